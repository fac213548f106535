"""What can go wrong between a program and a board."""

from amaranth_ws2812.shared.support.errors import Error

__all__ = ["Disconnected", "Error", "MissingFile"]


class Disconnected(Error):
    """The port cannot be opened, has gone, or does not answer."""


class MissingFile(Error):
    """A pattern's Python file or font is not there, and may be later."""

"""The exceptions that the host library raises."""

from amaranth_ws2812.shared.support.errors import Error

__all__ = ["Disconnected", "Error", "MissingFile"]


class Disconnected(Error):
    """The board's port cannot be opened or was unplugged, or the board does not answer."""


class MissingFile(Error):
    """A pattern's Python file or font does not exist. It may appear later."""

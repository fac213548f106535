"""What can go wrong between a program and a board."""

from ws2812_shared.support.errors import Error

__all__ = ["Disconnected", "Error"]


class Disconnected(Error):
    """The port cannot be opened, has gone, or does not answer."""

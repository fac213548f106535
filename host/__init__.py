"""The Python library for driving LED strips through an amaranth-ws2812 board.

The public names are those in `__all__` (see docs/library.md) and the modules `board`, `neopixel`
and `rpi_ws281x` (see docs/scripts.md). Each name is imported on first use, so that the `ws2812`
program can install its Ctrl-C handler before NumPy loads.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .drawing.colours import hue
    from .errors import Disconnected, Error
    from .scenes.playback import animate, play
    from .strip import Strip

__all__ = ["Disconnected", "Error", "Strip", "animate", "hue", "play"]

_MODULE_OF = {
    "Disconnected": ".errors",
    "Error": ".errors",
    "Strip": ".strip",
    "animate": ".scenes.playback",
    "hue": ".drawing.colours",
    "play": ".scenes.playback",
}


def __getattr__(name: str) -> object:
    """Import a public name from its module on first use."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_MODULE_OF[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

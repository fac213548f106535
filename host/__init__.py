"""Lights LED strips through an amaranth-ws2812 board. docs/library.md is the manual.

Only these names are public, and the modules of docs/scripts.md. Each is loaded when it is first
used, so that the `ws2812` program can take charge of Ctrl-C before NumPy loads.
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
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_MODULE_OF[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

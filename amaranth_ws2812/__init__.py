"""A WS2812 LED controller for FPGAs: the cores, the host library and a waveform checker.

The names in `__all__` are public, and so are the modules `cores`, `testing`, `neopixel`, `board`
and `rpi_ws281x`. Each is imported on first use, so the cores need none of the host's dependencies,
and the host does not need Amaranth.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .boards import BOARDS, Board, Ethernet, Flash, Sdram
    from .host import Disconnected, Error, Strip, animate, hue, play

__all__ = [
    "BOARDS",
    "Board",
    "Disconnected",
    "Error",
    "Ethernet",
    "Flash",
    "Sdram",
    "Strip",
    "animate",
    "hue",
    "play",
]

# In a clone, boards/, gateware/, host/ and sim/ sit beside this package and not inside it, so the
# parent folder is searched for subpackages too. See docs/architecture.md.
if not Path(__file__).with_name("host").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

_PUBLIC_MODULES = ("board", "cores", "neopixel", "rpi_ws281x", "testing")

if not TYPE_CHECKING:  # a type checker that saw `__getattr__` would accept any name

    def __getattr__(name: str) -> object:
        """Import a public name or module on first use."""
        if name in _PUBLIC_MODULES:
            return importlib.import_module(f".{name}", __name__)
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        package = (
            ".boards" if name in ("BOARDS", "Board", "Ethernet", "Flash", "Sdram") else ".host"
        )
        return getattr(importlib.import_module(package, __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

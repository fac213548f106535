"""The base class of simulated board sessions, which manages the preview and its image files."""

import contextlib
import sys
from dataclasses import dataclass
from pathlib import Path

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.options.table import LIGHT, VIRTUAL
from amaranth_ws2812.shared.support.errors import Error

from .preview import Preview

#: The options, and groups of options, that apply to a simulated board.
USED_OPTIONS = (*VIRTUAL, LIGHT, "group")


@dataclass(frozen=True)
class OutputOptions:
    """The options that say how a simulated board's output is recorded and displayed."""

    vcd: Path | None = None
    png: Path | None = None
    gif: Path | None = None
    #: Do not draw the LEDs in the terminal.
    quiet: bool = False
    #: The length of a simulated chain of LEDs from lane 0 to the count input.
    chain: int | None = None


class BoardSession(contextlib.AbstractContextManager):
    """A context manager that runs a simulated board together with a preview of its LEDs.

    On exit, it draws the LEDs a last time and saves any PNG or GIF.
    """

    def __init__(self, design: Design, installation: Installation, outputs: OutputOptions) -> None:
        for path in filter(None, (outputs.vcd, outputs.png, outputs.gif)):
            if not path.parent.is_dir() or path.is_dir():
                raise Error(f"cannot write {path}: name a file in a folder that exists")
        self._outputs = outputs
        self._live = live = sys.stdout.isatty() and not outputs.quiet
        self.preview = Preview(design, installation, live=live, record_gif=outputs.gif is not None)

    def send(self, data: bytes) -> None:
        """Queue bytes for the board's UART."""
        raise NotImplementedError

    def step(self) -> bytes:
        """Run the board briefly, never faster than real time, and return the bytes it sent."""
        raise NotImplementedError

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.preview.draw(final=True)
        if self._outputs.png:
            self.preview.save_png(self._outputs.png)
        if self._outputs.gif:
            self.preview.save_gif(self._outputs.gif)

"""What the virtual board and the model have around them: the LEDs' picture, and its files."""

import contextlib
import sys
from dataclasses import dataclass
from pathlib import Path

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.options.table import LIGHT, VIRTUAL
from amaranth_ws2812.shared.support.errors import Error

from .preview import Preview

USES = (*VIRTUAL, LIGHT, "group")


@dataclass(frozen=True)
class Outputs:
    vcd: Path | None = None
    png: Path | None = None
    gif: Path | None = None
    quiet: bool = False
    #: How many LEDs on lane 0 lead back to the count input.
    chain: int | None = None


class BoardSession(contextlib.AbstractContextManager):
    """Leaving it draws the LEDs once more, and writes the pictures."""

    def __init__(self, design: Design, installation: Installation, outputs: Outputs) -> None:
        for path in filter(None, (outputs.vcd, outputs.png, outputs.gif)):
            if not path.parent.is_dir() or path.is_dir():
                raise Error(f"cannot write {path}: name a file in a folder that exists")
        self._outputs = outputs
        self._live = live = sys.stdout.isatty() and not outputs.quiet
        self.preview = Preview(design, installation, live=live, film=outputs.gif is not None)

    def send(self, data: bytes) -> None:
        raise NotImplementedError

    def step(self) -> bytes:
        """Runs a little, and never faster than life. Gives what the board sent."""
        raise NotImplementedError

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.preview.draw(final=True)
        if self._outputs.png:
            self.preview.save_png(self._outputs.png)
        if self._outputs.gif:
            self.preview.save_gif(self._outputs.gif)

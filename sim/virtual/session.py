"""A virtual board with its preview and files, run against the wall clock."""

import contextlib
import time

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support import progress
from amaranth_ws2812.shared.support.errors import Error, warn

from ..wires.chain import PARTS, Chain
from .board import VirtualBoard
from .card import VirtualCard
from .stage import BoardSession, Outputs

#: Short enough that a reply is not held up for long, in simulated time.
STEP_NS = 100_000
SLOW_STEP_NS = 2_000
#: Like a USB bridge, the board takes only so many bytes ahead of the line.
BUFFER_BYTES = 65_536


class GatewareSession(BoardSession):
    """Leaving it runs the board until what it received is shown, and writes the files."""

    board: VirtualBoard | VirtualCard
    settle_on_exit = True

    def waiting(self, text: str) -> contextlib.AbstractContextManager:
        """Shows progress, unless the LEDs in the terminal do."""
        return contextlib.nullcontext() if self._live else progress.waiting(text)

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with contextlib.closing(self.board):
            if failure is None and self.settle_on_exit:
                with self.waiting("showing what the virtual board has received"):
                    self.board.settle()
        super().__exit__(failure)
        for lane, reader in enumerate(self.board.readers):
            for name, stats in reader.violations.items():
                warn(f"lane {lane}: {name} missed its window {stats.outside} times")


class Session(GatewareSession):
    """With a UART."""

    board: VirtualBoard

    def __init__(
        self, design: Design, installation: Installation, outputs: Outputs, flash: bytes = b""
    ) -> None:
        if design.network:
            raise Error(
                f"{design.board_name} has no UART; run `ws2812 sim serve --tap NAME`, and reach it "
                "with --port udp://ADDRESS"
            )
        super().__init__(design, installation, outputs)
        loopback = None
        if outputs.chain is not None:
            if Feature.LED_COUNTER not in design.features:
                raise Error("a chain needs an input to lead back to; give --count-pin")
            if outputs.chain > 2 * design.max_leds:
                raise Error(f"a chain of {outputs.chain} LEDs is far more than the board holds")
            loopback = (0, Chain(PARTS["ws2812b-v5"], outputs.chain, len(design.order)))

        self.board = VirtualBoard(
            design, vcd=outputs.vcd, on_frame=self.preview.on_frame, loopback=loopback, flash=flash
        )
        self._step_ns = STEP_NS if self.board.is_compiled else SLOW_STEP_NS

    @property
    def free_bytes(self) -> int:
        """How many more bytes may be queued."""
        queued = (self.board.sent_by_ns - self.board.now_ns) * self.board.design.baud / 10e9
        return max(BUFFER_BYTES - max(int(queued), 0), 0)

    def send(self, data: bytes) -> None:
        self.board.send(data)

    def step(self) -> bytes:
        started = time.perf_counter()
        self.board.run(self._step_ns)
        self.preview.draw()
        # Also lets other threads in, which the host on a sim:// port is.
        time.sleep(max(self._step_ns / 1e9 - (time.perf_counter() - started), 0))
        return self.board.take_received()

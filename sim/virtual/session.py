"""Sessions that run the simulated gateware, never faster than real time."""

import contextlib
import time

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support import progress
from amaranth_ws2812.shared.support.errors import Error, warn

from ..wires.chain import PARTS, Chain
from .base_session import BoardSession, OutputOptions
from .board import VirtualBoard
from .card import VirtualCard

#: The simulated time of one step. Replies are delivered between steps, so it is short.
STEP_NS = 100_000
#: The same, in Amaranth's much slower simulator.
SLOW_STEP_NS = 2_000
#: The most bytes that may wait for the UART, as in a USB bridge's buffer.
BUFFER_BYTES = 65_536


class GatewareSession(BoardSession):
    """The base class of sessions that run a virtual board or a virtual card.

    On exit, it runs the board until everything received has been shown (if `settle_on_exit`),
    writes the output files, and warns of any pulse timing violations.
    """

    board: VirtualBoard | VirtualCard
    settle_on_exit = True

    def waiting(self, text: str) -> contextlib.AbstractContextManager:
        """Return a context that shows a progress message, unless the live preview is on."""
        return contextlib.nullcontext() if self._live else progress.spinner(text)

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with contextlib.closing(self.board):
            if failure is None and self.settle_on_exit:
                with self.waiting("showing what the virtual board has received"):
                    self.board.settle()
        super().__exit__(failure)
        for lane, reader in enumerate(self.board.readers):
            for name, stats in reader.violations.items():
                warn(f"lane {lane}: {name} was outside the chip's limits {stats.outside} times")


class UartSession(GatewareSession):
    """A session that runs a virtual board with a UART. `flash` is its stored show file."""

    board: VirtualBoard

    def __init__(
        self, design: Design, installation: Installation, outputs: OutputOptions, flash: bytes = b""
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
                raise Error("a chain must be connected to the count input; give --count-pin")
            if outputs.chain > 2 * design.max_leds:
                raise Error(f"a chain of {outputs.chain} LEDs is far more than the board holds")
            loopback = (0, Chain(PARTS["ws2812b-v5"], outputs.chain, len(design.order)))

        self.board = VirtualBoard(
            design, vcd=outputs.vcd, on_frame=self.preview.on_frame, loopback=loopback, flash=flash
        )
        self._step_ns = STEP_NS if self.board.is_compiled else SLOW_STEP_NS

    @property
    def free_bytes(self) -> int:
        """The number of bytes that may still be queued before `BUFFER_BYTES` are pending."""
        queued = (self.board.sent_by_ns - self.board.now_ns) * self.board.design.baud / 10e9
        return max(BUFFER_BYTES - max(int(queued), 0), 0)

    def send(self, data: bytes) -> None:
        """Queue bytes for the board's UART. They arrive as `step` advances the simulation."""
        self.board.send(data)

    def step(self) -> bytes:
        """Simulate a slice of time, draw the LEDs, and return the bytes that the board has sent.

        It sleeps if necessary, so the simulation never runs faster than real time.
        """
        started = time.perf_counter()
        self.board.run(self._step_ns)
        self.preview.draw()
        # Sleeping also yields to other threads, such as the host's on a sim:// port.
        time.sleep(max(self._step_ns / 1e9 - (time.perf_counter() - started), 0))
        return self.board.take_received()

"""A seeded campaign of flash outages, checked at the LED pins.

During an outage the flash ignores its clock, or reads as all ones. Every frame at the pins must
belong to the show, and the complete show must resume soon after the outage.
"""

import math
import random
from collections.abc import Iterable
from pathlib import Path

from amaranth import Module
from amaranth.back import rtlil
from numpy import uint8, uint64
from numpy.typing import NDArray

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.support.errors import Error

from ..virtual import engine
from ..virtual.board import VirtualBoard
from ..virtual.recordings import encode
from .faults import CampaignResult, take_shown_frames, timing_failures

MS = 1e6
KINDS = ("unresponsive", "ones")
SHORTEST_NS, LONGEST_NS, RECOVERY_NS = 1e3, 300 * MS, 100 * MS
#: A slow clock makes a long outage quick to simulate.
CLOCK_HZ, LEDS = 8e6, 4
INSTALLATION = make_installation(
    leds=LEDS, order="RGB", reset="10us", show="in memory", without="foreign"
)
#: For each show, the duration of each of its frames in ms.
PLAYLIST = ((1, 1), (1,))
PLAYLIST_NS = sum(map(sum, PLAYLIST)) * MS
#: The time to wake the flash and play the playlist once.
POWER_UP_NS = 2 * MS + PLAYLIST_NS

#: This design has no LED counter, so the DOUT input is free for another use.
UNRESPONSIVE_BIT = engine.DOUT_BIT


class _FlakyFlashWrapper(engine.ControllerWrapper):
    """A `ControllerWrapper` in which input bit `UNRESPONSIVE_BIT` makes the flash ignore its clock.

    Its parameters, ports and timing are otherwise the same.
    """

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        m.d.comb += m.submodules.flash.unresponsive.eq(self.inputs[UNRESPONSIVE_BIT])
        return m


class FlakyBoard(VirtualBoard):
    """A virtual board, at power-on, whose flash holds `show` and can be made to fail."""

    def __init__(self, show: bytes) -> None:
        design = plan(INSTALLATION, core_clock_hz=CLOCK_HZ)
        self._show, self._flaky_engine = show, _FlakyEngine(self._compiled(design))
        super().__init__(design, flash=show, runner=self._flaky_engine)

    def fail(self, kind: str | None) -> None:
        """Start a flash outage of one of the `KINDS`, or end the outage if `kind` is None."""
        self._flaky_engine.unresponsive = kind == "unresponsive"
        self.write_flash(b"" if kind == "ones" else self._show)

    @staticmethod
    def _compiled(design: Design) -> engine.Engine:
        """Return a compiled engine for `design`, wrapped in `_FlakyFlashWrapper`."""

        def netlist() -> str:
            wrapper = _FlakyFlashWrapper(design)
            ports = [wrapper.domain.clk, wrapper.inputs, wrapper.early, wrapper.late]
            ports += [wrapper.flash_address, wrapper.flash_byte]
            return rtlil.convert(wrapper, ports=ports, emit_src=False)

        if compiled := engine.load_compiled(engine.fingerprint(design, Path(__file__)), netlist):
            return compiled
        raise Error("this campaign needs a C++ compiler; install g++ or clang++")


class _FlakyEngine:
    """An `Engine` that wraps another, and sets `UNRESPONSIVE_BIT` while `unresponsive` is true."""

    def __init__(self, compiled: engine.Engine) -> None:
        self._compiled, self.flash, self.unresponsive = compiled, b"", False

    def run(self, inputs: NDArray[uint8]) -> NDArray[uint64]:
        self._compiled.flash = self.flash
        return self._compiled.run(inputs | uint8(self.unresponsive << UNRESPONSIVE_BIT))


class OutageCampaign:
    """Makes a virtual board's flash fail for a while, and checks that the stored show recovers."""

    def __init__(self, seed: int) -> None:
        rng = self._random = random.Random(seed)
        shows = [[(ms, rng.randbytes(3 * LEDS)) for ms in show] for show in PLAYLIST]
        self._playlist_frames = [frame for show in shows for _, frame in show]
        self._image = encode([("", show) for show in shows], [LEDS], 3, stamp=rng.randrange(0xFFFF))

    def run(self, count: int) -> CampaignResult:
        """Try `count` outages of random start and length. About a quarter begin at power-on."""
        rng, scale = self._random, (math.log(SHORTEST_NS), math.log(LONGEST_NS))
        return self.sweep(
            (
                rng.choice(KINDS),
                max(rng.uniform(-1, 3), 0) / 3 * (POWER_UP_NS + PLAYLIST_NS),
                math.exp(rng.uniform(*scale)),
            )
            for _ in range(count)
        )

    def sweep(self, outages: Iterable[tuple[str, float, float]]) -> CampaignResult:
        """Try each given outage: (kind, start in ns since power-on, length in ns)."""
        result = CampaignResult()
        for kind, start_ns, ns in outages:
            result.trials[f"stored: flash outage, {kind}"] += 1
            for failure in self._run_outage(kind, start_ns, ns):
                result.failures.append(f"{kind} from {start_ns:.0f} ns for {ns:.0f} ns: {failure}")
        return result

    def _run_outage(self, kind: str, start_ns: float, ns: float) -> list[str]:
        """Simulate one outage on a new board, and return a message for each failure."""
        board, playlist = FlakyBoard(self._image), self._playlist_frames
        board.run(start_ns)
        board.fail(kind)
        board.run(ns)
        board.fail(None)
        earlier, deadline_ns = take_shown_frames(board), board.now_ns + RECOVERY_NS
        since: list[bytes] = []
        while b"".join([*playlist, playlist[0]]) not in b"".join(since):
            if board.now_ns > deadline_ns:
                return ["the show did not return"]
            board.run(MS / 2)
            since += take_shown_frames(board)
        power_on, *frames = earlier + since
        wrong = [frame for frame in frames if frame not in playlist]
        if any(power_on):  # the frame at power-on must be black
            wrong.append(power_on)
        return [f"the pins showed {frame.hex()}" for frame in wrong] + timing_failures(board)

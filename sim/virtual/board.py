"""The virtual board: simulated gateware with a UART on one side and LED pins on the other."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from amaranth_ws2812.gateware.design import Design

from ..wires.chain import Chain
from ..wires.pulses import Frame, PulseReader
from ..wires.uart import LineDriver, Times, UartListener, UartSender
from ..wires.vcd import VcdWriter
from . import engine

#: The most cycles in one call to the engine: enough to make Python's overhead negligible.
LONG_STEP_CYCLES = 30_000
#: An upper bound on the time from a stop bit until the controller raises `busy`.
RECEIVE_NS = 5_000
#: The shortest gap between presses. The board samples its button once a millisecond.
RELEASE_NS = 1_500_000
PRESS_NS, LONG_PRESS_NS = 20e6, 1050e6


class VirtualBoard:
    """A cycle-accurate simulation of a UART board, whose LED pins are decoded into frames.

    Time is simulated, in ns since power-on, and advances only in `run`.

    Parameters
    ----------
    design : Design
        The bitstream to simulate.
    vcd : Path or None
        A file in which to record the UART and the lanes.
    on_frame : callable or None
        Called with the lane and the `Frame` for each decoded frame. By default, frames are appended
        to `frames`.
    loopback : (int, Chain) or None
        A lane, and a chain of LEDs on it whose DOUT is wired to the board's count input.
    flash : bytes
        The show file in the flash.
    runner : Engine or None
        An engine to use instead of the one that would be built from `design`.
    """

    def __init__(
        self,
        design: Design,
        *,
        vcd: Path | None = None,
        on_frame: Callable[[int, Frame], None] | None = None,
        loopback: tuple[int, Chain] | None = None,
        flash: bytes = b"",
        runner: engine.Engine | None = None,
    ) -> None:
        self.design, self.baud = design, design.baud
        self.frames: list[list[Frame]] = [[] for _ in range(design.lanes)]
        self.readers = [PulseReader(design.chip) for _ in range(design.lanes)]
        #: The bytes that the board has sent since the last `take_received`.
        self.received = bytearray()
        self._on_frame = on_frame or (lambda lane, frame: self.frames[lane].append(frame))
        self._loopback = loopback
        self._cycles = 0
        self._sender, self._listener = UartSender(), UartListener(design.baud)
        self._dout, self._button = LineDriver(level=False), LineDriver(level=False)
        idle_lanes = (1 << design.lanes) - 1 if design.invert else 0
        self._pins = 1 << engine.TX_BIT | idle_lanes << engine.FIRST_LANE_BIT
        levels = {"rx": True, "tx": True} | {f"lane{n}": design.invert for n in range(design.lanes)}
        self._vcd = VcdWriter(vcd, levels) if vcd else None
        self._engine = runner or engine.start(design)
        self.write_flash(flash)
        self.is_compiled = isinstance(self._engine, engine.CompiledEngine)

    @property
    def now_ns(self) -> float:
        return self._cycles * 1e9 / self.design.timing.clock_hz

    @property
    def sent_by_ns(self) -> float:
        """The time at which all queued UART data will have reached the board."""
        return self._sender.free_at

    @property
    def busy(self) -> bool:
        """True while data that was sent has not yet been latched by the LEDs."""
        return self.now_ns < self.sent_by_ns + RECEIVE_NS or self.pin(engine.BUSY_BIT)

    def pin(self, bit: int) -> bool:
        """Return the current level of an output pin, such as `engine.BUSY_BIT`."""
        return bool(self._pins >> bit & 1)

    def send(self, data: bytes, baud: float | None = None) -> None:
        """Queue bytes on the board's UART input, by default at the design's baud rate."""
        self._sender.send(data, baud or self.design.baud, self._earliest_ns)

    def hold_line(self, level: bool, ns: float) -> None:
        """Queue `ns` of a constant level on the UART input: high is idle, low is a break."""
        self._sender.hold(level, ns, self._earliest_ns)

    def write_flash(self, show: bytes) -> None:
        """Replace the show file in the simulated flash."""
        self._engine.flash = bytes(show)

    def press(self, ns: float, at_ns: float = 0) -> None:
        """Queue a button press that lasts `ns`.

        It starts at `at_ns`, or later if the board needs more time to notice the previous release.
        """
        start = max(max(self.now_ns, self._button.free_at) + RELEASE_NS, at_ns)
        self._button.free_at = start + ns
        self._button.toggle_at(np.array([start, start + ns]))

    def take_received(self) -> bytes:
        """Return and clear the bytes that the board has sent over its UART."""
        taken, self.received = bytes(self.received), bytearray()
        return taken

    def run(self, ns: float) -> None:
        """Advance the simulation by `ns`, rounded up to whole clock cycles."""
        cycles = math.ceil(ns * self.design.timing.clock_hz / 1e9)
        while cycles > 0:
            self._step(step := min(cycles, LONG_STEP_CYCLES))
            cycles -= step

    def settle(self, limit_ns: float = 5e9) -> None:
        """Run until everything sent has been shown, or until `limit_ns` after the last byte."""
        self.run(self.sent_by_ns + RECEIVE_NS - self.now_ns)
        while self.busy and self.now_ns < self.sent_by_ns + limit_ns:
            self.run(100_000)

    def close(self) -> None:
        """Finish and close the VCD file, if there is one."""
        if self._vcd:
            self._vcd.close(self.now_ns)
            self._vcd = None

    @property
    def _earliest_ns(self) -> float:
        """The earliest time at which newly queued UART data may start."""
        # Keep the line idle for one byte after power-on, so that any decoder finds the start bit.
        return max(self.now_ns, 10e9 / self.design.baud)

    def _step(self, cycles: int) -> None:
        """Simulate `cycles` clock cycles, and decode the UART replies and LED frames in them."""
        timing, start_ns = self.design.timing, self.now_ns
        ticks = timing.ticks_per_cycle
        rx, rx_toggles = self._sender.sample(start_ns, timing.tick_ns, cycles * ticks)
        inputs = (rx[::ticks] | rx[ticks - 1 :: ticks] << 1).astype(np.uint8)
        if start_ns <= self._button.free_at + RELEASE_NS and self._button.free_at:
            down = self._button.sample(start_ns, timing.tick_ns * ticks, cycles)[0]
            inputs |= down << engine.BUTTON_BIT
        if self._loopback:
            inputs |= (
                self._dout.sample(start_ns, timing.tick_ns * ticks, cycles)[0] << engine.DOUT_BIT
            )

        pins = self._engine.run(inputs)[:, :ticks].ravel()
        changes = pins ^ np.append(np.uint64(self._pins), pins[:-1])
        when = np.flatnonzero(changes)
        changes, times = changes[when], (self._cycles * ticks + when) * timing.tick_ns
        self._pins, self._cycles = int(pins[-1]), self._cycles + cycles
        changed_bits = int(np.bitwise_or.reduce(changes))

        def toggles(bit: int) -> Times:
            """Return the times in this step at which output pin `bit` changed."""
            return (
                times[changes & np.uint64(1 << bit) != 0] if changed_bits >> bit & 1 else times[:0]
            )

        tx = toggles(engine.TX_BIT)
        lanes = [toggles(engine.FIRST_LANE_BIT + lane) for lane in range(self.design.lanes)]
        self.received += self._listener.feed(tx, self.now_ns)
        for lane, reader in enumerate(self.readers):
            for frame in reader.feed(lanes[lane], self.now_ns):
                self._on_frame(lane, frame)
        if self._loopback:
            # This step has already run, so delay the chain's output by one full-length step.
            lane, chain = self._loopback
            lag_ns = LONG_STEP_CYCLES * ticks * timing.tick_ns
            self._dout.toggle_at(chain.feed(lanes[lane], self.now_ns) + lag_ns)
        if self._vcd:
            self._vcd.write([rx_toggles, tx, *lanes])

"""Checks the output of any WS2812 core in Amaranth's simulator. See docs/cores.md."""

import numpy as np
from amaranth import Value
from amaranth.hdl import ValueLike
from amaranth.sim import SimulatorContext

from amaranth_ws2812.gateware.design.timing import CLOCK_RANGE_HZ, check_ranges
from amaranth_ws2812.gateware.fpga.plan import chip_for
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.sim.captures.decode import Channel, decode_from_power_on
from amaranth_ws2812.sim.captures.diagnosis import diagnose
from amaranth_ws2812.sim.wires.pulses import frame_gap_ns

__all__ = ["StripMonitor"]


class StripMonitor:
    """Reads a signal as an LED strip would, and checks its timing against the chip's limits.

        monitor = StripMonitor(dut.pin, clock_hz=12e6, chip="ws2812b")
        simulator.add_testbench(monitor.run, background=True)
        simulator.run_until(1e-3)
        assert monitor.frames == [bytes([0x80, 0xFF, 0x00])]
        assert monitor.violations == []

    Parameters
    ----------
    signal : value-like
        Any one-bit value that idles low, such as `dut.pin`, `dut.o[0][3]` or `~dut.pin`.
    clock_hz : float
        The clock frequency. Times are computed from cycle counts at this frequency, whatever clock
        period the simulator was given.
    chip : str, optional
        A name from docs/timing.md. The default, "ws2812b", accepts only timing that suits every
        revision of that chip. "ws2812b-classic" uses the widely quoted datasheet.
    domain : str
        The clock domain at whose edges the signal is sampled.
    t0h, t1h, period, reset : float or str, optional
        Custom times, as for the cores: ns, or a string with a unit.
    """

    def __init__(
        self,
        signal: ValueLike,
        clock_hz: float,
        chip: str | None = None,
        *,
        domain: str = "sync",
        t0h: float | str | None = None,
        t1h: float | str | None = None,
        period: float | str | None = None,
        reset: float | str | None = None,
    ) -> None:
        self._signal = Value.cast(signal)
        if (width := len(self._signal)) != 1:
            raise Error(f"a monitor watches one bit, not {width}; give one lane, as in signal[0]")
        if not CLOCK_RANGE_HZ.contains(clock_hz):
            raise Error(f"clock_hz must be from 1e5 to 1e9, not {clock_hz:g}; 48 MHz is 48e6")
        self._chip = chip_for(
            make_installation(chip=chip, t0h=t0h, t1h=t1h, period=period, reset=reset)
        )
        check_ranges(self._chip, clock_hz)
        self._domain = domain
        self._cycle_ns = 1e9 / clock_hz
        self._clear()

    def _clear(self) -> None:
        """Discard everything that has been recorded."""
        self._cycles = 0
        #: The cycle numbers of the signal's edges. The first is a rising edge.
        self._toggles: list[int] = []
        #: The cached result of `frames`. None if a frame may have ended since the last decode.
        self._frames: list[bytes] | None = None

    async def run(self, ctx: SimulatorContext) -> None:
        """Record the signal. Add this to the simulator as a background testbench."""
        self._clear()  # the simulator may have been reset
        gap_cycles = frame_gap_ns(self._chip) / self._cycle_ns
        async for is_clock_edge, _, level in ctx.tick(self._domain).sample(self._signal):
            if not is_clock_edge:  # an asynchronous reset
                continue
            if bool(level) != len(self._toggles) % 2:
                self._toggles.append(self._cycles)
            self._cycles += 1
            # A frame can end only when the signal has just been idle for a reset gap. Dropping the
            # cache only then keeps `frames` cheap to poll.
            if self._toggles and abs(self._cycles - self._toggles[-1] - gap_cycles) < 2:
                self._frames = None

    @property
    def frames(self) -> list[bytes]:
        """The complete frames so far, as bytes in wire order (green, red, blue for a WS2812)."""
        if self._frames is None:
            self._frames = [frame.data for frame in self._decode().frames]
        return list(self._frames)

    @property
    def violations(self) -> list[str]:
        """One sentence for each kind of fault, such as "reset is 50 us; a ws2812b needs 280 us".

        Read this after the simulation ends. If no frame has been latched yet, bits that are still
        waiting for their reset count as a fault.
        """
        return list(diagnose(self._decode(), self._chip))

    def _decode(self) -> Channel:
        """Decode the edges recorded so far into frames and timing measurements."""
        toggles_ns = np.array(self._toggles) * self._cycle_ns
        return decode_from_power_on(toggles_ns, self._cycles * self._cycle_ns, self._chip)

"""The counter that tells the serializer when each of its states ends."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.timing import Timing


class BitTimer(wiring.Component):
    """Counts the cycles since a bit or a reset began, and flags the last cycle of each interval.

    With DDR timing, an interval can end in the middle of a cycle. Its flag then comes in its last
    whole cycle, and `HalfCycleEdges` adds the half. If the period is an odd number of ticks, such
    as 75 ticks or 37.5 cycles, every second bit also begins in the middle of a cycle.

    Parameters
    ----------
    timing : Timing
        The waveform, in ticks. A tick is a clock cycle, or half of one with DDR timing.

    Ports
    -----
    restart : In(1)
        The next cycle is the first of a bit or of a reset.
    next_bit : In(1)
        A bit ends. It comes together with `restart`.
    t0h_ends, t1h_ends, period_ends : Out(1)
        That interval of the bit ends with this cycle.
    reset_ends : Out(1)
        The reset time has one cycle left, which the serializer spends in IDLE.
    began_late : Out(1)
        This bit began in the middle of a cycle. Always low without DDR timing.

    Timing
    ------
    A flag is low until its interval's last cycle, and high in that cycle. After that its value has
    no meaning until `restart`. The flags are registers, so no comparison lies on the state
    machine's critical path.
    """

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        super().__init__(
            {
                "restart": In(1),
                "next_bit": In(1),
                "t0h_ends": Out(1),
                "t1h_ends": Out(1),
                "period_ends": Out(1),
                "reset_ends": Out(1),
                "began_late": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing, ticks_per_cycle = self._timing, self._timing.ticks_per_cycle

        # Long enough for a reset and for a bit, which never has more cycles than ticks.
        elapsed = Signal(range(max(timing.reset_cycles, timing.period)), reset_less=True)
        m.d.sync += elapsed.eq(Mux(self.restart, 0, elapsed + 1))

        def ends_next_cycle(cycles: int) -> Value:
            """Return whether the next cycle is the last of an interval that lasts `cycles`."""
            if cycles == 1:
                return self.restart
            # `elapsed` is 0 in the first cycle, and so `cycles - 2` in the last but one. Only the
            # target's 1 bits are compared, which saves logic. That is enough for a counter that
            # starts from 0: for example, the first value that matches 0b1x1 is 0b101 itself.
            target = cycles - 2
            return ~self.restart & ((elapsed & target) == target)

        # With an odd period, bits begin on time and late in turn. Otherwise this stays 0.
        late_next_cycle = Signal()
        if timing.period % ticks_per_cycle:
            m.d.comb += late_next_cycle.eq(self.began_late ^ self.next_bit)
            m.d.sync += self.began_late.eq(late_next_cycle)

        for flag, ticks in [
            (self.t0h_ends, timing.t0h),
            (self.t1h_ends, timing.t1h),
            (self.period_ends, timing.period),
        ]:
            on_time = ends_next_cycle(ticks // ticks_per_cycle)
            late = ends_next_cycle((ticks + 1) // ticks_per_cycle)  # the bit began one tick in
            m.d.sync += flag.eq(Mux(late_next_cycle, late, on_time))
        m.d.sync += self.reset_ends.eq(ends_next_cycle(timing.reset_cycles - 1))
        return m

"""The counters and flags of the STATUS reply, and the timers for the status LEDs."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Result

from ..signatures.requests import Request

#: The event counters, named as in the STATUS reply.
COUNTERS = ("shown", "replaced", "damaged", "framing_errors")


class MillisecondTimer(wiring.Component):
    """Generates a strobe once per millisecond.

    Parameters
    ----------
    clock_hz : float
        The clock frequency.

    Ports
    -----
    tick : Out(1)
        The strobe.

    Timing
    ------
    `tick` is high for one cycle in every `round(clock_hz / 1000)`.
    """

    def __init__(self, clock_hz: float) -> None:
        self._cycles = round(clock_hz / 1000)
        super().__init__({"tick": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cycle = Signal(range(self._cycles), reset_less=True)
        m.d.sync += [
            self.tick.eq(cycle == self._cycles - 2),
            cycle.eq(Mux(self.tick, 0, cycle + 1)),
        ]
        return m


class PulseStretcher(wiring.Component):
    """Stretches two independent strobes so that they are visible on LEDs.

    Ports
    -----
    millisecond : In(1)
        Strobe, once per millisecond.
    events : In(2)
        The two strobes.
    lit : Out(2)
        The stretched pulses.

    Timing
    ------
    A bit of `lit` rises 1 cycle after its event, and falls 32 to 64 ms after the last one.
    """

    def __init__(self) -> None:
        super().__init__({"millisecond": In(1), "events": In(2), "lit": Out(2)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        milliseconds, recent = Signal(5, reset_less=True), Signal(2)
        m.d.sync += milliseconds.eq(milliseconds + self.millisecond)
        period_ends = self.millisecond & milliseconds.all()
        m.d.sync += recent.eq(self.events | Mux(period_ends, 0, recent))
        m.d.sync += self.lit.eq(self.events | Mux(period_ends, recent, self.lit))
        return m


class StatusRegisters(wiring.Component):
    """Holds the contents of STATUS: the event counters, and the last request's tag and result.

    Ports
    -----
    request : In(Request)
        The current request.
    request_result : In(Result)
        That request's result. It is sampled at `request.end`.
    events : In(StructLayout)
        One strobe for each of `COUNTERS`.
    busy : In(1)
        The board has something left to show.
    tag : Out(8)
        The tag of the last valid request.
    result : Out(Result)
        The result of that request.
    counts : Out(StructLayout)
        A 16-bit wrapping count for each of `COUNTERS`.
    changed : Out(1)
        Strobe: an event occurred, a request ended, or `busy` fell.

    Timing
    ------
    The outputs follow `request.end` and `busy` by 1 cycle, and `events` by 2.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "request": In(Request),
                "request_result": In(Result),
                "events": In(data.StructLayout(dict.fromkeys(COUNTERS, 1))),
                "busy": In(1),
                "tag": Out(8),
                "result": Out(Result, init=Result.OK),
                "counts": Out(data.StructLayout(dict.fromkeys(COUNTERS, 16))),
                "changed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(self.request.end):
            m.d.sync += [self.tag.eq(self.request.tag), self.result.eq(self.request_result)]

        events = Signal.like(self.events)
        m.d.sync += events.eq(self.events)
        for name in COUNTERS:
            with m.If(events[name]):
                m.d.sync += self.counts[name].eq(self.counts[name] + 1)

        was_busy = Signal()
        m.d.sync += was_busy.eq(self.busy)
        m.d.sync += self.changed.eq(Cat(self.request.end, events, was_busy & ~self.busy).any())
        return m

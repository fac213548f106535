"""Keeps the counters and flags that the board reports."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Result

from ..signatures.requests import Request

COUNTERS = ("shown", "replaced", "damaged", "framing_errors")


class Milliseconds(wiring.Component):
    """A strobe each millisecond."""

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
    """Stretches each of two strobes to between 32 and 64 ms, so that an eye can see it."""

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
    """Counts `events`, and keeps the last request's `tag` and its `request_result` as `result`.

    `changed` strobes after each event or request, and when `busy` falls.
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

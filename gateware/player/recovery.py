"""Tries again while there is nothing to play, and tells the faults that last from past ones."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .playlist import Faults

#: Powers of two: the ms between tries, and the tries through which the last frame stays lit.
RETRY_BITS, PATIENCE_BITS = 5, 4


class Recovery(wiring.Component):
    """Has the playlist pause and try again when it finds nothing to play, and keeps its faults.

    The inputs are strobes: the playlist's, `live` for a live frame and `afresh` for a start.
    `starved` holds from a try that found nothing until a frame is shown, and `pausing` between two
    tries. `faults` are those that no whole lap has disproved, and `faulted` remembers any.
    """

    def __init__(self) -> None:
        strobes = ("millisecond", "shown", "lapped", "exhausted", "live", "afresh")
        flags = ("starved", "pausing", "wake", "dark", "faulted")
        super().__init__(
            dict.fromkeys(strobes, In(1))
            | dict.fromkeys(flags, Out(1))
            | {"met": In(Faults), "faults": Out(Faults)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Nothing here is urgent, and the playlist's decisions are on the slowest paths.
        shown, lapped, met = Signal(), Signal(), Signal(Faults)
        m.d.sync += [shown.eq(self.shown), lapped.eq(self.lapped), met.eq(self.met)]

        elapsed, answers = Signal(RETRY_BITS, reset_less=True), Signal()
        tries = Signal(PATIENCE_BITS + 1, init=1 << PATIENCE_BITS)
        retry, impatient = self.millisecond & elapsed.all(), tries[-1]
        m.d.sync += elapsed.eq(elapsed + self.millisecond)
        m.d.comb += [self.wake.eq(retry & ~answers), self.dark.eq(self.starved & impatient)]
        with m.If(retry):
            m.d.sync += [self.pausing.eq(0), tries.eq(tries + (self.starved & ~impatient))]
        with m.If(shown):
            m.d.sync += [self.starved.eq(0), answers.eq(1), tries.eq(0)]
        with m.If(self.exhausted):
            m.d.sync += [self.starved.eq(1), answers.eq(0), self.pausing.eq(1)]
        with m.If(self.live):  # that frame has timed out by the next try
            m.d.sync += impatient.eq(1)

        this_lap = Signal(Faults)
        m.d.sync += self.faulted.eq(self.faulted | met.as_value().any())
        for faults in (self.faults, this_lap):
            m.d.sync += faults.eq(faults.as_value() | met.as_value())
        with m.If(lapped & ~self.starved):
            m.d.sync += [self.faults.eq(this_lap), this_lap.eq(0)]
        for faults in (self.faults, this_lap):
            with m.If(shown):
                m.d.sync += [faults.blank.eq(0), faults.unknown_version.eq(0)]
            with m.If(shown & self.starved | self.afresh):
                m.d.sync += faults.eq(0)
        with m.If(self.afresh):
            m.d.sync += [self.starved.eq(0), self.pausing.eq(0), self.faulted.eq(0)]
        return m

"""Tries again while there is nothing to play, and tells the faults that last from past ones."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .playlist import Faults

#: Powers of two: the ms between tries, and the tries through which the last frame stays lit.
RETRY_BITS, GRACE_TRIES_BITS = 5, 4


class FaultRecovery(wiring.Component):
    """Has the playlist pause and try again when it finds nothing to play, and keeps its faults.

    The inputs are strobes: the playlist's, `live` for a live frame and `restarted` for a start.
    `nothing_to_play` holds from a try that found nothing until a frame is shown, and `pausing`
    between two tries. `faults` are those that no whole lap has disproved, and `faulted` remembers
    any.
    """

    def __init__(self) -> None:
        strobes = ("millisecond", "shown", "loop_done", "found_nothing", "live", "restarted")
        flags = ("nothing_to_play", "pausing", "wake", "dark", "faulted")
        super().__init__(
            dict.fromkeys(strobes, In(1))
            | dict.fromkeys(flags, Out(1))
            | {"detected": In(Faults), "faults": Out(Faults)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Nothing here is urgent, and the playlist's decisions are on the slowest paths.
        shown, loop_done, detected = Signal(), Signal(), Signal(Faults)
        m.d.sync += [shown.eq(self.shown), loop_done.eq(self.loop_done), detected.eq(self.detected)]

        elapsed, flash_responds = Signal(RETRY_BITS, reset_less=True), Signal()
        tries = Signal(GRACE_TRIES_BITS + 1, init=1 << GRACE_TRIES_BITS)
        retry, grace_over = self.millisecond & elapsed.all(), tries[-1]
        m.d.sync += elapsed.eq(elapsed + self.millisecond)
        m.d.comb += [
            self.wake.eq(retry & ~flash_responds),
            self.dark.eq(self.nothing_to_play & grace_over),
        ]
        with m.If(retry):
            m.d.sync += [self.pausing.eq(0), tries.eq(tries + (self.nothing_to_play & ~grace_over))]
        with m.If(shown):
            m.d.sync += [self.nothing_to_play.eq(0), flash_responds.eq(1), tries.eq(0)]
        with m.If(self.found_nothing):
            m.d.sync += [self.nothing_to_play.eq(1), flash_responds.eq(0), self.pausing.eq(1)]
        with m.If(self.live):  # that frame has timed out by the next try
            m.d.sync += grace_over.eq(1)

        this_loop = Signal(Faults)
        m.d.sync += self.faulted.eq(self.faulted | detected.as_value().any())
        for faults in (self.faults, this_loop):
            m.d.sync += faults.eq(faults.as_value() | detected.as_value())
        with m.If(loop_done & ~self.nothing_to_play):
            m.d.sync += [self.faults.eq(this_loop), this_loop.eq(0)]
        for faults in (self.faults, this_loop):
            with m.If(shown):
                m.d.sync += [faults.blank.eq(0), faults.unknown_version.eq(0)]
            with m.If(shown & self.nothing_to_play | self.restarted):
                m.d.sync += faults.eq(0)
        with m.If(self.restarted):
            m.d.sync += [self.nothing_to_play.eq(0), self.pausing.eq(0), self.faulted.eq(0)]
        return m

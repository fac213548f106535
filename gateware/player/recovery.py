"""Retries when no show can be played, and separates current faults from past ones."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .playlist import Faults

#: Retries are 2 ** RETRY_BITS ms apart. When there is nothing to play, the last frame stays lit for
#: a grace period of 2 ** GRACE_RETRIES_BITS retries.
RETRY_BITS, GRACE_RETRIES_BITS = 5, 4


class FaultRecovery(wiring.Component):
    """Makes the playlist pause and retry when it finds nothing to play, and records its faults.

    Ports
    -----
    millisecond : In(1)
        A strobe every millisecond.
    shown : In(1)
        Strobe: a stored frame was shown.
    loop_done, found_nothing : In(1)
        The playlist's strobes of the same names.
    detected : In(Faults)
        A strobe for each fault that the playlist detects.
    live : In(1)
        Strobe: a live frame is arriving.
    restarted : In(1)
        Strobe: PLAY or the button has started a show. This clears all faults.
    nothing_to_play : Out(1)
        High from `found_nothing` until a frame is shown or `restarted` strobes.
    pausing : Out(1)
        Hold the playlist in reset until the next retry.
    wake : Out(1)
        Strobe: wake the flash. After power-on and after each `found_nothing`, it comes with every
        retry until a frame is shown.
    dark : Out(1)
        Turn the LEDs off: there is nothing to play, and no recent stored frame to leave lit.
    faults : Out(Faults)
        The current faults. A fault is cleared by a whole loop without it, or by the first frame
        after `nothing_to_play`. Any frame clears `blank` and `unknown_version`.
    faulted : Out(1)
        There has been a fault since `restarted`, even if it has cleared.

    Timing
    ------
    Retries come every 32 ms. `dark` rises at the 16th retry with nothing to play, or at once if the
    LEDs are not showing a stored frame. `shown`, `loop_done` and `detected` take effect after two
    cycles, and the other inputs after one.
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
        # Registered, because these come from the playlist's critical paths and are not urgent.
        shown, loop_done, detected = Signal(), Signal(), Signal(Faults)
        m.d.sync += [shown.eq(self.shown), loop_done.eq(self.loop_done), detected.eq(self.detected)]

        elapsed, flash_responds = Signal(RETRY_BITS, reset_less=True), Signal()
        retries = Signal(GRACE_RETRIES_BITS + 1, init=1 << GRACE_RETRIES_BITS)
        retry, grace_over = self.millisecond & elapsed.all(), retries[-1]
        m.d.sync += elapsed.eq(elapsed + self.millisecond)
        m.d.comb += [
            self.wake.eq(retry & ~flash_responds),
            self.dark.eq(self.nothing_to_play & grace_over),
        ]
        with m.If(retry):
            m.d.sync += [
                self.pausing.eq(0),
                retries.eq(retries + (self.nothing_to_play & ~grace_over)),
            ]
        with m.If(shown):
            m.d.sync += [self.nothing_to_play.eq(0), flash_responds.eq(1), retries.eq(0)]
        with m.If(self.found_nothing):
            m.d.sync += [self.nothing_to_play.eq(1), flash_responds.eq(0), self.pausing.eq(1)]
        # Only a stored frame gets the grace period. A live frame must go dark when it times out.
        with m.If(self.live):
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

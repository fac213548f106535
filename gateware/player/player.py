"""The player's top level, which decides whether a stored show plays, and which one."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Command, Result
from amaranth_ws2812.shared.protocol.shows import MAX_SHOWS

from ..signatures.compressed import StoredFrame
from ..signatures.flash import FlashPins
from ..signatures.reports import PlayerReport
from ..signatures.requests import Request
from .button import ButtonDecoder
from .flash import FlashReader
from .playlist import SLOT_BITS, Playlist
from .recovery import FaultRecovery


class Player(wiring.Component):
    """Plays the shows in the flash whenever no live frames arrive. Handles PLAY, STOP and PEEK.

    A live frame (one from the UART) interrupts the show as soon as it begins. So does PEEK, with
    which a host reads one record of the shows' directory. After `timed_out`, the interrupted show
    starts again from its beginning.

    Parameters
    ----------
    flash_offset : int
        The flash address of the show file, a multiple of 64 KiB.
    stay : bool
        Repeat a show when it ends, and do not go on to the next.

    Ports
    -----
    request : In(Request)
        The requests.
    millisecond : In(1)
        A strobe every millisecond.
    button : In(1)
        The button is down; it may be asynchronous. A press selects the next show, or resumes
        playing. A long press stops the shows.
    timed_out : In(1)
        Nothing has been received for the length of the timeout.
    dark : Out(1)
        Turn the LEDs off: no live frame is on them, and playback is stopped or has nothing to play.
    frame : Out(StoredFrame)
        The frames, to the loader.
    flash : Out(FlashPins)
        The flash.
    flash_idle : Out(1)
        The flash is not in use, so pins that it shares may be used for something else.
    report : Out(PlayerReport)
        The result of the request, and the player's state.

    Timing
    ------
    `report.result` follows the request's header by one cycle, and a request takes effect at its
    `end`. `Playlist` describes when frames are shown.
    """

    def __init__(self, flash_offset: int, *, stay: bool = False) -> None:
        self._flash_offset, self._stay = flash_offset, stay
        super().__init__(
            {
                "request": In(Request),
                "millisecond": In(1),
                "button": In(1),
                "timed_out": In(1),
                "dark": Out(1),
                "frame": Out(StoredFrame),
                "flash": Out(FlashPins),
                "flash_idle": Out(1),
                "report": Out(PlayerReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, report, fields = self.request, self.report, self.report.fields
        m.submodules.reader = reader = FlashReader()
        m.submodules.playlist = playlist = Playlist(self._flash_offset, stay=self._stay)
        m.submodules.button = button = ButtonDecoder()
        m.submodules.recovery = recovery = FaultRecovery()
        wiring.connect(m, reader.pins, wiring.flipped(self.flash))
        wiring.connect(m, playlist.flash, reader.port)
        wiring.connect(m, playlist.frame, wiring.flipped(self.frame))

        commands = (Command.PLAY, Command.STOP, Command.PEEK)
        no_such_show = (request.command == Command.PLAY) & (request.argument >= MAX_SHOWS)
        result = Mux(no_such_show, Result.INVALID, Result.OK)
        m.d.sync += report.result.eq(Mux(request.command.matches(*commands), result, 0))
        accepted = request.end & (report.result == Result.OK)
        # The low two bits are enough to tell the three commands apart.
        play, stop, peek = (accepted & (request.command[:2] == each & 3) for each in commands)

        enabled, live, peeking = Signal(init=1), Signal(), Signal()
        show, faults = Signal.like(playlist.show), recovery.faults
        with m.If(self.frame.show):
            m.d.sync += show.eq(playlist.show)
        with m.If(self.timed_out):
            m.d.sync += [live.eq(0), peeking.eq(0)]
        with m.If(stop | button.held):
            m.d.sync += enabled.eq(0)
        with m.If(play | button.pressed | button.held):
            m.d.sync += [live.eq(0), peeking.eq(0)]
        with m.If(play | button.pressed):
            m.d.sync += enabled.eq(1)
            m.d.sync += show.eq(Mux(play, request.argument, show + report.playing))
        with m.If(self.frame.live | peek):
            m.d.sync += live.eq(1)
        with m.If(peek):
            m.d.sync += peeking.eq(1)

        # These can be registered, because the argument is held until the next request's header.
        must_restart, peeked = Signal(), Signal()
        m.d.sync += [must_restart.eq(play | button.pressed | peek), peeked.eq(peek)]
        timed_blocks = (reader, playlist, button, recovery)
        may_play = enabled & ~live & ~recovery.pausing
        m.d.comb += [
            recovery.shown.eq(self.frame.show),
            recovery.live.eq(self.frame.live),
            recovery.loop_done.eq(playlist.loop_done),
            recovery.found_nothing.eq(playlist.found_nothing),
            recovery.detected.eq(playlist.faults),
            recovery.restarted.eq(must_restart & ~peeked),
            reader.wake.eq(recovery.wake),
            report.playing.eq(fields.enabled & ~live),
            self.dark.eq((~enabled | recovery.dark) & ~live),
            playlist.restart.eq(must_restart | ~(may_play | peeking)),
            playlist.slot.eq(Mux(peeked, request.argument, Cat(Const(0, SLOT_BITS), show))),
            playlist.peeking.eq(peeking),
            *(block.millisecond.eq(self.millisecond) for block in timed_blocks),
            button.down.eq(self.button),
            self.flash_idle.eq(reader.port.idle),
            fields.show.eq(show),
            fields.enabled.eq(enabled & ~recovery.nothing_to_play),
            fields.live.eq(live),
            *(fields[name].eq(faults[name]) for name in faults.shape().members),
            fields.fetched.eq(playlist.fetched),
            fields.intact.eq(playlist.intact),
            fields.value.eq(playlist.value),
            fields.retrying.eq(enabled & recovery.nothing_to_play),
            fields.faulted.eq(recovery.faulted),
        ]
        return m

"""Follows the records of a stored show, and hands each frame to the loader on time."""

from amaranth import Cat, Const, Elaboratable, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ws2812_shared.protocol import shows
from ws2812_shared.protocol.shows import Record

from ..signatures.packed import StoredFrame
from .flash import FlashPort

SHOW_BITS, PART_BITS = exact_log2(shows.MAX_SHOWS), exact_log2(shows.SLOTS_PER_SHOW)
#: A player that is 2 ** this many ms behind sets its clock back, which must not run a lap ahead.
LATE_BITS = 10
#: A trailer is counted like the end of a record.
TRAILER_AT = shows.RECORD_BYTES - shows.TRAILER_BYTES

Faults = data.StructLayout(dict.fromkeys(("blank", "unknown_version", "spoilt", "cut_short"), 1))


class Playlist(wiring.Component):
    """When `restart` falls, it plays from the directory's `slot` on, show after show.

    With `peeking` it only reads that record, and then `fetched` rises. A frame that fails its check
    is left out, and a record that does ends its show. `lapped` strobes after the last show,
    `exhausted` when there is nothing to play, and `faults` as they are met.
    """

    def __init__(self, flash_offset: int) -> None:
        self._flash_offset = flash_offset
        super().__init__(
            {
                "millisecond": In(1),
                "restart": In(1),
                "slot": In(SHOW_BITS + PART_BITS),
                "peeking": In(1),
                "frame": Out(StoredFrame),
                "show": Out(SHOW_BITS),
                "lapped": Out(1),
                "exhausted": Out(1),
                "faults": Out(Faults),
                "fetched": Out(1),
                "intact": Out(1),
                "value": Out(32),
                "flash": Out(FlashPort),
            }
        )
        self._kind, self._value = Signal(3, reset_less=True), Signal(32, reset_less=True)
        self._known, self._blank = Signal(reset_less=True), Signal(reset_less=True)
        self._at_stamp, self._same_stamp = Signal(), Signal(reset_less=True)

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        reader = self.flash
        frame, block, kind, faults = self.frame, self.frame.block, self._kind, self.faults
        part, in_directory = Signal(PART_BITS, reset_less=True), Signal(init=1)
        count = Signal(range(shows.RECORD_BYTES), reset_less=True)
        show, value = Signal.like(self.show, reset_less=True), self._value
        m.d.comb += [self.show.eq(show), self.value.eq(value)]
        length, time = value[:16], value[16:]
        lap_was_dark, at_first = Signal(), (show == 0) & in_directory

        slot_place = Cat(Const(0, exact_log2(shows.RECORD_BYTES)), part, show)
        place = Mux(in_directory, slot_place, value[:24])
        m.d.comb += [
            reader.address.eq(Cat(place[:16], place[16:] + (self._flash_offset >> 16))),
            reader.last.eq(count == shows.RECORD_BYTES - 1),
            block.payload.data.eq(reader.bytes.payload),
            frame.white.eq(kind == Record.RGBW_FRAME),
        ]

        in_block = Signal()
        m.d.sync += block.payload.end.eq(length == 0)
        m.d.comb += block.valid.eq(in_block & reader.bytes.valid)

        # Times are counted from a show's start, so that no error adds up.
        clock, ticking = Signal(shows.TIME_BITS), Signal()
        lateness = Signal(shows.TIME_BITS, reset_less=True)
        m.d.sync += lateness.eq(clock - time)
        # A tick waits while a record is read, which may be an END that sets the clock.
        tick_due, may_tick = Signal(), Signal()
        m.d.sync += tick_due.eq(self.millisecond & ticking | tick_due & ~may_tick)
        with m.If(tick_due & may_tick):
            m.d.sync += clock.eq(clock + 1)

        def checked_bytes(then: str) -> Value:
            """Takes bytes until `count` wraps."""
            m.d.comb += reader.bytes.ready.eq(1)
            with m.If(reader.bytes.valid):
                m.d.sync += [count.eq(count + 1), self.intact.eq(reader.intact)]
                with m.If(reader.last):
                    m.next = then
            return reader.bytes.valid

        with m.FSM() as fsm:
            with m.State("SEEK"):
                m.d.sync += count.eq(0)
                with m.If(reader.resting):
                    m.next = "RECORD"

            with m.State("RECORD"):
                with m.If(checked_bytes("JUDGE")):
                    self._read_field(m, count, reader.bytes.payload)

            with m.State("JUDGE"):
                usable = self.intact & self._known
                with m.If(self.peeking):
                    m.next = "FETCHED"
                with m.Elif(in_directory):
                    with m.If(usable & (kind == Record.ENTRY)):
                        m.d.sync += in_directory.eq(0)
                        m.next = "SEEK"
                    with m.Else():
                        m.d.comb += [
                            faults.blank.eq(self._blank & at_first),
                            faults.unknown_version.eq(~self._blank & ~self._known & at_first),
                            faults.spoilt.eq(~self._blank & (self._known | ~at_first)),
                        ]
                        m.next = "NEXT_SHOW"
                with m.Elif(~usable | ~self._same_stamp):
                    cut_short = self._blank | usable
                    m.d.comb += [faults.cut_short.eq(cut_short), faults.spoilt.eq(~cut_short)]
                    m.d.sync += ticking.eq(0)
                    m.next = "NEXT_SHOW"
                with m.Elif(kind.matches(Record.RGB_FRAME, Record.RGBW_FRAME)):
                    # The buffer may just have gone to a live frame, which the restart lags.
                    m.d.comb += frame.begin.eq(~frame.live & ~self.restart)
                    m.d.sync += in_block.eq(1)
                    m.next = "BLOCK"
                with m.Else():
                    # The next show's first frame is loaded while this one's last is still shown.
                    m.d.sync += clock.eq(lateness)
                    m.next = "NEXT_SHOW"

            with m.State("BLOCK"):
                m.d.sync += count.eq(TRAILER_AT)
                with m.If(block.valid & block.ready & block.payload.end):
                    m.d.sync += in_block.eq(0)
                    m.next = "CHECK"
                with m.Elif(block.valid & block.ready):
                    m.d.comb += reader.bytes.ready.eq(1)
                    m.d.sync += length.eq(length - 1)

            with m.State("CHECK"):
                with m.If(checked_bytes("AWAIT_TIME")):
                    m.d.comb += self._at_stamp.eq(count[1:] == TRAILER_AT >> 1)

            with m.State("AWAIT_TIME"):
                # The first good frame sets the clock, so nobody waits out a lost one in the dark.
                with m.If(~ticking):
                    m.d.sync += clock.eq(time)
                with m.If(~ticking | ~lateness[-1]):
                    good = self.intact & self._same_stamp & frame.unpacked
                    m.d.comb += [frame.show.eq(good), faults.spoilt.eq(~good)]
                    m.d.sync += ticking.eq(Mux(ticking, lateness[LATE_BITS:] == 0, good))
                    with m.If(good):
                        m.d.sync += lap_was_dark.eq(0)
                    m.next = "RECORD"

            with m.State("NEXT_SHOW"):
                m.d.sync += [show.eq(show + 1), in_directory.eq(1)]
                with m.If(show.all()):
                    m.d.sync += lap_was_dark.eq(1)
                    m.d.comb += [self.lapped.eq(1), self.exhausted.eq(lap_was_dark)]
                m.next = "SEEK"

            with m.State("FETCHED"):
                m.d.comb += self.fetched.eq(1)

        # A show's entry sets the stamp, and all that follows is held against it.
        stamp, byte = Signal(16, reset_less=True), reader.bytes.payload
        with m.If(self._at_stamp):
            m.d.sync += stamp.eq(Cat(stamp[8:], Mux(in_directory, byte, stamp[:8])))
            m.d.sync += self._same_stamp.eq(self._same_stamp & (byte == stamp[:8]))

        with m.If(faults.unknown_version):  # the rest cannot be trusted to mean what it seems to
            m.d.comb += self.exhausted.eq(1)
        m.d.comb += may_tick.eq(~fsm.ongoing("RECORD") & ~fsm.ongoing("JUDGE"))
        m.d.comb += reader.reading.eq(~(fsm.ongoing("SEEK") | self.fetched))
        with m.If(self.restart):
            m.d.sync += Cat(part, show).eq(self.slot)
        return ResetInserter(self.restart)(m)

    def _read_field(self, m: Module, count: Value, byte: Value) -> None:
        with m.If(count == shows.VERSION_AT):
            m.d.sync += [self._known.eq(byte == shows.VERSION), self._blank.eq(byte == shows.BLANK)]
        with m.If(count == shows.KIND_AT):
            m.d.sync += [self._kind.eq(byte), self._same_stamp.eq(1)]
        m.d.comb += self._at_stamp.eq(count[1:] == shows.STAMP_AT >> 1)
        with m.If(count[2:] == shows.VALUE_AT >> 2):
            m.d.sync += self._value.eq(Cat(self._value[8:], byte))

"""Follows the records of a stored show, and hands each frame to the loader on time."""

from amaranth import Cat, Const, Elaboratable, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.shows import Record

from ..signatures.packed import StoredFrame
from .flash import FlashPort

SHOW_BITS, SLOT_BITS = exact_log2(shows.MAX_SHOWS), exact_log2(shows.SLOTS_PER_SHOW)
#: A player that is 2 ** this many ms behind sets its clock back, which must not run a lap ahead.
LATE_BITS = 10
#: A trailer is counted like the end of a record.
TRAILER_START_COUNT = shows.RECORD_BYTES - shows.TRAILER_BYTES

Faults = data.StructLayout(dict.fromkeys(("blank", "unknown_version", "spoilt", "cut_short"), 1))


class Playlist(wiring.Component):
    """Plays the flash's shows in a loop, from the directory's `slot` on, when `restart` falls.

    With `peeking` it only reads that record, and then `fetched` rises. A frame that fails its check
    is left out, and a record that does ends its show. `loop_done` strobes after the last show,
    `found_nothing` when there is nothing to play, and `faults` as they are met.

    With `stay`, a show that gave a good frame begins again, and that is a lap.
    """

    def __init__(self, flash_offset: int, *, stay: bool = False) -> None:
        self._flash_offset, self._stay = flash_offset, stay
        super().__init__(
            {
                "millisecond": In(1),
                "restart": In(1),
                "slot": In(SHOW_BITS + SLOT_BITS),
                "peeking": In(1),
                "frame": Out(StoredFrame),
                "show": Out(SHOW_BITS),
                "loop_done": Out(1),
                "found_nothing": Out(1),
                "faults": Out(Faults),
                "fetched": Out(1),
                "intact": Out(1),
                "value": Out(32),
                "flash": Out(FlashPort),
            }
        )
        self._kind, self._value = Signal(3, reset_less=True), Signal(32, reset_less=True)
        self._version_known, self._blank = Signal(reset_less=True), Signal(reset_less=True)
        self._at_stamp, self._same_stamp = Signal(), Signal(reset_less=True)
        self._length, self._time = self._value[:16], self._value[16:]
        self._slot_in_show = Signal(SLOT_BITS, reset_less=True)
        self._show = Signal.like(self.show, reset_less=True)
        #: The record is a show's entry, and not one of its frames.
        self._in_directory = Signal(init=1)
        #: The byte of the record, or of a block's trailer, that comes next.
        self._count = Signal(range(shows.RECORD_BYTES), reset_less=True)
        self._in_block, self._loop_was_empty = Signal(), Signal()
        self._repeats = Signal()
        # Times are counted from a show's start, so that no error adds up.
        self._clock, self._clock_running = Signal(shows.TIME_BITS), Signal()
        self._lateness = Signal(shows.TIME_BITS, reset_less=True)

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        reader, count, may_tick = self.flash, self._count, Signal()
        self._connect_reader(m)
        self._keep_time(m, may_tick)

        with m.FSM() as fsm:
            with m.State("SEEK"):
                m.d.sync += count.eq(0)
                with m.If(reader.idle):
                    m.next = "RECORD"
            with m.State("RECORD"):
                with m.If(self._read_through_crc(m, then="DISPATCH")):
                    self._read_field(m, count, reader.bytes.payload)
            with m.State("DISPATCH"):
                self._dispatch_record(m)
            with m.State("BLOCK"):
                self._pass_block(m)
            with m.State("TRAILER"):
                with m.If(self._read_through_crc(m, then="AWAIT_TIME")):
                    m.d.comb += self._at_stamp.eq(count[1:] == TRAILER_START_COUNT >> 1)
            with m.State("AWAIT_TIME"):
                self._show_on_time(m)
            with m.State("NEXT_SHOW"):
                self._next_show(m)
            with m.State("FETCHED"):
                m.d.comb += self.fetched.eq(1)

        self._compare_stamp(m)
        # The rest cannot be trusted to mean what it seems to.
        with m.If(self.faults.unknown_version):
            m.d.comb += self.found_nothing.eq(1)
        # A tick waits while a record is read, which may be an END that sets the clock.
        m.d.comb += may_tick.eq(~fsm.ongoing("RECORD") & ~fsm.ongoing("DISPATCH"))
        m.d.comb += reader.reading.eq(~(fsm.ongoing("SEEK") | self.fetched))
        with m.If(self.restart):
            m.d.sync += Cat(self._slot_in_show, self._show).eq(self.slot)
        return ResetInserter(self.restart)(m)

    def _connect_reader(self, m: Module) -> None:
        """At a slot of the directory, or where its entry says. Offers the loader what it reads."""
        reader, block, in_block = self.flash, self.frame.block, self._in_block
        slot_offset = Cat(Const(0, exact_log2(shows.RECORD_BYTES)), self._slot_in_show, self._show)
        offset = Mux(self._in_directory, slot_offset, self._value[:24])
        m.d.comb += [
            self.show.eq(self._show),
            self.value.eq(self._value),
            reader.address.eq(Cat(offset[:16], offset[16:] + (self._flash_offset >> 16))),
            reader.last.eq(self._count == shows.RECORD_BYTES - 1),
            block.payload.data.eq(reader.bytes.payload),
            block.valid.eq(in_block & reader.bytes.valid),
            self.frame.white.eq(self._kind == Record.RGBW_FRAME),
        ]
        m.d.sync += block.payload.end.eq(self._length == 0)

    def _keep_time(self, m: Module, may_tick: Value) -> None:
        tick_due = Signal()
        m.d.sync += self._lateness.eq(self._clock - self._time)
        m.d.sync += tick_due.eq(self.millisecond & self._clock_running | tick_due & ~may_tick)
        with m.If(tick_due & may_tick):
            m.d.sync += self._clock.eq(self._clock + 1)

    def _read_through_crc(self, m: Module, then: str) -> Value:
        """Takes bytes until the count wraps. Gives the strobe for each."""
        reader = self.flash
        m.d.comb += reader.bytes.ready.eq(1)
        with m.If(reader.bytes.valid):
            m.d.sync += [self._count.eq(self._count + 1), self.intact.eq(reader.intact)]
            with m.If(reader.last):
                m.next = then
        return reader.bytes.valid

    def _dispatch_record(self, m: Module) -> None:
        """An entry leads to its show, a frame's record to its block, and all else to the next."""
        frame, faults, kind, in_directory = self.frame, self.faults, self._kind, self._in_directory
        is_first_entry = (self._show == 0) & in_directory
        usable = self.intact & self._version_known
        with m.If(self.peeking):
            m.next = "FETCHED"
        with m.Elif(in_directory):
            with m.If(usable & (kind == Record.ENTRY)):
                m.d.sync += in_directory.eq(0)
                m.next = "SEEK"
            with m.Else():
                m.d.comb += [
                    faults.blank.eq(self._blank & is_first_entry),
                    faults.unknown_version.eq(~self._blank & ~self._version_known & is_first_entry),
                    faults.spoilt.eq(~self._blank & (self._version_known | ~is_first_entry)),
                ]
                m.next = "NEXT_SHOW"
        with m.Elif(~usable | ~self._same_stamp):
            cut_short = self._blank | usable
            m.d.comb += [faults.cut_short.eq(cut_short), faults.spoilt.eq(~cut_short)]
            m.d.sync += self._clock_running.eq(0)
            m.next = "NEXT_SHOW"
        with m.Elif(kind.matches(Record.RGB_FRAME, Record.RGBW_FRAME)):
            # The buffer may just have gone to a live frame, which the restart lags.
            m.d.comb += frame.begin.eq(~frame.live & ~self.restart)
            m.d.sync += self._in_block.eq(1)
            m.next = "BLOCK"
        with m.Else():
            # The next show's first frame is loaded while this one's last is still shown.
            m.d.sync += self._clock.eq(self._lateness)
            m.next = "NEXT_SHOW"

    def _pass_block(self, m: Module) -> None:
        block = self.frame.block
        m.d.sync += self._count.eq(TRAILER_START_COUNT)
        with m.If(block.valid & block.ready & block.payload.end):
            m.d.sync += self._in_block.eq(0)
            m.next = "TRAILER"
        with m.Elif(block.valid & block.ready):
            m.d.comb += self.flash.bytes.ready.eq(1)
            m.d.sync += self._length.eq(self._length - 1)

    def _show_on_time(self, m: Module) -> None:
        frame, faults, clock_running, lateness = (
            self.frame,
            self.faults,
            self._clock_running,
            self._lateness,
        )
        # The first good frame sets the clock, so nobody waits out a lost one in the dark.
        with m.If(~clock_running):
            m.d.sync += self._clock.eq(self._time)
        with m.If(~clock_running | ~lateness[-1]):
            good = self.intact & self._same_stamp & frame.unpacked
            m.d.comb += [frame.show.eq(good), faults.spoilt.eq(~good)]
            m.d.sync += clock_running.eq(Mux(clock_running, lateness[LATE_BITS:] == 0, good))
            with m.If(good):
                m.d.sync += [self._loop_was_empty.eq(0), self._repeats.eq(self._stay)]
            m.next = "RECORD"

    def _next_show(self, m: Module) -> None:
        repeats = self._repeats if self._stay else Const(0)
        m.d.sync += [self._show.eq(self._show + ~repeats), self._in_directory.eq(1)]
        m.d.sync += self._repeats.eq(0)
        with m.If(repeats):
            m.d.comb += self.loop_done.eq(1)
        with m.Elif(self._show.all()):
            m.d.sync += self._loop_was_empty.eq(1)
            m.d.comb += [self.loop_done.eq(1), self.found_nothing.eq(self._loop_was_empty)]
        m.next = "SEEK"

    def _compare_stamp(self, m: Module) -> None:
        """A show's entry sets the stamp, and all that follows is held against it."""
        stamp, byte = Signal(16, reset_less=True), self.flash.bytes.payload
        with m.If(self._at_stamp):
            m.d.sync += stamp.eq(Cat(stamp[8:], Mux(self._in_directory, byte, stamp[:8])))
            m.d.sync += self._same_stamp.eq(self._same_stamp & (byte == stamp[:8]))

    def _read_field(self, m: Module, count: Value, byte: Value) -> None:
        with m.If(count == shows.VERSION_AT):
            m.d.sync += [
                self._version_known.eq(byte == shows.VERSION),
                self._blank.eq(byte == shows.BLANK),
            ]
        with m.If(count == shows.KIND_AT):
            m.d.sync += [self._kind.eq(byte), self._same_stamp.eq(1)]
        m.d.comb += self._at_stamp.eq(count[1:] == shows.STAMP_AT >> 1)
        with m.If(count[2:] == shows.VALUE_AT >> 2):
            m.d.sync += self._value.eq(Cat(self._value[8:], byte))

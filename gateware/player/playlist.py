"""Reads the records of the stored shows, and hands each frame to the loader on time."""

from amaranth import Cat, Const, Elaboratable, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.shows import RecordKind

from ..signatures.compressed import StoredFrame
from .flash import FlashPort

#: The widths of a show's number, and of a slot's number within that show's part of the directory.
SHOW_BITS, SLOT_BITS = exact_log2(shows.MAX_SHOWS), exact_log2(shows.SLOTS_PER_SHOW)
#: Once a frame is 2 ** LATE_BITS ms late, the show's clock restarts from the next frame's time.
#: Otherwise the lateness would grow until it wrapped, and frames would seem early.
LATE_BITS = 10
#: The byte counter starts a block's trailer at this value, so that it wraps as at a record's end.
TRAILER_START_COUNT = shows.RECORD_BYTES - shows.TRAILER_BYTES

#: The ways in which reading a show can fail. `PlayerReply` describes the members.
Faults = data.StructLayout(dict.fromkeys(("blank", "unknown_version", "spoilt", "cut_short"), 1))


class Playlist(wiring.Component):
    """Plays the shows in the flash one after another, in an endless loop.

    A frame whose pixels are corrupted is skipped. A corrupted record ends its show.
    `amaranth_ws2812.shared.protocol.shows` describes the directory, records and stamps.

    Parameters
    ----------
    flash_offset : int
        The flash address of the show file, a multiple of 64 KiB.
    stay : bool
        Repeat a show when it ends, provided that it had at least one good frame.

    Ports
    -----
    millisecond : In(1)
        A strobe every millisecond.
    restart : In(1)
        Holds the block in reset. When it falls, playing starts at `slot`.
    slot : In(SHOW_BITS + SLOT_BITS)
        The directory slot to start at. It is read while `restart` is high.
    peeking : In(1)
        Only read the record in `slot`, and play nothing.
    frame : Out(StoredFrame)
        The frames, to the loader.
    show : Out(SHOW_BITS)
        The number of the show that is being read.
    loop_done : Out(1)
        Strobe: the directory's last show has ended or, with `stay`, a show is about to repeat.
    found_nothing : Out(1)
        Strobe: a whole loop had no good frame, or the file's version is unknown.
    faults : Out(Faults)
        A strobe for each fault, as it is detected.
    fetched : Out(1)
        With `peeking`: the record has been read.
    intact : Out(1)
        With `fetched`: the record passed its CRC.
    value : Out(32)
        With `fetched`: the record's value.
    flash : Out(FlashPort)
        The flash reader.

    Timing
    ------
    Each frame is loaded as soon as the previous one has been shown, at the rate that the flash and
    the decoder allow. It is shown when the show's clock, which counts milliseconds, reaches the
    frame's time, or at once if it is late. The first good frame is shown at once, and starts the
    clock.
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
        #: The fields of the latest record.
        self._kind, self._value = Signal(3, reset_less=True), Signal(32, reset_less=True)
        self._version_known, self._blank = Signal(reset_less=True), Signal(reset_less=True)
        #: A byte of a stamp is being read; and the stamp matches that of the show's entry.
        self._at_stamp, self._same_stamp = Signal(), Signal(reset_less=True)
        #: In a frame's record, the value holds the LZ4 block's length and the time to show it.
        self._length, self._time = self._value[:16], self._value[16:]
        self._slot_in_show = Signal(SLOT_BITS, reset_less=True)
        self._show = Signal.like(self.show, reset_less=True)
        #: The current record is a slot of the directory, and not part of a show.
        self._in_directory = Signal(init=1)
        #: The position of the next byte within a record, or within a block's trailer.
        self._count = Signal(range(shows.RECORD_BYTES), reset_less=True)
        self._in_block, self._loop_was_empty = Signal(), Signal()
        self._will_repeat = Signal()
        # Times are counted from a show's start, so that timing errors do not accumulate.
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
        # In a file of an unknown version, the other records cannot be interpreted either.
        with m.If(self.faults.unknown_version):
            m.d.comb += self.found_nothing.eq(1)
        # Ticks are deferred while a record is read: it may be an END, which overwrites the clock.
        m.d.comb += may_tick.eq(~fsm.ongoing("RECORD") & ~fsm.ongoing("DISPATCH"))
        m.d.comb += reader.reading.eq(~(fsm.ongoing("SEEK") | self.fetched))
        with m.If(self.restart):
            m.d.sync += Cat(self._slot_in_show, self._show).eq(self.slot)
        return ResetInserter(self.restart)(m)

    def _connect_reader(self, m: Module) -> None:
        """Drive the flash address, and pass the bytes of an LZ4 block on to the loader.

        The address is that of a directory slot, or of the first frame that the slot's entry points
        to.
        """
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
            self.frame.white.eq(self._kind == RecordKind.RGBW_FRAME),
        ]
        m.d.sync += block.payload.end.eq(self._length == 0)

    def _keep_time(self, m: Module, may_tick: Value) -> None:
        """Run the show's millisecond clock, and compute how late the current frame is.

        A tick is deferred for as long as `may_tick` is low.
        """
        tick_due = Signal()
        m.d.sync += self._lateness.eq(self._clock - self._time)
        m.d.sync += tick_due.eq(self.millisecond & self._clock_running | tick_due & ~may_tick)
        with m.If(tick_due & may_tick):
            m.d.sync += self._clock.eq(self._clock + 1)

    def _read_through_crc(self, m: Module, then: str) -> Value:
        """Read the rest of a record or trailer, store its CRC result, and go to the state `then`.

        Return a strobe that is high for each byte that is read.
        """
        reader = self.flash
        m.d.comb += reader.bytes.ready.eq(1)
        with m.If(reader.bytes.valid):
            m.d.sync += [self._count.eq(self._count + 1), self.intact.eq(reader.intact)]
            with m.If(reader.last):
                m.next = then
        return reader.bytes.valid

    def _dispatch_record(self, m: Module) -> None:
        """Choose the next state from the record that has just been read, and report its faults.

        A directory entry leads to its show, and a frame record to its LZ4 block. Anything else
        leads to the next show.
        """
        frame, faults, kind, in_directory = self.frame, self.faults, self._kind, self._in_directory
        is_first_entry = (self._show == 0) & in_directory
        usable = self.intact & self._version_known
        with m.If(self.peeking):
            m.next = "FETCHED"
        with m.Elif(in_directory):
            with m.If(usable & (kind == RecordKind.ENTRY)):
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
            # Blank flash, or a valid record from another file, means that the show is truncated.
            cut_short = self._blank | usable
            m.d.comb += [faults.cut_short.eq(cut_short), faults.spoilt.eq(~cut_short)]
            m.d.sync += self._clock_running.eq(0)
            m.next = "NEXT_SHOW"
        with m.Elif(kind.matches(RecordKind.RGB_FRAME, RecordKind.RGBW_FRAME)):
            # A live frame may just have taken the buffer, and `restart` rises only after that.
            m.d.comb += frame.begin.eq(~frame.live & ~self.restart)
            m.d.sync += self._in_block.eq(1)
            m.next = "BLOCK"
        with m.Else():
            # An END record: count from this show's end time. The clock is negative until then, so
            # the next show's first frame is loaded while this show's last is still on the LEDs.
            m.d.sync += self._clock.eq(self._lateness)
            m.next = "NEXT_SHOW"

    def _pass_block(self, m: Module) -> None:
        """Feed the frame's LZ4 block from the flash to the loader, then go to its trailer."""
        block = self.frame.block
        m.d.sync += self._count.eq(TRAILER_START_COUNT)
        with m.If(block.valid & block.ready & block.payload.end):
            m.d.sync += self._in_block.eq(0)
            m.next = "TRAILER"
        with m.Elif(block.valid & block.ready):
            m.d.comb += self.flash.bytes.ready.eq(1)
            m.d.sync += self._length.eq(self._length - 1)

    def _show_on_time(self, m: Module) -> None:
        """Wait until the loaded frame is due, then show it, or report it as corrupted."""
        frame, faults = self.frame, self.faults
        clock_running, lateness = self._clock_running, self._lateness
        # The first good frame sets the clock, so that a bad first frame causes no dark pause.
        with m.If(~clock_running):
            m.d.sync += self._clock.eq(self._time)
        is_early = lateness[-1]
        with m.If(~clock_running | ~is_early):
            good = self.intact & self._same_stamp & frame.decompressed
            m.d.comb += [frame.show.eq(good), faults.spoilt.eq(~good)]
            m.d.sync += clock_running.eq(Mux(clock_running, lateness[LATE_BITS:] == 0, good))
            with m.If(good):
                m.d.sync += [self._loop_was_empty.eq(0), self._will_repeat.eq(self._stay)]
            m.next = "RECORD"

    def _next_show(self, m: Module) -> None:
        """Go to the next show's entry, or with `stay` repeat this show. Report a loop's end."""
        repeats = self._will_repeat if self._stay else Const(0)
        m.d.sync += [self._show.eq(self._show + ~repeats), self._in_directory.eq(1)]
        m.d.sync += self._will_repeat.eq(0)
        with m.If(repeats):
            m.d.comb += self.loop_done.eq(1)
        with m.Elif(self._show.all()):
            m.d.sync += self._loop_was_empty.eq(1)
            m.d.comb += [self.loop_done.eq(1), self.found_nothing.eq(self._loop_was_empty)]
        m.next = "SEEK"

    def _compare_stamp(self, m: Module) -> None:
        """Store the stamp of a show's directory entry, and compare every later stamp with it.

        A different stamp means that the data is left over from an older show file.
        """
        stamp, byte = Signal(16, reset_less=True), self.flash.bytes.payload
        with m.If(self._at_stamp):
            m.d.sync += stamp.eq(Cat(stamp[8:], Mux(self._in_directory, byte, stamp[:8])))
            m.d.sync += self._same_stamp.eq(self._same_stamp & (byte == stamp[:8]))

    def _read_field(self, m: Module, count: Value, byte: Value) -> None:
        """Store `byte`, from position `count` of a record, in the field that it belongs to."""
        with m.If(count == shows.VERSION_OFFSET):
            m.d.sync += [
                self._version_known.eq(byte == shows.VERSION),
                self._blank.eq(byte == shows.BLANK),
            ]
        with m.If(count == shows.KIND_OFFSET):
            m.d.sync += [self._kind.eq(byte), self._same_stamp.eq(1)]
        m.d.comb += self._at_stamp.eq(count[1:] == shows.STAMP_OFFSET >> 1)
        with m.If(count[2:] == shows.VALUE_OFFSET >> 2):
            m.d.sync += self._value.eq(Cat(self._value[8:], byte))

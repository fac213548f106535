"""A card's frame store: one buffer is shown while the canvas is copied into the other."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from ..parts.mapper import PartMapper
from ..signatures.canvas import (
    CANVAS_LATENCY,
    PixelFormat,
    byte_enable_mask,
    canvas_read_signature,
    copy_signature,
    lane_lookup_signature,
)
from ..signatures.frames import read_signature, show_signature
from ..signatures.parts import PartRead

#: The most copies in a row that may be abandoned for newer frames. The next one always finishes.
MAX_ABANDONED_COPIES = 63

#: A word of the frame, on its way to the hidden buffer.
FrameWord = data.StructLayout({"valid": 1, "data": 32})
#: What accompanies a word through the canvas's read pipeline: whether it is `valid`, and which of
#: its four bytes were `written`. The other bytes are stored as black.
CopyStage = data.StructLayout({"valid": 1, "written": 4})


class CanvasStore(wiring.Component):
    """A double-buffered frame store that is filled by copying the canvas.

    A copy overwrites any waiting frame, so the newest frame wins. A `mapped` frame passes through a
    `PartMapper`. Any other frame is copied as it is, except that RAW pixels are expanded to four
    bytes.

    A copy is abandoned if a newer frame is committed, or if it would delay the next frame's bursts
    for long. That happens at most `MAX_ABANDONED_COPIES` times in a row, so a flood of frames
    cannot freeze the picture.

    Parameters
    ----------
    lanes : int
        The number of lanes.
    frame_buffer_bytes : int
        The size of each buffer.

    Ports
    -----
    copy : In(copy_signature)
        The loader's commands.
    canvas_read : Out(canvas_read_signature)
        Reads the canvas.
    lane_lookup : Out(lane_lookup_signature)
        Reads each lane's length and pixel size, to expand a RAW frame.
    parts : Out(PartRead)
        Reads the part table, for a `mapped` frame.
    show : In(show_signature)
        Switches to the waiting frame.
    read : In(read_signature)
        Reads the shown frame. `previous_data` is always 0.

    Timing
    ------
    For a frame of n 32-bit words, `show.waiting` rises n + 6 cycles after `copy.commit`. A RAW
    frame has one word per pixel, and takes one more cycle for each lane. A `mapped` frame takes as
    long as `PartMapper` needs. `read.data` follows `read.address` by two cycles, because the
    buffers' block RAMs are spread over the whole FPGA.
    """

    def __init__(self, lanes: int, frame_buffer_bytes: int) -> None:
        self._rows = -(-frame_buffer_bytes // 4)
        super().__init__(
            {
                "copy": In(copy_signature(frame_buffer_bytes)),
                "canvas_read": Out(canvas_read_signature(frame_buffer_bytes)),
                "lane_lookup": Out(lane_lookup_signature(lanes, frame_buffer_bytes)),
                "parts": Out(PartRead),
                "show": In(show_signature(frame_buffer_bytes)),
                "read": In(read_signature(frame_buffer_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        copy, show, copying = self.copy, self.show, self.canvas_read.copying
        shown, next_frame = Signal(), Signal.like(copy.frame)
        abandoned, may_abandon = Signal(range(MAX_ABANDONED_COPIES + 1)), Signal()
        word, is_copied = self._read_frame(m)
        self._add_buffers(m, word, shown)

        yields_to_writer = copying & may_abandon & self.canvas_read.writer_blocked
        supersedes = copy.commit | copy.discard | yields_to_writer
        m.d.comb += copy.waiting.eq(show.waiting | copying)
        m.d.comb += copy.can_commit.eq(~copying | may_abandon)
        m.d.sync += copy.replaced.eq(supersedes & copy.waiting & ~show.take)
        m.d.sync += may_abandon.eq(abandoned != MAX_ABANDONED_COPIES)
        with m.If(show.take & show.waiting):
            m.d.sync += [shown.eq(~shown), show.frame.eq(next_frame), show.waiting.eq(0)]
        with m.If(supersedes):
            m.d.sync += [copying.eq(copy.commit), show.waiting.eq(0)]
            m.d.sync += abandoned.eq(abandoned + (copying & may_abandon))
        with m.Elif(copying & is_copied):
            m.d.sync += [copying.eq(0), show.waiting.eq(1), abandoned.eq(0)]
        with m.If(copy.commit):
            m.d.sync += next_frame.eq(copy.frame)
        return m

    def _read_frame(self, m: Module) -> tuple[data.View, Value]:
        """Read a frame from the canvas after each commit, either directly or through the parts.

        Return the `FrameWord` to store in this cycle, and a value that is high after the last one.
        """
        copy, canvas_read, word = self.copy, self.canvas_read, Signal(FrameWord)
        # The words that are still to be stored, minus one, so that the sign bit marks the end.
        words_left, mapped = Signal(signed(len(canvas_read.address) + 1)), Signal()
        direct_word, direct_address = self._read_directly(m)
        mapper = self._add_mapper(m, mapped & canvas_read.copying)
        with m.If(mapped):
            m.d.comb += [word.valid.eq(mapper.o.valid), word.data.eq(mapper.o.payload)]
            m.d.comb += canvas_read.address.eq(mapper.address)
            m.d.comb += canvas_read.unread_from.eq(mapper.unread_from)
        with m.Else():
            m.d.comb += [word.eq(direct_word), canvas_read.address.eq(direct_address)]
            m.d.comb += canvas_read.unread_from.eq(direct_address)
        with m.If(words_left[-1] | ~canvas_read.copying):
            m.d.comb += word.valid.eq(0)

        with m.If(copy.commit):
            pixels = copy.frame.pixels  # RGB pixels fill three quarters as many words, rounded up
            m.d.sync += words_left.eq(pixels - Mux(copy.frame.white, 0, pixels >> 2) - 1)
            m.d.sync += mapped.eq(copy.mapped)
        with m.Elif(word.valid):
            m.d.sync += words_left.eq(words_left - 1)
        return word, words_left[-1]

    def _add_mapper(self, m: Module, running: Value) -> PartMapper:
        """Add the part mapper. It starts again at each commit, and runs while `running` is high."""
        copy, mapper = self.copy, PartMapper()
        m.submodules.mapper = ResetInserter(copy.commit | ~running)(mapper)
        wiring.connect(m, mapper.table, wiring.flipped(self.parts))
        m.d.comb += mapper.data.eq(self.canvas_read.data)
        with m.If(copy.commit):
            m.d.sync += [
                mapper.pixel_format.eq(copy.pixel_format),
                mapper.white.eq(copy.frame.white),
                mapper.written_bytes.eq(self.canvas_read.written_bytes),
            ]
        return mapper

    def _read_directly(self, m: Module) -> tuple[data.View, Value]:
        """Step through the canvas from each commit on. Return the `FrameWord` and the address."""
        copy, canvas_read, lane_lookup = self.copy, self.canvas_read, self.lane_lookup
        # Each counter holds its count minus one, so that its sign bit marks the end.
        pixels_left, written_left = (
            Signal(signed(len(canvas_read.address) + 2), name=f"{name}_left")
            for name in ("pixels", "written")
        )
        address, raw, step = Signal.like(canvas_read.address), Signal(), Signal(range(5))
        stages = [Signal(CopyStage, name=f"stage{number}") for number in range(CANVAS_LATENCY)]
        m.d.sync += Cat(stages).eq(Cat(0, byte_enable_mask(written_left), *stages[:-1]))

        with m.If(copy.commit):
            m.d.sync += [
                written_left.eq(canvas_read.written_bytes - 1),
                pixels_left.eq(-1),
                raw.eq(copy.pixel_format == PixelFormat.RAW),
                step.eq(4),
                address.eq(0),
                lane_lookup.lane.eq(0),
                *(stage.valid.eq(0) for stage in stages),
            ]
        with m.Elif(canvas_read.copying):
            with m.If(raw & pixels_left[-1]):
                m.d.sync += [pixels_left.eq(lane_lookup.leds - 1), step.eq(3 + lane_lookup.white)]
                m.d.sync += lane_lookup.lane.eq(lane_lookup.lane + 1)
            with m.Else():
                m.d.sync += [pixels_left.eq(pixels_left - 1), written_left.eq(written_left - step)]
                m.d.sync += [address.eq(address + step), stages[0].valid.eq(1)]
        written = Cat(byte.replicate(8) for byte in stages[-1].written)
        return FrameWord(Cat(stages[-1].valid, canvas_read.data & written)), address

    def _add_buffers(self, m: Module, copied: data.View, shown: Signal) -> None:
        """Add the two buffers: write copied words to the hidden one, and read the `shown` one."""
        m.submodules.ram = ram = memory.Memory(shape=32, depth=2 * self._rows, init=[])
        writer, reader = ram.write_port(), ram.read_port()
        row, word, byte_selects = Signal(range(self._rows)), Signal(32), Signal(4)
        m.d.comb += reader.addr.eq(Cat(shown, self.read.address[2:]))
        m.d.comb += self.read.data.eq(word.word_select(byte_selects[-2:], 8))
        m.d.sync += [
            row.eq(Mux(self.copy.commit, 0, row + copied.valid)),
            writer.en.eq(copied.valid),
            writer.addr.eq(Cat(~shown, row)),
            writer.data.eq(copied.data),
            word.eq(reader.data),
            byte_selects.eq(Cat(self.read.address[:2], byte_selects)),
        ]

"""A card's frame store: one buffer is shown while the canvas is copied into the other."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.canvas import canvas_read_signature, copy_signature, lane_lookup_signature
from ..signatures.frames import read_signature, show_signature
from ..signatures.parts import PartRead
from .copier import FrameCopier

#: The most copies in a row that may be abandoned for newer frames. The next one always finishes.
MAX_ABANDONED_COPIES = 63


class CanvasStore(wiring.Component):
    """A double-buffered frame store that is filled by copying the canvas.

    A copy overwrites any waiting frame, so the newest frame wins.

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
    `show.waiting` rises one cycle after the `FrameCopier` is done. `read.data` follows
    `read.address` by two cycles, because the buffers' block RAMs are spread over the whole FPGA.
    """

    def __init__(self, lanes: int, frame_buffer_bytes: int) -> None:
        self._rows = -(-frame_buffer_bytes // 4)
        self._copier = FrameCopier(lanes, frame_buffer_bytes)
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
        m.submodules.copier = copier = self._copier
        copy, show, copying = self.copy, self.show, copier.running
        shown, next_frame = Signal(), Signal.like(copy.frame)
        abandoned, may_abandon = Signal(range(MAX_ABANDONED_COPIES + 1)), Signal()
        wiring.connect(m, copier.canvas_read, wiring.flipped(self.canvas_read))
        wiring.connect(m, copier.lane_lookup, wiring.flipped(self.lane_lookup))
        wiring.connect(m, copier.parts, wiring.flipped(self.parts))
        m.d.comb += copier.follow(copy)
        self._add_buffers(m, copier.o, shown)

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
        with m.Elif(copying & copier.done):
            m.d.sync += [copying.eq(0), show.waiting.eq(1), abandoned.eq(0)]
        with m.If(copy.commit):
            m.d.sync += next_frame.eq(copy.frame)
        return m

    def _add_buffers(self, m: Module, copied: wiring.PureInterface, shown: Signal) -> None:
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
            writer.data.eq(copied.payload),
            word.eq(reader.data),
            byte_selects.eq(Cat(self.read.address[:2], byte_selects)),
        ]

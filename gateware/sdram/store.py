"""The frame store of a card that keeps its frames in SDRAM."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..frames.copier import FrameCopier
from ..frames.store import BufferRotation
from ..signatures.canvas import canvas_read_signature, copy_signature, lane_lookup_signature
from ..signatures.frames import prefetch_signature, read_signature, show_signature
from ..signatures.parts import PartRead
from ..signatures.scan import buffers_signature
from ..signatures.sdram import LinePort
from .frame_writer import FrameWriter
from .lane_cache import LaneCache
from .line_cache import LineCache
from .memory_map import MemoryMap


class SdramStore(wiring.Component):
    """A triple-buffered frame store in SDRAM, which is filled by copying the canvas.

    It has the ports of `CanvasStore`. A copy reads a snapshot and holds up no sender, so it is
    never abandoned for a newer frame. A finished copy replaces any waiting frame.

    Parameters
    ----------
    lanes : int
        The number of lanes.
    frame_buffer_bytes : int
        The size of each buffer.

    Ports
    -----
    copy, canvas_read, lane_lookup, parts, show, read
        As in `CanvasStore`.
    prefetch : In(prefetch_signature)
        Says which bytes `read` will ask for.
    buffers : In(buffers_signature)
        Reads any buffer in the background, for the current limiter.
    failed : In(1)
        The SDRAM is faulty, so drop every frame.
    sdram_scan, sdram_copy, sdram_sums : Out(LinePort)
        The controller, for `read`, for the copy's writes, and for `buffers`.

    Timing
    ------
    A copy takes about four cycles for each word while the SDRAM has little else to do. `read.data`
    follows `read.address` by two cycles, once `prefetch.ready` is high.
    """

    def __init__(self, lanes: int, frame_buffer_bytes: int) -> None:
        self._lanes, self._map = lanes, MemoryMap(frame_buffer_bytes)
        super().__init__(
            {
                "copy": In(copy_signature(frame_buffer_bytes)),
                "canvas_read": Out(canvas_read_signature(frame_buffer_bytes)),
                "lane_lookup": Out(lane_lookup_signature(lanes, frame_buffer_bytes)),
                "parts": Out(PartRead),
                "show": In(show_signature(frame_buffer_bytes)),
                "read": In(read_signature(frame_buffer_bytes)),
                "prefetch": In(prefetch_signature(lanes, frame_buffer_bytes)),
                "buffers": In(buffers_signature(frame_buffer_bytes)),
                "failed": In(1),
                **dict.fromkeys(("sdram_scan", "sdram_copy", "sdram_sums"), Out(LinePort)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rotation = rotation = BufferRotation()
        m.d.comb += [rotation.take.eq(self.show.take), self.show.waiting.eq(rotation.waiting)]
        with m.If(self.show.take & rotation.waiting):
            m.d.sync += self.show.frame.eq(self.buffers.next_frame)
        self._add_copy(m, rotation)
        self._add_background_reads(m, rotation)

        m.submodules.lane_cache = lane_cache = LaneCache(self._lanes, self._map)
        wiring.connect(m, wiring.flipped(self.read), lane_cache.read)
        wiring.connect(m, wiring.flipped(self.prefetch), lane_cache.prefetch)
        wiring.connect(m, lane_cache.sdram, wiring.flipped(self.sdram_scan))
        m.d.comb += [
            lane_cache.buffer.eq(rotation.shown),
            lane_cache.white.eq(self.show.frame.white),
        ]
        return m

    def _add_copy(self, m: Module, rotation: BufferRotation) -> None:
        """Copy the canvas to the free buffer after each commit, and make that the waiting one."""
        copy, canvas_read = self.copy, self.canvas_read
        m.submodules.copier = copier = FrameCopier(self._lanes, self._map.frame_buffer_bytes)
        m.submodules.writer = writer = FrameWriter(self._map)
        wiring.connect(m, copier.canvas_read, wiring.flipped(canvas_read))
        wiring.connect(m, copier.lane_lookup, wiring.flipped(self.lane_lookup))
        wiring.connect(m, copier.parts, wiring.flipped(self.parts))
        wiring.connect(m, copier.o, writer.i)
        wiring.connect(m, writer.sdram, wiring.flipped(self.sdram_copy))
        frame, discarded = Signal.like(copy.frame), Signal()
        with m.If(copy.discard):
            m.d.sync += discarded.eq(1)
        m.d.sync += copy.replaced.eq(
            (rotation.commit | rotation.discard) & rotation.waiting & ~rotation.take
        )

        with m.FSM() as fsm:
            with m.State("IDLE"), m.If(copy.commit):
                m.d.sync += [frame.eq(copy.frame), discarded.eq(self.failed)]
                m.next = "COPY"

            with m.State("COPY"), m.If(copier.done | discarded):
                m.next = "FINISH"

            with m.State("FINISH"), m.If(writer.idle & ~copy.discard):
                with m.If(discarded):
                    m.d.sync += copy.replaced.eq(1)
                with m.Else():
                    m.d.comb += rotation.commit.eq(1)
                    m.d.sync += self.buffers.next_frame.eq(frame)
                m.next = "IDLE"

        m.d.comb += [
            *copier.follow(copy),
            copier.running.eq(fsm.ongoing("COPY")),
            copier.paused.eq(~writer.has_room),
            writer.receiving.eq(copier.running),
            writer.buffer.eq(rotation.filling),
            rotation.discard.eq(copy.discard),
            copy.can_commit.eq(fsm.ongoing("IDLE")),
            copy.waiting.eq(rotation.waiting | ~copy.can_commit),
        ]

    def _add_background_reads(self, m: Module, rotation: BufferRotation) -> None:
        """Serve `buffers` through a cache of its own."""
        buffers, sdram = self.buffers, self.sdram_sums
        m.submodules.sums_cache = cache = LineCache(self._map)
        wiring.connect(m, wiring.flipped(buffers.words), cache.read)
        wiring.connect(m, wiring.flipped(sdram.read_data), cache.fill)
        m.d.comb += [
            *(
                getattr(buffers, role).eq(getattr(rotation, role))
                for role in ("shown", "next", "filling", "waiting")
            ),
            cache.flush.eq(~buffers.reading),
            sdram.request.valid.eq(cache.fetch.valid),
            sdram.request.payload.line.eq(
                self._map.frame_line(cache.fetch.payload, buffers.buffer)
            ),
            cache.fetch.ready.eq(sdram.request.ready),
        ]

"""Writes a frame's words to a frame buffer in SDRAM."""

from amaranth import Module, Signal
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.sdram import LINE_WORDS, WORD_BITS, LinePort
from .memory_map import MemoryMap

FIFO_WORDS = 128


class FrameWriter(wiring.Component):
    """Gathers a frame's words into lines, and writes them one after another.

    Parameters
    ----------
    memory_map : MemoryMap
        The size and place of the frame buffers.

    Ports
    -----
    buffer : In(2)
        The frame buffer to write. It must not change until `idle`.
    receiving : In(1)
        A frame's words are arriving. When this falls, the last line is padded and written.
    i : In(stream.Signature(32, always_ready=True))
        The words.
    has_room : Out(1)
        At least half of `FIFO_WORDS` more words fit, which covers the producer's pipeline.
    idle : Out(1)
        The frame has been written, and the next will begin at the buffer's start.
    sdram : Out(LinePort)
        The controller.
    """

    def __init__(self, memory_map: MemoryMap) -> None:
        self._map = memory_map
        super().__init__(
            {
                "buffer": In(2),
                "receiving": In(1),
                "i": In(stream.Signature(32, always_ready=True)),
                "has_room": Out(1),
                "idle": Out(1),
                "sdram": Out(LinePort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sdram, request = self.sdram, self.sdram.request
        m.submodules.words = words = fifo.SyncFIFOBuffered(width=32, depth=FIFO_WORDS + 1)
        index, word = Signal(self._map.index_bits), Signal(WORD_BITS)
        is_empty = words.level == 0
        m.d.sync += self.has_room.eq(words.level < FIFO_WORDS // 2)
        m.d.comb += [
            words.w_en.eq(self.i.valid),
            words.w_data.eq(self.i.payload),
            words.r_en.eq(sdram.write_data.ready),
            request.payload.line.eq(self._map.frame_line(index, self.buffer)),
            request.payload.write.eq(1),
            # The FIFO can run empty only in a frame's last line, whose other words are padding.
            sdram.write_data.valid.eq(1),
            sdram.write_data.payload.eq(words.r_data),
        ]

        with m.FSM():
            with m.State("GATHER"):
                with m.If((words.level >= LINE_WORDS) | ~self.receiving & ~is_empty):
                    m.next = "REQUEST"
                with m.Elif(~self.receiving):
                    m.d.comb += self.idle.eq(1)
                    m.d.sync += index.eq(0)

            with m.State("REQUEST"):
                m.d.comb += request.valid.eq(1)
                with m.If(request.ready):
                    m.next = "WRITE"

            with m.State("WRITE"), m.If(sdram.write_data.ready):
                m.d.sync += word.eq(word + 1)
                with m.If(word.all()):
                    m.d.sync += index.eq(index + 1)
                    m.next = "GATHER"
        return m

"""A two-line read cache, for blocks that step through a frame in SDRAM and can wait for it."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.canvas import CANVAS_LATENCY, word_read_signature
from ..signatures.sdram import LINE_BYTES, LINE_WORDS, WORD_BITS
from .memory_map import BYTE_BITS, MemoryMap


class LineCache(wiring.Component):
    """Reads any four consecutive bytes of a frame, and fetches their lines when it lacks them.

    It holds one even and one odd line. So a reader that moves in either direction causes each line
    to be fetched once.

    Parameters
    ----------
    memory_map : MemoryMap
        The size of a frame.

    Ports
    -----
    read : In(word_read_signature)
        The reader. `read.data` holds until the next read's data arrives.
    flush : In(1)
        Forget both lines. `read.valid` must be low meanwhile.
    fetch : Out(stream)
        Asks for the line with this number in the frame.
    fill : In(stream.Signature(32, always_ready=True))
        That line's words.

    Timing
    ------
    A hit takes two cycles. A miss takes two more than the fetch does.
    """

    def __init__(self, memory_map: MemoryMap) -> None:
        super().__init__(
            {
                "read": In(word_read_signature(memory_map.frame_buffer_bytes)),
                "flush": In(1),
                "fetch": Out(stream.Signature(memory_map.index_bits)),
                "fill": In(stream.Signature(32, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        read, first_line = self.read, self.read.address[BYTE_BITS:]
        m.submodules.ram = ram = memory.Memory(
            shape=32, depth=2 * LINE_WORDS, init=[], attrs={"ram_style": "block"}
        )
        writer = ram.write_port()
        # For the even and the odd line: its number divided by two, and whether it is there.
        tags = [Signal(len(first_line) - 1, name=f"tag{parity}") for parity in range(2)]
        present, missing = Signal(2), Signal(2)
        # The tags of the even and the odd line, among `first_line` and the one after it.
        wanted = [(first_line + 1)[1:-1], first_line[1:]]
        spans_two_lines = read.address[:BYTE_BITS] > LINE_BYTES - 4
        for parity in range(2):
            is_needed = (first_line[0] == parity) | spans_two_lines
            is_hit = present[parity] & (tags[parity] == wanted[parity])
            m.d.sync += missing[parity].eq(is_needed & ~is_hit)
        fetch_parity, word = Signal(), Signal(WORD_BITS)
        m.d.comb += [
            self.fetch.payload.eq(Cat(fetch_parity, Mux(fetch_parity, tags[1], tags[0]))),
            writer.en.eq(self.fill.valid),
            writer.addr.eq(Cat(word, fetch_parity)),
            writer.data.eq(self.fill.payload),
        ]

        with m.FSM():
            with m.State("IDLE"), m.If(read.valid):
                m.next = "CHECK"

            with m.State("CHECK"):
                m.d.comb += read.ready.eq(~missing.any())
                m.d.sync += fetch_parity.eq(~missing[0])
                with m.If(missing[0]):
                    m.d.sync += [tags[0].eq(wanted[0]), present[0].eq(1)]
                    m.next = "FETCH"
                with m.Elif(missing[1]):
                    m.d.sync += [tags[1].eq(wanted[1]), present[1].eq(1)]
                    m.next = "FETCH"
                with m.Else():
                    m.next = "IDLE"

            with m.State("FETCH"):
                m.d.comb += self.fetch.valid.eq(1)
                with m.If(self.fetch.ready):
                    m.next = "FILL"

            with m.State("FILL"), m.If(self.fill.valid):
                m.d.sync += word.eq(word + 1)
                with m.If(word.all()):
                    m.next = "IDLE"
        with m.If(self.flush):
            m.d.sync += present.eq(0)
        self._add_read_pipeline(m, ram.read_port())
        return m

    def _add_read_pipeline(self, m: Module, reader: memory.ReadPort) -> None:
        """Read two consecutive words after each hit, and pick the four bytes out of them."""
        read, first_word = self.read, Signal(32)
        hits, alignments = Signal(CANVAS_LATENCY - 1), Signal(2 * (CANVAS_LATENCY - 1))
        m.d.sync += [
            hits.eq(Cat(read.ready, hits)),
            alignments.eq(Cat(read.address[:2], alignments)),
            reader.addr.eq(Mux(read.ready, read.address[2:], reader.addr + 1)),
            first_word.eq(reader.data),
        ]
        with m.If(hits[-1]):
            m.d.sync += read.data.eq(
                Cat(first_word, reader.data).bit_select(8 * alignments[-2:], 32)
            )

"""Writes bursts of bytes to the SDRAM canvas, as whole lines."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.canvas import BurstData, burst_signature, byte_enable_mask
from ..signatures.network import MAX_PAYLOAD
from ..signatures.sdram import LINE_BITS, LINE_BYTES, LINE_WORDS, WORD_BITS, LinePort
from .line_table import lookup_signature
from .memory_map import BYTE_BITS, MemoryMap

#: One item of a line on its way to the SDRAM. A line is a `header` and then `LINE_WORDS` words.
#:
#: Members
#: -------
#: header.line : LINE_BITS
#:     The SDRAM's line to write.
#: header.merge : 1
#:     The words do not cover the line, and the other bytes must be kept. Otherwise those are black.
#: header.old_slot : 1
#:     With `merge`: the slot that holds those bytes.
#: word.data, word.enables : 32, 4
#:     Four bytes, and which of them the burst covers.
LineItem = data.UnionLayout(
    {
        "header": data.StructLayout({"line": LINE_BITS, "merge": 1, "old_slot": 1}),
        "word": data.StructLayout({"data": 32, "enables": 4}),
    }
)


class BurstSplitter(wiring.Component):
    """Cuts each write burst into lines, aligns its bytes to words, and looks up each line's slots.

    Parameters
    ----------
    memory_map : MemoryMap
        The size and place of the canvas.

    Ports
    -----
    burst : In(burst_signature)
        Where to write, and how many bytes. Lines before the start of the canvas are dropped.
    burst_data : In(BurstData)
        The bytes of that burst. One word more than it needs may be taken.
    table : Out(lookup_signature)
        The `write` port of the `LineTable`.
    o : Out(stream of `LineItem`)
        The lines. `o.ready` must mean that there is room for a whole line.

    Timing
    ------
    A line takes 20 cycles, plus any waits for the table, for room and for data. `burst.ready`
    strobes after the last line.
    """

    def __init__(self, memory_map: MemoryMap) -> None:
        self._map = memory_map
        super().__init__(
            {
                "burst": In(burst_signature(memory_map.frame_buffer_bytes)),
                "burst_data": In(BurstData),
                "table": Out(lookup_signature(memory_map)),
                "o": Out(stream.Signature(LineItem)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        burst, table, item = self.burst.payload, self.table, self.o.payload
        index, word = Signal(signed(self._map.index_bits + 1)), Signal(WORD_BITS)
        # The bytes from the current word to the burst's start and to its end, each minus one.
        to_start, to_end = (
            Signal(range(-4, LINE_BYTES)),
            Signal(range(-LINE_BYTES - 1, 2 * MAX_PAYLOAD)),
        )
        has_started, in_canvas = to_start[-1], ~index[-1]
        # A word of the line takes its first `offset % 4` bytes from the burst's previous word.
        # Inverting those two bits subtracts them from 3.
        previous = Signal(24)
        aligned = Cat(previous, self.burst_data.payload).bit_select(8 * ~burst.offset[:2], 32)
        is_partial, takes_data = Signal(), Signal()
        m.d.comb += [table.index.eq(index), takes_data.eq((to_start < 3) & ~to_end[-1])]
        m.d.sync += is_partial.eq(~has_started | (to_end < LINE_BYTES - 1))
        m.d.sync += self.o.valid.eq(0)

        with m.FSM():
            with m.State("IDLE"), m.If(self.burst.valid):
                in_line = burst.offset[:BYTE_BITS]
                m.d.sync += index.eq(burst.offset >> BYTE_BITS)
                m.d.sync += [to_start.eq(in_line - 1), to_end.eq(in_line + burst.count - 1)]
                m.next = "NEXT_LINE"

            with m.State("NEXT_LINE"):
                with m.If(to_end[-1]):
                    m.d.comb += self.burst.ready.eq(1)
                    m.next = "IDLE"
                with m.Elif(~in_canvas):
                    m.next = "WORDS"
                with m.Elif(self.o.ready):
                    m.next = "HEADER"

            with m.State("HEADER"):
                live, snapshot = table.entry.live, table.entry.snapshot
                m.d.comb += table.valid.eq(1)
                m.d.sync += [
                    self.o.valid.eq(table.ready),
                    item.header.line.eq(self._map.canvas_line(table.index, ~snapshot.slot)),
                    item.header.merge.eq(is_partial & live.written),
                    item.header.old_slot.eq(live.slot),
                ]
                with m.If(table.ready):
                    m.next = "WORDS"

            with m.State("WORDS"):
                m.d.comb += self.burst_data.ready.eq(takes_data)
                enables = byte_enable_mask(to_end) & ~byte_enable_mask(to_start)
                m.d.sync += [item.word.data.eq(aligned), item.word.enables.eq(enables)]
                with m.If(self.burst_data.valid | ~takes_data):
                    m.d.sync += [self.o.valid.eq(in_canvas), word.eq(word + 1)]
                    m.d.sync += [previous.eq(self.burst_data.payload[8:]), to_end.eq(to_end - 4)]
                    with m.If(~has_started):
                        m.d.sync += to_start.eq(to_start - 4)
                    with m.If(word.all()):
                        m.d.sync += index.eq(index + 1)
                        m.next = "NEXT_LINE"
        return m


class LineMerger(wiring.Component):
    """Writes lines to the SDRAM, and first reads those of which only a part is new.

    The cards' SDRAM has no byte mask, so it can only be written in whole words.

    Ports
    -----
    i : In(stream of `LineItem`)
        The lines.
    sdram : Out(LinePort)
        The controller. The port is reserved while a line is waiting or being written.

    Timing
    ------
    It adds one cycle to the controller's time for each line.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(LineItem)), "sdram": Out(LinePort)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sdram, request, item = self.sdram, self.sdram.request, self.i.payload
        header = Signal.like(item.header)
        m.submodules.old_line = old_line = memory.Memory(shape=32, depth=LINE_WORDS, init=[])
        writer, reader = old_line.write_port(), old_line.read_port(domain="comb")
        m.d.comb += [writer.en.eq(sdram.read_data.valid), writer.data.eq(sdram.read_data.payload)]
        m.d.sync += writer.addr.eq(writer.addr + writer.en)
        old_word = Mux(header.merge, reader.data, 0)
        m.d.comb += sdram.write_data.payload.eq(
            Cat(
                Mux(enable, item.word.data.word_select(byte, 8), old_word.word_select(byte, 8))
                for byte, enable in enumerate(item.word.enables)
            )
        )
        m.d.comb += [request.payload.line.eq(header.line), sdram.write_data.valid.eq(self.i.valid)]

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += header.eq(item.header)
                with m.If(self.i.valid & item.header.merge):
                    m.next = "REQUEST_READ"
                with m.Elif(self.i.valid):
                    m.next = "REQUEST_WRITE"

            # The controller works in order, so the old line has arrived before it takes any word.
            with m.State("REQUEST_READ"):
                m.d.comb += [request.valid.eq(1), request.payload.line[0].eq(header.old_slot)]
                with m.If(request.ready):
                    m.next = "REQUEST_WRITE"

            with m.State("REQUEST_WRITE"):
                m.d.comb += [request.valid.eq(1), request.payload.write.eq(1)]
                with m.If(request.ready):
                    m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += self.i.ready.eq(sdram.write_data.ready)
                with m.If(self.i.valid & self.i.ready):
                    m.d.sync += reader.addr.eq(reader.addr + 1)
                    with m.If(reader.addr.all()):
                        m.next = "IDLE"
        m.d.comb += sdram.reserve.eq(self.i.valid | ~fsm.ongoing("IDLE"))
        return m

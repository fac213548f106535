"""The memory that datagrams are drawn on."""

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In
from amaranth.utils import ceil_log2

from ..signatures.canvas import Paint, Stroke, tracing_signature

#: A stroke this far ahead of the copy waits longer than a datagram takes to arrive.
LONG_WAIT_BYTES = 2048


def byte_enable_mask(count_minus_one: Value) -> Value:
    """A bit for each of four bytes, set in as many as the signed count says, and one more."""
    upper_bits, low_bits, sign = count_minus_one[2:], count_minus_one[:2], count_minus_one[-1]
    return Cat((upper_bits.any() | (low_bits >= byte)) & ~sign for byte in range(4))


class Canvas(wiring.Component):
    """Draws four bytes a cycle, at any offset. A stroke must end within the canvas.

    All is black from `reach` on, so `clear` takes no time. A stroke that begins further on first
    blackens the gap. While the canvas is copied, strokes follow behind the copy.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__(
            {
                "stroke": In(Stroke),
                "paint": In(Paint),
                "clear": In(1),
                "tracing": In(tracing_signature(size)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stroke, tracing, reach = self.stroke.payload, self.tracing, self.tracing.reach
        address, end = Signal.like(reach), Signal.like(reach)
        remaining = Signal(signed(len(stroke.offset) + 1))  # less one
        in_gap, behind_copy, grows, writing = Signal(), Signal(), Signal(), Signal()
        m.d.sync += [
            # The address may move on once more before this is known.
            behind_copy.eq(~tracing.copying | (address + 8 <= tracing.address)),
            end.eq(stroke.offset + stroke.count),
            grows.eq(end > reach),
            tracing.hindered.eq(0),
        ]

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [
                    address.eq(reach),
                    remaining.eq(stroke.offset - reach - 1),
                    in_gap.eq(1),
                ]
                with m.If(self.stroke.valid):
                    m.next = "CHECK_COPY"

            with m.State("CHECK_COPY"):
                m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += self.paint.ready.eq(behind_copy & ~remaining[-1] & ~in_gap)
                m.d.comb += writing.eq(behind_copy & ~remaining[-1] & (in_gap | self.paint.valid))
                is_far = address > tracing.address + LONG_WAIT_BYTES
                m.d.sync += tracing.hindered.eq(~remaining[-1] & is_far)
                with m.If(writing):
                    m.d.sync += [address.eq(address + 4), remaining.eq(remaining - 4)]
                with m.If(remaining[-1] & in_gap):
                    m.d.sync += [
                        address.eq(stroke.offset),
                        remaining.eq(stroke.count - 1),
                        in_gap.eq(0),
                    ]
                    m.next = "CHECK_COPY"
                with m.Elif(remaining[-1]):
                    m.next = "DONE"

            with m.State("DONE"):
                m.d.comb += self.stroke.ready.eq(1)
                with m.If(grows):
                    m.d.sync += reach.eq(end)
                m.next = "IDLE"
        with m.If(self.clear):
            m.d.sync += reach.eq(0)

        paint = self.paint.payload & (~in_gap).replicate(32)
        self._add_memory(m, address, paint, byte_enable_mask(remaining) & writing.replicate(4))
        return m

    def _add_memory(self, m: Module, address: Value, paint: Value, mask: Value) -> None:
        """Four banks take the bytes in turn, so any four neighbours can be reached at once."""
        rows = 1 << ceil_log2(-(-self._size // 4))
        read_address, alignments = self.tracing.address, Signal(6)
        bank_data = Signal(32)
        for bank in range(4):
            m.submodules[f"bank{bank}"] = ram = memory.Memory(shape=8, depth=rows, init=[])
            writer, reader = ram.write_port(), ram.read_port()
            byte_index = (bank - address[:2])[:2]
            m.d.sync += [
                writer.en.eq(mask.bit_select(byte_index, 1)),
                writer.addr.eq((address + (3 - bank))[2:]),
                writer.data.eq(paint.word_select(byte_index, 8)),
                reader.addr.eq((read_address + (3 - bank))[2:]),
                bank_data.word_select(bank, 8).eq(reader.data),
            ]
        m.d.sync += alignments.eq(Cat(read_address[:2], alignments))
        m.d.sync += self.tracing.data.eq(
            Cat(bank_data.word_select((alignments[-2:] + byte)[:2], 8) for byte in range(4))
        )

"""The canvas: a card's persistent frame buffer, which network senders update in part."""

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In
from amaranth.utils import ceil_log2

from ..signatures.canvas import byte_enable_mask, canvas_read_signature, canvas_signature

#: A write burst that is this many bytes ahead of the store's copy would wait for it for longer than
#: a datagram takes to arrive.
LONG_WAIT_BYTES = 2048


class Canvas(wiring.Component):
    """A byte-addressed memory that is written and read four bytes at a time, at any alignment.

    Everything from `canvas_read.written_bytes` onwards counts as black, so clearing only resets
    that register. A burst that starts beyond it first fills the gap with zeros. While the store is
    copying the canvas, a burst writes only to addresses that the copy has passed.

    Parameters
    ----------
    size : int
        The size in bytes.

    Ports
    -----
    write : In(canvas_signature)
        The loader's bursts, and its strobe to clear the canvas.
    canvas_read : In(canvas_read_signature)
        The frame store's read port.

    Timing
    ------
    A burst of n words takes n + 6 cycles, with `burst.ready` high in the last. It takes one more
    for each word of a gap, and stalls while it waits for data or for the copy. `clear` takes one
    cycle. Reads take `CANVAS_LATENCY` cycles, and never stall.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__(
            {"write": In(canvas_signature(size)), "canvas_read": In(canvas_read_signature(size))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        write, burst, canvas_read = self.write, self.write.burst.payload, self.canvas_read
        written_bytes = write.written_bytes
        m.d.comb += [canvas_read.written_bytes.eq(written_bytes), canvas_read.words.ready.eq(1)]
        address, end = Signal.like(burst.offset), Signal.like(written_bytes)
        # The bytes left in the gap or the burst, minus one, so that the sign bit marks the end.
        remaining = Signal(signed(len(burst.offset) + 1))
        in_gap, behind_copy, grows, writing = Signal(), Signal(), Signal(), Signal()
        m.d.sync += [
            # Two words of margin, as the address may advance once more before this takes effect.
            behind_copy.eq(~canvas_read.copying | (address + 8 <= canvas_read.unread_from)),
            end.eq(burst.offset + burst.count),
            grows.eq(end > written_bytes),
            canvas_read.writer_blocked.eq(0),
        ]

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [
                    address.eq(written_bytes),
                    remaining.eq(burst.offset - written_bytes - 1),
                    in_gap.eq(1),
                ]
                with m.If(write.burst.valid):
                    m.next = "CHECK_COPY"

            with m.State("CHECK_COPY"):  # one cycle for `behind_copy` to follow the new address
                m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += write.burst_data.ready.eq(behind_copy & ~remaining[-1] & ~in_gap)
                m.d.comb += writing.eq(
                    behind_copy & ~remaining[-1] & (in_gap | write.burst_data.valid)
                )
                is_far = address > canvas_read.unread_from + LONG_WAIT_BYTES
                cannot_wait = is_far | write.queue_filling & ~behind_copy
                m.d.sync += canvas_read.writer_blocked.eq(~remaining[-1] & cannot_wait)
                with m.If(writing):
                    m.d.sync += [address.eq(address + 4), remaining.eq(remaining - 4)]
                with m.If(remaining[-1] & in_gap):
                    m.d.sync += [
                        address.eq(burst.offset),
                        remaining.eq(burst.count - 1),
                        in_gap.eq(0),
                    ]
                    m.next = "CHECK_COPY"
                with m.Elif(remaining[-1]):
                    m.next = "DONE"

            with m.State("DONE"):
                m.d.comb += write.burst.ready.eq(1)
                with m.If(grows):
                    m.d.sync += written_bytes.eq(end)
                m.next = "IDLE"
        with m.If(write.clear):
            m.d.sync += written_bytes.eq(0)

        burst_data = write.burst_data.payload & (~in_gap).replicate(32)
        self._add_memory(m, address, burst_data, byte_enable_mask(remaining) & writing.replicate(4))
        return m

    def _add_memory(self, m: Module, address: Value, burst_data: Value, mask: Value) -> None:
        """Add the RAM, write the data bytes that `mask` selects, and serve `canvas_read`.

        Consecutive bytes are interleaved over four banks, so any four of them can be accessed in
        one cycle.
        """
        rows = 1 << ceil_log2(-(-self._size // 4))
        read_address, alignments = self.canvas_read.words.address, Signal(6)
        bank_data = Signal(32)
        for bank in range(4):
            m.submodules[f"bank{bank}"] = ram = memory.Memory(shape=8, depth=rows, init=[])
            writer, reader = ram.write_port(), ram.read_port()
            byte_index, row = (bank - address[:2])[:2], (address + (3 - bank))[2:]
            is_before_start = row[-1]
            m.d.sync += [
                writer.en.eq(mask.bit_select(byte_index, 1) & ~is_before_start),
                writer.addr.eq(row),
                writer.data.eq(burst_data.word_select(byte_index, 8)),
                reader.addr.eq((read_address + (3 - bank))[2:]),
                bank_data.word_select(bank, 8).eq(reader.data),
            ]
        m.d.sync += alignments.eq(Cat(read_address[:2], alignments))
        m.d.sync += self.canvas_read.words.data.eq(
            Cat(bank_data.word_select((alignments[-2:] + byte)[:2], 8) for byte in range(4))
        )

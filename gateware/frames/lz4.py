"""Unpacks an LZ4 block."""

from amaranth import Elaboratable, Module, ResetInserter, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.packed import PackedBytes

#: A length of this much in a token goes on in the bytes that follow.
LENGTH_CONTINUES = 15
MIN_MATCH = 4
#: A block that has a match must end with this many literals.
LAST_LITERALS = 5


class Lz4Decoder(wiring.Component):
    """After `start`, takes one block on `i` and gives at most `capacity` bytes on `o`.

    A byte that a match copies takes two cycles, and one of the block's own no more.

    It keeps no window of its own. Whoever stores `o` must answer `recall`: the byte that came at
    position `address`, a cycle after `valid`. That never coincides with `o.valid`, so a RAM with
    one port will do. `o` is registered, so no path leads from that RAM's output to its input.

    It ends with `done` or `failed`, and then swallows its input. It fails on an offset of zero or
    from before the start, on output past `capacity`, and on a block that does not end as one must.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        recall = wiring.Signature({"valid": Out(1), "address": Out(range(capacity)), "data": In(8)})
        super().__init__(
            {
                "start": In(1),
                "i": In(PackedBytes),
                "o": Out(stream.Signature(8, always_ready=True)),
                "recall": Out(recall),
                "done": Out(1),
                "failed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        byte, end = self.i.payload.data, self.i.payload.end
        position = Signal(range(self._capacity + 1))
        full = position == self._capacity
        # Its top bit is beyond any run that fits, and beyond any one addition.
        remaining = Signal(max(len(position), 9) + 1)
        match_length = Signal(4, reset_less=True)
        matching = Signal(reset_less=True)
        offset = Signal(16, reset_less=True)
        source = Signal(signed(max(len(position), 16) + 1), reset_less=True)
        may_end, has_matched = Signal(reset_less=True), Signal()

        remaining_delta = Signal(signed(9))
        m.d.sync += [remaining.eq(remaining + remaining_delta), source.eq(position - offset)]
        m.d.comb += self.recall.address.eq(source)

        # A byte goes out two cycles late, between two recalls. Until then, it is only here.
        last_byte, emit, repeats_last_byte = (
            Signal(8, reset_less=True),
            Signal(),
            Signal(reset_less=True),
        )
        emitted = Signal()
        m.d.sync += [emitted.eq(emit), self.o.valid.eq(emitted), repeats_last_byte.eq(offset == 1)]
        m.d.comb += self.o.payload.eq(last_byte)

        def take_byte() -> Signal:
            """The block must not end here."""
            m.d.comb += self.i.ready.eq(1)
            with m.If(self.i.valid & end):
                m.next = "FAILED"
            return self.i.valid & ~end

        with m.FSM() as fsm:
            with m.State("TOKEN"):
                m.d.sync += [matching.eq(0), match_length.eq(byte[:4])]
                with m.If(take_byte()):
                    m.d.comb += remaining_delta.eq(byte[4:])
                    m.d.sync += may_end.eq(~has_matched | (byte[4:] >= LAST_LITERALS))
                    m.next = "NEXT_LITERAL"
                    with m.If(byte[4:] == LENGTH_CONTINUES):
                        m.next = "LENGTH"

            with m.State("LENGTH"):
                with m.If(take_byte()):
                    m.d.comb += remaining_delta.eq(byte)
                    with m.If(remaining[-1]):
                        m.next = "FAILED"
                    with m.Elif((byte != 0xFF) & matching):
                        m.next = "READ_BACK"
                    with m.Elif(byte != 0xFF):
                        m.next = "NEXT_LITERAL"

            with m.State("NEXT_LITERAL"):
                with m.If(remaining == 0):
                    m.next = "OFFSET_LOW"
                with m.Elif(full):
                    m.next = "FAILED"
                with m.Else():
                    m.next = "LITERAL"

            with m.State("LITERAL"):
                with m.If(take_byte()):
                    m.d.comb += [emit.eq(1), remaining_delta.eq(-1)]
                    m.d.sync += [last_byte.eq(byte), position.eq(position + 1)]
                    m.next = "NEXT_LITERAL"

            with m.State("OFFSET_LOW"):
                m.d.sync += offset[:8].eq(byte)
                with m.If(take_byte()):
                    m.d.comb += remaining_delta.eq(MIN_MATCH)
                    m.next = "OFFSET_HIGH"
                with m.Elif(self.i.valid & may_end):
                    m.next = "DONE"

            with m.State("OFFSET_HIGH"):
                m.d.sync += [offset[8:].eq(byte), matching.eq(1), has_matched.eq(1)]
                with m.If(take_byte()):
                    m.d.comb += remaining_delta.eq(match_length)
                    m.next = "CHECK_OFFSET"

            with m.State("CHECK_OFFSET"):
                with m.If(offset == 0):
                    m.next = "FAILED"
                with m.Elif(match_length == LENGTH_CONTINUES):
                    m.next = "LENGTH"
                with m.Else():
                    m.next = "READ_BACK"

            with m.State("READ_BACK"):
                # The position moves on a cycle early, so that `source` is ready in time.
                m.d.comb += remaining_delta.eq(-1)
                m.d.sync += position.eq(position + 1)
                m.next = "FAILED"
                with m.If(~full & (source >= 0)):
                    m.next = "COPY"

            with m.State("COPY"):
                m.d.comb += emit.eq(1)
                with m.If(~repeats_last_byte):
                    m.d.sync += last_byte.eq(self.recall.data)
                m.next = "READ_BACK"
                with m.If(remaining == 0):
                    m.next = "TOKEN"

            for ending in ("DONE", "FAILED"):
                with m.State(ending):
                    m.d.comb += self.i.ready.eq(1)

        m.d.comb += self.recall.valid.eq(fsm.ongoing("READ_BACK"))
        m.d.sync += [self.done.eq(fsm.ongoing("DONE")), self.failed.eq(fsm.ongoing("FAILED"))]
        return ResetInserter(self.start)(m)

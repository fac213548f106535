"""A decoder for the LZ4 block format.

A block is a series of sequences. Each has a token with two 4-bit lengths, literal bytes, and a
match: a 16-bit offset back into the output, from which bytes are copied. The last sequence has no
match.
"""

from amaranth import Elaboratable, Module, ResetInserter, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.compressed import CompressedBytes

#: A length of this value in a token is continued in extra bytes.
LENGTH_CONTINUES = 15
#: The shortest match. A token holds the match's length minus this.
MIN_MATCH = 4
#: A block that contains a match must end with at least this many literals.
LAST_LITERALS = 5


class _DecoderSignals:
    """The internal signals that the decoder's states share."""

    def __init__(self, capacity: int) -> None:
        #: How many bytes have been decoded.
        self.position = Signal(range(capacity + 1))
        self.full = self.position == capacity
        #: The bytes left in the current run of literals, or in the current match. The top bit flags
        #: a run that is too long to fit; no single addition can carry past that bit.
        self.remaining = Signal(max(len(self.position), 9) + 1)
        #: What to add to `remaining` in this cycle. All states share one adder.
        self.remaining_delta = Signal(signed(9))
        #: The token's low four bits.
        self.match_length = Signal(4, reset_less=True)
        #: Extra length bytes belong to the match, and not to the literals.
        self.matching = Signal(reset_less=True)
        self.offset = Signal(16, reset_less=True)
        #: The position that the match copies from. A negative one is an error.
        self.source = Signal(signed(max(len(self.position), 16) + 1), reset_less=True)
        #: The format allows the block to end after this sequence's literals.
        self.may_end = Signal(reset_less=True)
        self.has_matched = Signal()
        #: Strobe: `last_byte` is being loaded with a byte to output.
        self.emit = Signal()
        self.last_byte = Signal(8, reset_less=True)
        #: The offset is 1, so the byte to copy is `last_byte`, which is not in the RAM yet.
        self.repeats_last_byte = Signal(reset_less=True)


class Lz4Decoder(wiring.Component):
    """Decompresses one LZ4 block after each `start`.

    It has no history window of its own: it copies matches by reading back the memory in which its
    output is stored. After `done` or `failed`, it accepts and discards all input until `start`.

    Parameters
    ----------
    capacity : int
        The most bytes that a block may decompress to.

    Ports
    -----
    start : In(1)
        Strobe: reset the decoder for a new block.
    i : In(CompressedBytes)
        The block, and then the end marker.
    o : Out(stream.Signature(8, always_ready=True))
        The decompressed bytes.
    readback : Out(Signature)
        When `valid` is high, the user must supply `data` in the next cycle: the byte that was
        output at position `address`.
    done : Out(1)
        The block has been decoded without error.
    failed : Out(1)
        The block is invalid: an offset is zero or points before the start, the output exceeds
        `capacity`, or the block does not end as the format requires.

    Timing
    ------
    A literal or a copied byte takes two cycles, and any other byte of the block at most two. A
    literal appears on `o` two cycles after it is accepted, and `done` rises two cycles after the
    end marker. `o` has no back-pressure.

    `readback.valid` never coincides with `o.valid`, so a single-port RAM is enough. `o` is
    registered, so there is no combinational path from that RAM's output to its input.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        readback = wiring.Signature(
            {"valid": Out(1), "address": Out(range(capacity)), "data": In(8)}
        )
        super().__init__(
            {
                "start": In(1),
                "i": In(CompressedBytes),
                "o": Out(stream.Signature(8, always_ready=True)),
                "readback": Out(readback),
                "done": Out(1),
                "failed": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Elaboratable:
        m = Module()
        s = _DecoderSignals(self._capacity)
        m.d.sync += s.remaining.eq(s.remaining + s.remaining_delta)
        m.d.sync += s.source.eq(s.position - s.offset)
        m.d.comb += self.readback.address.eq(s.source)
        self._drive_output(m, s)

        with m.FSM() as fsm:
            self._read_lengths(m, s)
            self._pass_literals(m, s)
            self._read_offset(m, s)
            self._copy_match(m, s)
            for ending in ("DONE", "FAILED"):
                with m.State(ending):
                    m.d.comb += self.i.ready.eq(1)

        m.d.comb += self.readback.valid.eq(fsm.ongoing("READ_BACK"))
        m.d.sync += [self.done.eq(fsm.ongoing("DONE")), self.failed.eq(fsm.ongoing("FAILED"))]
        return ResetInserter(self.start)(m)

    def _drive_output(self, m: Module, s: _DecoderSignals) -> None:
        """Output `last_byte` two cycles after `emit`, so that it falls between two readbacks."""
        emitted = Signal()
        m.d.sync += [emitted.eq(s.emit), self.o.valid.eq(emitted)]
        m.d.sync += s.repeats_last_byte.eq(s.offset == 1)
        m.d.comb += self.o.payload.eq(s.last_byte)

    def _take_byte(self, m: Module) -> Value:
        """Accept an input item in the current state, and go to FAILED if it is the end marker.

        Return a value that is high when a data byte is accepted.
        """
        end = self.i.payload.end
        m.d.comb += self.i.ready.eq(1)
        with m.If(self.i.valid & end):
            m.next = "FAILED"
        return self.i.valid & ~end

    def _read_lengths(self, m: Module, s: _DecoderSignals) -> None:
        """Add the states that read a sequence's token, and the extra bytes of a long length."""
        byte = self.i.payload.data
        match_length, literal_length = byte[:4], byte[4:]
        with m.State("TOKEN"):
            m.d.sync += [s.matching.eq(0), s.match_length.eq(match_length)]
            with m.If(self._take_byte(m)):
                m.d.comb += s.remaining_delta.eq(literal_length)
                m.d.sync += s.may_end.eq(~s.has_matched | (literal_length >= LAST_LITERALS))
                m.next = "NEXT_LITERAL"
                with m.If(literal_length == LENGTH_CONTINUES):
                    m.next = "LENGTH"

        with m.State("LENGTH"):
            with m.If(self._take_byte(m)):
                m.d.comb += s.remaining_delta.eq(byte)
                with m.If(s.remaining[-1]):
                    m.next = "FAILED"
                with m.Elif((byte != 0xFF) & s.matching):
                    m.next = "READ_BACK"
                with m.Elif(byte != 0xFF):
                    m.next = "NEXT_LITERAL"

    def _pass_literals(self, m: Module, s: _DecoderSignals) -> None:
        """Add the states that pass a sequence's literals from the input to the output."""
        full = s.full
        with m.State("NEXT_LITERAL"):
            with m.If(s.remaining == 0):
                m.next = "OFFSET_LOW"
            with m.Elif(full):
                m.next = "FAILED"
            with m.Else():
                m.next = "LITERAL"

        with m.State("LITERAL"):
            with m.If(self._take_byte(m)):
                m.d.comb += [s.emit.eq(1), s.remaining_delta.eq(-1)]
                m.d.sync += [s.last_byte.eq(self.i.payload.data), s.position.eq(s.position + 1)]
                m.next = "NEXT_LITERAL"

    def _read_offset(self, m: Module, s: _DecoderSignals) -> None:
        """Add the states that read and check a match's offset, or else find the block's end."""
        byte, offset = self.i.payload.data, s.offset
        with m.State("OFFSET_LOW"):
            m.d.sync += offset[:8].eq(byte)
            with m.If(self._take_byte(m)):
                m.d.comb += s.remaining_delta.eq(MIN_MATCH)
                m.next = "OFFSET_HIGH"
            with m.Elif(self.i.valid & s.may_end):
                m.next = "DONE"

        with m.State("OFFSET_HIGH"):
            m.d.sync += [offset[8:].eq(byte), s.matching.eq(1), s.has_matched.eq(1)]
            with m.If(self._take_byte(m)):
                m.d.comb += s.remaining_delta.eq(s.match_length)
                m.next = "CHECK_OFFSET"

        with m.State("CHECK_OFFSET"):
            with m.If(offset == 0):
                m.next = "FAILED"
            with m.Elif(s.match_length == LENGTH_CONTINUES):
                m.next = "LENGTH"
            with m.Else():
                m.next = "READ_BACK"

    def _copy_match(self, m: Module, s: _DecoderSignals) -> None:
        """Add the states that copy a match from earlier output, at two cycles per byte."""
        full, source = s.full, s.source
        with m.State("READ_BACK"):
            # The position advances a cycle early, so that `source` is ready in time.
            m.d.comb += s.remaining_delta.eq(-1)
            m.d.sync += s.position.eq(s.position + 1)
            m.next = "FAILED"
            with m.If(~full & (source >= 0)):
                m.next = "COPY"

        with m.State("COPY"):
            m.d.comb += s.emit.eq(1)
            with m.If(~s.repeats_last_byte):
                m.d.sync += s.last_byte.eq(self.readback.data)
            m.next = "READ_BACK"
            with m.If(s.remaining == 0):
                m.next = "TOKEN"

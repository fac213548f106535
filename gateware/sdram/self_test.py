"""The test that a card runs on its SDRAM at power-up."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from ..signatures.sdram import LINE_BITS, WORD_BITS, LinePort


def pattern_at(address: Value) -> Value:
    """Return the test word for a word address.

    No two addresses have the same word, so a faulty address pin shows. Every other word is
    inverted, so all data pins switch in almost every cycle. That is the hardest case for their
    timing, and data that is captured a cycle early or late is wrong in nearly every bit.
    """
    upper_bits = address[1:]
    return Cat(0, upper_bits, ~upper_bits)[:32] ^ address[0].replicate(32)


class SdramSelfTest(wiring.Component):
    """Fills the SDRAM with a pattern after a reset, and then reads it all back.

    Parameters
    ----------
    lines : int
        How many lines to test, starting at line 0.

    Ports
    -----
    sdram : Out(LinePort)
        The controller. The port is reserved until the test is over.
    done : Out(1)
        The test is over.
    wrong_bits : Out(32)
        The data pins that have read back a wrong value.
    failed : Out(1)
        `wrong_bits` is not zero.

    Timing
    ------
    A line takes about 43 cycles.
    """

    def __init__(self, lines: int) -> None:
        self._lines = lines
        super().__init__(
            {"sdram": Out(LinePort), "done": Out(1), "wrong_bits": Out(32), "failed": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sdram, request = self.sdram, self.sdram.request
        address, reading = Signal(WORD_BITS + LINE_BITS), Signal()
        word, line = address[:WORD_BITS], address[WORD_BITS:]
        m.d.comb += [
            request.payload.line.eq(line),
            request.payload.write.eq(~reading),
            sdram.reserve.eq(~self.done),
            sdram.write_data.valid.eq(1),
            sdram.write_data.payload.eq(pattern_at(address)),
        ]
        with m.If(sdram.read_data.valid):
            differences = sdram.read_data.payload ^ sdram.write_data.payload
            m.d.sync += self.wrong_bits.eq(self.wrong_bits | differences)
        m.d.sync += self.failed.eq(self.wrong_bits.any())

        with m.FSM():
            with m.State("REQUEST"):
                m.d.comb += request.valid.eq(1)
                with m.If(request.ready):
                    m.next = "TRANSFER"

            with m.State("TRANSFER"), m.If(sdram.write_data.ready | sdram.read_data.valid):
                m.d.sync += address.eq(address + 1)
                with m.If(word.all()):
                    m.next = "NEXT_LINE"

            with m.State("NEXT_LINE"):
                m.next = "REQUEST"
                with m.If(line == self._lines):
                    m.d.sync += [address.eq(0), reading.eq(1)]
                    with m.If(reading):
                        m.d.sync += self.done.eq(1)
                        m.next = "DONE"

            with m.State("DONE"):
                pass
        return m

"""From the UART's bytes to checked packets."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES

from .uart import UartByte

#: A byte of a packet or, with `end`, the verdict on the packet.
Token = data.StructLayout({"data": 8, "end": 1, "intact": 1})
Tokens = stream.Signature(Token, always_ready=True)

#: One bit a cycle is fast enough for any UART, at a third of the size of a byte a cycle.
SERIAL_CRC = CRC32_ETHERNET(data_width=1)


class CobsDecoder(wiring.Component):
    """Undoes COBS. Each delimiter resets it, so no input can wedge it.

    A framing error counts as a delimiter. A receiver that has lost step reads the zero before a
    packet as a framing error, and that packet must still get through.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(UartByte, always_ready=True)), "o": Out(Tokens)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte, token = self.i.payload, self.o.payload
        in_packet = Signal()
        block = Signal(8, init=1)  # one more than the bytes left in this block
        zero_follows = Signal()

        is_code = block == 1
        m.d.comb += [
            token.data.eq(Mux(is_code, 0, byte.data)),
            token.end.eq(byte.error | (byte.data == 0)),
            token.intact.eq(~byte.error & is_code),
            self.o.valid.eq(self.i.valid & Mux(token.end, in_packet, ~is_code | zero_follows)),
        ]
        with m.If(self.i.valid):
            m.d.sync += in_packet.eq(~token.end)
            with m.If(token.end):
                m.d.sync += [block.eq(1), zero_follows.eq(0)]
            with m.Elif(is_code):
                m.d.sync += [block.eq(byte.data), zero_follows.eq(byte.data != 0xFF)]
            with m.Else():
                m.d.sync += block.eq(block - 1)
        return m


class CrcChecker(wiring.Component):
    """Takes the CRC off each packet, and clears `intact` if it is wrong.

    Tokens must come at least 10 cycles apart. A token on `o` stays there until the next.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(Tokens), "o": Out(Tokens)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        token = self.i.payload
        crc = SERIAL_CRC.create()
        m.submodules.crc = ResetInserter(self.i.valid & token.end)(crc)

        # A byte is passed on only when four more have come, so the CRC never is.
        newest, older = Signal(8, reset_less=True), Signal(8 * (CRC_BYTES - 1), reset_less=True)
        occupied = Signal(CRC_BYTES)
        bits_left = Signal(range(9))

        m.d.comb += [crc.data.eq(newest[0]), crc.valid.eq(bits_left != 0)]
        m.d.sync += self.o.valid.eq(0)
        with m.If(self.i.valid):
            m.d.sync += [
                Cat(self.o.payload.data, older, newest).eq(Cat(older, newest, token.data)),
                self.o.payload.end.eq(token.end),
                self.o.payload.intact.eq(token.intact & crc.match_detected),
                self.o.valid.eq(token.end | occupied[-1]),
            ]
            with m.If(token.end):
                m.d.sync += occupied.eq(0)
            with m.Else():
                m.d.sync += [occupied.eq(Cat(1, occupied)), bits_left.eq(8)]
        with m.Elif(crc.valid):
            m.d.sync += [newest.eq(newest.rotate_right(1)), bits_left.eq(bits_left - 1)]
        return m

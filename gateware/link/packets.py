"""Turns the UART's bytes into packets: COBS decoding and the CRC check."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES

from .uart import UartByte

#: One byte of a packet in `data`, or, if `end` is set, the end of the packet. With `end`, `intact`
#: says whether the packet has passed all checks so far.
Token = data.StructLayout({"data": 8, "end": 1, "intact": 1})
Tokens = stream.Signature(Token, always_ready=True)
#: The blocks that handle requests need this many cycles for each token.
TOKEN_CYCLES = 8

#: The interface by which stored requests take the place of a host's, from their source's side.
#:
#: Members
#: -------
#: active : Out(1)
#:     The source has requests to send. The host's packets wait while this is high.
#: granted : In(1)
#:     A request may begin.
#: tokens : Out(Tokens)
#:     The requests.
Replay = wiring.Signature({"active": Out(1), "granted": In(1), "tokens": Out(Tokens)})

#: One bit per cycle is fast enough for any UART, and a third of the size of a byte-wide CRC.
SERIAL_CRC = CRC32_ETHERNET(data_width=1)


class CobsDecoder(wiring.Component):
    """Decodes a stream of COBS packets. Every delimiter resets it, so no input can lock it up.

    A framing error also counts as a delimiter. A UART that has lost synchronisation reads the zero
    before a packet as a framing error, and that packet must still get through.

    Ports
    -----
    i : In(stream.Signature(UartByte, always_ready=True))
        The received bytes.
    o : Out(Tokens)
        Each packet's decoded bytes, then an end token. `intact` is low if the packet ended inside a
        COBS block or with a framing error. Repeated delimiters produce nothing.

    Timing
    ------
    `o` is combinational from `i`. There is no back-pressure.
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
    """Checks each packet's trailing CRC-32, and removes it.

    Ports
    -----
    i : In(Tokens)
        Packets that end in a CRC.
    o : Out(Tokens)
        The same packets without the CRC. `intact` is cleared if the CRC was wrong.

    Timing
    ------
    The CRC is computed one bit per cycle, so tokens must be at least 9 cycles apart. An end token
    comes out after 1 cycle, and a byte 1 cycle after the fourth byte that follows it. The payload
    of `o` is held until the next input. There is no back-pressure.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(Tokens), "o": Out(Tokens)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        token = self.i.payload
        crc = SERIAL_CRC.create()
        m.submodules.crc = ResetInserter(self.i.valid & token.end)(crc)

        # Delay the data by four bytes. At the end of a packet the CRC is still in this shift
        # register, and so is never passed on.
        newest, older = Signal(8, reset_less=True), Signal(8 * (CRC_BYTES - 1), reset_less=True)
        occupied = Signal(CRC_BYTES)  # one bit for each byte in the shift register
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

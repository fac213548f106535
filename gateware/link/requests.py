"""Splits packets into a header and a body, for the blocks that act on them."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import HEADER_BYTES, STRIP_BYTES, Command

from ..signatures.requests import MAX_COUNTED_LENGTH, Request
from .packets import Tokens


class RequestParser(wiring.Component):
    """Splits each packet into a request's header fields and its body.

    Parameters
    ----------
    lanes : int
        The number of lanes, which sets the length of SET_STRIPS.

    Ports
    -----
    i : In(Tokens)
        The packets, without their CRC.
    request : Out(Request)
        The request. `end` strobes only for an intact packet with a complete header.
    damaged : Out(1)
        Strobe: a packet was corrupted, or was shorter than a header.

    Timing
    ------
    Each strobe comes 1 cycle after its token. `request.data` is wired straight from `i`, so the
    payload must be held for that cycle. There is no back-pressure.
    """

    def __init__(self, lanes: int = 1) -> None:
        self._strips_bytes = lanes * STRIP_BYTES
        super().__init__({"i": In(Tokens), "request": Out(Request), "damaged": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        token, request = self.i.payload, self.request
        header = Cat(request.command, request.tag, request.argument)
        previous_byte = Signal(8)
        m.d.comb += [
            request.data.eq(token.data),
            request.word.eq(Cat(previous_byte, token.data)),
            request.write_word.eq(request.write & request.length[0]),
        ]
        header_seen = Signal(HEADER_BYTES)  # one bit for each header byte received so far

        m.d.sync += Cat(request.begin, request.write, request.end, self.damaged).eq(0)
        with m.If(self.i.valid):
            with m.If(token.end):
                is_valid = token.intact & header_seen[-1]
                m.d.sync += [
                    request.end.eq(is_valid),
                    self.damaged.eq(~is_valid),
                    header_seen.eq(0),
                ]
            with m.Elif(header_seen[-1]):
                m.d.sync += request.write.eq(1)
            with m.Else():
                m.d.sync += [header.eq(Cat(header[8:], token.data)), request.length.eq(0)]
                m.d.sync += [header_seen.eq(Cat(1, header_seen)), request.begin.eq(header_seen[-2])]
        with m.If(request.write):
            m.d.sync += previous_byte.eq(request.data)
        max_length: Value | int = MAX_COUNTED_LENGTH
        if self._strips_bytes >= MAX_COUNTED_LENGTH:
            is_set_strips = request.command == Command.SET_STRIPS
            max_length = Mux(is_set_strips, self._strips_bytes + 1, MAX_COUNTED_LENGTH)
        with m.If(request.write & (request.length != max_length)):
            m.d.sync += request.length.eq(request.length + 1)
        return m

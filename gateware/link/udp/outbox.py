"""Sends each reply to the one who asked for it."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...signatures.network import Peer, Replies
from ..hex_lines import MessageBytes

#: A request earns at most so many replies. It is enough to follow two frames to the LEDs.
REPLIES_A_REQUEST = 6
#: The replier rests for less than this between two replies that are due.
QUIET_CYCLES = 4


class Outbox(wiring.Component):
    """Our own replies go to `host`, and DDP's `answers` to their own address, by turns.

    Once the host has had its share since `serving`, it `is_sated`, and must be told no more news.
    """

    def __init__(self, own_port: int, ddp_port: int) -> None:
        self._own_port, self._ddp_port = own_port, ddp_port
        super().__init__(
            {
                "messages": In(MessageBytes),
                "host": In(Peer),
                "serving": In(1),
                "is_owed": Out(1),
                "is_sated": Out(1),
                "answers": In(Replies),
                "o": Out(Replies),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        messages, answers, reply = self.messages, self.answers, self.o.payload
        answering, mid_reply = Signal(), Signal()
        source_valid = Mux(answering, answers.valid, messages.valid)
        takes = source_valid & ~self.o.valid
        m.d.comb += [
            answers.ready.eq(answering & ~self.o.valid),
            messages.ready.eq(~answering & ~self.o.valid),
            reply.to.eq(Mux(answering, answers.payload.to, self.host)),
            reply.port.eq(Mux(answering, self._ddp_port, self._own_port)),
        ]
        with m.If(takes):
            m.d.sync += [self.o.valid.eq(1), mid_reply.eq(1)]
            m.d.sync += reply.data.eq(Mux(answering, answers.payload.data, messages.payload.data))
            m.d.sync += reply.last.eq(Mux(answering, answers.payload.last, messages.payload.last))
        with m.Elif(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), mid_reply.eq(~reply.last)]
            m.d.sync += answering.eq(answering ^ reply.last)
        with m.Elif(~mid_reply):
            m.d.sync += answering.eq(~answering)

        share, lately = Signal(range(REPLIES_A_REQUEST + 1)), Signal(QUIET_CYCLES)
        m.d.sync += lately.eq(Cat(messages.valid | mid_reply & ~answering, lately))
        m.d.comb += [self.is_owed.eq(lately.any()), self.is_sated.eq(share == 0)]
        with m.If(self.serving):
            m.d.sync += share.eq(REPLIES_A_REQUEST)
        with m.Elif(messages.valid & messages.ready & messages.payload.last & ~self.is_sated):
            m.d.sync += share.eq(share - 1)
        return m

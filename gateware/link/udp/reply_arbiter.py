"""Merges the card's replies into one stream, and addresses each to the right host."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...signatures.network import Peer, Replies
from ..hex_lines import MessageBytes

#: STATUS is muted after this many replies to one request. That is enough for a host to follow the
#: progress of two frames until the LEDs show them.
REPLIES_PER_REQUEST = 6
#: The gap between two pending replies from `ReplyGenerator` is shorter than this.
REPLY_GAP_CYCLES = 4


class ReplyArbiter(wiring.Component):
    """Merges native replies and DDP replies into one stream of datagrams, taking turns.

    It also counts the native replies since the last request, so that the card does not keep sending
    STATUS to a host that has gone.

    Parameters
    ----------
    native_port, ddp_port : int
        The source port of each kind of reply, as an index into the network stack's ports.

    Ports
    -----
    messages : In(MessageBytes)
        Native replies.
    host : In(Peer)
        The destination of native replies.
    request_active : In(1)
        A native datagram is being handled. This resets the quota to `REPLIES_PER_REQUEST`.
    reply_pending : Out(1)
        A native reply is waiting or being sent, so `host` must not change.
    quota_exhausted : Out(1)
        No more STATUS replies should be generated. This block does not hold them back itself.
    ddp_replies : In(Replies)
        DDP replies, which carry their own destination.
    o : Out(Replies)
        The merged replies.

    Timing
    ------
    A byte appears on `o` 1 cycle after it is accepted, and at most one passes every 2 cycles.
    Back-pressure on `o` stalls both inputs.
    """

    def __init__(self, native_port: int, ddp_port: int) -> None:
        self._native_port, self._ddp_port = native_port, ddp_port
        super().__init__(
            {
                "messages": In(MessageBytes),
                "host": In(Peer),
                "request_active": In(1),
                "reply_pending": Out(1),
                "quota_exhausted": Out(1),
                "ddp_replies": In(Replies),
                "o": Out(Replies),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        messages, ddp_replies, reply = self.messages, self.ddp_replies, self.o.payload
        ddp_selected, mid_reply = Signal(), Signal()
        source_valid = Mux(ddp_selected, ddp_replies.valid, messages.valid)
        load = source_valid & ~self.o.valid
        m.d.comb += [
            ddp_replies.ready.eq(ddp_selected & ~self.o.valid),
            messages.ready.eq(~ddp_selected & ~self.o.valid),
            reply.to.eq(Mux(ddp_selected, ddp_replies.payload.to, self.host)),
            reply.port.eq(Mux(ddp_selected, self._ddp_port, self._native_port)),
        ]
        with m.If(load):
            m.d.sync += [self.o.valid.eq(1), mid_reply.eq(1)]
            m.d.sync += reply.data.eq(
                Mux(ddp_selected, ddp_replies.payload.data, messages.payload.data)
            )
            m.d.sync += reply.last.eq(
                Mux(ddp_selected, ddp_replies.payload.last, messages.payload.last)
            )
        with m.Elif(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(0), mid_reply.eq(~reply.last)]
            m.d.sync += ddp_selected.eq(ddp_selected ^ reply.last)
        with m.Elif(~mid_reply):
            m.d.sync += ddp_selected.eq(~ddp_selected)

        quota, recent_activity = Signal(range(REPLIES_PER_REQUEST + 1)), Signal(REPLY_GAP_CYCLES)
        m.d.sync += recent_activity.eq(
            Cat(messages.valid | mid_reply & ~ddp_selected, recent_activity)
        )
        m.d.comb += [
            self.reply_pending.eq(recent_activity.any()),
            self.quota_exhausted.eq(quota == 0),
        ]
        with m.If(self.request_active):
            m.d.sync += quota.eq(REPLIES_PER_REQUEST)
        with m.Elif(
            messages.valid & messages.ready & messages.payload.last & ~self.quota_exhausted
        ):
            m.d.sync += quota.eq(quota - 1)
        return m

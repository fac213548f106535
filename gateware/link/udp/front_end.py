"""Connects the decoders of the card's three UDP protocols, and the path of their replies."""

from amaranth import Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol import datagrams

from ...design import Design
from ...design.network import NetworkDesign
from ...signatures.canvas import canvas_write_signature, lane_totals_signature
from ...signatures.network import Datagrams, NetworkValues, Replies
from ...signatures.reports import FrontEndReport
from ...signatures.requests import Request
from ..hex_lines import MessageBytes
from ..packets import Replay
from ..requests import RequestParser
from ..status import MillisecondTimer
from . import ddp, sacn
from .assembler import FrameAssembler
from .discovery import DdpDiscovery
from .dispatcher import DatagramDispatcher
from .native import NativeDecoder
from .reply_arbiter import ReplyArbiter

#: The UDP ports that the card listens on. A datagram's `header.port` is an index into this.
PORTS = (ddp.PORT, sacn.PORT, datagrams.PORT)


class UdpFrontEnd(wiring.Component):
    """Decodes DDP, sACN and native datagrams into requests and canvas writes, and sends replies.

    Parameters
    ----------
    design : Design
        Supplies the clock, the size of the canvas and the board's name.
    network : NetworkDesign
        Supplies the most sACN universes, the model, and the timers' speed-up for simulations.

    Ports
    -----
    datagrams : In(Datagrams)
        Datagrams from the network stack, for `PORTS`.
    replies : Out(Replies)
        Datagrams for the network stack to send.
    settings : In(NetworkValues)
        The DDP start channel, and the sACN universes.
    replay : In(Replay)
        Saved requests. They go to `request` between datagrams.
    corrupted : In(1)
        Strobe: the network stack dropped a corrupted Ethernet frame. It is passed on in `report`.
    queue_filling : In(1)
        The network stack's queue is nearly full. It is passed on in `canvas_write`.
    sync_universe : Out(16)
        The sACN sync universe whose multicast group should be joined, or 0.
    lane_totals : In(lane_totals_signature(frame_buffer_bytes))
        The size of a frame. Datagrams wait until it is known.
    request : Out(Request)
        The native request that is being received.
    canvas_write : Out(canvas_write_signature)
        Pixels for the canvas, from any of the protocols.
    messages : In(MessageBytes)
        Native replies, from the reporter.
    received : Out(1)
        Strobe: a request or a write burst has ended.
    ignored : Out(1)
        Strobe: a datagram was ignored.
    busy : Out(1)
        A datagram is waiting or being decoded.
    report : Out(FrontEndReport)
        For the reporter: corrupted Ethernet frames, incomplete FRAMEs, and whether to mute STATUS.

    Timing
    ------
    Pixels pass at one 32-bit word per cycle, which keeps up with gigabit Ethernet. The body of a
    request other than FRAME takes `TOKEN_CYCLES` per byte. Datagrams are handled one at a time, and
    back-pressure from the canvas reaches `datagrams`.
    """

    def __init__(self, design: Design, network: NetworkDesign) -> None:
        self._design, self._network = design, network
        super().__init__(
            {
                "datagrams": In(Datagrams),
                "replies": Out(Replies),
                "settings": In(NetworkValues),
                "replay": In(Replay),
                "corrupted": In(1),
                "queue_filling": In(1),
                "sync_universe": Out(16),
                "lane_totals": In(lane_totals_signature(design.frame_buffer_bytes)),
                "request": Out(Request),
                "canvas_write": Out(canvas_write_signature(design.frame_buffer_bytes)),
                "messages": In(MessageBytes),
                "received": Out(1),
                "ignored": Out(1),
                "busy": Out(1),
                "report": Out(FrontEndReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, canvas_write, frame_buffer_bytes = (
            self._design,
            self.canvas_write,
            self._design.frame_buffer_bytes,
        )
        clock_hz = design.timing.clock_hz / self._network.timer_scale
        m.submodules.milliseconds = milliseconds = MillisecondTimer(clock_hz)
        m.submodules.dispatcher = dispatcher = DatagramDispatcher(len(PORTS))
        m.submodules.ddp = ddp_decoder = ddp.DdpDecoder(frame_buffer_bytes)
        m.submodules.sacn = sacn_decoder = sacn.SacnDecoder(
            self._network.max_universes, frame_buffer_bytes
        )
        m.submodules.native = native = NativeDecoder(frame_buffer_bytes, large_frames=design.sdram)
        m.submodules.parser = parser = RequestParser(design.lanes)
        m.submodules.discovery = discovery = DdpDiscovery(
            design.board_name, self._network.model or design.board_name, frame_buffer_bytes // 3
        )
        m.submodules.arbiter = arbiter = ReplyArbiter(
            PORTS.index(datagrams.PORT), PORTS.index(ddp.PORT)
        )
        assembler = FrameAssembler(frame_buffer_bytes)
        m.submodules.assembler = ResetInserter(~self.lane_totals.known)(assembler)

        wiring.connect(m, wiring.flipped(self.datagrams), dispatcher.i)
        protocols = (ddp_decoder.packet, sacn_decoder.packet, native.packet)
        for packet, protocol in zip(dispatcher.packets, protocols, strict=True):
            wiring.connect(m, packet, protocol)
        wiring.connect(
            m, wiring.flipped(self.lane_totals), sacn_decoder.lane_totals, assembler.lane_totals
        )
        self._select_requests(m, dispatcher, native.o, parser.i)
        wiring.connect(m, parser.request, wiring.flipped(self.request))
        wiring.connect(m, ddp_decoder.query, discovery.query)
        wiring.connect(m, discovery.o, arbiter.ddp_replies)
        wiring.connect(m, wiring.flipped(self.messages), arbiter.messages)
        wiring.connect(m, arbiter.o, wiring.flipped(self.replies))
        _merge_streams(m, ddp_decoder.chunk, sacn_decoder.chunk, assembler.i)
        _merge_streams(m, native.burst, assembler.burst, canvas_write.burst)
        for body in (native.body, canvas_write.burst_data):
            m.d.comb += [
                body.valid.eq(dispatcher.body.valid),
                body.payload.eq(dispatcher.body.payload),
            ]
        m.d.comb += [
            dispatcher.body.ready.eq(native.body.ready | canvas_write.burst_data.ready),
            ddp_decoder.start_channel.eq(self.settings.start_channel),
            sacn_decoder.settings.eq(self.settings),
            *(block.millisecond.eq(milliseconds.tick) for block in (sacn_decoder, assembler)),
            ddp_decoder.out_of_range.eq(assembler.out_of_range),
            discovery.leds.eq(self.lane_totals.leds),
            canvas_write.push.eq(assembler.push),
            canvas_write.pixel_format.eq(assembler.pixel_format),
            canvas_write.native_pixels.eq(native.frame_pixels),
            canvas_write.queue_filling.eq(self.queue_filling),
            native.canvas_unchanged.eq(canvas_write.native_has_canvas),
            native.reply_pending.eq(arbiter.reply_pending),
            arbiter.host.eq(native.host),
            arbiter.request_active.eq(native.request_active),
            self.sync_universe.eq(sacn_decoder.sync_universe),
            self.ignored.eq(dispatcher.ignored),
            self.busy.eq(dispatcher.busy),
            self.report.damaged.eq(native.frame_lost | self.corrupted),
            self.report.mute_status.eq(arbiter.quota_exhausted),
        ]
        m.d.sync += self.received.eq(self.request.end | canvas_write.burst.ready)
        return m

    def _select_requests(
        self,
        m: Module,
        dispatcher: DatagramDispatcher,
        native: wiring.PureInterface,
        parser: wiring.PureInterface,
    ) -> None:
        """Pass the `native` tokens to the `parser`, or the replayed ones between two datagrams."""
        replay, replaying, lanes_known = self.replay, Signal(), self.lane_totals.known
        m.d.sync += replaying.eq(replay.active & dispatcher.idle)
        m.d.comb += [
            dispatcher.enabled.eq(lanes_known & ~replay.active),
            replay.granted.eq(lanes_known & replaying),
            parser.valid.eq(native.valid | replay.tokens.valid),
            parser.payload.eq(Mux(replaying, replay.tokens.payload, native.payload)),
        ]


def _merge_streams(
    m: Module, first: wiring.PureInterface, second: wiring.PureInterface, into: wiring.PureInterface
) -> None:
    """Connect two streams to the one stream `into`. They must never be valid at the same time."""
    m.d.comb += [
        into.valid.eq(first.valid | second.valid),
        into.payload.eq(Mux(first.valid, first.payload, second.payload)),
        first.ready.eq(into.ready),
        second.ready.eq(into.ready),
    ]

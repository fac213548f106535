"""From datagrams to requests and strokes, and from replies to datagrams."""

from amaranth import Module, Mux, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol import datagrams

from ...design import Design
from ...design.network import NetworkDesign
from ...signatures.canvas import Drawing, extent_signature
from ...signatures.network import Datagrams, Replies
from ...signatures.reports import InboxReport
from ...signatures.requests import Request
from ..hex_lines import MessageBytes
from ..requests import RequestParser
from ..status import Milliseconds
from . import ddp, sacn
from .assembler import Assembler
from .discovery import Discovery
from .outbox import Outbox
from .own import OwnProtocol
from .reader import PacketReader

#: The UDP ports, as a datagram's header numbers them.
PORTS = (ddp.PORT, sacn.PORT, datagrams.PORT)


class UdpInbox(wiring.Component):
    """Takes pixels at gigabit line rate. `heard` strobes for each request and each stroke."""

    def __init__(self, design: Design, network: NetworkDesign) -> None:
        self._design, self._network = design, network
        super().__init__(
            {
                "datagrams": In(Datagrams),
                "replies": Out(Replies),
                "bad_check": In(1),
                "sync_universe": Out(16),
                "extent": In(extent_signature(design.pool_bytes)),
                "request": Out(Request),
                "drawing": Out(Drawing),
                "messages": In(MessageBytes),
                "heard": Out(1),
                "ignored": Out(1),  # strobe
                "busy": Out(1),
                "report": Out(InboxReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, drawing, pool = self._design, self.drawing, self._design.pool_bytes
        clock_hz = design.timing.clock_hz / self._network.timer_scale
        m.submodules.milliseconds = milliseconds = Milliseconds(clock_hz)
        m.submodules.reader = reader = PacketReader(len(PORTS))
        m.submodules.ddp = from_ddp = ddp.Ddp()
        m.submodules.sacn = from_sacn = sacn.Sacn(self._network, pool)
        m.submodules.own = own = OwnProtocol(pool)
        m.submodules.parser = parser = RequestParser()
        m.submodules.discovery = discovery = Discovery(design.board_name)
        m.submodules.outbox = outbox = Outbox(PORTS.index(datagrams.PORT), PORTS.index(ddp.PORT))
        assembler = Assembler(pool)
        m.submodules.assembler = ResetInserter(~self.extent.known)(assembler)

        wiring.connect(m, wiring.flipped(self.datagrams), reader.i)
        protocols = (from_ddp.packet, from_sacn.packet, own.packet)
        for packet, protocol in zip(reader.packets, protocols, strict=True):
            wiring.connect(m, packet, protocol)
        wiring.connect(m, wiring.flipped(self.extent), from_sacn.extent, assembler.extent)
        wiring.connect(m, own.o, parser.i)
        wiring.connect(m, parser.request, wiring.flipped(self.request))
        wiring.connect(m, from_ddp.query, discovery.query)
        wiring.connect(m, discovery.o, outbox.answers)
        wiring.connect(m, wiring.flipped(self.messages), outbox.messages)
        wiring.connect(m, outbox.o, wiring.flipped(self.replies))
        _merge(m, from_ddp.part, from_sacn.part, assembler.i)
        _merge(m, own.stroke, assembler.stroke, drawing.stroke)
        for body in (own.body, drawing.paint):
            m.d.comb += [body.valid.eq(reader.body.valid), body.payload.eq(reader.body.payload)]
        m.d.comb += [
            reader.body.ready.eq(own.body.ready | drawing.paint.ready),
            reader.enabled.eq(self.extent.known),
            *(block.millisecond.eq(milliseconds.tick) for block in (from_sacn, assembler)),
            from_ddp.missed.eq(assembler.missed),
            discovery.leds.eq(self.extent.leds),
            drawing.push.eq(assembler.push),
            drawing.packing.eq(assembler.packing),
            drawing.own_pixels.eq(own.pixels),
            own.has_canvas.eq(drawing.is_own),
            own.is_owed.eq(outbox.is_owed),
            outbox.host.eq(own.host),
            outbox.serving.eq(own.serving),
            self.sync_universe.eq(from_sacn.sync_address),
            self.ignored.eq(reader.ignored),
            self.busy.eq(reader.busy),
            self.report.damaged.eq(own.lost | self.bad_check),
            self.report.guest_has_board.eq(outbox.is_sated),
        ]
        m.d.sync += self.heard.eq(self.request.end | drawing.stroke.ready)
        return m


def _merge(
    m: Module, one: wiring.PureInterface, other: wiring.PureInterface, into: wiring.PureInterface
) -> None:
    """Two streams that are never valid together."""
    m.d.comb += [
        into.valid.eq(one.valid | other.valid),
        into.payload.eq(Mux(one.valid, one.payload, other.payload)),
        one.ready.eq(into.ready),
        other.ready.eq(into.ready),
    ]

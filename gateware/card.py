"""The whole controller of a board with Ethernet, from the PHY's bytes to the strips' pins."""

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .design import Design
from .design.network import NetworkDesign
from .frames.canvas_loader import CanvasLoader
from .frames.canvas_store import CanvasStore
from .frames.lane_widths import LaneTotals
from .frames.strip_table import StripTable
from .light.pipeline import LightPipeline
from .link.reporter import Reporter
from .link.status import Milliseconds
from .link.udp.inbox import PORTS, UdpInbox
from .network.stack import Network
from .output.strip_output import StripOutput
from .signatures.network import Gmii

#: After a datagram's end, the loader needs less than this to tell that it has a frame.
HANDOVER_CYCLES = 16


class CardController(wiring.Component):
    """As `Controller`, with `gmii` in the `eth` domain in place of the UART.

    The design must have a network and the light block. docs/architecture.md has the diagram.
    """

    def __init__(self, design: Design) -> None:
        assert design.network is not None
        self._design, self._network = design, design.network
        self._output, self._reporter = StripOutput(design), Reporter(design)
        self._inbox = UdpInbox(design, design.network)
        super().__init__(
            {
                "gmii": Out(Gmii),
                "link_up": In(1),
                "mac": In(48),
                "mac_valid": In(1),
                "o": self._output.signature.members["o"],
                "asleep": In(1),
                "virtual": In(1),
                "addressed": Out(1),  # for an LED
                "arriving": Out(1),  # for an LED
                "damage": Out(1),  # for an LED
                "busy": Out(1),  # something that was received is not yet latched
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, buffer_bytes = self._design, self._design.pool_bytes
        m.submodules.milliseconds = milliseconds = Milliseconds(design.timing.clock_hz)
        m.submodules.inbox = inbox = self._inbox
        m.submodules.loader = loader = CanvasLoader(buffer_bytes)
        m.submodules.store = store = CanvasStore(design.lanes, buffer_bytes)
        m.submodules.light = light = LightPipeline(design)
        m.submodules.output = output = self._output
        m.submodules.reporter = reporter = self._reporter
        users = [*output.words, *light.words]
        m.submodules.lanes = lanes = StripTable(design, len(users))
        widths = LaneTotals(design.lanes, buffer_bytes)
        m.submodules.widths = ResetInserter(self.asleep)(widths)
        self._add_network(m, self._network)

        for user, port in zip(users, lanes.ports, strict=True):
            wiring.connect(m, user, port)
        request_handlers = (loader, lanes, light, reporter)
        wiring.connect(m, inbox.request, *(block.request for block in request_handlers))
        wiring.connect(m, inbox.drawing, loader.drawing)
        wiring.connect(m, lanes.room, loader.room)
        wiring.connect(m, lanes.report, widths.table)
        wiring.connect(m, widths.extent, inbox.extent, loader.extent)
        wiring.connect(m, loader.copy, store.copy)
        wiring.connect(m, store.tracing, loader.tracing)
        wiring.connect(m, store.widths, widths.widths)
        wiring.connect(m, output.show, store.show)
        wiring.connect(m, output.read, store.read)
        wiring.connect(m, output.lane_change, lanes.change)
        wiring.connect(m, output.light, light.scan)
        wiring.connect(m, inbox.report, reporter.inbox)
        wiring.connect(m, loader.report, reporter.loader)
        wiring.connect(m, widths.report, reporter.lanes)
        wiring.connect(m, light.report, reporter.light)
        wiring.connect(m, output.report, reporter.output)
        wiring.connect(m, reporter.messages, inbox.messages)
        handover = Signal(HANDOVER_CYCLES)
        m.d.sync += handover.eq(handover << 1 | inbox.busy)
        m.d.comb += [
            output.asleep.eq(self.asleep),
            *(block.millisecond.eq(milliseconds.tick) for block in (light, reporter)),
            widths.changed.eq(lanes.room.changed),
            light.geometry.eq(lanes.geometry),
            light.heard.eq(inbox.heard),
            light.darken.eq(light.silent),
            # Like a stored show, another protocol's sender may never rest.
            reporter.player.playing.eq(loader.foreign_has_canvas),
            reporter.virtual.eq(self.virtual),
            reporter.unused.ignored.eq(inbox.ignored),
            self.o.eq(output.o),
            self.arriving.eq(reporter.arriving),
            self.damage.eq(reporter.damage),
            self.busy.eq(output.report.busy | loader.report.backlog.any() | handover.any()),
        ]
        return m

    def _add_network(self, m: Module, design: NetworkDesign) -> None:
        inbox, clock_hz = self._inbox, self._design.timing.clock_hz
        m.submodules.network = network = Network(design, clock_hz, ports=PORTS)
        wiring.connect(m, network.gmii, wiring.flipped(self.gmii))
        wiring.connect(m, network.datagrams, inbox.datagrams)
        wiring.connect(m, inbox.replies, network.replies)
        m.d.comb += [
            network.link_up.eq(self.link_up),
            network.mac.eq(self.mac),
            network.mac_valid.eq(self.mac_valid & ~self.asleep),
            network.sync_universe.eq(inbox.sync_universe),
            inbox.bad_check.eq(network.status.bad_check),
            self._reporter.unused.overflowed.eq(network.status.overflow),
            self.addressed.eq(network.status.online),
        ]

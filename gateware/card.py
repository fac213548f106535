"""The top level of an Ethernet card's controller, from the PHY's bytes to the lane pins."""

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

#: After a datagram ends, the loader reports its frame in fewer cycles than this. `busy` is extended
#: by as many, so that it does not drop in between.
HANDOVER_CYCLES = 16


class CardController(wiring.Component):
    """An Ethernet card's complete controller: receives frames over UDP, and drives the lanes.

    It accepts the native protocol, DDP and sACN. docs/architecture.md has the block diagram.

    Parameters
    ----------
    design : Design
        It must have a network and the light block.

    Ports
    -----
    gmii : Out(Gmii)
        The PHY, in the `eth` domain. All other ports are in `sync`.
    link_up : In(1)
        The PHY has a link.
    mac : In(48)
        The card's MAC address.
    mac_valid : In(1)
        `mac` is known. The network stack does nothing until this rises.
    o : Out(ArrayLayout(lanes, ticks_per_cycle))
        The lane pins: `o[tick][lane]`.
    startup_reset : In(1)
        Hold this high from power-on until the clock is stable, as for `Controller`.
    virtual : In(1)
        The card is simulated. This only sets the bit of that name in the LANES reply.
    addressed : Out(1)
        For a status LED: the link is up, and the card has an IP address.
    arriving : Out(1)
        For a status LED: a frame arrived recently.
    damage : Out(1)
        For a status LED: corrupted data arrived recently.
    busy : Out(1)
        Something that was received has not been latched by the LEDs yet.

    Timing
    ------
    It accepts pixels at gigabit line rate. A frame is sent to the LEDs once it is complete and the
    previous scan has ended. If frames arrive faster than that, the newest wins.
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
                "addressed": Out(1),
                "arriving": Out(1),
                "damage": Out(1),
                "busy": Out(1),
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
            # Like a stored show, a foreign sender may never pause, so hosts must not wait for it.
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
        """Add the network stack, and connect it to the PHY, the UDP front end and the reporter."""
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

"""The top level of an Ethernet card's controller, from the PHY's bytes to the lane pins."""

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .design import Design
from .design.network import NetworkDesign
from .frames.canvas_loader import CanvasLoader
from .frames.canvas_store import CanvasStore
from .frames.lane_totals import LaneTotals
from .frames.strip_table import StripTable
from .light.pipeline import LightPipeline
from .link.reporter import Reporter
from .link.status import MillisecondTimer
from .link.udp.front_end import PORTS, UdpFrontEnd
from .network.stack import NetworkStack
from .output.strip_output import StripOutput
from .signatures.network import Gmii

#: An upper bound on the cycles from a datagram's end until the loader reports its frame. `busy` is
#: extended by this many cycles, so that it does not drop in between.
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
        The lane pins: `o[tick][lane]`. A tick is a clock cycle, or half of one with DDR pins.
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
        self._front_end = UdpFrontEnd(design, design.network)
        super().__init__(
            {
                "gmii": Out(Gmii),
                "link_up": In(1),
                "mac": In(48),
                "mac_valid": In(1),
                "o": self._output.signature.members["o"],
                "startup_reset": In(1),
                "virtual": In(1),
                "addressed": Out(1),
                "arriving": Out(1),
                "damage": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, buffer_bytes = self._design, self._design.frame_buffer_bytes
        m.submodules.milliseconds = milliseconds = MillisecondTimer(design.timing.clock_hz)
        m.submodules.front_end = front_end = self._front_end
        m.submodules.loader = loader = CanvasLoader(buffer_bytes)
        m.submodules.store = store = CanvasStore(design.lanes, buffer_bytes)
        m.submodules.light = light = LightPipeline(design)
        m.submodules.output = output = self._output
        m.submodules.reporter = reporter = self._reporter
        table_users = [*output.words, *light.words]
        m.submodules.lanes = lanes = StripTable(design, len(table_users))
        totals = LaneTotals(design.lanes, buffer_bytes)
        m.submodules.totals = ResetInserter(self.startup_reset)(totals)
        self._add_network(m, self._network)

        for user, port in zip(table_users, lanes.ports, strict=True):
            wiring.connect(m, user, port)
        request_handlers = (loader, lanes, light, reporter)
        wiring.connect(m, front_end.request, *(block.request for block in request_handlers))
        wiring.connect(m, front_end.canvas_write, loader.canvas_write)
        wiring.connect(m, lanes.newest_lanes, loader.newest_lanes)
        wiring.connect(m, lanes.report, totals.table)
        wiring.connect(m, totals.lane_totals, front_end.lane_totals, loader.lane_totals)
        wiring.connect(m, loader.copy, store.copy)
        wiring.connect(m, store.canvas_read, loader.canvas_read)
        wiring.connect(m, store.lane_lookup, totals.lane_lookup)
        wiring.connect(m, output.show, store.show)
        wiring.connect(m, output.read, store.read)
        wiring.connect(m, output.lane_change, lanes.change)
        wiring.connect(m, output.light, light.scan)
        wiring.connect(m, front_end.report, reporter.front_end)
        wiring.connect(m, loader.report, reporter.loader)
        wiring.connect(m, totals.report, reporter.lanes)
        wiring.connect(m, light.report, reporter.light)
        wiring.connect(m, output.report, reporter.output)
        wiring.connect(m, reporter.messages, front_end.messages)
        handover = Signal(HANDOVER_CYCLES)
        m.d.sync += handover.eq(handover << 1 | front_end.busy)
        m.d.comb += [
            output.startup_reset.eq(self.startup_reset),
            *(block.millisecond.eq(milliseconds.tick) for block in (light, reporter)),
            totals.changed.eq(lanes.newest_lanes.changed),
            light.geometry.eq(lanes.geometry),
            light.host_activity.eq(front_end.received),
            light.darken.eq(light.timed_out),
            # Like a stored show, a foreign sender may never pause, so hosts must not wait for it.
            reporter.player.playing.eq(loader.foreign_has_canvas),
            reporter.virtual.eq(self.virtual),
            reporter.dropped.ignored.eq(front_end.ignored),
            self.o.eq(output.o),
            self.arriving.eq(reporter.arriving),
            self.damage.eq(reporter.damage),
            self.busy.eq(output.report.busy | loader.report.backlog.any() | handover.any()),
        ]
        return m

    def _add_network(self, m: Module, design: NetworkDesign) -> None:
        """Add the network stack, and connect it to the PHY, the UDP front end and the reporter."""
        front_end, clock_hz = self._front_end, self._design.timing.clock_hz
        m.submodules.network = network = NetworkStack(design, clock_hz, ports=PORTS)
        wiring.connect(m, network.gmii, wiring.flipped(self.gmii))
        wiring.connect(m, network.datagrams, front_end.datagrams)
        wiring.connect(m, front_end.replies, network.replies)
        m.d.comb += [
            network.link_up.eq(self.link_up),
            network.mac.eq(self.mac),
            network.mac_valid.eq(self.mac_valid & ~self.startup_reset),
            network.sync_universe.eq(front_end.sync_universe),
            front_end.corrupted.eq(network.status.corrupted),
            self._reporter.dropped.overflowed.eq(network.status.overflow),
            self.addressed.eq(network.status.online),
        ]

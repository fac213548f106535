"""The top level of an Ethernet card's controller, from the PHY's bytes to the lane pins."""

from amaranth import Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Feature, NetworkSettings

from .design import Design
from .frames.canvas import Canvas
from .frames.canvas_loader import CanvasLoader
from .frames.canvas_store import CanvasStore
from .frames.lane_totals import LaneTotals
from .frames.strip_table import StripTable
from .light.pipeline import LightPipeline
from .link.reporter import Reporter
from .link.status import MillisecondTimer
from .link.udp.front_end import PORTS, UdpFrontEnd
from .link.udp.network_settings import NetworkRegisters
from .network.stack import NetworkStack
from .output.strip_output import StripOutput
from .parts.table import PartStore
from .registers import registered
from .sdram.canvas import SdramCanvas
from .sdram.controller import SdramController
from .sdram.memory_map import MemoryMap
from .sdram.self_test import SdramSelfTest
from .sdram.store import SdramStore
from .signatures.flash import FlashAccess
from .signatures.network import Gmii
from .signatures.sdram import SdramPins
from .storage.saved_settings import SavedSettings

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
    gigabit : In(1)
        The link runs at 1 Gbit/s, and not at 100 Mbit/s.
    mac : In(48)
        The card's MAC address.
    mac_valid : In(1)
        `mac` is known. The network stack and the flash are not used until this rises.
    flash : Out(FlashAccess)
        The flash, for the saved settings.
    sdram : Out(SdramPins)
        The SDRAM. Only in a design that uses it.
    button : In(1)
        The button is down. Holding it erases the saved settings.
    o : Out(ArrayLayout(lanes, ticks_per_cycle))
        The lane pins: `o[tick][lane]`. A tick is a clock cycle, or half of one with DDR pins.
    startup_reset : In(1)
        Hold this high from power-on until the clock is stable, as for `Controller`.
    virtual : In(1)
        The card is simulated. This only sets the bit of that name in the LANES reply.
    addressed : Out(1)
        For a status LED: the link is up, and the card has an IP address.
    button_held : Out(1)
        For a status LED: the button has been held long enough.
    sdram_failed : Out(1)
        For a status LED: the SDRAM has failed its power-up test, so no frame will be shown.
    arriving : Out(1)
        For a status LED: a frame arrived recently.
    damage : Out(1)
        For a status LED: corrupted data arrived recently.
    busy : Out(1)
        Something that was received has not been latched by the LEDs yet.

    Timing
    ------
    The lanes and the network start once any saved settings have been loaded, and any SDRAM has
    been tested.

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
                "gigabit": In(1, init=1),
                "mac": In(48),
                "mac_valid": In(1),
                "flash": Out(FlashAccess),
                **({"sdram": Out(SdramPins)} if design.sdram else {}),
                "button": In(1),
                "o": self._output.signature.members["o"],
                "startup_reset": In(1),
                "virtual": In(1),
                "addressed": Out(1),
                "button_held": Out(1),
                "sdram_failed": Out(1),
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
        m.submodules.canvas = canvas = (SdramCanvas if design.sdram else Canvas)(buffer_bytes)
        store_class = SdramStore if design.sdram else CanvasStore
        m.submodules.store = store = store_class(design.lanes, buffer_bytes)
        m.submodules.light = light = LightPipeline(design)
        m.submodules.output = output = self._output
        m.submodules.reporter = reporter = self._reporter
        table_users = [*output.words, *light.words]
        datapath_port = len(output.words) if design.fast_light else None
        m.submodules.lanes = lanes = StripTable(design, len(table_users), datapath_port)
        totals = LaneTotals(design.lanes, buffer_bytes)
        m.submodules.totals = ResetInserter(self.startup_reset)(totals)
        m.submodules.network_settings = network_settings = NetworkRegisters(self._network)
        m.submodules.parts = parts = PartStore(self._network.part_table, buffer_bytes)
        request_handlers: list[wiring.Component] = [
            loader,
            lanes,
            parts,
            light,
            network_settings,
            reporter,
        ]
        started = ~self.startup_reset
        if Feature.SAVING in design.features:
            request_handlers.append(storage := self._add_saved_settings(m, lanes, light))
            started = storage.loaded
        if isinstance(canvas, SdramCanvas) and isinstance(store, SdramStore):
            started = registered(m, started & self._add_sdram(m, canvas, store))
            wiring.connect(m, output.prefetch, store.prefetch)
            wiring.connect(m, light.buffers, store.buffers)
            m.d.sync += light.lanes_changed.eq(lanes.change.adopt)
        self._add_network(m, network_settings, started)

        for user, port in zip(table_users, lanes.ports, strict=True):
            wiring.connect(m, user, port)
        wiring.connect(m, front_end.request, *(block.request for block in request_handlers))
        wiring.connect(m, front_end.canvas_write, loader.canvas_write)
        wiring.connect(m, lanes.newest_lanes, loader.newest_lanes)
        wiring.connect(m, lanes.report, totals.table)
        wiring.connect(m, totals.lane_totals, front_end.lane_totals, loader.lane_totals)
        wiring.connect(m, loader.copy, store.copy)
        wiring.connect(m, loader.canvas, canvas.write)
        wiring.connect(m, store.canvas_read, canvas.canvas_read)
        wiring.connect(m, store.lane_lookup, totals.lane_lookup)
        wiring.connect(m, store.parts, parts.read)
        wiring.connect(m, output.show, store.show)
        wiring.connect(m, output.read, store.read)
        wiring.connect(m, output.light, light.scan)
        wiring.connect(m, front_end.report, reporter.front_end)
        wiring.connect(m, loader.report, reporter.loader)
        wiring.connect(m, totals.report, reporter.lanes)
        wiring.connect(m, parts.report, reporter.parts)
        wiring.connect(m, light.report, reporter.light)
        wiring.connect(m, output.report, reporter.output)
        wiring.connect(m, reporter.messages, front_end.messages)
        handover = Signal(HANDOVER_CYCLES)
        m.d.sync += handover.eq(handover << 1 | front_end.busy)
        m.d.comb += [
            output.startup_reset.eq(~started),
            output.lane_change.pending.eq(lanes.change.pending),
            # Saved lanes are adopted at once, so that the black frame at power-on goes to them.
            lanes.change.adopt.eq(Mux(started, output.lane_change.adopt, lanes.change.pending)),
            *(block.millisecond.eq(milliseconds.tick) for block in (light, reporter)),
            totals.changed.eq(lanes.newest_lanes.changed | parts.changed),
            totals.parts.eq(parts.totals),
            loader.parts_changed.eq(parts.changed),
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

    def _add_network(self, m: Module, settings: NetworkRegisters, started: Value) -> None:
        """Add the network stack, and connect it to the PHY, the UDP front end and the reporter."""
        front_end, clock_hz = self._front_end, self._design.timing.clock_hz
        m.submodules.network = network = NetworkStack(
            self._network, clock_hz, ports=PORTS, sdram=self._design.sdram
        )
        wiring.connect(m, network.gmii, wiring.flipped(self.gmii))
        wiring.connect(m, network.datagrams, front_end.datagrams)
        wiring.connect(m, front_end.replies, network.replies)
        report, settings_bits = self._reporter.network, sum(NetworkSettings.widths().values())
        m.d.comb += [
            network.link_up.eq(self.link_up),
            network.gigabit.eq(self.gigabit),
            network.mac.eq(self.mac),
            network.enabled.eq(self.mac_valid & started),
            network.sync_universe.eq(front_end.sync_universe),
            *(block.settings.eq(settings.values) for block in (network, front_end)),
            front_end.corrupted.eq(network.status.corrupted),
            front_end.queue_filling.eq(network.status.nearly_full),
            self._reporter.dropped.overflowed.eq(network.status.overflow),
            self.addressed.eq(network.status.online),
            report.result.eq(settings.result),
            report.fields.mac.eq(self.mac),
            report.fields.address.eq(network.status.address),
            report.fields.megabits.eq(Mux(self.gigabit, 1000, 100)),
            report.fields.max_universes.eq(self._network.max_universes),
            report.fields.settings.eq(settings.values.as_value()[:settings_bits]),
        ]

    def _add_sdram(self, m: Module, canvas: SdramCanvas, store: SdramStore) -> Value:
        """Add the SDRAM's controller and its power-up test. Return whether the test is over."""
        design = self._design
        lines = MemoryMap(design.frame_buffer_bytes).total_lines // self._network.timer_scale
        m.submodules.sdram_test = test = SdramSelfTest(lines)
        # In order of priority. The LEDs cannot wait at all, and the network only briefly. The
        # sums come before the copy, which a fast sender would keep busy for ever.
        users = [
            test.sdram,
            store.sdram_scan,
            canvas.sdram_write,
            store.sdram_sums,
            store.sdram_copy,
            canvas.sdram_read,
        ]
        controller = SdramController(design.timing.clock_hz, len(users))
        m.submodules.sdram = ResetInserter(self.startup_reset)(controller)
        for user, port in zip(users, controller.ports, strict=True):
            wiring.connect(m, user, port)
        wiring.connect(m, controller.pins, wiring.flipped(self.sdram))
        m.d.comb += [
            store.failed.eq(test.failed),
            self.sdram_failed.eq(test.failed),
            self._reporter.wrong_sdram_bits.eq(test.wrong_bits),
        ]
        return test.done

    def _add_saved_settings(
        self, m: Module, lanes: StripTable, light: LightPipeline
    ) -> SavedSettings:
        """Add and return the block that saves the settings, and replays them to the front end."""
        m.submodules.storage = storage = SavedSettings(self._design)
        wiring.connect(m, storage.flash, wiring.flipped(self.flash))
        wiring.connect(m, storage.replay, self._front_end.replay)
        wiring.connect(m, storage.report, self._reporter.storage)
        m.d.comb += [
            storage.enabled.eq(self.mac_valid & ~self.startup_reset),
            storage.button.eq(self.button),
            storage.request_result.eq(self._reporter.result),
            storage.table_pending.eq(light.report.pending),
            # The build's lengths may be unspecified. No request can restore that, so this does.
            lanes.forget_sized.eq(storage.forgetting),
            self.button_held.eq(storage.button_held),
        ]
        return storage

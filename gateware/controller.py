"""The top level of the UART controller, from the UART's pins to the lane pins."""

from amaranth import Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Feature

from .design import Design
from .frames.decompressor import Decompressor
from .frames.lane_table import LaneTable
from .frames.loader import FrameLoader
from .frames.store import FrameStore
from .frames.strip_table import StripTable
from .light.pipeline import LightPipeline
from .link.front_end import UartFrontEnd
from .link.reporter import Reporter
from .link.status import MillisecondTimer
from .output.basic_output import BasicOutput
from .output.echo import EchoCounter
from .output.strip_output import StripOutput
from .player.player import Player
from .signatures.flash import FlashPins

#: The controller's outputs that come straight from the reporter's ports of the same names.
REPORTER_PINS = ("tx", "arriving", "damage", "busy")


class Controller(wiring.Component):
    """The complete LED controller: receives frames and requests on a UART, and drives the lanes.

    It has one clock domain. A *tick* is a clock cycle, or half of one with DDR pins.
    docs/architecture.md has the block diagram.

    Parameters
    ----------
    design : Design
        The timing, the lanes, the memories and the optional blocks.

    Ports
    -----
    rx : In(ticks_per_cycle)
        The UART's input, with one sample for each tick of the cycle.
    tx : Out(ticks_per_cycle)
        The UART's output, with one level for each tick of the cycle.
    o : Out(ArrayLayout(lanes, ticks_per_cycle))
        The lane pins: `o[tick][lane]`.
    startup_reset : In(1)
        A cheaper alternative to the domain's reset, for power-on only: hold it high until the clock
        is stable. It resets just the blocks that start by themselves. The others do nothing until
        those start, so an unstable clock cannot disturb them, and they need no reset logic.
    dout : In(1)
        With the LED counter: the data output of the strip's last LED.
    flash : Out(FlashPins)
        With the player: the SPI flash.
    flash_idle : Out(1)
        With the player: the flash is not in use, so pins that it shares may drive status LEDs.
    button : In(1)
        With the player: the button is down.
    virtual : In(1)
        The board is simulated. This only sets the bit of that name in the LANES reply.
    arriving : Out(1)
        For a status LED: a frame arrived recently.
    damage : Out(1)
        For a status LED: corrupted data arrived recently.
    busy : Out(1)
        Something that was received has not been latched by the LEDs yet. While a stored show plays,
        only a new gamma table counts.

    Timing
    ------
    It accepts bytes at line rate, with no flow control. A frame is sent to the LEDs once it is
    complete and checked, and the previous scan has ended. If frames arrive faster than that, the
    newest wins.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._front_end, self._reporter = UartFrontEnd(design), Reporter(design)
        self._output: StripOutput | BasicOutput = (
            StripOutput(design)
            if Feature.LIGHT in design.features
            else BasicOutput(
                design.timing, design.lanes, design.frame_buffer_bytes, invert=design.invert
            )
        )
        super().__init__(
            {
                "rx": self._front_end.signature.members["rx"],
                "tx": self._reporter.signature.members["tx"],
                "o": self._output.signature.members["o"],
                "startup_reset": In(1),
                "dout": In(1),
                "flash": Out(FlashPins),
                "flash_idle": Out(1),
                "button": In(1),
                "virtual": In(1),
                "arriving": Out(1),
                "damage": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, buffer_bytes = self._design, self._design.frame_buffer_bytes
        decompresses = Feature.COMPRESSION in design.features
        m.submodules.milliseconds = milliseconds = MillisecondTimer(design.timing.clock_hz)
        m.submodules.front_end = front_end = self._front_end
        m.submodules.loader = loader = FrameLoader(buffer_bytes, decompresses=decompresses)
        m.submodules.store = store = FrameStore(
            buffer_bytes, spram=design.spram, previous=design.interpolation, readback=decompresses
        )
        m.submodules.output = output = self._output
        m.submodules.reporter = reporter = self._reporter
        has_light = Feature.LIGHT in design.features
        lanes = (
            self._add_light_block(m, milliseconds.tick, loader)
            if has_light
            else self._add_lane_table(m)
        )

        wiring.connect(m, front_end.request, loader.request, lanes.request, reporter.request)
        wiring.connect(m, lanes.newest_lanes, loader.newest_lanes)
        wiring.connect(m, loader.store, store.fill)
        wiring.connect(m, output.show, store.show)
        wiring.connect(m, output.read, store.read)
        wiring.connect(m, output.lane_change, lanes.change)
        wiring.connect(m, front_end.report, reporter.front_end)
        wiring.connect(m, loader.report, reporter.loader)
        wiring.connect(m, lanes.report, reporter.lanes)
        wiring.connect(m, output.report, reporter.output)
        m.d.comb += [
            loader.foreign.eq(front_end.foreign_frame),
            *(block.startup_reset.eq(self.startup_reset) for block in (front_end, output)),
            *(block.millisecond.eq(milliseconds.tick) for block in (front_end, reporter)),
            front_end.rx.eq(self.rx),
            reporter.virtual.eq(self.virtual),
            self.o.eq(output.o),
            *(getattr(self, pin).eq(getattr(reporter, pin)) for pin in REPORTER_PINS),
        ]

        if decompresses:
            m.submodules.decompressor = decompressor = Decompressor(design)
            wiring.connect(m, loader.decompressor, decompressor.loader)
        if Feature.LED_COUNTER in design.features:
            m.submodules.echo = echo = EchoCounter()
            m.d.comb += [echo.dout.eq(self.dout), reporter.echoed_bytes.eq(echo.byte_count)]
        return m

    def _add_light_block(self, m: Module, millisecond: Signal, loader: FrameLoader) -> StripTable:
        """Add the light block, its lane table and the optional player. Return the table."""
        m.submodules.light = light = LightPipeline(self._design)
        table_users = [*self._output.words, *light.words]
        m.submodules.lanes = strips = StripTable(self._design, len(table_users))
        for user, port in zip(table_users, strips.ports, strict=True):
            wiring.connect(m, user, port)
        wiring.connect(m, self._front_end.request, light.request)
        wiring.connect(m, self._output.light, light.scan)
        wiring.connect(m, light.report, self._reporter.light)
        m.d.comb += [
            light.geometry.eq(strips.geometry),
            light.millisecond.eq(millisecond),
            light.host_activity.eq(self._front_end.received),
            light.darken.eq(light.timed_out),
        ]
        if Feature.PLAYER in self._design.features:
            self._add_player(m, millisecond, loader, light)
        return strips

    def _add_player(
        self, m: Module, millisecond: Signal, loader: FrameLoader, light: LightPipeline
    ) -> None:
        """Add the player of stored shows, and let it decide when the LEDs are turned off."""
        player = Player(self._design.flash_offset, stay=self._design.stay)
        m.submodules.player = ResetInserter(self.startup_reset)(player)
        wiring.connect(m, self._front_end.request, player.request)
        wiring.connect(m, player.frame, loader.stored)
        wiring.connect(m, player.flash, wiring.flipped(self.flash))
        wiring.connect(m, player.report, self._reporter.player)
        m.d.comb += [
            player.millisecond.eq(millisecond),
            player.button.eq(self.button),
            player.timed_out.eq(light.timed_out),
            # These two override the assignments in `_add_light_block`.
            light.darken.eq(player.dark),
            light.host_activity.eq(self._front_end.received | player.frame.live),
            self.flash_idle.eq(player.flash_idle),
        ]

    def _add_lane_table(self, m: Module) -> LaneTable:
        """Add and return the simpler lane table of a build without the light block."""
        m.submodules.lanes = lanes = LaneTable(self._design)
        wiring.connect(m, self._output.lanes, lanes.scan)
        return lanes

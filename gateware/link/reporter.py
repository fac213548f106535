"""From the blocks' reports to the replies and the status LEDs."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import (
    Feature,
    Info,
    LanesReply,
    PlayerReply,
    Reply,
    Settings,
    Status,
    StripsReply,
)

from ..design import Design
from ..signatures import reports
from ..signatures.requests import Request
from .hex_lines import HexLineEncoder, MessageBytes
from .replies import ReplyGenerator
from .status import COUNTERS, PulseStretcher, StatusRegisters
from .uart import UartTransmitter

#: Datagrams that changed nothing. Unlike the other counters, these are no news.
DroppedDatagrams = data.StructLayout({"overflowed": 1, "ignored": 1})


class Reporter(wiring.Component):
    """Answers READ, and sends STATUS when there is news, from the other blocks' reports.

    Leave the report of an absent block unconnected. `arriving` and `damage` are for LEDs.
    Replies leave on `tx` or, in a design with a network, as `messages`.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._status = StatusRegisters()
        if design.network:
            self._dropped_counts = Signal(
                data.StructLayout(dict.fromkeys(DroppedDatagrams.members, 16))
            )
            link_ports = {"messages": Out(MessageBytes), "unused": In(DroppedDatagrams)}
        else:
            self._transmitter = UartTransmitter(*design.line)
            link_ports = {"tx": self._transmitter.signature.members["tx"]}
        super().__init__(
            {
                "request": In(Request),
                "millisecond": In(1),
                "virtual": In(1),
                "inbox": In(reports.InboxReport),
                "loader": In(reports.LoaderReport),
                "lanes": In(reports.lanes_report(design.lanes, design.pool_bytes)),
                "light": In(reports.light_report(design.pool_bytes)),
                "output": In(reports.OutputReport),
                "player": In(reports.PlayerReport),
                "echoed_bytes": In(16),
                **link_ports,
                "arriving": Out(1),
                "damage": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, status, inbox = self._design, self._status, self.inbox
        load = Signal.like(self.light.load)
        m.submodules.generator = generator = ReplyGenerator(
            self._reply_fields(load),
            design.lanes,
            spare_ram=design.spare_ram,
        )
        wiring.connect(m, wiring.flipped(self.request), status.request, generator.request)
        wiring.connect(m, generator.peek, wiring.flipped(self.lanes.peek))
        if design.network:
            wiring.connect(m, generator.o, wiring.flipped(self.messages))
            for name in DroppedDatagrams.members:
                m.d.sync += self._dropped_counts[name].eq(
                    self._dropped_counts[name] + self.unused[name]
                )
        else:
            self._add_uart_output(m, generator)
        results = self.loader.result | self.lanes.result | self.light.result | self.player.result
        m.d.comb += [
            status.request_result.eq(results | generator.result),
            generator.changed.eq(status.changed & ~inbox.guest_has_board),
            self.loader.introduced.eq(generator.introduced),
        ]
        with m.If(~generator.sending):  # its two words must belong together
            m.d.sync += load.eq(self.light.load)
        self._add_status_and_leds(m)
        return m

    def _add_uart_output(self, m: Module, generator: ReplyGenerator) -> None:
        has_greeting = Feature.FOREIGN_PROTOCOLS in self._design.features
        m.submodules.encoder = encoder = HexLineEncoder(greeting=has_greeting)
        m.submodules.transmitter = transmitter = self._transmitter
        wiring.connect(m, generator.o, encoder.i)
        wiring.connect(m, encoder.o, transmitter.i)
        m.d.comb += [encoder.greet.eq(self.inbox.greet), self.tx.eq(transmitter.tx)]

    def _add_status_and_leds(self, m: Module) -> None:
        m.submodules.status = status = self._status
        m.submodules.stretcher = stretcher = PulseStretcher()
        inbox, loader, events = self.inbox, self.loader, status.events
        frame_in_progress = self.output.busy | loader.backlog.any() | inbox.guest_settling
        m.d.comb += [
            events.shown.eq(self.output.shown),
            events.replaced.eq(loader.replaced),
            events.damaged.eq(inbox.damaged),
            events.framing_errors.eq(inbox.framing_error),
            # A stored show never rests, and a host must not wait for it to.
            self.busy.eq(Mux(self.player.playing, self.light.pending, frame_in_progress)),
            status.busy.eq(self.busy),
            stretcher.millisecond.eq(self.millisecond),
            stretcher.events.eq(Cat(loader.arrived, events.damaged | events.framing_errors)),
            Cat(self.arriving, self.damage).eq(stretcher.lit),
        ]

    def _reply_fields(self, load: Signal) -> dict[type[Reply], dict[str, Value | int]]:
        design, status, geometry = self._design, self._status, self.lanes.geometry
        replies: dict[type[Reply], dict[str, Value | int]] = {
            Status: {
                "tag": status.tag,
                "result": status.result,
                "introduced": self.loader.introduced,
                "backlog": Mux(self.player.playing, 0, self.loader.backlog),
                "held": self.loader.held,
                "busy": self.busy,
                **{name: status.counts[name] for name in COUNTERS},
            },
            Info: {name: value for name, value in vars(design.info).items() if value},
            LanesReply: {
                "order": Cat(geometry.order),
                "sized": geometry.sized,
                "virtual": self.virtual,
                "reserved": 0,
            },
        }
        if design.roomy:
            replies[Status]["shown_tag"] = self.output.shown_tag
        if Feature.LED_COUNTER in design.features:
            replies[Status]["echoed_bytes"] = self.echoed_bytes
        if Feature.LIGHT in design.features:
            replies[Status]["load_steps"] = load
            replies[Status]["picture"] = self.output.picture
            settings = self.light.settings
            replies[Settings] = {name: getattr(settings, name) for name in Settings.widths()}
        if design.network:
            replies[Status] |= {
                name: self._dropped_counts[name] for name in DroppedDatagrams.members
            }
        if Feature.STRIPS in design.features:
            replies[StripsReply] = {"uniform": geometry.uniform}
        if Feature.PLAYER in design.features:
            replies[PlayerReply] = {name: self.player.fields[name] for name in PlayerReply.widths()}
        return replies

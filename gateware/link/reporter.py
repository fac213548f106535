"""Collects the other blocks' reports, for the replies and the status LEDs."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import (
    Feature,
    InfoReply,
    LanesReply,
    NetworkReply,
    PartsReply,
    PlayerReply,
    Reply,
    Result,
    SdramReply,
    Settings,
    StatusReply,
    StorageReply,
    StripsReply,
)

from ..design import Design
from ..signatures import reports
from ..signatures.requests import Request
from .hex_lines import HexLineEncoder, MessageBytes
from .replies import ReplyGenerator
from .status import COUNTERS, PulseStretcher, StatusRegisters
from .uart import UartTransmitter

#: Strobes for dropped datagrams: `overflowed` if the queue was full, and `ignored` if no decoder
#: could use the datagram. They are counted, but unlike other events do not trigger a STATUS.
DroppedDatagrams = data.StructLayout({"overflowed": 1, "ignored": 1})


class Reporter(wiring.Component):
    """Answers READ requests, sends STATUS when something changes, and drives the status LEDs.

    Leave a report unconnected if its block is not in the design.

    Parameters
    ----------
    design : Design
        Decides which replies exist, and whether they leave by UART or by network.

    Ports
    -----
    request : In(Request)
        The current request.
    millisecond : In(1)
        Strobe, once per millisecond.
    virtual : In(1)
        Reported in the LANES reply: this board is simulated.
    front_end : In(FrontEndReport)
        Receive errors, and whether to mute STATUS or send Adalight's greeting.
    loader : In(LoaderReport)
        The frames that have arrived, are waiting or were replaced.
    lanes : In(lanes_report(lanes, frame_buffer_bytes))
        The lane settings.
    light : In(light_report(frame_buffer_bytes))
        The light block's settings, and its estimate of the current.
    output : In(OutputReport)
        The frame that is being shown.
    player : In(PlayerReport)
        The player's state.
    echoed_bytes : In(16)
        For STATUS: the number of bytes received at the LED counter's input.
    tx : Out(ticks_per_cycle)
        The UART's transmit pin. Only in a design without a network.
    messages : Out(MessageBytes)
        The replies, without framing. Only in a design with a network.
    dropped : In(DroppedDatagrams)
        Strobes to count in STATUS. Only in a design with a network.
    network, storage, parts : In(NetworkReport), In(StorageReport), In(PartsReport)
        The network, the saved settings and the part table. Only in a design with a network.
    wrong_sdram_bits : In(32)
        The result of the SDRAM's power-up test. Only in a design with a network.
    result : Out(Result)
        The result of the last request. Only in a design with a network.
    arriving : Out(1)
        For an LED: a frame has arrived recently.
    damage : Out(1)
        For an LED: there has recently been a corrupted packet or a framing error.
    busy : Out(1)
        Something that was received has not been latched by the LEDs yet. While a stored show plays,
        only a new gamma table counts.

    Timing
    ------
    Requests are never delayed. A reply waits for the UART or for `messages.ready`, and changes
    during that wait are merged into one further STATUS.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._status = StatusRegisters()
        if design.network:
            self._dropped_counts = Signal(
                data.StructLayout(dict.fromkeys(DroppedDatagrams.members, 16))
            )
            link_ports = {
                "messages": Out(MessageBytes),
                "dropped": In(DroppedDatagrams),
                "network": In(reports.NetworkReport),
                "storage": In(reports.StorageReport),
                "parts": In(reports.PartsReport),
                "wrong_sdram_bits": In(32),
                "result": Out(Result),
            }
        else:
            self._transmitter = UartTransmitter(*design.uart_parameters)
            link_ports = {"tx": self._transmitter.signature.members["tx"]}
        super().__init__(
            {
                "request": In(Request),
                "millisecond": In(1),
                "virtual": In(1),
                "front_end": In(reports.FrontEndReport),
                "loader": In(reports.LoaderReport),
                "lanes": In(reports.lanes_report(design.lanes, design.frame_buffer_bytes)),
                "light": In(reports.light_report(design.frame_buffer_bytes)),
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
        design, status, front_end = self._design, self._status, self.front_end
        load = Signal.like(self.light.load)
        m.submodules.generator = generator = ReplyGenerator(
            self._reply_fields(load),
            design.lanes,
            spare_ram=design.spare_ram,
        )
        wiring.connect(m, wiring.flipped(self.request), status.request, generator.request)
        wiring.connect(m, generator.table_read, wiring.flipped(self.lanes.table_read))
        results = self.loader.result | self.lanes.result | self.light.result | self.player.result
        if design.network:
            results |= self.network.result | self.storage.result | self.parts.result
            wiring.connect(m, generator.page_read, wiring.flipped(self.parts.page_read))
            m.d.comb += self.result.eq(status.result)
            wiring.connect(m, generator.o, wiring.flipped(self.messages))
            for name in DroppedDatagrams.members:
                m.d.sync += self._dropped_counts[name].eq(
                    self._dropped_counts[name] + self.dropped[name]
                )
        else:
            self._add_uart_output(m, generator)
        m.d.comb += [
            status.request_result.eq(results | generator.result),
            generator.changed.eq(status.changed & ~front_end.mute_status),
            self.loader.introduced.eq(generator.introduced),
        ]
        with m.If(~generator.sending):  # `load` is two words, so hold it during a reply
            m.d.sync += load.eq(self.light.load)
        self._add_status_and_leds(m)
        return m

    def _add_uart_output(self, m: Module, generator: ReplyGenerator) -> None:
        """Add the hexadecimal encoder and the UART that send the generator's replies on `tx`."""
        has_greeting = Feature.FOREIGN_PROTOCOLS in self._design.features
        m.submodules.encoder = encoder = HexLineEncoder(greeting=has_greeting)
        m.submodules.transmitter = transmitter = self._transmitter
        wiring.connect(m, generator.o, encoder.i)
        wiring.connect(m, encoder.o, transmitter.i)
        m.d.comb += [encoder.greet.eq(self.front_end.greet), self.tx.eq(transmitter.tx)]

    def _add_status_and_leds(self, m: Module) -> None:
        """Add the status registers and the LEDs' pulse stretcher, and drive them and `busy`."""
        m.submodules.status = status = self._status
        m.submodules.stretcher = stretcher = PulseStretcher()
        front_end, loader, events = self.front_end, self.loader, status.events
        frame_in_progress = (
            self.output.busy | loader.backlog.any() | front_end.foreign_frame_pending
        )
        m.d.comb += [
            events.shown.eq(self.output.shown),
            events.replaced.eq(loader.replaced),
            events.damaged.eq(front_end.damaged),
            events.framing_errors.eq(front_end.framing_error),
            # A stored show is always busy, so leave it out: a host would wait forever.
            self.busy.eq(Mux(self.player.playing, self.light.pending, frame_in_progress)),
            status.busy.eq(self.busy),
            stretcher.millisecond.eq(self.millisecond),
            stretcher.events.eq(Cat(loader.arrived, events.damaged | events.framing_errors)),
            Cat(self.arriving, self.damage).eq(stretcher.lit),
        ]

    def _reply_fields(self, load: Signal) -> dict[type[Reply], dict[str, Value | int]]:
        """Return, for each reply that this design supports, the value of each of its fields.

        `load` is the light block's estimate of the current, held steady while a reply is sent.
        """
        design, status, geometry = self._design, self._status, self.lanes.geometry
        replies: dict[type[Reply], dict[str, Value | int]] = {
            StatusReply: {
                "tag": status.tag,
                "result": status.result,
                "introduced": self.loader.introduced,
                "backlog": Mux(self.player.playing, 0, self.loader.backlog),
                "held": self.loader.held,
                "busy": self.busy,
                **{name: status.counts[name] for name in COUNTERS},
            },
            InfoReply: {name: value for name, value in vars(design.info).items() if value},
            LanesReply: {
                "order": Cat(geometry.order),
                "sized": geometry.sized,
                "virtual": self.virtual,
                "reserved": 0,
            },
        }
        if design.has_spare_logic:
            replies[StatusReply]["shown_tag"] = self.output.shown_tag
        if Feature.LED_COUNTER in design.features:
            replies[StatusReply]["echoed_bytes"] = self.echoed_bytes
        if Feature.LIGHT in design.features:
            replies[StatusReply]["load_steps"] = load
            replies[StatusReply]["picture"] = self.output.picture
            replies[Settings] = _fields_of(self.light.settings, Settings)
        if design.network:
            replies[StatusReply] |= {
                name: self._dropped_counts[name] for name in DroppedDatagrams.members
            }
            replies[NetworkReply] = _fields_of(self.network.fields, NetworkReply)
            replies[PartsReply] = _fields_of(self.parts.fields, PartsReply)
        if design.sdram:
            replies[SdramReply] = {
                "wrong_bits": self.wrong_sdram_bits,
                "phase_degrees": design.sdram_phase,
            }
        if Feature.SAVING in design.features:
            replies[StorageReply] = _fields_of(self.storage.fields, StorageReply)
        if Feature.STRIPS in design.features:
            replies[StripsReply] = {"uniform": geometry.uniform}
        if Feature.PLAYER in design.features:
            replies[PlayerReply] = _fields_of(self.player.fields, PlayerReply)
        return replies


def _fields_of(source: object, reply: type[Reply]) -> dict[str, Value | int]:
    """Return the members of `source` that are named like the fields of `reply`."""
    return {name: getattr(source, name) for name in reply.widths()}

"""Joins the multicast groups of the card's sACN universes (IGMP version 2, RFC 2236)."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.network import NetworkValues
from . import headers as h
from .template import PLACEHOLDER, FrameTemplate, TxPort, ip_fields
from .timers import StrobeDivider

#: The type and the unused response time of a version 2 membership report.
REPORT = bytes([0x16, 0])
#: The response time of a version 1 query, which does not state one.
VERSION_1_RESPONSE_TENTHS = 100
#: Reports that no query asked for are spread over this time.
UNSOLICITED_TENTHS = 5
#: A sweep takes this part of the response time, so that its last report is not late.
SWEEP_FRACTION = 0.9


class IgmpReporter(wiring.Component):
    """Sends IGMP membership reports, so that switches forward the card's sACN universes to it.

    A general query is answered for all groups, and a group-specific query only for that group. All
    groups are also reported when the card comes online or its universes change, again one or two
    seconds later, and every 64 s after that. The card never sends a leave message: a group that is
    no longer reported times out.

    RFC 2236 gives each group a random timer. Here each group has a slot instead. A sweep visits all
    slots once, at a steady pace, and starts at an arbitrary one.

    Parameters
    ----------
    max_universes : int
        The largest value of `settings.universes`.
    tenth_cycles : float
        The number of clock cycles in a tenth of a second.

    Ports
    -----
    second : In(1)
        Strobe, once per second.
    query : In(1)
        Strobe: an IGMP query has arrived.
    message : In(IgmpMessage)
        With `query`: the query's fields.
    card : In(CardAddresses)
        The card's addresses.
    settings : In(NetworkValues)
        The first universe, and the number of universes.
    sync_universe : In(16)
        One more universe to report, or 0 for none.
    tx : Out(TxPort)
        The reports, one frame per group.

    Timing
    ------
    A sweep ends within the query's response time. A query during a sweep extends it by a full
    round, at the faster of the two paces.
    """

    def __init__(self, max_universes: int, tenth_cycles: float) -> None:
        #: The last slot is the sync universe's. The others are the data universes', or unused.
        self._slots = 1 << max_universes.bit_length()
        self._tenth_cycles = tenth_cycles
        super().__init__(
            {
                "second": In(1),
                "query": In(1),
                "message": In(h.IgmpMessage),
                "card": In(h.CardAddresses),
                "settings": In(NetworkValues),
                "sync_universe": In(16),
                "tx": Out(TxPort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        universe, slots = Signal(16), self._slots
        group = Cat(universe, Const(h.SACN_GROUP_PREFIX, 16))
        mac = Cat(group[:23], 0, Const(h.MULTICAST_MAC_PREFIX, 24))
        ip_header = ip_fields(self.card, mac, group, h.IGMP, router_alert=True)
        m.submodules.report = report = FrameTemplate([*ip_header, REPORT, PLACEHOLDER, group])
        wiring.connect(m, report.o, wiring.flipped(self.tx))

        # One bit for each slot: a group-specific query has asked for it.
        m.submodules.queried = queried = memory.Memory(shape=1, depth=slots, init=[])
        writer = queried.write_port()
        reader = queried.read_port(transparent_for=[writer])
        wants_all, wants_one, wanted_slot, response_tenths = self._collect_requests(m)

        # A step lasts `pace` ticks, so a sweep lasts nearly `pace` tenths of a second.
        m.submodules.tick = tick = StrobeDivider(SWEEP_FRACTION * self._tenth_cycles // slots)
        pace, ticks, step = Signal(8), Signal(8), Signal(range(slots))
        steps_left, steps_reporting_all = Signal(range(slots + 1)), Signal(range(slots + 1))
        slot = step[::-1]  # reversing the bits spreads the used slots evenly over the sweep
        is_sync_slot = slot.all()
        is_used = Mux(is_sync_slot, self.sync_universe.any(), slot < self.settings.universes)
        m.d.comb += [reader.addr.eq(slot), writer.addr.eq(slot)]
        m.d.sync += ticks.eq(ticks + tick.o)
        with m.FSM():
            with m.State("WAIT"):
                with m.If(steps_left == 0):
                    m.d.sync += [step.eq(step + 1), ticks.eq(0)]
                with m.Elif(ticks >= pace):
                    m.d.sync += ticks.eq(tick.o)
                    m.next = "VISIT"

            with m.State("VISIT"), m.If(~wants_one):  # which would need the write port
                m.d.comb += writer.en.eq(1)
                m.d.sync += [
                    universe.eq(
                        Mux(is_sync_slot, self.sync_universe, self.settings.first_universe + slot)
                    ),
                    step.eq(step + 1),
                    steps_left.eq(steps_left - steps_left.any()),
                    steps_reporting_all.eq(steps_reporting_all - steps_reporting_all.any()),
                ]
                m.next = "WAIT"
                with m.If(is_used & (reader.data | steps_reporting_all.any())):
                    m.next = "REPORT"

            with m.State("REPORT"):
                m.d.comb += report.request.eq(1)
                with m.If(report.done):
                    m.next = "WAIT"

        with m.If(wants_all | wants_one):
            m.d.sync += steps_left.eq(slots)
            with m.If((steps_left == 0) | (response_tenths < pace)):
                m.d.sync += pace.eq(response_tenths)
        with m.If(wants_all):
            m.d.sync += steps_reporting_all.eq(slots)
        with m.If(wants_one):
            m.d.comb += [writer.addr.eq(wanted_slot), writer.data.eq(1), writer.en.eq(1)]
        with m.If(~self.card.online):
            m.d.sync += steps_left.eq(0)
        return m

    def _collect_requests(self, m: Module) -> tuple[Value, Value, Value, Value]:
        """Merge the queries and the card's own reasons to report its groups.

        Returns a strobe for all groups, a strobe for one group, that group's slot, and the time in
        which to report, in tenths of a second.
        """
        settings, message = self.settings, self.message
        wants_all, wants_one, wanted_slot = Signal(), Signal(), Signal(range(self._slots))
        response_tenths, unsolicited_due = Signal(8), Signal()

        index = (message.group[:16] - settings.first_universe)[:16]
        is_data = index < settings.universes
        is_sync = (message.group[:16] == self.sync_universe) & self.sync_universe.any()
        m.d.sync += [wants_all.eq(0), wants_one.eq(0)]
        with m.If(self.query):
            stated_tenths = message.max_response_tenths
            m.d.sync += [
                wants_all.eq(message.group == 0),
                wants_one.eq((message.group[16:] == h.SACN_GROUP_PREFIX) & (is_data | is_sync)),
                wanted_slot.eq(Mux(is_sync, self._slots - 1, index)),
                response_tenths.eq(Mux(stated_tenths, stated_tenths, VERSION_1_RESPONSE_TENTHS)),
            ]
        with m.Elif(unsolicited_due & self.card.online):
            m.d.sync += [wants_all.eq(1), response_tenths.eq(UNSOLICITED_TENTHS)]
            m.d.sync += unsolicited_due.eq(0)

        groups = Cat(settings.first_universe, settings.universes, self.sync_universe)
        earlier_groups, seconds = Signal.like(groups), Signal(6)  # since joining, modulo 64
        m.d.sync += earlier_groups.eq(groups)
        with m.If(~self.card.online | (groups != earlier_groups)):
            m.d.sync += [unsolicited_due.eq(1), seconds.eq(0)]
        with m.Elif(self.second):
            m.d.sync += seconds.eq(seconds + 1)
            with m.If(seconds == 1):
                m.d.sync += unsolicited_due.eq(1)
        return wants_all, wants_one, wanted_slot, response_tenths

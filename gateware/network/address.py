"""Decides which IP address the card uses: a fixed one, or one from DHCP."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .headers import CardAddresses
from .timers import Persistence

#: A link counts as down only after this long. Plugging a cable in again takes longer.
LINK_DEBOUNCE_TENTHS = 2
#: A change of the fixed address waits this long, so that the host that asked for it can still get
#: its reply from the old address.
CHANGE_DELAY_TENTHS = 5


class AddressSelector(wiring.Component):
    """Debounces the link, and selects the card's IP address.

    Ports
    -----
    tenth : In(1)
        Strobe, every tenth of a second.
    enabled : In(1)
        `mac` and `fixed` are known.
    link_up : In(1)
        The PHY has a link.
    mac : In(48)
        The card's MAC address.
    fixed : In(32)
        The address in the card's settings, or 0 for DHCP.
    leased : In(32)
        The address from DHCP, or 0 if there is none.
    uses_dhcp : Out(1)
        The DHCP client should run.
    card : Out(CardAddresses)
        The addresses in use.

    Timing
    ------
    When the address changes, `card.online` falls for at least a cycle. That makes the other blocks
    announce the new address.
    """

    def __init__(self) -> None:
        flags = dict.fromkeys(("tenth", "enabled", "link_up"), In(1))
        addresses = {"mac": In(48), "fixed": In(32), "leased": In(32)}
        super().__init__(flags | addresses | {"uses_dhcp": Out(1), "card": Out(CardAddresses)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.link_lost = link_lost = Persistence(LINK_DEBOUNCE_TENTHS)
        m.submodules.change_due = change_due = Persistence(CHANGE_DELAY_TENTHS)
        card, started, fixed = self.card, Signal(), Signal(32)
        m.d.comb += [
            link_lost.tenth.eq(self.tenth),
            link_lost.i.eq(~self.link_up),
            change_due.tenth.eq(self.tenth),
            change_due.i.eq(self.fixed != fixed),
            card.mac.eq(self.mac),
        ]
        with m.If(~started | change_due.o):
            m.d.sync += fixed.eq(self.fixed)

        address = Mux(card.attached, Mux(self.uses_dhcp, self.leased, fixed), 0)
        m.d.sync += [
            started.eq(self.enabled),
            self.uses_dhcp.eq(started & (fixed == 0)),
            card.attached.eq(started & (self.link_up | card.attached & ~link_lost.o)),
            card.address.eq(address),
            card.online.eq(address.any() & (address == card.address)),
        ]
        return m

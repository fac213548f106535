"""Lets the byte-wide MAC work at 100 Mbit/s, where the PHY transfers a nibble in each cycle."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.network import Gmii
from .mac import PREAMBLE


class NibbleAdapter(wiring.Component):
    """Converts between the PHY's nibbles and the MAC's bytes, or passes bytes through at gigabit.

    At 100 Mbit/s it holds each byte for two cycles, and enables the MAC's clock in one of them.

    Ports
    -----
    gigabit : In(1)
        The PHY transfers whole bytes. This may be in any clock domain. All other ports are in
        `eth`.
    phy : Out(Gmii)
        The PHY.
    mac : In(Gmii)
        The MAC.
    mac_enable : Out(1)
        The clock enable for the MAC's `eth` domain.
    slow : Out(1)
        The speed is 100 Mbit/s.

    Timing
    ------
    Each direction has one register. A change of speed corrupts any frame that is in progress.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "gigabit": In(1, init=1),
                "phy": Out(Gmii),
                "mac": In(Gmii),
                "mac_enable": Out(1, init=1),
                "slow": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phy, mac, gigabit = self.phy, self.mac, Signal()
        m.submodules.speed = cdc.FFSynchronizer(self.gigabit, gigabit, o_domain="eth", init=1)
        m.d.eth += [self.mac_enable.eq(gigabit | ~self.mac_enable), self.slow.eq(~gigabit)]

        nibble = mac.tx_data.word_select(self.mac_enable, 4)
        m.d.eth += [
            phy.tx_valid.eq(mac.tx_valid),
            phy.tx_data.eq(Mux(gigabit, mac.tx_data, nibble.replicate(2))),
        ]

        # A PHY may drop any number of the preamble's nibbles, so only the start frame delimiter
        # shows where bytes begin. Until then, every two consecutive nibbles are passed on.
        low_nibble, low_error, aligned, holding = Signal(4), Signal(), Signal(), Signal()
        byte = Cat(low_nibble, phy.rx_data[:4])
        m.d.eth += [low_nibble.eq(phy.rx_data), low_error.eq(phy.rx_error), holding.eq(0)]
        with m.If(~holding):
            is_aligned = ~gigabit & phy.rx_valid & (aligned | (byte == PREAMBLE[-1]))
            m.d.eth += [
                mac.rx_valid.eq(phy.rx_valid),
                mac.rx_error.eq(phy.rx_error | low_error & ~gigabit),
                mac.rx_data.eq(Mux(gigabit, phy.rx_data, byte)),
                aligned.eq(is_aligned),
                holding.eq(is_aligned),
            ]
        return m

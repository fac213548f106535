"""A PHY's pins, which carry half a byte on each edge of its clock."""

from amaranth import ClockSignal, Const, Module, Signal
from amaranth.hdl import IOValue
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In

from ...signatures.network import Gmii
from ..family import EthernetFamily


class Rgmii(wiring.Component):
    """Drives the `eth` domain from the receive clock, and sends that clock back with the data.

    `pins` has the names of `boards.Ethernet`. The received data is delayed, and the sent clock.
    """

    def __init__(
        self, family: EthernetFamily, pins: dict[str, IOValue], rx_delay: float, tx_delay: float
    ) -> None:
        self._family, self._pins = family, pins
        self._rx_delay, self._tx_delay = rx_delay, tx_delay
        super().__init__({"gmii": In(Gmii)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        gmii, pins = self.gmii, self._pins
        receive, send = self._family.ddr_input, self._family.ddr_output
        m.submodules.clock = clock = io.Buffer("i", io.SingleEndedPort(pins["rx_clock"]))
        m.d.comb += ClockSignal("eth").eq(clock.i)

        # The cells lie at the chip's edge, so a register stands between them and any logic.
        rx_control, rx_data, tx_valid, tx_data = Signal(2), Signal(8), Signal(), Signal(8)
        m.d.eth += [
            gmii.rx_valid.eq(rx_control[0]),
            gmii.rx_error.eq(rx_control.xor()),
            gmii.rx_data.eq(rx_data),
            tx_valid.eq(gmii.tx_valid),
            tx_data.eq(gmii.tx_data),
        ]
        m.submodules += [
            receive(pins["rx_control"], self._rx_delay, *rx_control),
            send(pins["tx_control"], 0, tx_valid, tx_valid),
            send(pins["tx_clock"], self._tx_delay, Const(1), Const(0)),
        ]
        for bit in range(4):
            m.submodules += receive(pins["rx_data"][bit], self._rx_delay, *rx_data[bit::4])
            m.submodules += send(pins["tx_data"][bit], 0, *tx_data[bit::4])
        return m

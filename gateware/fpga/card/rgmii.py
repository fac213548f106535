"""The PHY's RGMII pins, which carry four bits on each clock edge."""

from amaranth import ClockSignal, Const, Module, Signal
from amaranth.hdl import IOValue
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In

from ...signatures.network import Gmii
from ..family import EthernetFamily


class Rgmii(wiring.Component):
    """Converts between the PHY's double-data-rate RGMII pins and byte-wide GMII.

    It drives the `eth` domain from the PHY's receive clock, and also uses that as the transmit
    clock.

    Parameters
    ----------
    family : EthernetFamily
        Supplies the FPGA's DDR and delay cells.
    pins : dict[str, IOValue]
        The PHY's pins, by their field names in `boards.Ethernet`.
    rx_delay : float
        The delay of the received data and control pins, in ns.
    tx_delay : float
        The delay of the transmit clock, in ns.

    Ports
    -----
    gmii : In(Gmii)
        To the MAC, in the `eth` domain.

    Timing
    ------
    Each direction has one register in addition to the DDR cells. There is no back-pressure.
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

        # The DDR cells are at the edge of the chip, so registers separate them from the logic.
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

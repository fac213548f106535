"""The registers and buffers at the SDRAM's pins."""

from amaranth import Cat, ClockSignal, Const, Module, Signal, Value
from amaranth.lib import io, wiring
from amaranth.lib.wiring import In

from ...signatures.sdram import SdramPins
from ..family import EthernetFamily


class SdramPhy(wiring.Component):
    """Connects `SdramPins` to the chip, through one register for each pin.

    It uses the cells that LiteDRAM's SDR PHY uses, as that is known to work on the Colorlight
    cards. The chip's clock is a copy of the `sdram` domain's, which must be `sync` with a delay.

    Parameters
    ----------
    family : EthernetFamily
        Supplies the FPGA's I/O registers.
    ports : dict[str, io.PortLike]
        The chip's pins, by their field names in `boards.Sdram`.

    Ports
    -----
    pins : In(SdramPins)
        From the controller.

    Timing
    ------
    Each direction takes 1 cycle. Until the first clock edge the command is NOP, and the data pins
    float. The register for `drive` is in the fabric, so it acts a few ns later than the others.
    """

    def __init__(self, family: EthernetFamily, ports: dict[str, io.PortLike]) -> None:
        self._family, self._ports = family, ports
        super().__init__({"pins": In(SdramPins)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, family = self.pins, self._family
        buffers = {name: io.Buffer(port.direction, port) for name, port in self._ports.items()}
        for name, buffer in buffers.items():
            m.submodules[name] = buffer
        m.submodules.clock_output = family.clock_output(ClockSignal("sdram"), buffers["clock"].o)

        we, cas, ras = Value.cast(pins.command)
        outputs = {"ras": ras, "cas": cas, "we": we, "data": pins.write_data}
        for name, value in (outputs | {"bank": pins.bank, "address": pins.address}).items():
            unused_bits = Const(0, len(buffers[name].o) - len(value))
            m.submodules += map(family.output_register, Cat(value, unused_bits), buffers[name].o)
        m.submodules += map(family.input_register, buffers["data"].i, pins.read_data)

        # The I/O cell's enable is active low. This polarity leaves no logic after the register.
        floating = Signal(init=1)
        m.d.sync += floating.eq(~pins.drive)
        m.d.comb += buffers["data"].oe.eq(~floating)
        return m

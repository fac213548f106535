"""The pins of an SPI flash."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

#: The pins of an SPI flash in mode 0, from the FPGA's side. The outputs come from registers.
#:
#: Members
#: -------
#: selected : Out(1)
#:     Chip select, active high.
#: sck : Out(1)
#:     The serial clock.
#: mosi : Out(1)
#:     Data to the flash.
#: miso : In(1)
#:     Data from the flash, sampled as `sck` falls.
FlashPins = wiring.Signature({"selected": Out(1), "sck": Out(1), "mosi": Out(1), "miso": In(1)})

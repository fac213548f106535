"""The pins of an SPI flash, and the operations on a card's flash."""

import enum

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.saved_settings import MAX_RECORD_BYTES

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


class FlashOperation(enum.Enum):
    """What a card can do with its flash."""

    READ_JEDEC_ID = 0
    READ_UNIQUE_ID = 1
    READ = 2
    ERASE_SECTOR = 3
    PROGRAM = 4


#: An operation, and where it applies: an offset in one of the two slots for saved settings.
FlashCommand = data.StructLayout(
    {"operation": FlashOperation, "slot": 1, "offset": range(MAX_RECORD_BYTES)}
)

#: The interface to a card's flash, from the user's side.
#:
#: Members
#: -------
#: command : Out(stream.Signature(FlashCommand))
#:     The operation to perform. `ready` strobes when it has finished.
#: read : In(stream.Signature(8))
#:     The bytes that a read returns.
#: write : Out(stream.Signature(8, always_valid=True))
#:     The bytes to program.
#: last : Out(1)
#:     The byte that is being transferred on `read` or `write` is the operation's last.
FlashAccess = wiring.Signature(
    {
        "command": Out(stream.Signature(FlashCommand)),
        "read": In(stream.Signature(8)),
        "write": Out(stream.Signature(8, always_valid=True)),
        "last": Out(1),
    }
)

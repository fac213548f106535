"""The interfaces around a card's SDRAM: its pins, and the ports of its controller."""

import enum

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

#: The design uses two banks of 2,048 rows of 256 words. Every card's SDRAM has at least that.
BANK_BITS, ROW_BITS, COLUMN_BITS = 1, 11, 8
#: The chip's delay from a READ command to its data, in cycles.
CAS_LATENCY = 2
#: The same delay on `SdramPins`. The registers at the pins add a cycle, as they do in LiteDRAM.
READ_LATENCY = CAS_LATENCY + 1


class SdramCommand(enum.Enum):
    """A command, as the levels of the pins RAS#, CAS# and WE#. RAS# is the highest bit."""

    LOAD_MODE = 0b000
    REFRESH = 0b001
    PRECHARGE = 0b010
    ACTIVATE = 0b011
    WRITE = 0b100
    READ = 0b101
    NOP = 0b111


#: The pins of a 32-bit SDR SDRAM, from the controller's side.
#:
#: Each pin passes through one register on its way to or from the chip. The cards hard-wire CS#,
#: CKE and DQM, so every write stores all four bytes.
#:
#: Members
#: -------
#: command : Out(SdramCommand)
#:     RAS#, CAS# and WE#.
#: bank : Out(BANK_BITS)
#:     BA0. Any further bank pin must be held low.
#: address : Out(ROW_BITS)
#:     A0 to A10.
#: write_data : Out(32)
#:     The word for a WRITE in the same cycle.
#: drive : Out(1)
#:     Drive the data pins with `write_data`.
#: read_data : In(32)
#:     The data pins. A READ's word is here `READ_LATENCY` cycles after its `command`.
SdramPins = wiring.Signature(
    {
        "command": Out(SdramCommand, init=SdramCommand.NOP),
        "bank": Out(BANK_BITS),
        "address": Out(ROW_BITS),
        "write_data": Out(32),
        "drive": Out(1),
        "read_data": In(32),
    }
)

#: The SDRAM is always read or written one aligned *line* at a time.
WORD_BITS = 4
LINE_WORDS = 1 << WORD_BITS
LINE_BYTES = 4 * LINE_WORDS
#: The width of a line's number.
LINE_BITS = BANK_BITS + ROW_BITS + COLUMN_BITS - WORD_BITS

#: Reads and writes lines of the SDRAM, from the side of a block that uses it.
#:
#: Members
#: -------
#: request : Out(stream of StructLayout)
#:     Read or `write` the line with the number `line`.
#: reserve : Out(1)
#:     Further requests are coming, so ports with a lower priority must wait.
#: write_data : Out(stream.Signature(32))
#:     The `LINE_WORDS` words for each write request, in order.
#: read_data : In(stream.Signature(32, always_ready=True))
#:     The `LINE_WORDS` words for each read request, in order.
LinePort = wiring.Signature(
    {
        "request": Out(stream.Signature(data.StructLayout({"line": LINE_BITS, "write": 1}))),
        "reserve": Out(1),
        "write_data": Out(stream.Signature(32)),
        "read_data": In(stream.Signature(32, always_ready=True)),
    }
)

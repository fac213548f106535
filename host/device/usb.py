"""The USB serial ports, with what each system does to their names undone."""

import re
from collections import Counter
from dataclasses import dataclass

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

FTDI = 0x0403
FT2232H, FT232H, ICELINK = (FTDI, 0x6010), (FTDI, 0x6014), (0x1D50, 0x602B)
#: USB vendor and product of the boards' bridges. No other device is probed unasked, since opening
#: a port can reset what is behind it.
BRIDGES = {FT2232H, FT232H, ICELINK}
_KNOWN_BOARDS = re.compile("icebreaker|upduino|lattice ftusb", re.IGNORECASE)
#: What an FTDI chip calls itself when nobody has named it. Windows tells no name at all.
_UNNAMED = re.compile("(dual|single) rs232.*|", re.IGNORECASE)


@dataclass(frozen=True)
class UsbPort:
    device: str
    description: str
    chip: tuple[int, int]
    product: str
    #: The same on every system, but for letter case.
    serial_number: str | None
    #: As this system gives it.
    raw_serial_number: str
    #: Equal for the ports of one USB device, as far as the system tells.
    usb_location: str
    #: An FT2232H's channel A. On the boards its modem lines select the flash and reset the FPGA.
    is_channel_a: bool

    @property
    def is_known_board(self) -> bool:
        return self.chip == ICELINK or bool(_KNOWN_BOARDS.search(self.product))


def usb_ports() -> list[UsbPort]:
    """The likeliest first: our boards by name, then unnamed bridges, then such as JTAG adapters."""
    infos = sorted((info for info in list_ports.comports() if info.vid is not None), reverse=True)
    ports, seen = [], Counter[object]()
    for info in infos:
        seen[identity := (info.vid, info.pid, info.serial_number)] += 1
        ports.append(_describe(info, is_second_seen=seen[identity] % 2 == 0))
    return sorted(ports, key=lambda p: (not p.is_known_board, not _UNNAMED.fullmatch(p.product)))


def _describe(info: ListPortInfo, *, is_second_seen: bool) -> UsbPort:
    chip, location = (info.vid or 0, info.pid or 0), info.location or ""
    serial_number = raw = info.serial_number or ""
    if info.device.upper().startswith("COM") and info.vid == FTDI and not location:
        # FTDI's driver for Windows appends the channel's letter. For a chip with no serial number
        # we get the start of a made-up one, such as 5, and only the order tells its ports apart.
        if len(raw) > 2 and raw[-1] in "ABCD":
            serial_number, is_first = raw[:-1], raw[-1] == "A"
        else:
            serial_number, is_first = raw if len(raw) > 2 else "", is_second_seen
    elif ":" in location:  # Linux ends it with the interface
        is_first = location.endswith(".0")
    else:  # macOS ends the name with it: Apple's driver with a digit, and FTDI's with a letter
        is_first = info.device.endswith(("0", "A"))
    return UsbPort(
        device=info.device,
        description=info.description,
        chip=chip,
        product=info.product or "",
        serial_number=serial_number or None,
        raw_serial_number=raw,
        usb_location=location.partition(":")[0] or info.device,
        is_channel_a=chip == FT2232H and is_first,
    )

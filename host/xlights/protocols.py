"""Maps the protocol of an xLights port to an LED chip."""

from amaranth_ws2812.shared.chips import CHIPS, Chip

from ..errors import Error

#: xLights uses this protocol for every chip of the WS2811 family, and for a port that names none.
USUAL_CHIP = CHIPS["ws2811"]

#: The protocols that have no profile of their own name, under the chip that xLights treats as
#: equivalent.
_EQUIVALENTS = {
    "ws2811": "apa104 cs8812 ge8822 gs8202 gs8206 gs8208 gs820x gs8206/8 ink1002 ink1003 lb1908 "
    "lpd1882 lx1203 p9883 sk6813 sk6822 sm16703 sm16711 sm16712 tm1803 tm1804 tm1809 tm1812 tm18xx "
    "ucs1904 ucs1909 ucs1912 ucs2903 ucs2909 ucs2912 ws2818 ws281x ws2811v1.4",
    "sk6812-rgbw": "sk6812rgbw apa109 sk6818 sm16704 sm16804 ucs2904",
}
_CHIP_BY_PROTOCOL = {
    "": USUAL_CHIP,
    "ws2811 slow": CHIPS["ws2811-400khz"],
    **{f"{name} (16)": CHIPS[name] for name in ("ucs8903", "ucs8904")},
    **CHIPS,
    **{name: CHIPS[chip] for chip, names in _EQUIVALENTS.items() for name in names.split()},
}
_SERIAL = ("dmx", "opendmx", "lor", "renard", "genericserial", "pixelnet")
_OTHER_OUTPUTS = ("virtual matrix", "led panel matrix", "pwm")


def port_kind(protocol: str) -> str:
    """Return what xLights calls a port with this protocol, or "" for a pixel port.

    Each kind of port is numbered separately, so serial port 1 is not pixel port 1.
    """
    if protocol.startswith(_SERIAL) and not protocol.startswith("dmx512p"):
        return "serial"
    return protocol if protocol.startswith(_OTHER_OUTPUTS) else ""


def chip_for(protocol: str) -> Chip:
    """Return the chip for a pixel port's protocol. Raise `Error` if no board can drive it."""
    if protocol not in _CHIP_BY_PROTOCOL:
        raise Error(f"the pixel protocol {protocol[:40]!r} is not supported")
    return _CHIP_BY_PROTOCOL[protocol]

"""Detects Adalight, AWA and TPM2 headers in the received bytes."""

import enum

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

ADALIGHT_HEADER_BYTES = 6
TPM2_HEADER_BYTES = 4
TPM2_START = b"\xc9\xda"
TPM2_END = 0x36


class ForeignFormat(enum.Enum):
    """The kind of frame that a foreign header announces.

    AWA_CALIBRATED has four calibration bytes after its pixels. AWA_WHITE has RGBW pixels.
    """

    NONE = 0
    ADALIGHT = 1
    TPM2 = 2
    AWA = 3
    AWA_CALIBRATED = 4
    AWA_WHITE = 5


MAGIC = {
    b"Ada": ForeignFormat.ADALIGHT,
    b"Awa": ForeignFormat.AWA,
    b"AwA": ForeignFormat.AWA_CALIBRATED,
    b"AWa": ForeignFormat.AWA_WHITE,
}

#: A received byte, with what it means if it is the last byte of a header.
TaggedByte = data.StructLayout(
    {
        "data": 8,
        "header": ForeignFormat,  # the header that this byte completes, or NONE
        "count": 16,  # the length field of that header
        "completes_ada": 1,  # this byte and the two before it spell "Ada"
    }
)


def _matches_text(window: list[Signal], text: bytes) -> Signal:
    """Return a condition that is true when the bytes in `window`, oldest first, equal `text`."""
    return Cat(window) == int.from_bytes(text, "little")


class HeaderDetector(wiring.Component):
    """Tags each received byte with the foreign header that it completes, if any.

    Ports
    -----
    i : In(stream.Signature(8, always_ready=True))
        The received bytes.
    o : Out(stream.Signature(TaggedByte, always_ready=True))
        The same bytes, tagged.

    Timing
    ------
    The latency is 2 cycles, but `o.payload.data` is already valid after 1. The payload is held
    until the next byte. There is no back-pressure.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(8, always_ready=True)),
                "o": Out(stream.Signature(TaggedByte, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        window = [Signal(8, name=f"window{age}") for age in range(ADALIGHT_HEADER_BYTES)]
        tagged, shifted = self.o.payload, Signal()
        m.d.sync += [shifted.eq(self.i.valid), self.o.valid.eq(shifted)]
        m.d.comb += tagged.data.eq(window[-1])
        with m.If(self.i.valid):
            m.d.sync += Cat(window).eq(Cat(*window[1:], self.i.payload))

        high, low, check = window[3:]
        with m.If(shifted):
            m.d.sync += [tagged.header.eq(ForeignFormat.NONE), tagged.count.eq(Cat(low, high))]
            m.d.sync += tagged.completes_ada.eq(_matches_text(window[3:], b"Ada"))
            for magic, name in MAGIC.items():
                with m.If(_matches_text(window[:3], magic) & (check == high ^ low ^ 0x55)):
                    m.d.sync += tagged.header.eq(name)
            with m.If(_matches_text(window[2:4], TPM2_START)):
                m.d.sync += tagged.header.eq(ForeignFormat.TPM2)
                m.d.sync += tagged.count.eq(Cat(window[5], window[4]))
        return m

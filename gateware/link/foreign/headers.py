"""Spots the headers of the other protocols among the latest bytes."""

import enum

from amaranth import Cat, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

ADALIGHT_HEADER_BYTES = 6
TPM2_HEADER_BYTES = 4
TPM2_START = b"\xc9\xda"
TPM2_END = 0x36


class Format(enum.Enum):
    NONE = 0
    ADALIGHT = 1
    TPM2 = 2
    AWA = 3
    AWA_CALIBRATED = 4
    AWA_WHITE = 5


MAGIC = {
    b"Ada": Format.ADALIGHT,
    b"Awa": Format.AWA,
    b"AwA": Format.AWA_CALIBRATED,
    b"AWa": Format.AWA_WHITE,
}

Spotted = data.StructLayout(
    {
        "data": 8,
        "header": Format,  # the header that this byte completes
        "count": 16,  # and the number in it
        "says_ada": 1,  # this byte and the two before it spell "Ada"
    }
)


def _spells(window: list[Signal], text: bytes) -> Signal:
    return Cat(window) == int.from_bytes(text, "little")


class HeaderSpotter(wiring.Component):
    """Passes each byte on two cycles later, with the header that it ends, held until the next."""

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(stream.Signature(8, always_ready=True)),
                "o": Out(stream.Signature(Spotted, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        window = [Signal(8, name=f"window{age}") for age in range(ADALIGHT_HEADER_BYTES)]
        spotted, shifted = self.o.payload, Signal()
        m.d.sync += [shifted.eq(self.i.valid), self.o.valid.eq(shifted)]
        m.d.comb += spotted.data.eq(window[-1])
        with m.If(self.i.valid):
            m.d.sync += Cat(window).eq(Cat(*window[1:], self.i.payload))

        high, low, check = window[3:]
        with m.If(shifted):
            m.d.sync += [spotted.header.eq(Format.NONE), spotted.count.eq(Cat(low, high))]
            m.d.sync += spotted.says_ada.eq(_spells(window[3:], b"Ada"))
            for magic, name in MAGIC.items():
                with m.If(_spells(window[:3], magic) & (check == high ^ low ^ 0x55)):
                    m.d.sync += spotted.header.eq(name)
            with m.If(_spells(window[2:4], TPM2_START)):
                m.d.sync += spotted.header.eq(Format.TPM2)
                m.d.sync += spotted.count.eq(Cat(window[5], window[4]))
        return m

"""Gives each card a MAC address of its own, though their bitstreams are the same."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC40_GSM
from amaranth.lib.wiring import In, Out

from ...signatures.flash import FlashPins

READ_UNIQUE_ID = 0x4B
#: The command and four bytes of nothing; then Winbond's 64 bits, or other makers' 128.
COMMAND_BITS, ID_BITS = 40, 128
BIT_CYCLES = 8
#: Unicast, and from no maker's range.
FIRST_BYTE = 0x02


class MacAddress(wiring.Component):
    """Once it is no longer `asleep`, asks the flash for its unique ID, and for nothing else.

    `mac` is `FIRST_BYTE` and a CRC of the ID, and steady once `valid`. A flash that has no ID
    leaves its pin at one level. Then `noise_bits` samples of `noise` go into the CRC too, so the
    address is a new one at each start.
    """

    def __init__(self, noise_bits: int = 1 << 16) -> None:
        self._last_bit = COMMAND_BITS + ID_BITS + noise_bits - 1
        super().__init__(
            {
                "asleep": In(1),
                "flash": Out(FlashPins),
                "noise": In(1),
                "mac": Out(48),
                "valid": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        flash = self.flash
        m.submodules.crc = crc = CRC40_GSM(data_width=1).create()
        m.d.comb += self.mac.eq(Cat(crc.crc, Const(FIRST_BYTE, 8)))

        cycle, bit = Signal(range(BIT_CYCLES)), Signal(range(self._last_bit + 1))
        command, levels_seen = Signal(8, init=READ_UNIQUE_ID), Signal(2)
        bit_ends = cycle.all()
        m.d.comb += flash.mosi.eq(command[-1])
        m.d.sync += [flash.sck.eq(flash.selected & cycle[-1] & ~bit_ends), crc.valid.eq(0)]
        with m.If(~self.asleep & ~self.valid):
            m.d.sync += cycle.eq(cycle + 1)
        with m.If(bit_ends):
            m.d.sync += [bit.eq(bit + 1), crc.data.eq(Mux(flash.selected, flash.miso, self.noise))]

        with m.FSM():
            with m.State("ASLEEP"):
                with m.If(bit_ends):
                    m.d.sync += [flash.selected.eq(1), bit.eq(0)]
                    m.next = "COMMAND"

            with m.State("COMMAND"):
                with m.If(bit_ends):
                    m.d.sync += command.eq(command << 1)
                    with m.If(bit == COMMAND_BITS - 1):
                        m.next = "READ_ID"

            with m.State("READ_ID"):
                with m.If(bit_ends):
                    m.d.sync += [crc.valid.eq(1), levels_seen.bit_select(flash.miso, 1).eq(1)]
                    with m.If(bit == COMMAND_BITS + ID_BITS - 1):
                        m.next = "ADD_NOISE"

            with m.State("ADD_NOISE"):
                m.d.sync += flash.selected.eq(0)
                with m.If(levels_seen.all()):
                    m.next = "DONE"
                with m.Elif(bit_ends):
                    m.d.sync += crc.valid.eq(1)
                    with m.If(bit == self._last_bit):
                        m.next = "DONE"

            with m.State("DONE"):
                m.d.sync += self.valid.eq(1)
        return m

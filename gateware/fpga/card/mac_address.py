"""Gives each card its own MAC address, even though cards share the same bitstream."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC40_GSM
from amaranth.lib.wiring import In, Out

from ...signatures.flash import FlashPins

READ_UNIQUE_ID = 0x4B
#: The command is followed by four dummy bytes. The ID has 64 bits on Winbond chips, and 128 on
#: others.
COMMAND_BITS, ID_BITS = 40, 128
BIT_CYCLES = 8
#: Marks the address as unicast and locally administered.
FIRST_BYTE = 0x02


class MacAddressGenerator(wiring.Component):
    """Derives a MAC address from the unique ID of the configuration flash.

    The address is `FIRST_BYTE` followed by a 40-bit CRC of the ID. A flash without an ID leaves its
    data pin at a constant level. In that case samples of `noise` go into the CRC too, so the
    address is different at each start. `READ_UNIQUE_ID` is the only command sent to the flash.

    Parameters
    ----------
    noise_bits : int
        The number of noise samples to use if the flash has no ID.

    Ports
    -----
    startup_reset : In(1)
        The flash is not accessed until this falls.
    flash : Out(FlashPins)
        The flash's SPI pins.
    noise : In(1)
        An unpredictable level, already synchronised to the clock.
    mac : Out(48)
        The address.
    valid : Out(1)
        `mac` is final.

    Timing
    ------
    Each bit of the command, the ID and the noise takes `BIT_CYCLES`. `valid` rises after the last
    bit, and stays high.
    """

    def __init__(self, noise_bits: int = 1 << 16) -> None:
        self._last_bit = COMMAND_BITS + ID_BITS + noise_bits - 1
        super().__init__(
            {
                "startup_reset": In(1),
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
        # Bit n of `levels_seen` is set once the ID has contained a bit with the value n.
        command, levels_seen = Signal(8, init=READ_UNIQUE_ID), Signal(2)
        bit_ends = cycle.all()
        m.d.comb += flash.mosi.eq(command[-1])
        m.d.sync += [flash.sck.eq(flash.selected & cycle[-1] & ~bit_ends), crc.valid.eq(0)]
        with m.If(~self.startup_reset & ~self.valid):
            m.d.sync += cycle.eq(cycle + 1)
        with m.If(bit_ends):
            m.d.sync += [bit.eq(bit + 1), crc.data.eq(Mux(flash.selected, flash.miso, self.noise))]

        with m.FSM():
            with m.State("WAIT"):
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

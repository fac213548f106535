"""Gives each card its own MAC address, even though cards share the same bitstream."""

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC40_GSM
from amaranth.lib.wiring import In, Out

from ...signatures.flash import FlashAccess, FlashOperation

#: The first byte of a Winbond flash's JEDEC ID.
WINBOND = 0xEF
#: The length of the unique ID. What a Winbond flash sends after its shorter ID is undefined.
ID_BYTES, WINBOND_ID_BYTES = 16, 8
NOISE_CYCLES = 8
#: Marks the address as unicast and locally administered.
FIRST_BYTE = 0x02


class MacAddressGenerator(wiring.Component):
    """Derives a MAC address from the unique ID of the configuration flash.

    The address is `FIRST_BYTE` followed by a 40-bit CRC of the ID, which is padded with ones to
    `ID_BYTES`. A flash without an ID leaves its data pin at a constant level. In that case samples
    of `noise` go into the CRC too, so the address is different at each start.

    Parameters
    ----------
    noise_bits : int
        The number of noise samples to use if the flash has no ID.

    Ports
    -----
    startup_reset : In(1)
        The flash is not accessed until this falls.
    flash : Out(FlashAccess)
        The flash. Only its IDs are read.
    noise : In(1)
        An unpredictable level, already synchronised to the clock.
    mac : Out(48)
        The address.
    valid : Out(1)
        `mac` is final, and the flash is no longer needed.

    Timing
    ------
    Each byte of the ID waits 8 cycles, and each noise sample takes `NOISE_CYCLES`. `valid` rises
    after the last, and stays high.
    """

    def __init__(self, noise_bits: int = 1 << 16) -> None:
        self._noise_cycles = noise_bits * NOISE_CYCLES
        super().__init__(
            {
                "startup_reset": In(1),
                "flash": Out(FlashAccess),
                "noise": In(1),
                "mac": Out(48),
                "valid": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        command, read = self.flash.command, self.flash.read
        m.submodules.crc = crc = CRC40_GSM(data_width=1).create()
        m.d.comb += self.mac.eq(Cat(crc.crc, Const(FIRST_BYTE, 8)))
        m.d.sync += crc.valid.eq(0)

        is_winbond, position = Signal(), Signal(range(8 * ID_BYTES))
        noise_cycle = Signal(range(self._noise_cycles))
        # Bit n of `levels_seen` is set once the ID has contained a bit with the value n.
        levels_seen = Signal(2)
        with m.FSM():
            with m.State("WAIT"), m.If(~self.startup_reset):
                m.next = "READ_MAKER"

            with m.State("READ_MAKER"):
                m.d.comb += command.payload.operation.eq(FlashOperation.READ_JEDEC_ID)
                m.d.comb += [command.valid.eq(1), read.ready.eq(1), self.flash.last.eq(1)]
                with m.If(read.valid):
                    m.d.sync += is_winbond.eq(read.payload == WINBOND)
                with m.If(command.ready):
                    m.next = "READ_ID"

            with m.State("READ_ID"):
                m.d.comb += command.payload.operation.eq(FlashOperation.READ_UNIQUE_ID)
                m.d.comb += [command.valid.eq(1), read.ready.eq(position[:3].all())]
                m.d.comb += self.flash.last.eq(position.all())
                bit = read.payload.bit_select(~position[:3], 1)
                is_padding = is_winbond & (position >= 8 * WINBOND_ID_BYTES)
                with m.If(read.valid):
                    m.d.sync += [crc.valid.eq(1), crc.data.eq(Mux(is_padding, 1, bit))]
                    m.d.sync += position.eq(position + 1)
                    with m.If(~is_padding):
                        m.d.sync += levels_seen.bit_select(bit, 1).eq(1)
                with m.If(command.ready):
                    m.next = "ADD_NOISE"

            with m.State("ADD_NOISE"):
                m.d.sync += noise_cycle.eq(noise_cycle + 1)
                with m.If(levels_seen.all() | (noise_cycle == self._noise_cycles - 1)):
                    m.next = "DONE"
                with m.Elif(noise_cycle % NOISE_CYCLES == 0):
                    m.d.sync += [crc.valid.eq(1), crc.data.eq(self.noise)]

            with m.State("DONE"):
                m.d.sync += self.valid.eq(1)
        return m

"""Drives a card's SPI flash. It cannot write outside the two slots for saved settings."""

import enum
from typing import NamedTuple

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..signatures.flash import FlashAccess, FlashCommand, FlashOperation, FlashPins

#: The SPI commands, as Winbond's W25Q32JV and GigaDevice's GD25Q32 have them.
READ_JEDEC_ID, READ_UNIQUE_ID, READ_DATA, READ_STATUS_1 = 0x9F, 0x4B, 0x03, 0x05
WRITE_ENABLE, WRITE_DISABLE, VOLATILE_WRITE_ENABLE = 0x06, 0x04, 0x50
WRITE_STATUS_1, WRITE_STATUS_2, SECTOR_ERASE, PAGE_PROGRAM = 0x01, 0x31, 0x20, 0x02
SECTOR_BYTES = 4096
#: The distance between the two slots. It leaves room for larger records in later releases.
SLOT_STRIDE = 0x10000
#: With a 60 MHz clock, the SPI clock is 15 MHz.
BIT_CYCLES = 4
#: A flash that stays busy for 2 ** POLL_BITS status reads is taken to be missing. That is over a
#: second, and the longest sector erase takes 400 ms.
POLL_BITS = 21


class Transfer(enum.Enum):
    """What to do in one step of an SPI command."""

    #: Send one byte of the command or its address.
    SEND = 0
    #: Pass bytes to `access.read`, or take them from `access.write`, until `access.last`.
    READ = 1
    WRITE = 2
    #: Read the status register until the flash is no longer busy.
    POLL = 3


#: One SPI command: the bytes to send, and the other transfers, while the flash is selected.
SpiCommand = list[int | Value | Transfer]


class _Step(NamedTuple):
    """One entry of an `SpiCommand`, and whether it is the last of its command or its operation."""

    action: int | Value | Transfer
    ends_command: bool
    ends_operation: bool


class FlashDriver(wiring.Component):
    """Performs each `FlashOperation` as a fixed sequence of SPI commands.

    The upper bits of every address are constants. So whatever `access` does, nothing outside the
    two slots is erased or programmed. tests/gateware/formal/test_flash_writes.py proves that.

    Before each write it clears the flash's block protection, in the volatile copy of the status
    registers. So the protection returns when the power is cut.

    Parameters
    ----------
    slots_address : int or None
        The flash address of slot 0, a multiple of `2 * SLOT_STRIDE`. With None, only the flash's
        IDs can be read, and there is no logic for writing.

    Ports
    -----
    access : In(FlashAccess)
        The operations.
    pins : Out(FlashPins)
        The flash. `miso` may pass through one register.

    Timing
    ------
    A byte takes `8 * BIT_CYCLES + 3` cycles, plus any wait for `access.read.ready`. An erase or a
    program has finished when `access.command.ready` strobes.
    """

    def __init__(self, slots_address: int | None) -> None:
        assert (slots_address or 0) % (2 * SLOT_STRIDE) == 0
        self._slots_address = slots_address
        super().__init__({"access": In(FlashAccess), "pins": Out(FlashPins)})

    def _spi_commands(self, slot: Value, offset: Value) -> dict[FlashOperation, list[SpiCommand]]:
        """Return the SPI commands of each supported operation, for `offset` in `slot`."""
        dummy_bytes = [0] * 4
        operations: dict[FlashOperation, list[SpiCommand]] = {
            FlashOperation.READ_JEDEC_ID: [[READ_JEDEC_ID, Transfer.READ]],
            FlashOperation.READ_UNIQUE_ID: [[READ_UNIQUE_ID, *dummy_bytes, Transfer.READ]],
        }
        if self._slots_address is None:
            return operations
        address = Const(self._slots_address, 24) | slot * SLOT_STRIDE | offset
        address_bytes = [address.word_select(byte, 8) for byte in (2, 1, 0)]
        wait: SpiCommand = [READ_STATUS_1, Transfer.POLL]
        enable_write: list[SpiCommand] = [
            # A refused write leaves writing enabled, which could make a status write permanent.
            [WRITE_DISABLE],
            [VOLATILE_WRITE_ENABLE],
            [WRITE_STATUS_2, 0],
            wait,
            [VOLATILE_WRITE_ENABLE],
            [WRITE_STATUS_1, 0],
            wait,
            [WRITE_ENABLE],
        ]
        erase: SpiCommand = [SECTOR_ERASE, *address_bytes]
        program: SpiCommand = [PAGE_PROGRAM, *address_bytes, Transfer.WRITE]
        return operations | {
            FlashOperation.READ: [[READ_DATA, *address_bytes, Transfer.READ]],
            FlashOperation.ERASE_SECTOR: [*enable_write, erase, wait],
            FlashOperation.PROGRAM: [*enable_write, program, wait],
        }

    def elaborate(self, platform: object) -> Module:
        m = Module()
        access, pins, command = self.access, self.pins, Signal(FlashCommand)
        steps: list[_Step] = []
        first_steps = {}
        for operation, spi_commands in self._spi_commands(command.slot, command.offset).items():
            first_steps[operation] = len(steps)
            for spi_command in spi_commands:
                steps += [_Step(action, False, False) for action in spi_command]
                steps[-1] = steps[-1]._replace(ends_command=True)
            steps[-1] = steps[-1]._replace(ends_operation=True)

        step, transfer = Signal(range(len(steps))), Signal(Transfer)
        ends_command, ends_operation, ends_step = Signal(), Signal(), Signal()
        outgoing, incoming, polls = Signal(8), access.read.payload, Signal(POLL_BITS + 1)
        cycle = Signal(range(8 * BIT_CYCLES))
        phase = cycle[: (BIT_CYCLES - 1).bit_length()]
        m.d.comb += pins.mosi.eq(outgoing[-1])

        with m.FSM():
            with m.State("IDLE"):
                m.d.sync += [command.eq(access.command.payload), polls.eq(0)]
                for operation, first_step in first_steps.items():
                    is_asked = access.command.payload.operation == operation
                    with m.If(access.command.valid & is_asked):
                        m.d.sync += step.eq(first_step)
                        m.next = "DECODE"

            with m.State("DECODE"):
                with m.Switch(step):
                    for number, each in enumerate(steps):
                        is_byte = not isinstance(each.action, Transfer)
                        with m.Case(number):
                            m.d.sync += [
                                transfer.eq(Transfer.SEND if is_byte else each.action),
                                outgoing.eq(each.action if is_byte else 0),
                                ends_command.eq(each.ends_command),
                                ends_operation.eq(each.ends_operation),
                            ]
                m.next = "SELECT"

            with m.State("SELECT"):
                m.d.sync += [pins.selected.eq(1), ends_step.eq(1)]
                with m.If(transfer == Transfer.WRITE):
                    m.d.comb += access.write.ready.eq(1)
                    m.d.sync += [outgoing.eq(access.write.payload), ends_step.eq(access.last)]
                m.next = "SHIFT"

            with m.State("SHIFT"):
                m.d.sync += cycle.eq(cycle + 1)
                with m.If(phase == BIT_CYCLES // 2 - 1):
                    m.d.sync += pins.sck.eq(1)
                with m.If(phase == BIT_CYCLES - 1):
                    m.d.sync += [
                        pins.sck.eq(0),
                        outgoing.eq(outgoing << 1),
                        incoming.eq(Cat(pins.miso, incoming)),
                    ]
                with m.If(cycle.all()):
                    m.next = "AFTER_BYTE"

            with m.State("AFTER_BYTE"):
                is_busy = incoming[0] & ~polls[-1]
                m.d.comb += access.read.valid.eq(transfer == Transfer.READ)
                with m.If(access.read.valid & ~access.read.ready):
                    pass
                with m.Elif(access.read.valid & ~access.last | ~ends_step):
                    m.next = "DECODE"
                with m.Elif((transfer == Transfer.POLL) & is_busy):
                    m.d.sync += polls.eq(polls + 1)
                    m.next = "DECODE"
                with m.Else():
                    m.d.sync += [step.eq(step + 1), pins.selected.eq(~ends_command)]
                    with m.If(ends_command):
                        m.next = "DESELECTED"
                    with m.Else():
                        m.next = "DECODE"

            with m.State("DESELECTED"):  # the flash needs 50 ns between commands
                m.d.sync += cycle.eq(cycle + 1)
                with m.If(phase.all()):
                    m.d.sync += cycle.eq(0)
                    m.d.comb += access.command.ready.eq(ends_operation)
                    with m.If(ends_operation):
                        m.next = "IDLE"
                    with m.Else():
                        m.next = "DECODE"
        return m

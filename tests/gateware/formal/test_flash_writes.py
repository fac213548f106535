"""Whatever the requests, a card erases and programs only the sectors of its saved settings.

The driver is the only block at the flash's pins. Its inputs are left free, which covers all that
requests can make the other blocks do, and so are the flash's answers. A monitor decodes the pins.
"""

import pytest
from amaranth import Cat, Const, Module, Signal

from amaranth_ws2812.gateware.storage import flash
from amaranth_ws2812.sim.checks.small_card import small_card

from .circuit import Circuit
from .support import broken

pytestmark = pytest.mark.formal

#: The slots are the 16 KiB at 0x3E0000 and at 0x3F0000: the addresses that have these fixed bits.
SETTINGS, FIXED_BITS = 0x3E0000, 0xFEC000
#: The counter of status reads. Left free, it lets a wait for the flash end at any time.
POLL_COUNTER = "t:$add r:A_WIDTH>20 %i"
READS, ERASE, PROGRAM = (0x03, 0x05, 0x4B, 0x9F), 0x20, 0x02
WRITE_ENABLE, WRITE_DISABLE, VOLATILE_ENABLE, STATUS_WRITES = 0x06, 0x04, 0x50, (0x01, 0x31)
VIOLATIONS = ("writes elsewhere", "other command", "lasting status write")
WRITES = ("erases", "programs")


def flash_events(m, pins):
    """Return the monitor's events, by name. A page program cannot leave its sector."""
    last_sck, bits, outside = Signal(), Signal(range(33)), Signal()
    command, after_volatile_enable, write_enabled = Signal(8), Signal(), Signal()
    m.d.sync += last_sck.eq(pins.sck)
    with m.If(~pins.selected):
        m.d.sync += [bits.eq(0), outside.eq(0)]
        with m.If(bits != 0):
            m.d.sync += after_volatile_enable.eq((bits == 8) & (command == VOLATILE_ENABLE))
        # The flash may ignore a write, so only WRITE_DISABLE surely clears its latch.
        with m.If((bits == 8) & command.matches(WRITE_ENABLE, WRITE_DISABLE)):
            m.d.sync += write_enabled.eq(command == WRITE_ENABLE)
    with m.Elif(pins.sck & ~last_sck & (bits < 32)):
        is_fixed, expected = (
            Const(n, 32)[::-1].bit_select(bits, 1) for n in (FIXED_BITS, SETTINGS)
        )
        m.d.sync += [bits.eq(bits + 1), outside.eq(outside | is_fixed & (pins.mosi != expected))]
        with m.If(bits < 8):
            m.d.sync += command.eq(Cat(pins.mosi, command))

    has_command, has_address = bits >= 8, bits == 32
    known = (*READS, ERASE, PROGRAM, WRITE_ENABLE, WRITE_DISABLE, VOLATILE_ENABLE, *STATUS_WRITES)
    is_volatile = after_volatile_enable & ~write_enabled
    return {
        "writes elsewhere": has_address & command.matches(ERASE, PROGRAM) & outside,
        "other command": has_command & ~command.matches(*known),
        "lasting status write": has_command & command.matches(*STATUS_WRITES) & ~is_volatile,
        "erases": has_address & (command == ERASE),
        "programs": has_address & (command == PROGRAM),
    }


def driver_with_any_inputs(folder, module=flash, saving=True):
    m = Module()
    m.submodules.dut = dut = module.FlashDriver(small_card().flash_offset if saving else None)
    access = dut.access
    inputs = [access.command.valid, access.command.payload, access.read.ready]
    inputs += [access.write.payload, access.last, dut.pins.miso]
    return Circuit(m, inputs, flash_events(m, dut.pins), folder, free=POLL_COUNTER)


def test_the_driver_writes_only_the_settings_sectors(tmp_path):
    circuit = driver_with_any_inputs(tmp_path)
    assert [*filter(circuit.is_reachable, (*VIOLATIONS, *WRITES))] == [*WRITES]


def test_a_build_without_saving_never_writes(tmp_path):
    circuit = driver_with_any_inputs(tmp_path, saving=False)
    assert [*filter(circuit.is_reachable, (*VIOLATIONS, *WRITES))] == []


@pytest.mark.parametrize(
    ("event", "right", "wrong"),
    [
        (
            "writes elsewhere",
            "| slot * SLOT_STRIDE | offset",
            "+ (slot * SLOT_STRIDE + offset * 2)",
        ),
        ("writes elsewhere", "for byte in (2, 1, 0)", "for byte in (0, 1, 2)"),
        ("other command", "[SECTOR_ERASE, *address_bytes]", "[0xD8, *address_bytes]"),
        (
            "lasting status write",
            "[VOLATILE_WRITE_ENABLE],\n            [WRITE_STATUS_1",
            "[WRITE_ENABLE],\n            [WRITE_STATUS_1",
        ),
    ],
    ids=["offset too wide", "address backwards", "block erase", "stored protection cleared"],
)
def test_a_broken_driver_fails(event, right, wrong, tmp_path):
    assert driver_with_any_inputs(tmp_path, broken(flash, right, wrong)).is_reachable(event)

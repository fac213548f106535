"""Whatever the requests, a card erases and programs only the sectors of its saved settings.

A monitor decodes the flash's pins as the chip would. The flash's answers are free inputs too.
"""

import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring

from amaranth_ws2812.gateware.storage import flash, slots
from amaranth_ws2812.sim.checks.small_card import small_card

from .circuit import Circuit
from .support import broken
from .test_ceilings import any_requests

pytestmark = pytest.mark.formal

#: The sectors that docs/protocol.md gives to the two slots.
SETTINGS_SECTORS = [*range(0x3E0, 0x3E4), *range(0x3F0, 0x3F4)]
READS, ERASE, PROGRAM = (0x03, 0x05, 0x4B, 0x9F), 0x20, 0x02
WRITE_ENABLE, WRITE_DISABLE, VOLATILE_ENABLE, STATUS_WRITES = 0x06, 0x04, 0x50, (0x01, 0x31)
VIOLATIONS = ("writes elsewhere", "other command", "lasting status write")


def flash_events(m, pins):
    """Return the monitor's events, by name. A page program cannot leave its sector."""
    last_sck, bits, header = Signal(), Signal(range(33)), Signal(32)
    command, after_volatile_enable, write_enabled = Signal(8), Signal(), Signal()
    m.d.sync += last_sck.eq(pins.sck)
    with m.If(~pins.selected):
        m.d.sync += bits.eq(0)
        with m.If(bits != 0):
            m.d.sync += after_volatile_enable.eq((bits == 8) & (command == VOLATILE_ENABLE))
        # The flash may ignore a write, so only WRITE_DISABLE surely clears its latch.
        with m.If((bits == 8) & command.matches(WRITE_ENABLE, WRITE_DISABLE)):
            m.d.sync += write_enabled.eq(command == WRITE_ENABLE)
    with m.Elif(pins.sck & ~last_sck & (bits < 32)):
        m.d.sync += [bits.eq(bits + 1), header.eq(Cat(pins.mosi, header))]
        with m.If(bits < 8):
            m.d.sync += command.eq(Cat(pins.mosi, command))

    has_command, has_address = bits >= 8, bits == 32
    in_settings = header[12:24].matches(*SETTINGS_SECTORS)
    known = (*READS, ERASE, PROGRAM, WRITE_ENABLE, WRITE_DISABLE, VOLATILE_ENABLE, *STATUS_WRITES)
    is_volatile = after_volatile_enable & ~write_enabled
    return {
        "writes elsewhere": has_address & command.matches(ERASE, PROGRAM) & ~in_settings,
        "other command": has_command & ~command.matches(*known),
        "lasting status write": has_command & command.matches(*STATUS_WRITES) & ~is_volatile,
        "erases": has_address & (command == ERASE) & (header[12:24] == SETTINGS_SECTORS[-1]),
        "programs": has_address & (command == PROGRAM) & (header[12:24] == SETTINGS_SECTORS[0]),
    }


def driver_with_any_inputs(folder, module=flash, saving=True):
    """The driver is the only block at the pins, so this covers all that the rest can do."""
    m = Module()
    m.submodules.dut = dut = module.FlashDriver(small_card().flash_offset if saving else None)
    access = dut.access
    inputs = [access.command.valid, access.command.payload, access.read.ready]
    inputs += [access.write.payload, access.last, dut.pins.miso]
    return Circuit(m, inputs, flash_events(m, dut.pins), folder)


def test_the_driver_writes_only_the_settings_sectors(tmp_path):
    circuit = driver_with_any_inputs(tmp_path)
    assert [event for event in VIOLATIONS if not circuit.never(event)] == []
    assert circuit.reaches("erases", 700) and circuit.reaches("programs", 700)


def test_no_sequence_of_requests_writes_elsewhere(tmp_path):
    m = Module()
    m.submodules.slots = dut = slots.SettingsSlots()
    m.submodules.driver = driver = flash.FlashDriver(small_card().flash_offset)
    wiring.connect(m, dut.flash, driver.access)
    inputs = [*any_requests(m, dut), dut.enabled, dut.may_save, dut.forget, dut.replaying]
    inputs += [dut.requests.ready, driver.pins.miso]
    circuit = Circuit(m, inputs, flash_events(m, driver.pins), tmp_path)
    assert circuit.never("writes elsewhere") and circuit.never("other command")


def test_a_build_without_saving_never_writes(tmp_path):
    circuit = driver_with_any_inputs(tmp_path, saving=False)
    assert all(circuit.never(event) for event in (*VIOLATIONS, "erases", "programs"))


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
    assert driver_with_any_inputs(tmp_path, broken(flash, right, wrong)).reaches(event, 700)

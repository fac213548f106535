"""Checks that LiteDRAM's timing checker, as the virtual card uses it, reports broken rules."""

from pathlib import Path

import pytest
from amaranth import Cat, Const

from amaranth_ws2812.gateware.signatures.network import Gmii
from amaranth_ws2812.gateware.signatures.sdram import SdramPins
from amaranth_ws2812.sim.virtual import sdram
from amaranth_ws2812.sim.virtual.ethernet import DesignPorts, EthernetSimulation

#: Faster than the cards' clock, so that each of the chip's times lasts more than a cycle.
CLOCK_HZ = 100e6
COMMANDS = {"REF": 1, "PRE": 2, "ACT": 3, "WR": 4, "RD": 5, "NOP": 7}


class BareSdram(EthernetSimulation):
    """The SDRAM alone, with its command pins on the simulation's controls."""

    def __init__(self):
        super().__init__(self._add_sdram, CLOCK_HZ, "bare SDRAM", Path(__file__))

    def _add_sdram(self, m, controls):
        pins, gmii = SdramPins.create(), Gmii.create()
        m.d.eth += gmii.tx_data.eq(gmii.rx_data)  # the harness needs logic on this clock
        m.d.sync += Cat(pins.command).eq(controls[1:4])
        broken_rules = sdram.add_sdram(m, pins, Const(0, 2))
        return DesignPorts(gmii, broken_rules, None, sdram.model_netlist(CLOCK_HZ))

    def on_pins(self, pins, start_ns):
        self.violations = sdram.name_rules(int(pins[-1, 0]))

    def issue(self, command, then_wait_ns):
        self.controls = COMMANDS[command]
        self.run(1)
        self.controls = COMMANDS["NOP"]
        self.run(then_wait_ns)


@pytest.mark.long
@pytest.mark.parametrize(
    ("step", "wait_ns", "violations"),
    [
        (0, 100, []),
        (1, 30, ["REF->ACT"]),
        (2, 0, ["ACT->WR"]),
        (3, 0, ["WR->PRE"]),
        (4, 0, ["PRE->REF"]),
        (4, 16_000, ["tREFI"]),
    ],
)
def test_the_checker_names_the_rule_that_is_broken(step, wait_ns, violations):
    chip = BareSdram()
    for number, command in enumerate(("NOP", "REF", "ACT", "WR", "PRE", "REF")):
        chip.issue(command, wait_ns if number == step else 100)
    assert chip.violations == violations

"""The virtual card: simulated gateware with Ethernet on one side and LED pins on the other."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from amaranth import Cat, Module, Value
from amaranth.lib import wiring
from numpy.typing import NDArray

from amaranth_ws2812.gateware.card import CardController
from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.gateware.storage.flash import FlashDriver

from ..wires.pulses import Frame, PulseReader
from ..wires.vcd import VcdWriter
from . import sdram
from .ethernet import SLOW_LINK_BIT, DesignPorts, EthernetSimulation
from .flash_chip import FlashChip

BUSY_BIT, ADDRESSED_BIT, ARRIVING_BIT, DAMAGE_BIT, FIRST_LANE_BIT = range(5)
#: A locally administered prefix. The address's other three bytes are the card's number.
MAC_PREFIX = b"\x02\x28\x12"
#: An upper bound on the time that the card needs to process an Ethernet frame after its last byte.
RECEIVE_NS = 50_000
#: The bits of `controls`: the card's number, then the button, and then an `SdramFault`.
NUMBER_BITS = 24
BUTTON_BIT, SDRAM_FAULT_BIT = NUMBER_BITS, NUMBER_BITS + 1


class VirtualCard(EthernetSimulation):
    """A cycle-accurate simulation of an Ethernet card, whose LED pins are decoded into frames.

    `on_frame` is called with the lane and the `Frame` for each decoded frame. By default, frames
    are appended to `frames`. `vcd` is a file in which to record the lanes. `number` is the end of
    the MAC address, so cards on one network need different numbers. To simulate a power cut, create
    a new card whose `flash` has the old card's memory. By default the flash is blank.
    `sdram_fault` applies to a design with SDRAM.
    """

    def __init__(
        self,
        design: Design,
        *,
        number: int = 1,
        flash: FlashChip | None = None,
        sdram_fault: sdram.SdramFault = sdram.SdramFault.NONE,
        vcd: Path | None = None,
        on_frame: Callable[[int, Frame], None] | None = None,
    ) -> None:
        self.design, self.mac = design, MAC_PREFIX + number.to_bytes(3, "big")
        assert design.network
        self.flash, clock_hz = flash or FlashChip(), design.timing.clock_hz
        self.flash.set_clock(clock_hz, design.network.timer_scale)
        super().__init__(self._add_controller, clock_hz, design, Path(__file__), self.flash)
        self.controls = number | sdram_fault << SDRAM_FAULT_BIT
        self.frames: list[list[Frame]] = [[] for _ in range(design.lanes)]
        self.readers = [PulseReader(design.chip) for _ in range(design.lanes)]
        self._on_frame = on_frame or (lambda lane, frame: self.frames[lane].append(frame))
        idle_lanes = (1 << design.lanes) - 1 if design.invert else 0
        self._pins = idle_lanes << FIRST_LANE_BIT
        levels = {f"lane{n}": design.invert for n in range(design.lanes)}
        self._vcd = VcdWriter(vcd, levels) if vcd else None

    def _add_controller(self, m: Module, controls: Value) -> DesignPorts:
        """Add the controller, its flash driver and any SDRAM to `m`, and return their ports."""
        m.submodules.card = card = CardController(self.design)
        m.submodules.flash = flash = FlashDriver(self.design.settings_offset)
        wiring.connect(m, card.flash, flash.access)
        number, button = controls[1 : 1 + NUMBER_BITS], controls[1 + BUTTON_BIT]
        m.d.comb += [
            card.link_up.eq(controls[0]),
            card.mac.eq(int.from_bytes(MAC_PREFIX, "big") << NUMBER_BITS | number),
            card.gigabit.eq(~controls[SLOW_LINK_BIT]),
            card.button.eq(button),
            card.mac_valid.eq(1),
            card.virtual.eq(1),
        ]
        pins = Cat(card.busy, card.addressed, card.arriving, card.damage, card.o[0])
        if not self.design.sdram:
            return DesignPorts(card.gmii, pins, flash.pins)
        broken_rules = sdram.add_sdram(m, card.sdram, controls[1 + SDRAM_FAULT_BIT :][:2])
        model = sdram.model_netlist(self.design.timing.clock_hz)
        return DesignPorts(card.gmii, Cat(pins, broken_rules), flash.pins, model)

    @property
    def sdram_violations(self) -> list[str]:
        """The timing rules of the SDRAM that have been broken since power-on."""
        return sdram.name_rules(self._pins >> FIRST_LANE_BIT + self.design.lanes)

    def set_button(self, *, down: bool) -> None:
        """Press or release the button."""
        self.controls = self.controls & ~(1 << BUTTON_BIT) | down << BUTTON_BIT

    def pin(self, bit: int) -> bool:
        """Return the current level of an output pin, such as `BUSY_BIT`."""
        return bool(self._pins >> bit & 1)

    def settle(self, limit_ns: float = 5e9) -> None:
        """Run until everything sent has been shown, or until `limit_ns` after the last byte."""
        sent_by_ns = self.sent_by_ns
        self.run(sent_by_ns + RECEIVE_NS - self.now_ns)
        while self.pin(BUSY_BIT) and self.now_ns < sent_by_ns + limit_ns:
            self.run(RECEIVE_NS)

    def close(self) -> None:
        """Finish and close the VCD file, if there is one."""
        if self._vcd:
            self._vcd.close(self.now_ns)
            self._vcd = None

    def on_pins(self, pins: NDArray[np.uint64], start_ns: float) -> None:
        """Decode LED frames from the pin levels of one step, and record the lanes in the VCD."""
        before = np.array([divmod(self._pins, 1 << 64)[::-1]], np.uint64)
        changes = pins ^ np.concatenate((before, pins[:-1]))
        when = np.flatnonzero(changes[:, 0] | changes[:, 1])
        changes, times = changes[when], start_ns + when * self.design.timing.tick_ns
        self._pins = int(pins[-1, 0]) | int(pins[-1, 1]) << 64
        bits = range(FIRST_LANE_BIT, FIRST_LANE_BIT + self.design.lanes)
        lanes = [times[changes[:, bit // 64] & np.uint64(1 << bit % 64) != 0] for bit in bits]
        for lane, reader in enumerate(self.readers):
            for frame in reader.feed(lanes[lane], self.now_ns):
                self._on_frame(lane, frame)
        if self._vcd:
            self._vcd.write(lanes)

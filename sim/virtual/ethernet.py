"""Simulates gateware that has an Ethernet port, with a line attached."""

import ctypes
import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from amaranth import Cat, ClockDomain, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import wiring
from numpy.typing import NDArray

from amaranth_ws2812.shared.support.errors import Error

from ..wires import gmii
from . import engine
from .board import LONG_STEP_CYCLES
from .flash_chip import FlashChip

#: The bit of the control inputs that is set while the line runs at 100 Mbit/s.
SLOW_LINK_BIT = 31


class DesignPorts(NamedTuple):
    """What a design connects to the simulation: GMII, the pins to record, and any `FlashPins`.

    `submodules` is the RTLIL of any modules that the design instantiates.
    """

    gmii: wiring.PureInterface
    pins: Value
    flash: wiring.PureInterface | None = None
    submodules: str = ""


#: Adds a design to the module, given the control inputs.
AddDesign = Callable[[Module, Value], DesignPorts]


def _netlist(add_design: AddDesign) -> str:
    """Return the RTLIL of a design, wrapped in the ports that harness.cc expects."""
    m = Module()
    m.domains.sync = sync = ClockDomain("sync", reset_less=True)
    m.domains.eth = eth = ClockDomain("eth", reset_less=True)
    widths = {"controls": 32, "pins": 128, "rx": 10, "tx": 9}
    controls, pins, rx, tx = (Signal(width, name=name) for name, width in widths.items())
    port, outputs, flash, submodules = add_design(m, controls)
    m.d.comb += [
        Cat(port.rx_data, port.rx_valid, port.rx_error).eq(rx),
        tx.eq(Cat(port.tx_data, port.tx_valid)),
        pins.eq(outputs),
    ]
    ports = [sync.clk, eth.clk, controls, pins, rx, tx]
    if flash:
        flash_outputs, flash_miso = Signal(3, name="flash_outputs"), Signal(name="flash_miso")
        m.d.comb += flash_outputs.eq(Cat(flash.selected, flash.sck, flash.mosi))
        m.d.comb += flash.miso.eq(flash_miso)
        ports += [flash_outputs, flash_miso]
    return rtlil.convert(m, ports=ports, emit_src=False) + submodules


class EthernetSimulation(engine.CompiledDesign):
    """A compiled simulation of a design that has a GMII port, with a line attached.

    Time is simulated, in ns since power-on, and advances only in `run`. While `link_up` is false,
    the PHY's clock stops and frames that are sent to the design are lost.

    `add_design` builds the hardware. The result is compiled once for each value of `design`, and
    cached until the file `source`, or a file that it imports, changes. A design that has
    flash pins needs `flash`.
    """

    def __init__(
        self,
        add_design: AddDesign,
        clock_hz: float,
        design: object,
        source: Path,
        flash: FlashChip | None = None,
    ) -> None:
        key = engine.fingerprint(design, source, Path(__file__))
        if not (library := engine.library_of(key, lambda: _netlist(add_design))):
            raise Error(
                "the virtual card needs a C++ compiler; install g++ or clang++, or the compiler "
                'extra: pip install ".[compiler]"'
            )
        super().__init__(library)
        self.link_up = True
        self._flash_state = flash and ctypes.byref(flash.state)
        #: Bits 1 to 30 of the design's control inputs. Bit 0 is `link_up`.
        self.controls = 0
        self.sender, self.listener = gmii.GmiiSender(), gmii.GmiiListener()
        self._sent: list[bytes] = []
        self._clock_hz, self._cycles, self._active_slots = clock_hz, 0, ctypes.c_uint32()

    @property
    def now_ns(self) -> float:
        return self._cycles * 1e9 / self._clock_hz

    @property
    def gigabit(self) -> bool:
        """Whether the line runs at 1 Gbit/s, and not at 100 Mbit/s. Set it while it is idle."""
        return not self.listener.nibbles

    @gigabit.setter
    def gigabit(self, value: bool) -> None:
        self.listener.nibbles = not value

    @property
    def _symbol_ns(self) -> int:
        return gmii.BYTE_NS if self.gigabit else gmii.NIBBLE_NS

    @property
    def sent_by_ns(self) -> float:
        """The time at which all queued frames will have reached the design."""
        return self.now_ns + self.sender.backlog * self._symbol_ns

    def send(self, *frames: bytes) -> None:
        """Queue Ethernet frames, given without their FCS, to be sent at line rate."""
        for frame in frames:
            if self.gigabit:
                self.sender.send(gmii.symbols(frame))
            else:
                self.sender.send(gmii.to_nibbles(gmii.symbols(frame)), 2 * gmii.GAP_BYTES)

    def take_sent(self) -> list[bytes]:
        """Return and clear the valid Ethernet frames that the design has transmitted."""
        taken, self._sent = self._sent, []
        return taken

    def run(self, ns: float) -> None:
        """Advance the simulation by `ns`, rounded up to whole clock cycles."""
        cycles = math.ceil(ns * self._clock_hz / 1e9)
        for done in range(0, cycles, LONG_STEP_CYCLES):
            self._step(min(cycles - done, LONG_STEP_CYCLES))

    def on_pins(self, pins: NDArray[np.uint64], start_ns: float) -> None:
        """Process the design's output pins after a step. Subclasses must override this.

        `pins` has a row for each clock cycle, starting at `start_ns`: the low 64 pins, and the
        high 64.
        """
        raise NotImplementedError

    def _step(self, cycles: int) -> None:
        """Simulate `cycles` system clock cycles, exchanging GMII symbols with the design."""
        start_ns = self.now_ns
        self._cycles += cycles
        slots = int(self.now_ns / self._symbol_ns) - int(start_ns / self._symbol_ns)
        rx, tx = self.sender.take(slots), np.zeros(slots, np.uint16)
        if not self.link_up:
            rx[:] = gmii.NO_CLOCK
        pins = np.empty((cycles, 2), np.uint64)
        controls = (not self.gigabit) << SLOW_LINK_BIT | self.controls << 1 | self.link_up
        self._library.run(
            *(self._design, ctypes.c_size_t(cycles), ctypes.c_uint32(controls), pins.ctypes),
            *(ctypes.c_size_t(slots), rx.ctypes, tx.ctypes, ctypes.byref(self._active_slots)),
            self._flash_state,
        )
        self._sent += self.listener.feed(tx)
        self.on_pins(pins, start_ns)

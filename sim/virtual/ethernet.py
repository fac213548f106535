"""Simulates gateware that has an Ethernet port, with a gigabit line attached."""

import ctypes
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from amaranth import Cat, ClockDomain, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import wiring
from numpy.typing import NDArray

from amaranth_ws2812.shared.support.errors import Error

from ..wires import gmii
from . import engine
from .board import LONG_STEP_CYCLES

#: Adds a design to the module, given the control inputs. Returns its GMII port and output pins.
AddDesign = Callable[[Module, Value], tuple[wiring.PureInterface, Value]]


def _netlist(add_design: AddDesign) -> str:
    """Return the RTLIL of a design, wrapped in the ports that harness.cc expects."""
    m = Module()
    m.domains.sync = sync = ClockDomain("sync", reset_less=True)
    m.domains.eth = eth = ClockDomain("eth", reset_less=True)
    widths = {"controls": 32, "pins": 64, "rx": 10, "tx": 9}
    controls, pins, rx, tx = (Signal(width, name=name) for name, width in widths.items())
    port, outputs = add_design(m, controls)
    m.d.comb += [
        Cat(port.rx_data, port.rx_valid, port.rx_error).eq(rx),
        tx.eq(Cat(port.tx_data, port.tx_valid)),
        pins.eq(outputs),
    ]
    ports = [sync.clk, eth.clk, controls, pins, rx, tx]
    return rtlil.convert(m, ports=ports, emit_src=False)


class EthernetSimulation(engine.CompiledDesign):
    """A compiled simulation of a design that has a GMII port, with a gigabit line attached.

    Time is simulated, in ns since power-on, and advances only in `run`. While `link_up` is false,
    the PHY's clock stops and frames that are sent to the design are lost.

    `add_design` builds the hardware. The result is compiled once for each value of `design`, and
    cached until the file `source`, or a file that it imports, changes.
    """

    def __init__(
        self, add_design: AddDesign, clock_hz: float, design: object, source: Path
    ) -> None:
        key = engine.fingerprint(design, source, Path(__file__))
        if not (library := engine.library_of(key, lambda: _netlist(add_design))):
            raise Error(
                "the virtual card needs a C++ compiler; install g++ or clang++, or the compiler "
                'extra: pip install ".[compiler]"'
            )
        super().__init__(library)
        self.link_up = True
        #: Bits 1 and up of the design's control inputs. Bit 0 is `link_up`.
        self.controls = 0
        self.sender, self.listener = gmii.GmiiSender(), gmii.GmiiListener()
        self._sent: list[bytes] = []
        self._clock_hz, self._cycles, self._active_slots = clock_hz, 0, ctypes.c_uint32()

    @property
    def now_ns(self) -> float:
        return self._cycles * 1e9 / self._clock_hz

    @property
    def sent_by_ns(self) -> float:
        """The time at which all queued frames will have reached the design."""
        return self.now_ns + self.sender.backlog * gmii.BYTE_NS

    def send(self, *frames: bytes) -> None:
        """Queue Ethernet frames, given without their FCS, to be sent at line rate."""
        for frame in frames:
            self.sender.send(gmii.symbols(frame))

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

        `pins` has one word for each clock cycle, starting at `start_ns`.
        """
        raise NotImplementedError

    def _step(self, cycles: int) -> None:
        """Simulate `cycles` system clock cycles, exchanging GMII symbols with the design."""
        start_ns = self.now_ns
        self._cycles += cycles
        slots = int(self.now_ns / gmii.BYTE_NS) - int(start_ns / gmii.BYTE_NS)
        rx, tx = self.sender.take(slots), np.zeros(slots, np.uint16)
        if not self.link_up:
            rx[:] = gmii.NO_CLOCK
        pins = np.empty(cycles, np.uint64)
        self._library.run(
            *(self._design, ctypes.c_size_t(cycles), self.controls << 1 | self.link_up),
            *(
                pins.ctypes,
                ctypes.c_size_t(slots),
                rx.ctypes,
                tx.ctypes,
                ctypes.byref(self._active_slots),
            ),
        )
        self._sent += self.listener.feed(tx)
        self.on_pins(pins, start_ns)

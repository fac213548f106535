"""What a family of FPGAs must give. Each has a folder, as `ice40/`, and its parts in `parts.py`."""

import pkgutil
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from amaranth_ws2812.shared.support.errors import Error

if TYPE_CHECKING:
    from amaranth import Instance, Module, Signal, Value
    from amaranth.build import Attrs, Platform
    from amaranth.hdl import IOValue

#: The clock that a gigabit PHY gives.
ETHERNET_HZ = 125e6


@dataclass(frozen=True)
class FpgaPart:
    """What a plan needs to know of an FPGA."""

    block_rams: int
    logic_cells: int
    block_ram_bytes: int
    #: As "module:class". It is loaded only for a build, so a plan needs no Amaranth.
    family_class: str
    #: The size of each large RAM with one port, or 0 if it has none.
    spram_bytes: int = 0
    #: 2 if its logic is too slow for a cycle a tick, so that its pins use both edges.
    ticks_per_cycle: int = 2

    @property
    def roomy(self) -> bool:
        """It has the logic cells for the optional blocks."""
        return self.logic_cells > 1280

    def family(self) -> "Family":
        return pkgutil.resolve_name(self.family_class)()


class DoesNotFit(Error):
    """In the part, or in the clock's period."""


class TooLarge(DoesNotFit):
    """No other placement would help."""


@dataclass(frozen=True)
class Placement:
    fmax_hz: float
    logic_cells: int
    logic_cells_available: int
    block_rams: int
    sprams: int
    ethernet_fmax_hz: float | None = None

    def timing_failure(self, clock_hz: float) -> tuple[float, float] | None:
        """What a clock that misses timing reaches, and what it needs."""
        clocks = [(self.fmax_hz, clock_hz), (self.ethernet_fmax_hz or ETHERNET_HZ, ETHERNET_HZ)]
        return next(((reached, needed) for reached, needed in clocks if reached < needed), None)


class Family(ABC):
    """The vendor's cells, and the tools. Each step reads and writes files in `folder`."""

    #: The files of the pins' constraints, which Amaranth writes, and of the routed design.
    CONSTRAINTS_FILE: ClassVar[str]
    ROUTED: ClassVar[str]
    #: The Python packages of the tools.
    TOOL_PACKAGES: ClassVar[tuple[str, ...]]
    #: From a steady clock until block RAM can be used.
    STARTUP_SECONDS: ClassVar[float]

    @abstractmethod
    def add_platform_hooks(self, platform: "Platform") -> None:
        """Gives it the hooks by which blocks find the family's cells, such as `get_spram`."""

    @abstractmethod
    def pin_attributes(self, *, pull_up: bool) -> "Attrs":
        """Of a 3.3 V pin."""

    @abstractmethod
    def pll(
        self,
        input_hz: float,
        output_hz: float,
        reference: "Value",
        clock: "Value",
        locked: "Signal",
        *,
        pad: bool,
    ) -> "Instance":
        """Makes exactly `output_hz`. With `pad`, `reference` is the pin itself."""

    @abstractmethod
    def synthesise(self, folder: Path, *, small: bool = False) -> None:
        """From `top.il` to `top.json`. `small` gives up speed for area."""

    @abstractmethod
    def place(
        self, folder: Path, platform: "Platform", clock_hz: float, seed: int, *, pins: bool = True
    ) -> Placement:
        """From `top.json` to `ROUTED`, even if it misses timing. May raise `DoesNotFit`."""

    @abstractmethod
    def pack(self, folder: Path) -> None:
        """From `ROUTED` to `top.bin`."""


class EthernetFamily(Family):
    """One that has the speed and the cells for a gigabit PHY."""

    @abstractmethod
    def ddr_input(
        self, pin: "IOValue", delay_ns: float, rising: "Value", falling: "Value"
    ) -> "Module":
        """Delays a pin, and samples it as the `eth` clock rises and as it then falls."""

    @abstractmethod
    def ddr_output(
        self, pin: "IOValue", delay_ns: float, rising: "Value", falling: "Value"
    ) -> "Module":
        """The reverse of `ddr_input`."""

    @abstractmethod
    def flash_clock(self, level: "Value") -> "Instance":
        """Drives the configuration flash's clock, which is no ordinary pin."""

    @abstractmethod
    def loose_oscillator(self, level: "Signal") -> "Instance":
        """A few megahertz that owe nothing to a crystal."""

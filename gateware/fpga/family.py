"""The interface that each FPGA family implements for the build.

Each family has a folder, such as `ice40/`, which lists its devices in `parts.py`.
"""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from amaranth_ws2812.shared.support.errors import Error

from .pll import Pll

if TYPE_CHECKING:
    from amaranth import Instance, Module, Signal, Value
    from amaranth.build import Attrs, Platform
    from amaranth.hdl import IOValue

#: The frequency of a gigabit PHY's clock.
ETHERNET_HZ = 125e6


@dataclass(frozen=True)
class FpgaPart:
    """The resources of one FPGA device, which a design is planned to fit."""

    block_rams: int
    logic_cells: int
    block_ram_bytes: int
    #: The part's `Family`, as "module:class". It is imported late, so planning needs no Amaranth.
    family_class: str
    pll_class: type[Pll]
    #: For an iCE40: the packages that have a PLL, each with the PLLs' dedicated input pins. An
    #: oscillator on such a pin needs SB_PLL40_PAD instead of SB_PLL40_CORE. Otherwise None.
    pll_pads: Mapping[str, tuple[str, ...]] | None = None
    #: The size of each SPRAM (large single-port RAM), or 0 if the part has none.
    spram_bytes: int = 0
    #: 1 if the logic can run at the waveform's tick rate. 2 if it runs at half that, with DDR pins.
    ticks_per_cycle: int = 2

    @property
    def has_spare_logic(self) -> bool:
        """Whether the part has enough logic cells for the optional blocks."""
        return self.logic_cells >= 5280

    def has_pll(self, package: str) -> bool:
        """Return whether the part has a PLL when it comes in `package`."""
        return self.pll_pads is None or package.upper() in self.pll_pads

    def family(self) -> "Family":
        """Import the part's `Family` class, and return an instance of it."""
        return pkgutil.resolve_name(self.family_class)()


class UnusablePin(Error):
    """A pin cannot be used, for `reason` or else because the package has no such I/O pin."""

    def __init__(self, pin: str, reason: str = "") -> None:
        super().__init__(f"pin {pin} {reason}" if reason else f"this FPGA has no I/O pin {pin}")
        self.pin = pin


class DoesNotFit(Error):
    """The design cannot be placed in the FPGA, or misses timing."""


class TooLarge(DoesNotFit):
    """The design needs more cells than the FPGA has, so another placement seed cannot help."""


@dataclass(frozen=True)
class Placement:
    """The result of one place-and-route run: the maximum clock rates and the resources used."""

    fmax_hz: float
    logic_cells: int
    logic_cells_available: int
    block_rams: int
    sprams: int
    ethernet_fmax_hz: float | None = None

    def timing_failure(self, clock_hz: float) -> tuple[float, float] | None:
        """Return (achieved, required) in Hz for a clock that misses timing, or else None."""
        clocks = [(self.fmax_hz, clock_hz), (self.ethernet_fmax_hz or ETHERNET_HZ, ETHERNET_HZ)]
        return next(((reached, needed) for reached, needed in clocks if reached < needed), None)


class Family(ABC):
    """A family of FPGAs: its vendor-specific cells, and the tools that build for it.

    Each build step reads and writes files in `folder`.
    """

    #: The Amaranth class from which a board's platform must be derived.
    PLATFORM_CLASS: ClassVar[type]
    #: The name of the pin constraints file, which Amaranth writes.
    CONSTRAINTS_FILE: ClassVar[str]
    #: The name of the file that holds the routed design.
    ROUTED_FILE: ClassVar[str]
    #: The name of the bitstream's file.
    BITSTREAM_FILE: ClassVar[str] = "top.bin"
    #: The Python packages that provide the tools.
    TOOL_PACKAGES: ClassVar[tuple[str, ...]]
    #: How long to wait, once the clock is stable, before block RAM can be used.
    STARTUP_SECONDS: ClassVar[float]

    @abstractmethod
    def add_platform_hooks(self, platform: "Platform") -> None:
        """Adapt `platform` to this design, as by adding `get_spram` or replacing I/O buffers."""

    @abstractmethod
    def pin_attributes(self, *, pull_up: bool) -> "Attrs":
        """Return the I/O attributes of a 3.3 V pin, with or without a pull-up."""

    @abstractmethod
    def pll(
        self, settings: Any, reference: "Value", clock: "Value", locked: "Signal", *, pad: bool
    ) -> "Instance":
        """Return a PLL cell that drives `clock` from `reference`.

        `settings` is an instance of the family's `Pll` class. The cell raises `locked` once the
        clock is stable. With `pad`, `reference` is the PLL's dedicated input pin, and not a signal
        in the fabric.
        """

    @abstractmethod
    def check_pins(self, platform: "Platform") -> None:
        """Raise `Error` unless the FPGA has the package and the pins of an elaborated `platform`.

        A pin's fault is an `UnusablePin`. Otherwise it would show only after synthesis.
        """

    @abstractmethod
    def synthesise(self, folder: Path, *, small: bool = False) -> None:
        """Synthesise `top.il` to `top.json`. With `small`, optimise for area instead of speed."""

    @abstractmethod
    def place(
        self, folder: Path, platform: "Platform", clock_hz: float, seed: int, *, pins: bool = True
    ) -> Placement:
        """Place and route `top.json` to `ROUTED_FILE`. Return the figures, whatever the Fmax.

        With `pins=False`, the pin constraints are ignored. Raise `DoesNotFit` if the FPGA is too
        full.
        """

    @abstractmethod
    def pack(self, folder: Path) -> None:
        """Convert the routed design in `ROUTED_FILE` to the bitstream in `BITSTREAM_FILE`."""


class EthernetFamily(Family):
    """An FPGA family that is fast enough for a gigabit PHY, with I/O cells for RGMII and SDRAM."""

    @abstractmethod
    def pin_attributes(self, *, pull_up: bool, fast: bool = False) -> "Attrs":
        """Return the I/O attributes of a 3.3 V pin. With `fast`, it has the highest slew rate."""

    @abstractmethod
    def pll(
        self,
        settings: Any,
        reference: "Value",
        clock: "Value",
        locked: "Signal",
        *,
        pad: bool,
        lagging: "tuple[Value, int] | None" = None,
    ) -> "Instance":
        """Return a PLL cell, like `Family.pll`.

        `lagging` is a second clock of the same rate, and the degrees by which it lags the first.
        """

    @abstractmethod
    def input_register(self, level: "Value", registered: "Value") -> "Instance":
        """Return a `sync` register in the I/O cell of the buffer that drives `level`."""

    @abstractmethod
    def output_register(self, level: "Value", registered: "Value") -> "Instance":
        """Return a `sync` register in the I/O cell that `registered` feeds. It starts high."""

    @abstractmethod
    def clock_output(self, clock: "Value", copy: "Value") -> "Instance":
        """Return a cell that copies `clock` to an output buffer, with an I/O register's delay."""

    @abstractmethod
    def ddr_input(
        self, pin: "IOValue", delay_ns: float, rising: "Value", falling: "Value"
    ) -> "Module":
        """Return a module that delays `pin`, and samples it on both edges of the `eth` clock.

        `rising` gets the sample from a rising edge, and `falling` the sample from the edge after
        it.
        """

    @abstractmethod
    def ddr_output(
        self, pin: "IOValue", delay_ns: float, rising: "Value", falling: "Value"
    ) -> "Module":
        """Return a module that drives `pin`, delayed, with a value for each `eth` clock edge."""

    @abstractmethod
    def flash_clock(self, level: "Value") -> "Instance":
        """Return the cell that drives the configuration flash's clock pin with `level`."""

    @abstractmethod
    def internal_oscillator(self, level: "Signal") -> "Instance":
        """Return an on-chip oscillator, with no crystal, that drives `level` at a few MHz."""

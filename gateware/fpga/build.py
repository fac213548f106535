"""Synthesises, places and routes a design, and writes its bitstream and report."""

import hashlib
import importlib.metadata
import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.light import milliamps
from amaranth_ws2812.shared.network import format_channels, to_options
from amaranth_ws2812.shared.options.capacity import find_board_with_room
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.shared.support.errors import Error

from ..design import Design
from ..design.network import NetworkDesign
from . import nextpnr
from .card.top import CardTop
from .family import DoesNotFit, EthernetFamily, Family, Placement, TooLarge, UnusablePin
from .parts import allocate_frame_buffers, part_of
from .pins import Pinout
from .plan import find_board, plan
from .top import UartTop

#: How many placement seeds to try before the build fails.
PLACEMENT_ATTEMPTS = 3


@dataclass(frozen=True)
class BitstreamBuild:
    """A design with its board and pinout, and the steps that turn them into a bitstream."""

    design: Design
    board: Board
    pinout: Pinout

    @classmethod
    def of(cls, installation: Installation) -> "BitstreamBuild":
        """Plan the design and assign the pins for `installation`. No tools are run yet."""
        design, board = plan(installation), find_board(installation.bitstream.board)
        pinout = Pinout.of(board, installation.bitstream, design.lanes, sdram=design.sdram)
        return cls(design, board, pinout)

    @property
    def family(self) -> Family:
        """The FPGA family of the board, which provides the vendor's cells and runs the tools."""
        return part_of(self.board).family()

    def elaborate(self, folder: Path) -> None:
        """Elaborate the top level, check its pins, and write `top.il` and the pin constraints."""
        platform, family = self.board.platform(), self.family
        if self.design.network and not isinstance(family, EthernetFamily):
            raise Error(f"{self.board.name}'s FPGA is too slow for gigabit Ethernet")
        family.add_platform_hooks(platform)
        top = CardTop if self.design.network else UartTop
        files = platform.prepare(top(self.design, self.board, self.pinout, family)).files
        try:
            family.check_pins(platform)
        except UnusablePin as error:
            raise Error(f"{error}; {self._pin_advice(error.pin)}") from None
        for name in ("top.il", family.CONSTRAINTS_FILE):
            (folder / name).write_text(files[name], encoding="utf-8")

    def _pin_advice(self, pin: str) -> str:
        """Return what to do about an unusable pin, with an example of this board's pin names."""
        use = self.pinout.uses.get(pin.upper(), "its signal")
        example = self.board.lane_pins.split()[0]
        hint = f". A connector's pin is written as in {example}" if ":" in example else ""
        return f"choose another for {use}{hint}"

    def synthesise(self, folder: Path) -> None:
        """Synthesise `top.il` in `folder`: for area on a small FPGA, and otherwise for speed."""
        self.family.synthesise(folder, small=not self.design.has_spare_logic)

    def place(self, folder: Path, seed: int) -> Placement:
        """Place and route the synthesised design once, with `seed`, even if it misses timing."""
        return self.family.place(folder, self.board.platform(), self.design.timing.clock_hz, seed)

    def run(self, folder: Path, seed: int = 1, log: Callable[[str], None] = print) -> Placement:
        """Run all steps of the build in `folder`, and return the placement's figures.

        It writes both the bitstream and `report.json`, or neither. If the folder has a placement of
        the same design, that is reused. `log` receives a line of progress for each step.
        """
        folder.mkdir(parents=True, exist_ok=True)
        remove_outputs(folder)
        self.elaborate(folder)
        # A show's contents are not part of the design, so a new show can reuse the last placement.
        cache_file = folder / f"placed-{_fingerprint(self.family, self.board, folder, seed)}.json"
        routed = folder / self.family.ROUTED_FILE
        if cached := _load_cached_placement(cache_file, routed):
            log("[1/3] and [2/3] skipped: the design is unchanged")
            placement, used_seed = cached
        else:
            for earlier in folder.glob("placed-*.json"):
                earlier.unlink()
            placement, used_seed = self._place_until_timing_is_met(folder, seed, log)
            cache_file.write_text(json.dumps([vars(placement), used_seed, _digest(routed)]))

        log("[3/3] packing")
        self.family.pack(folder)
        self._check_settings_offset(folder)
        report = self._report(placement) | {"seed": used_seed}
        (folder / "report.json").write_text(json.dumps(report, indent=2) + "\n")
        return placement

    def _check_settings_offset(self, folder: Path) -> None:
        """Remove the bitstream and raise `Error` if saving settings would erase a part of it."""
        offset, bitstream = self.design.settings_offset, folder / self.family.BITSTREAM_FILE
        if offset is not None and offset < bitstream.stat().st_size:
            remove_outputs(folder)
            raise Error(
                f"settings at {offset:#x} would erase part of the bitstream; "
                f"{self.board.name}'s `settings_offset` must be past its end"
            )

    def _place_until_timing_is_met(
        self, folder: Path, seed: int, log: Callable[[str], None]
    ) -> tuple[Placement, int]:
        """Synthesise, then place with successive seeds. Return the first good placement and seed.

        Raise `DoesNotFit` if none of `PLACEMENT_ATTEMPTS` seeds fits and meets timing, or after the
        first if the design has more cells than the FPGA.
        """
        log("[1/3] synthesising")
        self.synthesise(folder)
        clock_hz = self.design.timing.clock_hz
        for trial_seed in range(seed, seed + PLACEMENT_ATTEMPTS):
            log(f"[2/3] placing and routing (seed {trial_seed})")
            try:
                placement = self.place(folder, trial_seed)
            except DoesNotFit as error:
                failure = str(error)
                if isinstance(error, TooLarge):
                    break
                continue
            if not (timing_failure := placement.timing_failure(clock_hz)):
                return placement, trial_seed
            reached_hz, needed_hz = timing_failure
            failure = (
                f"the design misses timing: it reaches {reached_hz / 1e6:.1f} MHz "
                f"and needs {needed_hz / 1e6:g}; try another --seed"
            )
        raise DoesNotFit(failure + self._size_advice())

    def _size_advice(self) -> str:
        """Return advice for a failed build's message: a larger board, and options that save logic.

        Only another build can tell whether the design then fits.
        """
        design, part, advice = self.design, part_of(self.board), ""
        larger = find_board_with_room(design.lanes, sum(design.lengths) * len(design.order))
        if larger and not part.has_spare_logic:
            advice += f". A larger FPGA holds it: --board {larger}"
        default_allocation = allocate_frame_buffers(
            part, design.features, design.lanes, leds=0, pixel_bytes=3, is_core=False
        )
        default_leds = default_allocation.size // len(design.order)
        savings = {
            "fewer --lanes": design.lanes > 1,
            f"at most {default_leds} LEDs": design.frame_buffer_bytes > default_allocation.size,
            "no --interpolate": Feature.INTERPOLATION in design.features,
            "no --count-pin": Feature.LED_COUNTER in design.features,
            "--without foreign": Feature.FOREIGN_PROTOCOLS in design.features,
        }
        if suggestions := [suggestion for suggestion, applies in savings.items() if applies]:
            advice += f". It would be smaller with {', or '.join(suggestions)}"
        return advice

    def _report(self, placement: Placement) -> dict[str, object]:
        """Return the contents of `report.json`, apart from the seed."""
        design = self.design
        return {
            "board": design.board_name,
            "chip": design.chip.name,
            "clock_hz": round(design.timing.clock_hz),
            **vars(placement),
            **{f"{name}_ns": ns for name, ns in design.timing.ns.items()},
            "baud": None if design.network else design.baud,
            "lanes": design.lanes,
            "leds": design.lengths,
            "strips": [strip.as_table() for strip in design.strips],
            "max_leds": design.max_leds,
            "order": design.order,
            "features": [str(feature.name).lower() for feature in design.features],
            "lane_pins": [pin.package for pin in self.pinout.lanes],
            "rx_pin": self.pinout.rx and self.pinout.rx.package,
            "tx_pin": self.pinout.tx and self.pinout.tx.package,
            "top_frame_rate": round(design.top_frame_rate, 2),
            "worst_current_ma": design.worst_current_ma,
            "network": design.network and self._network_report(design.network),
        }

    def _network_report(self, network: NetworkDesign) -> dict[str, object]:
        """Return the `network` section of `report.json`."""
        rx_delay, tx_delay = self.pinout.rgmii_delays_ns
        return {
            **to_options(network.power_on),
            "rx_delay_ns": rx_delay,
            "tx_delay_ns": tx_delay,
        }

    def _link_rows(self, placement: Placement) -> list[tuple[str, str]]:
        """Return the summary's (label, text) rows about the link to the host: UART or Ethernet."""
        network, pinout = self.design.network, self.pinout
        if not network:
            return [("UART", f"{self.design.baud} baud; rx {pinout.rx}; tx {pinout.tx}")]
        rx_delay, tx_delay = pinout.rgmii_delays_ns
        settings = to_options(network.power_on)
        name = f"; named {settings['name']}" if settings["name"] else ""
        saving = (
            "settings that are saved on the card override these; `ws2812 set --forget` erases them"
            if Feature.SAVING in self.design.features
            else "left out, so the card never writes its flash"
        )
        return [
            ("address", (settings["ip"] or "from DHCP") + name),
            ("channels", format_channels(settings)),
            ("saving", saving),
            (
                "Ethernet",
                f"gigabit or 100 Mbit/s; delays rx {rx_delay:g} ns, tx {tx_delay:g} ns; "
                f"Fmax {(placement.ethernet_fmax_hz or 0) / 1e6:.1f} MHz, for a 125 MHz clock",
            ),
        ]

    def summary(self, placement: Placement) -> str:
        """Return the table that is printed after a build: pins, timing, resources and current."""
        design, pinout, ns = self.design, self.pinout, self.design.timing.ns
        limit_ma = milliamps(design.power_on.limit_steps, design.chip.die_ma)
        rows = [
            (f"lane {lane}", f"{pin}: {strip if strip.leds else 'unused'} at power-on")
            for lane, (pin, strip) in enumerate(zip(pinout.lanes, design.strips, strict=True))
        ]
        rows += [("count input", str(pinout.count))] if pinout.count else []
        rows += self._link_rows(placement)
        if design.sdram:
            use = f"holds the frames; its clock lags by {design.sdram_phase} degrees"
            rows += [("SDRAM", f"{use}. The card tests it at power-up (docs/sdram.md)")]
        rows += [
            ("LEDs", f"{design.chip.name}, {design.order}; the lanes share {design.max_leds}"),
            (
                "timing",
                f"T0H {ns['t0h']:.0f} ns, T1H {ns['t1h']:.0f} ns, "
                f"period {ns['period']:.0f} ns, reset {ns['reset'] / 1000:.0f} us",
            ),
            ("blocks", ", ".join(str(block.name).lower() for block in design.features) or "none"),
            ("logic cells", f"{placement.logic_cells} of {placement.logic_cells_available}"),
            ("RAM", f"{placement.block_rams} block RAMs, {placement.sprams} SPRAMs"),
            (
                "Fmax",
                f"{placement.fmax_hz / 1e6:.1f} MHz, "
                f"for a {design.timing.clock_hz / 1e6:g} MHz clock",
            ),
            ("frame rate", f"up to {design.top_frame_rate:.1f} a second, with all those LEDs lit"),
            (
                "current",
                f"{design.worst_current_ma / 1000:.1f} A with {sum(design.lengths)} LEDs at full "
                + (f"white, limited to {limit_ma / 1000:.1f} A" if limit_ma else "white"),
            ),
        ]
        rows += [("note", self.board.note)] if self.board.note else []
        return "\n".join(f"{name:<12}{text}" for name, text in rows)


def _digest(*paths: Path) -> str:
    """Return a short hash of the files' contents."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]


def _fingerprint(family: Family, board: Board, folder: Path, seed: int) -> str:
    """Return a hash of everything that determines a placement, as the key for caching it.

    That is the elaborated design, the pin constraints, the FPGA, the build scripts, the tools'
    versions and the seed.
    """
    family_folder = Path(inspect.getfile(type(family))).parent
    scripts = (Path(__file__), Path(nextpnr.__file__), *sorted(family_folder.glob("*.*")))
    tools = map(importlib.metadata.version, family.TOOL_PACKAGES)
    files = _digest(folder / "top.il", folder / family.CONSTRAINTS_FILE, *scripts)
    fpga = board.device, board.package, getattr(board.platform(), "speed", None)
    inputs = f"{files} {fpga} {[*tools]} {seed}"
    return hashlib.sha256(inputs.encode()).hexdigest()[:16]


def _load_cached_placement(cache_file: Path, routed: Path) -> tuple[Placement, int] | None:
    """Return the placement and seed that an earlier build saved in `cache_file`.

    Return None if the cache is missing or unreadable, or if the `routed` file has since changed.
    """
    try:
        fields, seed, digest = json.loads(cache_file.read_text())
        return (Placement(**fields), seed) if digest == _digest(routed) else None
    except (OSError, ValueError):
        return None


def remove_outputs(folder: Path) -> None:
    """Delete an earlier build's bitstream and report, so that a failed build leaves none behind."""
    for name in ("top.bin", "top.fs", "report.json"):
        (folder / name).unlink(missing_ok=True)

"""The cores for other designs. docs/cores.md describes their ports.

Each takes the clock's frequency and the options of `ws2812 verilog`, `config` among them:

    strip = cores.serializer(48e6, lanes=4, chip="sk6812")
"""

from typing import Any

from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import are_plain, common_order
from amaranth_ws2812.shared.options.doubts import for_job
from amaranth_ws2812.shared.options.reading import read
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import LEDS, LIGHT, WAVEFORM, option_names
from amaranth_ws2812.shared.protocol.lanes import MAX_LANES
from amaranth_ws2812.shared.support.errors import Error, warn

from .controller import Controller
from .design.pace import check_pace
from .design.timing import solve
from .display import Display
from .fpga.plan import chip_for, plan
from .output.serializer import Serializer
from .wishbone import MAX_LEDS, Wishbone

__all__ = ["Error", "controller", "display", "serializer", "wishbone"]

_OUTPUT_OPTIONS = (*WAVEFORM, "leds", "lanes", "invert")
#: The options that each core uses. Another earns a warning, and a current limit is refused.
USES = {
    "serializer": _OUTPUT_OPTIONS,
    "display": (*_OUTPUT_OPTIONS, "order"),
    "wishbone": (*_OUTPUT_OPTIONS, "order"),
    "controller": (*_OUTPUT_OPTIONS, LEDS, LIGHT, "count_pin", "without", "board"),
}


def _resolve_options(core: str, given: dict[str, Any]) -> Installation:
    options = read(given.pop("config", None), **given)
    limits = [each.max_current for each in (options, *(options.lane or ()))]
    if any(limits) and "max_current" not in option_names(*USES[core]):
        raise Error(
            f"the {core} core has no current limiter; use the controller core, "
            "or do without a limit: --max-current 0, and none in a [[lane]]"
        )
    return resolve(for_job(options, f"the {core} core", *USES[core]))


def serializer(clock_hz: float, **options: object) -> Serializer:
    """Bytes in."""
    installation = _resolve_options("serializer", options)
    timing = solve(chip_for(installation), clock_hz)
    if "leds" in installation.typed:
        warn("the serializer core has no frames, and takes only the number of lanes from --leds")
    lanes = installation.bitstream.lanes
    if lanes is None:
        lanes = len(installation.lanes) if installation.sized else 1
    if not 1 <= lanes <= (most := min(MAX_LANES, timing.cycles_per_byte)):
        raise Error(f"at this clock a serializer has from 1 to {most} lanes, not {lanes}")
    return Serializer(timing, lanes, invert=installation.bitstream.invert)


def display(clock_hz: float, **options: object) -> Display:
    """Pixels in."""
    return _make_display(clock_hz, _resolve_options("display", options))


def wishbone(clock_hz: float, **options: object) -> Wishbone:
    """A processor's bus in."""
    installation = _resolve_options("wishbone", options)
    leds = sum(lane.leds for lane in installation.lanes)
    if leds > MAX_LEDS:
        raise Error(f"a wishbone core has from 1 to {MAX_LEDS} LEDs, not {leds}")
    return Wishbone(_make_display(clock_hz, installation), leds)


def controller(clock_hz: float, **options: object) -> Controller:
    """UART in."""
    return Controller(plan(_resolve_options("controller", options), core_clock_hz=clock_hz))


def _make_display(clock_hz: float, installation: Installation) -> Display:
    if not installation.sized:
        raise Error("a display needs to know its LEDs; give --leds")
    chip = chip_for(installation)
    strips, lengths = installation.lanes, installation.boards[0].lengths
    lengths += (0,) * (min(installation.bitstream.lanes or 0, MAX_LANES) - len(lengths))
    if not are_plain(strips):
        raise Error(
            "16-bit chips, null pixels, reversed lanes and lanes of different colour orders "
            "need the controller core"
        )
    order = common_order(strips)
    timing = solve(chip, clock_hz)
    check_pace(timing, len(lengths), light=False)
    return Display(timing, lengths, order, invert=installation.bitstream.invert)

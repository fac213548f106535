"""LED driver cores to use in your own Amaranth design.

Each function returns a `wiring.Component` in the `sync` domain. It takes the frequency of that
domain's clock, and the options of `ws2812 verilog` as keyword arguments:

    strip = cores.serializer(48e6, lanes=4, chip="sk6812")

`config` names a configuration file to read options from. An option that the core does not use
causes a warning. docs/cores.md describes the cores and their ports in full.
"""

from typing import Any

from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import common_order, have_uniform_wiring
from amaranth_ws2812.shared.options.controllers import require_one_controller
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.selection import select_for_command
from amaranth_ws2812.shared.options.table import LEDS, LIGHT, WAVEFORM, option_names
from amaranth_ws2812.shared.protocol.lanes import MAX_LANES
from amaranth_ws2812.shared.support.errors import Error, warn

from .controller import Controller
from .design.rates import check_lane_count
from .design.timing import solve
from .display import Display
from .fpga.plan import chip_for, plan
from .output.serializer import Serializer
from .wishbone import MAX_LEDS, Wishbone

__all__ = ["Error", "controller", "display", "serializer", "wishbone"]

_OUTPUT_OPTIONS = (*WAVEFORM, "leds", "lanes", "invert")
#: The options that each core uses. Any other causes a warning, except that a current limit is an
#: error in a core with no limiter.
USES = {
    "serializer": _OUTPUT_OPTIONS,
    "display": (*_OUTPUT_OPTIONS, "order"),
    "wishbone": (*_OUTPUT_OPTIONS, "order"),
    "controller": (*_OUTPUT_OPTIONS, LEDS, LIGHT, "count_pin", "without", "board"),
}


def _resolve_options(core: str, given: dict[str, Any]) -> Installation:
    """Check the keyword arguments given for `core`, and resolve them into an `Installation`.

    They override the options in the file that `config` names, if any.
    """
    options = require_one_controller(read_options(given.pop("config", None), **given))
    limits = [each.max_current for each in (options, *(options.lane or ()))]
    if any(limits) and "max_current" not in option_names(*USES[core]):
        raise Error(
            f"the {core} core has no current limiter; use the controller core, "
            "or remove the limit with --max-current 0 and no max_current in any [[lane]]"
        )
    return resolve(select_for_command(options, f"the {core} core", *USES[core]))


def serializer(clock_hz: float, **options: object) -> Serializer:
    """Return a core that turns a stream of bytes into the LED waveform, with no frame buffer.

    Send it one byte for each lane in turn on `i`, in the colour order that the LEDs expect, and
    mark a frame's final byte with `last`. Lane n is `o[0][n]`.

    Parameters
    ----------
    clock_hz : float
        The frequency of the `sync` clock.
    **options
        `lanes` (1 by default), `chip`, custom times (`t0h`, `t1h`, `period`, `reset`), `invert` and
        `config`.

    Raises
    ------
    Error
        If an option is invalid, or the clock cannot meet the chip's timing or drive that many
        lanes.
    """
    installation = _resolve_options("serializer", options)
    timing = solve(chip_for(installation), clock_hz)
    if "leds" in installation.given_directly:
        warn("the serializer core stores no frames, so --leds sets only the number of lanes")
    lanes = installation.bitstream.lanes
    if lanes is None:
        lanes = len(installation.lanes) if installation.sized else 1
    if not 1 <= lanes <= (most := min(MAX_LANES, timing.cycles_per_byte)):
        raise Error(f"at this clock a serializer can have from 1 to {most} lanes, not {lanes}")
    return Serializer(timing, lanes, invert=installation.bitstream.invert)


def display(clock_hz: float, **options: object) -> Display:
    """Return a core that takes pixels, stores them as triple-buffered frames, and drives the LEDs.

    Send it every pixel of a frame on `i`, in any order, and mark the final one with `last`. Frames
    may come at any rate; the newest is shown. Lane n is `o[0][n]`.

    Parameters
    ----------
    clock_hz : float
        The frequency of the `sync` clock.
    **options
        `leds` is required: a number, or a list with one length for each lane. The others are
        `order` and those of `serializer`.

    Raises
    ------
    Error
        If an option is invalid or needs the `controller` core, or the clock cannot meet the chip's
        timing or drive that many lanes.
    """
    return _make_display(clock_hz, _resolve_options("display", options))


def wishbone(clock_hz: float, **options: object) -> Wishbone:
    """Return a `display` core that a processor controls through a Wishbone bus.

    The processor writes pixels through `bus`, and then writes to the control register to show them.
    Pixels keep their values from frame to frame. docs/cores.md has the register map.

    Parameters
    ----------
    clock_hz : float
        The frequency of the `sync` clock.
    **options
        The same as for `display`.

    Raises
    ------
    Error
        For the same reasons as `display`, or if there are more than 65,536 LEDs.
    """
    installation = _resolve_options("wishbone", options)
    leds = sum(lane.leds for lane in installation.lanes)
    if leds > MAX_LEDS:
        raise Error(f"a wishbone core can have from 1 to {MAX_LEDS} LEDs, not {leds}")
    return Wishbone(_make_display(clock_hz, installation), leds)


def controller(clock_hz: float, **options: object) -> Controller:
    """Return the complete controller, which a host drives over a UART as it does a board.

    Connect the UART to `rx` and `tx`. Lane n is `o[0][n]`. The optional blocks, such as gamma and
    the current limiter, are included unless `without` names them.

    Parameters
    ----------
    clock_hz : float
        The frequency of the `sync` clock.
    **options
        Those of `display` (here `leds` is optional), the other lane and light options (such as
        `gamma` and `max_current`), `baud`, `count_pin`, `without` and `board`.

    Raises
    ------
    Error
        If an option is invalid, or the clock is too slow for the chip's timing, the baud rate or
        the number of lanes.
    """
    return Controller(plan(_resolve_options("controller", options), core_clock_hz=clock_hz))


def _make_display(clock_hz: float, installation: Installation) -> Display:
    """Return a `Display` for the installation's lanes, or raise `Error` if it cannot drive them."""
    if not installation.sized:
        raise Error("this core needs the number of LEDs; specify --leds")
    chip = chip_for(installation)
    strips, lengths = installation.lanes, installation.boards[0].lengths
    lengths += (0,) * (min(installation.bitstream.lanes or 0, MAX_LANES) - len(lengths))
    if not have_uniform_wiring(strips):
        raise Error(
            "16-bit chips, null pixels, reversed lanes and lanes of different colour orders "
            "need the controller core"
        )
    order = common_order(strips)
    timing = solve(chip, clock_hz)
    check_lane_count(timing, len(lengths), light=False)
    return Display(timing, lengths, order, invert=installation.bitstream.invert)

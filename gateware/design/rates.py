"""Checks that a clock is fast enough for the baud rate and for the number of lanes."""

import contextlib
import math

from amaranth_ws2812.shared.support.errors import Error

from .timing import Timing

BAUD_RANGE = range(9_600, 12_000_001)
#: The fallback rates for a slow clock, in descending order. A host probes all of them.
_COMMON_BAUDS = (2_000_000, 1_000_000, 500_000, 115_200, 9_600)
#: The fraction by which a sender's baud rate may differ from the nominal one.
RATE_TOLERANCE = 0.02
UART_FRAME_BITS = 10  # a start bit, eight data bits and a stop bit

#: The cycles from the serializer having room for a round until the round's first byte arrives.
SCAN_LATENCY = 8
#: The light block accepts one byte in this many cycles.
LIGHT_CYCLES_PER_BYTE = 8
#: The same for its *fast* form, which takes more logic and a second copy of the lane RAM.
FAST_CYCLES_PER_BYTE = 5
#: A card with more lanes than this has the fast light block.
FAST_ABOVE_LANES = 64
#: The cycles that the light block adds to a round, besides those for each byte.
LIGHT_LATENCY = 13


def light_cycles_per_byte(lanes: int, *, is_card: bool, sdram: bool) -> int:
    """Return the light block's pace. Only a card with many lanes, or with SDRAM, is fast."""
    is_fast = is_card and (lanes > FAST_ABOVE_LANES or sdram)
    return FAST_CYCLES_PER_BYTE if is_fast else LIGHT_CYCLES_PER_BYTE


def sample_points(clock_hz: float, ticks_per_cycle: int, baud: int) -> list[int]:
    """Return when a UART receiver samples each bit, in ticks after the first low sample.

    Raise ValueError if a sender that is 2 % fast or slow could be misread.
    """
    bit_ticks = clock_hz * ticks_per_cycle / baud
    # The edge itself lies up to one tick before the first low sample.
    points = [math.ceil((bit + 0.5) * bit_ticks - 1) for bit in range(UART_FRAME_BITS)]

    def is_inside_bit(bit: int, point: int) -> bool:
        """Return whether `point` falls within `bit` for both a slow and a fast sender."""
        latest_start = bit * bit_ticks / (1 - RATE_TOLERANCE)
        earliest_end = (bit + 1) * bit_ticks / (1 + RATE_TOLERANCE)
        return latest_start <= point and point + 1 <= earliest_end

    all_inside = all(is_inside_bit(bit, point) for bit, point in enumerate(points))
    if points[0] < ticks_per_cycle or not all_inside:
        raise ValueError(f"{bit_ticks:g} ticks per bit are too few to sample")
    return points


def default_baud(timing: Timing, highest: int) -> int:
    """Return `highest` if the clock can receive at that rate, or else a common rate that it can."""
    for baud in (highest, *(rate for rate in _COMMON_BAUDS if rate < highest)):
        with contextlib.suppress(ValueError):
            sample_points(timing.clock_hz, timing.ticks_per_cycle, baud)
            break
    return baud


def check_baud(clock_hz: float, ticks_per_cycle: int, baud: int) -> None:
    """Raise `Error` if the baud rate is out of range, or too high to receive with this clock."""
    if baud not in BAUD_RANGE:
        raise Error(f"the baud rate must be from {BAUD_RANGE[0]} to {BAUD_RANGE[-1]}, not {baud}")
    try:
        sample_points(clock_hz, ticks_per_cycle, baud)
    except ValueError:
        raise Error(
            f"a {clock_hz / 1e6:g} MHz clock is too slow for {baud} baud; "
            f"use --baud {int(clock_hz * ticks_per_cycle / 5)} or less"
        ) from None


def max_lane_count(timing: Timing, *, light: bool, pace: int = LIGHT_CYCLES_PER_BYTE) -> int:
    """Return the most lanes that can be driven with no gap between bytes.

    Every lane must get its next byte in the time that one byte takes on the wire. `light` says
    whether the bytes pass through the light block, which takes `pace` cycles for each.
    """
    if light:
        cycles = timing.cycles_per_byte - SCAN_LATENCY - LIGHT_LATENCY
        return max(cycles // pace, 0)
    return timing.cycles_per_byte - SCAN_LATENCY


def check_lane_count(
    timing: Timing, lanes: int, *, light: bool, pace: int = LIGHT_CYCLES_PER_BYTE
) -> None:
    """Raise `Error` if the clock is too slow to drive this many lanes with no gap between bytes."""
    if lanes > (most := max_lane_count(timing, light=light, pace=pace)):
        raise Error(
            f"at {timing.clock_hz / 1e6:g} MHz and {timing.ns['period']:.0f} ns per bit, "
            f"the clock is fast enough for {most} lanes, not {lanes}; use fewer lanes"
            + (", or remove the colour and power options" if light else "")
        )

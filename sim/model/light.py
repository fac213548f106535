"""The model of the light block: turns a frame's pixels into the bytes on each lane.

The step numbers refer to docs/arithmetic.md.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.protocol.lanes import (
    ALLOWANCE_STEPS,
    FULL_WEIGHT,
    MAX_LANES,
    NO_ALLOWANCE,
    WHITE,
)
from amaranth_ws2812.shared.protocol.messages import (
    UNITY,
    UNITY_BITS,
    Feature,
    Settings,
    StripFields,
)

from .build import ModelBuild, StoredLanes

Numbers = NDArray[np.int64]

#: A frame's weight in a blend, once it has completely replaced the previous frame.
FULL_SHARE = 256
MAX_DITHER_BITS, MIN_DITHER_HZ = 6, 20


@dataclass(frozen=True)
class LimitedFrame:
    """A frame after gamma lookup, with the gains that keep it within the current limits."""

    #: For each lane, its 16-bit levels in wire order.
    levels: list[Numbers]
    gains: list[int]
    #: True if rounding each byte separately could exceed a limit, so errors must be diffused.
    diffuse_error: bool


class LightModel:
    """Computes gamma, brightness, the current limit, blending and dithering, bit for bit.

    `tables` has the 256 gamma levels for each of red, green, blue and white.
    """

    def __init__(
        self, build: ModelBuild, lanes: StoredLanes, settings: Settings, tables: Numbers
    ) -> None:
        self._build, self._lanes, self._settings = build, lanes, settings
        self._strips, self._tables = lanes.strips, np.where(np.arange(256) == 0, 0, tables)
        self._is_release_0_1 = build.has(Feature.LIGHT) and not build.has(Feature.STRIPS)

    def apply_limits(self, pixels: NDArray[np.uint8], reach: int | None = None) -> LimitedFrame:
        """Look up the pixels' gamma levels, and find each lane's gain (steps 1 to 3).

        If `reach` is given, only the first `reach` LEDs, counted through all lanes, are included. A
        reversed lane is included in full if any of it is.
        """
        has_white = any(WHITE in _channels(strip.order, strip.white) for strip in self._strips)
        padded = np.zeros((self._lanes.leds, 4 if has_white else pixels.shape[1]), np.uint8)
        padded[: len(pixels), : pixels.shape[1]] = pixels
        levels, first = [], 0
        for strip in self._strips:
            sent = strip.leds if reach is None else min(max(reach - first, 0), strip.leds)
            size = (3 + strip.white) * (strip.leds if sent and strip.reverse else sent)
            places, table_starts = _wire_order(strip, padded.shape[1])
            codes = padded[first : first + strip.leds].take(places[:size])
            lit = self._tables.take(table_starts[:size] + codes)
            nulls = strip.null * (3 + strip.white) * bool(sent)
            levels.append(np.append(np.zeros(nulls, int), lit) if nulls else lit)
            first += strip.leds
        leds = self._lanes.leds if self._lanes.sized else len(pixels)
        limit_gains = self._limit_gains_as_in_0_1 if self._is_release_0_1 else self._limit_gains
        return LimitedFrame(levels, *limit_gains(levels, leds))

    def send(
        self,
        frame: LimitedFrame,
        refresh: int = 0,
        previous: LimitedFrame | None = None,
        share: int = 0,
    ) -> list[bytes]:
        """Apply the gains, blend and dither, and return each lane's bytes (steps 4 to 6).

        `refresh` counts the scans, and selects the dither phase. With `previous`, the two frames
        are blended, and `frame` has the weight `share` out of 256.
        """
        parts = [(frame, share), (previous, FULL_SHARE - share)] if previous else [(frame, 256)]
        scaled, *older = (
            [
                levels * (gain * weight // FULL_SHARE) >> UNITY_BITS
                for levels, gain in zip(part.levels, part.gains, strict=True)
            ]
            for part, weight in parts
        )
        if older:
            scaled = [new + old for new, old in zip(scaled, *older, strict=True)]
        diffuse_error = any(part.diffuse_error for part, _ in parts)
        rounds = max(len(each) << s.wide for each, s in zip(scaled, self._strips, strict=True))
        offsets = _dither_offsets(self._dither_depth(rounds))
        if self._is_release_0_1:
            return self._round_as_in_0_1(scaled, np.roll(offsets, -refresh), diffuse_error)

        def offset(lane: int, bytes_left: Numbers | int) -> Numbers:
            """Return the dither offset for a byte with `bytes_left` more after it on its lane."""
            phase = refresh + bytes_left + bytes_left // 4 * self._strips[lane].white + 3 * lane
            return offsets.take(phase & len(offsets) - 1)

        sent = []
        for lane, levels in enumerate(scaled):
            if self._strips[lane].wide:
                sent.append(np.minimum(levels + levels // 256, 0xFFFF).astype(">u2").tobytes())
            elif diffuse_error:  # a short lane also starts from the first round's offset
                sent.append(_as_bytes(_round_with_carry(levels, offset(lane, rounds - 1))))
            else:  # without dithering, every byte has the same offset
                bytes_left = np.arange(len(levels))[::-1] if len(offsets) > 1 else 0
                sent.append(_as_bytes(levels + offset(lane, bytes_left) >> 8))
        return sent

    def _limit_gains(self, levels: Sequence[Numbers], leds: int) -> tuple[list[int], bool]:
        """Return each lane's gain under brightness and all limits, and `diffuse_error`."""
        gains, demand, diffuse_error = [], 0, False
        for strip, lane_values in zip(self._strips, levels, strict=True):
            gain, total = self._settings.brightness, _divide_up(int(lane_values.sum()), 256)
            if strip.allowance != NO_ALLOWANCE:
                allowance = strip.allowance * ALLOWANCE_STEPS
                led_bytes = max(len(lane_values) - strip.null * (3 + strip.white), 0)
                diffuse_error |= _gain_to_fit(allowance - led_bytes, total) < gain
                gain = min(gain, _gain_to_fit(allowance, total))
            demand += _divide_up(total * _divide_up(gain * strip.weight, FULL_WEIGHT), UNITY)
            gains.append(gain)
        if not self._settings.limit_steps:
            return gains, diffuse_error

        # Reserve one current step for each lane's rounding, counted as extra dark pixels.
        spare = _divide_up(256 * len(self._strips), self._idle_current)
        pixels = leds + sum(strip.null for strip in self._strips) + spare
        allowance = self._settings.limit_steps - _divide_up(pixels * self._idle_current, 256)
        if built := self._pixels_under_ceiling:
            left = self._build.info.ceiling_steps - _divide_up(
                (built + spare) * self._idle_current, 256
            )
            allowance = min(allowance, left)
        diffuse_error |= _gain_to_fit(allowance - 4 * pixels, demand) < UNITY
        return [gain * _gain_to_fit(allowance, demand) // UNITY for gain in gains], diffuse_error

    def _limit_gains_as_in_0_1(
        self, levels: Sequence[Numbers], leds: int
    ) -> tuple[list[int], bool]:
        """Return the gains and `diffuse_error` as release 0.1 does: one gain for all lanes."""
        gain, diffuse_error, everything = self._settings.brightness, False, np.concatenate(levels)
        if self._settings.limit_steps:
            allowance = self._settings.limit_steps - leds * self._idle_current // 256 - 1
            if built := self._pixels_under_ceiling:
                left = self._build.info.ceiling_steps - built * self._idle_current // 256 - 1
                allowance = min(allowance, left)
            total = _divide_up(int(everything.sum()), 256)
            diffuse_error = _gain_to_fit(allowance - len(everything), total) < gain
            gain = min(gain, _gain_to_fit(allowance, total))
        return [gain] * len(levels), diffuse_error

    def _round_as_in_0_1(
        self, scaled: Sequence[Numbers], offsets: Numbers, diffuse_error: bool
    ) -> list[bytes]:
        """Round scaled levels to each lane's bytes, with release 0.1's dithering.

        In that release all lanes start together, and error diffusion carries on from lane to lane.
        """
        sizes = [len(each) for each in scaled]
        lane, levels = np.repeat(np.arange(len(sizes)), sizes), np.concatenate(scaled)
        place = np.concatenate([np.arange(size) for size in sizes])
        phase = 5 * (place // (3 + self._strips[0].white)) + 3 * lane
        codes = (levels + offsets[phase % len(offsets)]) // 256
        if diffuse_error:
            in_turn = np.lexsort((lane, place))
            codes[in_turn] = _round_with_carry(levels[in_turn], offsets[0])
        return [_as_bytes(each) for each in np.split(codes, np.cumsum(sizes)[:-1])]

    @property
    def _idle_current(self) -> int:
        """The current of a dark pixel, in 256ths of a current step."""
        return math.ceil(256 * 255 * self._build.info.idle_ua / self._build.info.die_ua)

    @property
    def _pixels_under_ceiling(self) -> int:
        """The number of LEDs whose idle current counts against the built-in ceiling.

        It is 0 unless the build has both a ceiling and fixed lane lengths.
        """
        built = self._build.lanes
        has_ceiling = self._build.info.ceiling_steps and built.sized
        return sum(_leds_on_wire(strip) for strip in built.stored) if has_ceiling else 0

    def _dither_depth(self, rounds: int) -> int:
        """Return the number of dither bits for a scan of `rounds` bytes, or 0 if dithering is off.

        It is the most at which the dither cycle still repeats at `MIN_DITHER_HZ`.
        """
        info = self._build.info
        refresh_hz = 1e9 / (8 * rounds * info.period_ns + 1000 * info.reset_us)
        depth = math.floor(math.log2(refresh_hz / MIN_DITHER_HZ))
        return min(max(depth, 0), MAX_DITHER_BITS) * self._settings.dither


@functools.cache
def _channels(order: int, white: int) -> tuple[int, ...]:
    """Return the channel of each byte that an LED with this encoded colour order is sent."""
    return tuple(order >> 2 * slot & 3 for slot in range(3 + white))


@functools.lru_cache(2 * MAX_LANES)
def _wire_order(strip: StripFields, pixel_bytes: int) -> tuple[Numbers, Numbers]:
    """Return, for each byte sent to a strip, its index in the lane's pixels and its table's start.

    Both index flattened arrays, from which NumPy gathers several times faster.
    """
    channels = np.array(_channels(strip.order, strip.white))
    leds = np.arange(strip.leds)[:: -1 if strip.reverse else 1, np.newaxis]
    return (leds * pixel_bytes + channels).ravel(), np.tile(256 * channels, strip.leds)


@functools.cache
def _dither_offsets(depth: int) -> Numbers:
    """Return 2**`depth` evenly spaced offsets, in 256ths of a code, in bit-reversed order."""
    turns = np.array([int(f"{turn:0{depth}b}"[::-1], 2) for turn in range(1 << depth)])
    return (2 * turns + 1) * 128 >> depth


def _round_with_carry(levels: Numbers, offset: Numbers) -> Numbers:
    """Round levels (in 256ths) to codes, carrying each remainder into the next level."""
    totals = levels.cumsum() + offset >> 8
    codes = totals.copy()
    codes[1:] -= totals[:-1]
    return codes


def _as_bytes(codes: Numbers) -> bytes:
    """Clamp codes to 255, and return them as bytes."""
    return np.minimum(codes, 255).astype(np.uint8).tobytes()


def _leds_on_wire(strip: StripFields) -> int:
    """Return a strip's length including its null pixels, or 0 if the lane is unused."""
    return strip.leds + strip.null if strip.leds else 0


def _divide_up(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)


def _gain_to_fit(steps: int, total: int) -> int:
    """Return the largest gain, up to `UNITY`, at which a current of `total` fits in `steps`."""
    return min(max(steps, 0) * UNITY // total, UNITY) if total else UNITY

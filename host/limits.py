"""Current limits, and the one rule that combines them: the lowest holds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from amaranth_ws2812.shared import light
from amaranth_ws2812.shared.installation import Setup
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.recorded import warn_if_higher
from amaranth_ws2812.shared.options.table import Options

from .pixels import Pixels


@dataclass(frozen=True)
class Limit:
    """The most current that one lane, one board or, if it names neither, each board may draw."""

    #: 0 and infinity are no limit.
    milliamps: float
    #: Numbered through all boards, as in `Surface.lanes`.
    lane: int | None = None
    #: An index in the group of boards.
    board: int | None = None
    #: What carries it, such as a show's path, for messages.
    origin: str = ""

    def __str__(self) -> str:
        return f"{self.origin or 'a source'} has a limit of {self.milliamps:.0f} mA" + (
            "" if self.lane is None else " for a lane"
        )


NO_LIMIT = Limit(0)


@dataclass(frozen=True)
class EffectiveLimits:
    """The limit that holds for one board, and the one for each of its pins, or `NO_LIMIT`."""

    board: Limit
    lanes: tuple[Limit, ...]

    @property
    def limits(self) -> frozenset[Limit]:
        """The same limits, numbered as if this board were the only one."""
        lanes = (replace(limit, lane=pin, board=None) for pin, limit in enumerate(self.lanes))
        board_limit = replace(self.board, lane=None, board=None)
        return frozenset(limit for limit in (board_limit, *lanes) if limit.milliamps)


def in_force(limits: Iterable[Limit], lane_counts: Sequence[int]) -> list[EffectiveLimits]:
    """Give the lowest limit that applies to each board and to each lane.

    `lane_counts` has each board's number of lanes.
    """
    highest_first = sorted(limits, key=lambda each: (each.milliamps, each.origin), reverse=True)
    boards, lanes = [NO_LIMIT] * len(lane_counts), [NO_LIMIT] * sum(lane_counts)
    for limit in (limit for limit in highest_first if 0 < limit.milliamps < math.inf):
        if limit.lane is None:
            boards = [limit if limit.board in (None, n) else old for n, old in enumerate(boards)]
        elif limit.lane < len(lanes):
            lanes[limit.lane] = limit
    return [
        EffectiveLimits(board, tuple(lanes[sum(lane_counts[:n]) :][: lane_counts[n]]))
        for n, board in enumerate(boards)
    ]


def typed_limits(options: Options, lane_counts: Sequence[int]) -> dict[int | None, float]:
    """Give the limits that a flag or keyword states: each lane's, and under None each board's."""
    explicit: dict[int | None, float] = {}
    if options.max_current is not None and options.typed("max_current"):
        explicit[None] = options.max_current
    for pin, table in enumerate(options.lane or () if options.typed("lane") else ()):
        if table.max_current is not None:
            explicit |= {
                sum(lane_counts[:board]) + pin: table.max_current
                for board in range(len(lane_counts))
            }
    return explicit


def unless_typed(
    carried: frozenset[Limit], explicit: Mapping[int | None, float]
) -> frozenset[Limit]:
    """Drop the shows' limits that `typed_limits` replace, with a warning where those are higher."""
    for limit in sorted(carried, key=str):
        if limit.lane in explicit:
            warn_if_higher(explicit[limit.lane], limit.milliamps, limit.origin)
    return frozenset(limit for limit in carried if limit.lane not in explicit)


def limits_of(setup: Setup) -> frozenset[Limit]:
    """List the limits in one board's settings and lanes."""
    board_limit = Limit(light.milliamps(setup.settings.limit_steps, setup.die_ma))
    return EffectiveLimits(
        board_limit, tuple(Limit(lane.max_current) for lane in setup.lanes)
    ).limits


def with_limits(setup: Setup, limits: Iterable[Limit]) -> Setup:
    """Replace the limits in one board's settings and lanes by the lowest of `limits`."""
    (effective,) = in_force(limits, [len(setup.lanes)])
    pairs = zip(setup.lanes, effective.lanes, strict=True)
    steps = light.limit_steps(effective.board.milliamps, setup.die_ma)
    return replace(
        setup,
        lanes=tuple(replace(lane, max_current=limit.milliamps) for lane, limit in pairs),
        settings=replace(setup.settings, limit_steps=steps),
    )


def dim_to_limits(pixels: Pixels, lanes: Sequence[Lane], limits: Iterable[Limit]) -> Pixels:
    """Scale one board's frame into `limits`, as its limiter would: each lane, and then all.

    `pixels` has a row for each of the first LEDs. Codes are taken to be linear in current, and
    are rounded down.
    """
    (effective,) = in_force(limits, [len(lanes)])
    parts = np.split(pixels, np.cumsum([lane.leds for lane in lanes])[:-1])
    lit_ma, gains = [], []
    for part, lane, limit in zip(parts, lanes, effective.lanes, strict=True):
        lit_ma.append(light.milliamps(int(part[:, : lane.channels].sum()), lane.chip.die_ma))
        gains.append(_gain(limit, lane.idle_ma, lit_ma[-1]))
    board_gain = _gain(
        effective.board, sum(lane.idle_ma for lane in lanes), float(np.dot(lit_ma, gains))
    )
    scaled = [part * (gain * board_gain) for part, gain in zip(parts, gains, strict=True)]
    return np.concatenate(scaled).astype(np.uint8)


def _gain(limit: Limit, idle_ma: float, lit_ma: float) -> float:
    if not limit.milliamps or not lit_ma:
        return 1
    return min(max(limit.milliamps - idle_ma, 0) / lit_ma, 1)

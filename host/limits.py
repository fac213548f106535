"""Current limits, and the rule that combines them: the lowest one applies.

A *source limit* comes with what is being shown, such as a show file. An *explicit limit* is given
directly, by a flag or keyword argument.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from amaranth_ws2812.shared import light
from amaranth_ws2812.shared.installation import BoardConfig
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.recorded import warn_if_higher
from amaranth_ws2812.shared.options.table import Options

from .pixels import Pixels


@dataclass(frozen=True)
class Limit:
    """A maximum current for one lane, for one board or, if both are None, for each board."""

    #: 0 and infinity both mean no limit.
    milliamps: float
    #: The lane's number, counted across all boards as in `Surface.lanes`.
    lane: int | None = None
    #: The board's index in its group.
    board: int | None = None
    #: Where the limit came from, such as a show's path. Used in messages.
    origin: str = ""

    def __str__(self) -> str:
        return f"{self.origin or 'a source'} has a limit of {self.milliamps:.0f} mA" + (
            "" if self.lane is None else " for a lane"
        )


NO_LIMIT = Limit(0)


@dataclass(frozen=True)
class EffectiveLimits:
    """The lowest limit for one board, and for each of its lanes. `NO_LIMIT` where there is none."""

    board: Limit
    lanes: tuple[Limit, ...]

    @property
    def limits(self) -> frozenset[Limit]:
        """The non-zero limits as a set, with lanes numbered from 0 on this board."""
        lanes = (replace(limit, lane=pin, board=None) for pin, limit in enumerate(self.lanes))
        board_limit = replace(self.board, lane=None, board=None)
        return frozenset(limit for limit in (board_limit, *lanes) if limit.milliamps)


def effective_limits(limits: Iterable[Limit], lane_counts: Sequence[int]) -> list[EffectiveLimits]:
    """Return, for each board, the lowest of `limits` that applies to it and to each of its lanes.

    `lane_counts` is the number of lanes on each board.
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


def explicit_limits(options: Options, lane_counts: Sequence[int]) -> dict[int | None, float]:
    """Return the limits given directly by a flag or keyword, in mA by lane number.

    The key None holds the board-wide limit, which applies to each board. Limits from a
    configuration file are left out.
    """
    explicit: dict[int | None, float] = {}
    if options.max_current is not None and options.given_directly("max_current"):
        explicit[None] = options.max_current
    tables = options.lane if options.given_directly("lane") else ()
    for pin, table in enumerate(tables or ()):
        if table.max_current is not None:
            explicit |= {
                sum(lane_counts[:board]) + pin: table.max_current
                for board in range(len(lane_counts))
            }
    return explicit


def drop_overridden_limits(
    source_limits: frozenset[Limit], explicit: Mapping[int | None, float]
) -> frozenset[Limit]:
    """Return the source limits that no explicit limit overrides.

    Warns where an explicit limit is higher than the one that it overrides.
    """
    for limit in sorted(source_limits, key=str):
        if limit.lane in explicit:
            warn_if_higher(explicit[limit.lane], limit.milliamps, limit.origin)
    return frozenset(limit for limit in source_limits if limit.lane not in explicit)


def limits_of(config: BoardConfig) -> frozenset[Limit]:
    """Return the limits that are set in one board's settings and lanes."""
    board_limit = Limit(light.milliamps(config.settings.limit_steps, config.die_ma))
    return EffectiveLimits(
        board_limit, tuple(Limit(lane.max_current) for lane in config.lanes)
    ).limits


def with_limits(config: BoardConfig, limits: Iterable[Limit]) -> BoardConfig:
    """Return a board's configuration with its limits replaced by the lowest of `limits`."""
    (effective,) = effective_limits(limits, [len(config.lanes)])
    pairs = zip(config.lanes, effective.lanes, strict=True)
    steps = light.limit_steps(effective.board.milliamps, config.die_ma)
    return replace(
        config,
        lanes=tuple(replace(lane, max_current=limit.milliamps) for lane, limit in pairs),
        settings=replace(config.settings, limit_steps=steps),
    )


def dim_to_limits(pixels: Pixels, lanes: Sequence[Lane], limits: Iterable[Limit]) -> Pixels:
    """Return one board's frame dimmed to fit `limits`, as the board's limiter would dim it.

    Each lane is scaled to its own limit first, and then all lanes to the board's. `pixels` may stop
    short of the last LED. Current is assumed to be proportional to the codes, which are rounded
    down.
    """
    (effective,) = effective_limits(limits, [len(lanes)])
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
    """Return the factor, from 0 to 1, that keeps `idle_ma + factor * lit_ma` within `limit`."""
    if not limit.milliamps or not lit_ma:
        return 1
    return min(max(limit.milliamps - idle_ma, 0) / lit_ma, 1)

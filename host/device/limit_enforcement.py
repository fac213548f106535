"""Decides who enforces each source limit: the board where it can, and otherwise the host."""

from collections.abc import Callable
from dataclasses import replace

from amaranth_ws2812.shared.installation import BoardConfig
from amaranth_ws2812.shared.light import milliamps
from amaranth_ws2812.shared.protocol.lanes import ALLOWANCE_STEPS, NO_ALLOWANCE

from ..limits import Limit


def split_limits(
    source_limits: frozenset[Limit],
    config: BoardConfig,
    *,
    has_limiter: bool,
    has_lane_limits: bool,
    warn: Callable[[str], None],
) -> tuple[frozenset[Limit], frozenset[Limit]]:
    """Split one board's source limits into those for the board and those for the host to enforce.

    The host enforces a limit by dimming frames. It does so if the board has no limiter, or if the
    limit is too low for any light. Stored on the board, so low a limit would outlast this program
    and keep the next one dark too.
    """
    on_board, host_dimmed_limits = set(), set()
    for limit in sorted(source_limits, key=str):
        subject = str(limit)
        if limit.lane is not None and not config.lanes[limit.lane].leds:
            continue
        if not has_limiter:
            warn(f"{subject}, and this bitstream has no limiter, so this program dims the frames")
        elif limit.lane is not None and not (has_lane_limits and config.sized):
            if config.sized:  # otherwise the one lane is the whole board
                warn(
                    f"{subject}, but lane limits are not supported here, "
                    "so the whole board gets that limit"
                )
            limit = replace(limit, lane=None)

        lanes = config.lanes if limit.lane is None else [config.lanes[limit.lane]]
        idle_ma = sum(lane.idle_ma for lane in lanes) if config.sized else 0
        # The board stores a lane's limit as a multiple of this unit, above the idle current.
        unit_ma = 0 if limit.lane is None else milliamps(ALLOWANCE_STEPS, lanes[0].chip.die_ma)
        if limit.milliamps <= idle_ma + unit_ma:
            warn(f"{subject}, and the dark LEDs already draw {idle_ma:g} mA, so they stay dark")
            host_dimmed_limits.add(replace(limit, milliamps=min(limit.milliamps, idle_ma)))
        elif not has_limiter:
            host_dimmed_limits.add(limit)
        elif limit.lane is None:
            on_board.add(limit)
        else:
            max_ma = idle_ma + (NO_ALLOWANCE - 1) * unit_ma
            on_board.add(replace(limit, milliamps=min(limit.milliamps, max_ma)))
    return frozenset(on_board), frozenset(host_dimmed_limits)

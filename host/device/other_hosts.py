"""Detects and handles changes that other hosts make to a card's lanes and current limits.

A serial port has one user at a time. A card accepts requests from any host, and does not notify the
others.
"""

import logging
import math
import time
from dataclasses import replace

from amaranth_ws2812.shared.light import lowest_limit
from amaranth_ws2812.shared.support.errors import warn

from ..limits import Limit, effective_limits, limits_of, with_limits
from .connection import BoardConnection
from .target_state import TargetState

log = logging.getLogger("ws2812")

#: How often to check a card. Each check takes two round trips.
CHECK_INTERVAL_S = 0.5
#: A program that is using a card undoes another host's change within this time.
RESTORE_WITHIN_S = 1.0
#: How often `warn_if_undone` reads the card during that time.
POLL_S = 0.1
#: Limits this close count as equal, since a lane's limit is rounded again when its length changes.
ROUNDING_MA = 2


class CardWatch:
    """Checks a card periodically, and undoes changes that another host has made.

    Changes to the lanes and increases of a limit are undone. A lowered limit is kept.
    """

    def __init__(self) -> None:
        self._checked_at = time.perf_counter()

    def is_due(self, board: BoardConnection) -> bool:
        """Return whether to check the card now.

        A check is due periodically, after a refused frame, and before sending lanes or a limit,
        which could overwrite another host's lower limit.
        """
        target, actual = board.target, board.actual
        return (
            time.perf_counter() - self._checked_at > CHECK_INTERVAL_S
            or board.frames.was_refused
            or target.wiring is not actual.wiring
            or target.settings.limit_steps != actual.settings.limit_steps
        )

    def check(self, board: BoardConnection) -> bool:
        """Read the card, and restore its target state. Return whether it had been changed."""
        known, name = board.actual, board.link.port.name
        was_refused = board.frames.was_refused
        board.reread_lanes_and_limits()
        self._checked_at, found = time.perf_counter(), board.actual
        if found.wiring is known.wiring and found.settings == known.settings:
            if was_refused and not board.sized:
                board.warn_once(
                    f"the card on {name} refuses frames because its lanes changed; give --leds"
                )
            return False
        if found.wiring.lengths != known.wiring.lengths:
            log.warning(
                "another program changed the lanes of the card on %s; restoring them. "
                "Stop this program before you change them",
                name,
            )
        pairs = zip(_limits_in(board, found), _limits_in(board, known), strict=True)
        if any((new or math.inf) > (old or math.inf) + ROUNDING_MA for new, old in pairs):
            log.warning("another program raised a limit of the card on %s; restoring it", name)
        adopt_lower_limits(board, found, known)
        board.converge(redraw=True)
        return True


def warn_if_undone(board: BoardConnection) -> None:
    """Watch a card briefly. If another host undoes this program's changes, warn and accept that.

    Streaming commands and servers set a timeout while they run, so a card without a timeout is not
    watched.
    """
    if not board.link.is_card or not board.settings.timeout_ms:
        return
    known, until = board.actual, time.perf_counter() + RESTORE_WITHIN_S
    while time.perf_counter() < until:
        time.sleep(POLL_S)
        board.reread_lanes_and_limits()
        if (found := board.actual).wiring is not known.wiring or found.settings != known.settings:
            warn(
                f"another program is using the card on {board.link.port.name}, and has restored "
                "its own lanes and limits; stop it first"
            )
            board.target = replace(found, explicit_limit_steps=found.settings.limit_steps)
            board.set_known_frame(None)
            return


def adopt_lower_limits(
    board: BoardConnection, found: TargetState, *known_states: TargetState
) -> None:
    """Lower the board's target limits to any lower ones in `found`, the state read from the card.

    A limit that also appears in one of `known_states` is ignored: this program set it, perhaps as a
    source limit. Sends nothing.
    """
    config, lowered = board.config, set()
    scopes = [(None, config.lanes), *((pin, [lane]) for pin, lane in enumerate(config.lanes))]
    rows = zip(scopes, *(_limits_in(board, each) for each in (found, *known_states)), strict=False)
    for (pin, lanes), found_ma, *known_ma in rows:
        if found_ma and all(abs(found_ma - each) > ROUNDING_MA for each in known_ma):
            # The limit may have been meant for shorter lanes. Keep it just above the idle current
            # of this program's lanes, which is the lowest valid limit.
            idle_ma = sum(lane.idle_ma for lane in lanes) if config.sized else 0
            lowered.add(Limit(max(found_ma, idle_ma + ROUNDING_MA), pin))
    if (lowered_config := with_limits(config, limits_of(config) | lowered)) != config:
        log.warning("another program lowered a limit of the card on %s", board.link.port.name)
        steps = (
            lowered_config.settings.limit_steps if lowered_config.settings != config.settings else 0
        )
        explicit_limit_steps = int(lowest_limit(board.target.explicit_limit_steps, steps))
        board.target = replace(
            board.plan(lowered_config), explicit_limit_steps=explicit_limit_steps
        )


def _limits_in(board: BoardConnection, state: TargetState) -> list[float]:
    """Return a state's effective limits in mA: the board's, then each lane's. 0 means none."""
    config = board.config_of(replace(state, source_limits=frozenset()))
    (effective,) = effective_limits(limits_of(config), [len(config.lanes)])
    return [limit.milliamps for limit in (effective.board, *effective.lanes)]

"""The compositor's inputs for local clients: when each drew, and what it has left behind."""

import math
from collections.abc import Hashable
from dataclasses import replace

from ..limits import Limit
from ..sharing.session import ClientUpdate
from .compositor import PAUSE_S, CompositorInput, Controls, InputKind, is_active, sets_board_limit

#: The most clients whose pixels or settings are kept after they have ended.
MAX_DISCONNECTED = 256


class ClientInputs:
    """An `CompositorInput` for each client that is connected or has left something, by a key."""

    def __init__(self) -> None:
        self._inputs: dict[Hashable, CompositorInput] = {}

    @property
    def inputs(self) -> list[CompositorInput]:
        """In the order in which they connected."""
        return [*self._inputs.values()]

    def connected_client_limits(self, controls: Controls, now: float) -> frozenset[Limit]:
        """Return the limits that a new client cannot raise, since their clients still run."""
        running = (
            each for each in self.inputs if each.is_connected and is_active(each, controls, now)
        )
        return frozenset[Limit]().union(*(each.limits for each in running))

    def connect(self, key: Hashable, board: int) -> None:
        self._inputs[key] = CompositorInput(InputKind.CLIENT, board=board, is_connected=True)

    def keep_alive(self, key: Hashable, timeout_s: float, now: float) -> None:
        """Restart a client's timeout. 0 is no timeout."""
        self._inputs[key] = replace(self._inputs[key], expires_at=now + (timeout_s or math.inf))

    def update(self, key: Hashable, update: ClientUpdate, now: float) -> None:
        old = self._inputs[key]
        self._inputs[key] = replace(
            old,
            lanes=update.lanes,
            limits=update.limits,
            settings=update.settings,
            # One that has reconnected was drawing before anything that this server has done.
            first_drawn_at=-math.inf if update.has_reconnected else min(old.first_drawn_at, now),
            resumed_at=now if now - old.drawn_at > PAUSE_S else old.resumed_at,
            drawn_at=now,
        )

    def disconnect(self, key: Hashable) -> None:
        self._inputs[key] = replace(self._inputs[key], is_connected=False)

    def prune(self, controls: Controls, now: float) -> None:
        """Forget the clients that have ended and can have no more effect."""
        disconnected = {key: each for key, each in self._inputs.items() if not each.is_connected}
        kept: list[CompositorInput] = []
        for key, client in reversed(disconnected.items()):
            is_obsolete = not is_active(client, controls, now) or _is_superseded(client, kept)
            if is_obsolete or len(kept) == MAX_DISCONNECTED:
                del self._inputs[key]
            else:
                kept.append(client)


def _is_superseded(client: CompositorInput, later: list[CompositorInput]) -> bool:
    """Whether later clients with no timeout have replaced all of its lanes, settings and limits."""
    permanent = [
        each
        for each in later
        if each.board == client.board
        and each.expires_at == math.inf
        and each.resumed_at > client.resumed_at
    ]
    return (
        {*client.lanes} <= {pin for each in permanent for pin in each.lanes}
        and {*client.settings} <= {name for each in permanent for name in each.settings}
        and (not client.limits or any(map(sets_board_limit, permanent)))
    )

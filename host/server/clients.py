"""Tracks what each local client has drawn and set, as inputs for the compositor."""

import math
from collections.abc import Hashable
from dataclasses import replace

from ..limits import Limit
from ..sharing.session import ClientUpdate
from .compositor import PAUSE_S, CompositorInput, Controls, InputKind, is_active, sets_board_limit

#: The maximum number of disconnected clients whose pixels and settings are kept.
MAX_DISCONNECTED = 256


class ClientInputs:
    """The compositor input of each client, stored under a key that identifies the client.

    A client's input outlives its connection, so that the result of `ws2812 fill` stays on the LEDs.
    """

    def __init__(self) -> None:
        self._inputs: dict[Hashable, CompositorInput] = {}

    @property
    def inputs(self) -> list[CompositorInput]:
        """The clients' inputs, in the order in which the clients connected."""
        return [*self._inputs.values()]

    def connected_client_limits(self, controls: Controls, now: float) -> frozenset[Limit]:
        """Return the current limits set by clients that are still connected and active.

        A new client cannot raise these limits.
        """
        running = (
            each for each in self.inputs if each.is_connected and is_active(each, controls, now)
        )
        return frozenset[Limit]().union(*(each.limits for each in running))

    def connect(self, key: Hashable, board: int) -> None:
        """Add an empty input for a new client. `board` is the index of the client's board."""
        self._inputs[key] = CompositorInput(InputKind.CLIENT, board=board, is_connected=True)

    def keep_alive(self, key: Hashable, timeout_s: float, now: float) -> None:
        """Restart a client's timeout. A `timeout_s` of 0 means no timeout."""
        self._inputs[key] = replace(self._inputs[key], expires_at=now + (timeout_s or math.inf))

    def update(self, key: Hashable, update: ClientUpdate, now: float) -> None:
        """Store a client's latest pixels, limits and settings, and record when it drew."""
        old = self._inputs[key]
        self._inputs[key] = replace(
            old,
            lanes=update.lanes,
            limits=update.limits,
            settings=update.settings,
            # A client that has reconnected started drawing before this server started.
            first_drawn_at=-math.inf if update.has_reconnected else min(old.first_drawn_at, now),
            resumed_at=now if now - old.drawn_at > PAUSE_S else old.resumed_at,
            drawn_at=now,
        )

    def disconnect(self, key: Hashable) -> None:
        """Mark a client as disconnected. Its input stays until `prune` removes it."""
        self._inputs[key] = replace(self._inputs[key], is_connected=False)

    def prune(self, controls: Controls, now: float) -> None:
        """Remove the inputs of disconnected clients that can no longer affect the output.

        Of the remaining disconnected clients, only the newest `MAX_DISCONNECTED` are kept.
        """
        disconnected = {key: each for key, each in self._inputs.items() if not each.is_connected}
        kept: list[CompositorInput] = []
        for key, client in reversed(disconnected.items()):
            is_obsolete = not is_active(client, controls, now) or _is_superseded(client, kept)
            if is_obsolete or len(kept) == MAX_DISCONNECTED:
                del self._inputs[key]
            else:
                kept.append(client)


def _is_superseded(client: CompositorInput, later: list[CompositorInput]) -> bool:
    """Return whether later clients have replaced all of a client's lanes, settings and limits.

    Only later clients on the same board and with no timeout count.
    """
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

"""Drives one or more boards as one strip, and reconnects boards that were unplugged."""

import contextlib
import functools
import itertools
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from amaranth_ws2812.shared.installation import Controller
from amaranth_ws2812.shared.options.controllers import label_of, naming_controller
from amaranth_ws2812.shared.protocol.messages import FrameFlag
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Disconnected, Error
from ..limits import Limit, effective_limits
from ..pixels import Pixels
from . import board_cache
from .client import ClientBoard
from .connection import BoardConnection
from .other_hosts import CardWatch, adopt_lower_limits
from .ports import canonical_name, stable_name
from .servers import SHARED_SCHEME
from .target_state import TargetState

log = logging.getLogger("ws2812")

#: The time between attempts to reopen a disconnected board.
RETRY_S = 0.25
#: The reply timeout with several boards. A board that stops answering delays the others this long.
GROUP_REPLY_TIMEOUT_S = 0.3


class BoardAddress(NamedTuple):
    """Where to find a board. A port or baud rate of None is searched for."""

    port: str | None
    baud: int | None = None
    #: The controller that messages about this board name, if it is one of several.
    controller: Controller | None = None


def _open_board(port: str | None, baud: int | None) -> BoardConnection:
    """Open a board: through its server if the port is shared://, and otherwise directly."""
    if port and port.startswith(SHARED_SCHEME):
        return ClientBoard.open(port, baud)
    return BoardConnection.open(port, baud)


class GroupMember:
    """One board's slot in a group. While the board is disconnected, a thread tries to reopen it."""

    def __init__(
        self, board: BoardConnection, controller: Controller | None = None, *, reconnect: bool
    ) -> None:
        self.controller = controller
        #: The current connection or, while disconnected, the last one. It holds the target state.
        self.board = board
        self.name = stable_name(str(board.link.port.name))
        self.canonical_name = canonical_name(self.name)
        self.connected = threading.Event()
        self.connected.set()
        #: The counters of the connections that have been lost.
        self.earlier_counts: Counter[str] = Counter()
        self._reconnect = reconnect
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._watch = CardWatch() if board.link.is_card else None
        board_cache.restore_frame(board, self.canonical_name)
        # A client's limit note must not overwrite the server's note for the same board.
        prefix = SHARED_SCHEME if isinstance(board, ClientBoard) else ""
        self._note_name = prefix + self.canonical_name
        board_cache.restore_limit_origins(board, self._note_name)
        self._saved_limit_note = board_cache.limit_note(board)

    def set_target(self, state: TargetState) -> None:
        """Set the target state. It is kept while the board is disconnected."""
        with self._lock:
            self.board.target = state

    def run(self, action: Callable[[BoardConnection], object]) -> bool:
        """Call `action` with the board if it is connected, and return whether the call completed.

        If the board disconnects, start reconnecting or, without `reconnect`, raise `Disconnected`.
        """
        try:
            # After Ctrl-C, a worker thread may still be using the board.
            with self._lock, naming_controller(self.controller):
                if not self.connected.is_set():
                    return False
                self._run_with_card_check(action)
                self._save_limit_note()
        except Disconnected as loss:
            if not self._reconnect:
                raise
            log.warning("%s; waiting for it to reconnect", loss)
            self.connected.clear()
            threading.Thread(target=self._reconnect_loop, daemon=True).start()
            return False
        return True

    def close(self) -> None:
        """Stop reconnecting, save the frame being shown to the cache, and close the board."""
        if not self._closed.is_set():
            self._closed.set()
            board_cache.save(self.board, self.canonical_name)
            self.board.close()

    def _run_with_card_check(self, action: Callable[[BoardConnection], object]) -> None:
        """Call `action` with the board. On a card, first check for other hosts' changes if due.

        If a card refuses a frame because another host changed its lanes, restore them and retry
        once.
        """
        if self._watch and self._watch.is_due(self.board):
            self._watch.check(self.board)
        try:
            action(self.board)
        except Error:
            was_refused = self.board.frames.was_refused
            if not (self._watch and was_refused and self._watch.check(self.board)):
                raise
            action(self.board)

    def _save_limit_note(self) -> None:
        """Save the origin of the board's limits to the cache, if it has changed.

        This is not left until `close`, because the program may be killed.
        """
        if (note := board_cache.limit_note(self.board)) != self._saved_limit_note:
            self._saved_limit_note = note
            board_cache.save_limit_note(note, self._note_name)

    def _reconnect_loop(self) -> None:
        """Try to reopen the board every `RETRY_S`, until that succeeds or this member is closed."""
        lost, warn_once = self.board, functools.cache(log.warning)
        lost.close()
        while not self._closed.wait(RETRY_S):
            try:
                with naming_controller(self.controller):
                    self._reopen(lost)
                return
            except Disconnected:
                pass
            except Error as error:
                warn_once(f"the board on {self.name} answers, but cannot be used: {error}")

    def _reopen(self, lost: BoardConnection) -> None:
        """Reopen the board, bring it to the target state of `lost`, and mark it connected."""
        with contextlib.ExitStack() as on_failure:
            board = _open_board(self.name, lost.info.baud)
            on_failure.callback(board.close)
            with self._lock:  # so that no limit is lowered before the frame is sent
                if self._closed.is_set():
                    return
                if self._watch:
                    adopt_lower_limits(lost, board.actual, lost.actual, lost.target)
                board.inherit_target(lost)
                board.converge(redraw=True)
                on_failure.pop_all()
                self.earlier_counts += lost.link.counts
                self.board = board
                self._save_limit_note()
                log.warning(
                    "%sthe board on %s has reconnected", label_of(self.controller), self.name
                )
                self.connected.set()


class BoardGroup:
    """One or more boards driven as one strip. Each frame is split among them in port order."""

    def __init__(self, addresses: Sequence[BoardAddress], *, reconnect: bool) -> None:
        self.members: list[GroupMember] = []
        self._workers = ThreadPoolExecutor(len(addresses))
        self._limits: frozenset[Limit] = frozenset()
        self._limits_by_board: list[frozenset[Limit]] = [frozenset()] * len(addresses)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.close)
            for port, baud, controller in addresses:
                with naming_controller(controller):
                    board = _open_board(port, baud)
                self.members.append(GroupMember(board, controller, reconnect=reconnect))
            # A serial port cannot be opened twice, but a card or a server can, so check for that.
            for one, other in itertools.combinations(self.members, 2):
                is_card, is_client = one.board.link.is_card, isinstance(one.board, ClientBoard)
                if one.canonical_name == other.canonical_name and (is_card or is_client):
                    raise Error(
                        f"the {'card' if is_card else 'board'} on {one.name} is named twice"
                    )
            on_failure.pop_all()
        if len(addresses) > 1:
            for board in self.boards:
                if not isinstance(board, ClientBoard):  # a server may be slow to reply
                    board.link.reply_timeout_s = GROUP_REPLY_TIMEOUT_S

    @property
    def boards(self) -> list[BoardConnection]:
        """The connection to each board, including those that are disconnected."""
        return [member.board for member in self.members]

    @property
    def disconnected_ports(self) -> list[str]:
        """The port names of the boards that are disconnected."""
        return [member.name for member in self.members if not member.connected.is_set()]

    @property
    def counts(self) -> Counter[str]:
        """The boards' frame and error counters, summed over all boards and across reconnects."""
        each = (member.earlier_counts + member.board.link.counts for member in self.members)
        return sum(each, Counter())

    def for_each(self, action: Callable[[BoardConnection], object]) -> list[bool]:
        """Call `action` on all connected boards in parallel, and return which calls completed."""
        # A thread pool accepts no work after the main thread has ended, as in an `atexit` handler.
        if len(self.members) == 1 or not threading.main_thread().is_alive():
            return [member.run(action) for member in self.members]
        return list(self._workers.map(lambda member: member.run(action), self.members))

    def apply_targets(self, states: Sequence[TargetState], *, redraw: bool = False) -> None:
        """Set each board's target state, and bring the connected boards to it."""
        for member, state in zip(self.members, states, strict=True):
            member.set_target(state)
        self.for_each(lambda board: board.converge(redraw=redraw))

    def shown_pixels(self) -> Pixels:
        """Return the RGBW pixels that all the boards are showing.

        If a board's frame is unknown, its pixels are black, with a warning.
        """
        self.for_each(BoardConnection.forget_lost_frame)
        if any(board.target.frame is None for board in self.boards):
            warn("this computer does not know what the other lanes show, so they go dark")
        return np.concatenate([board.target.pixels() for board in self.boards])

    def set_source_limits(self, limits: frozenset[Limit]) -> None:
        """Set the source limits for future frames. The current frame is not affected."""
        if limits != self._limits:
            lane_counts = [len(board.lanes) for board in self.boards]
            self._limits_by_board = [
                effective.limits for effective in effective_limits(limits, lane_counts)
            ]
            self._limits = limits

    def retain_source_limits(self) -> None:
        """Keep the current source limits as the boards' own limits, after their sources end."""
        self.set_source_limits(frozenset())
        for member in self.members:
            state = member.board.target
            member.set_target(
                replace(
                    state,
                    source_limits=frozenset(),
                    host_dimmed_limits=frozenset(),
                    earlier_lane_limits=state.lane_limits_without_shows,
                )
            )

    def show(self, pixels: Pixels, *, wait: bool, lanes: Sequence[bool] | None = None) -> bool:
        """Send a frame to all boards, and return whether any of them is connected and received it.

        With several boards, all are loaded with the frame before any shows it. `lanes` has a flag
        for each lane, true if it was drawn on. A server keeps drawing the other lanes itself.
        """
        drawn = itertools.repeat(True) if lanes is None else iter(lanes)
        for board in self.boards:
            covered = bytes(itertools.islice(drawn, len(board.lanes)))
            if isinstance(board, ClientBoard):
                board.covered = covered
        shares = np.split(pixels, np.cumsum([board.leds for board in self.boards])[:-1])
        pairs = zip(self.boards, self._limits_by_board, strict=True)
        # The old frame must never be shown under the new frame's higher limit. So wait for any
        # pending redraw first, and afterwards make sure that the new frame was not lost.
        drops_a_limit = any(board.target.source_limits - limits for board, limits in pairs)
        if drops_a_limit:
            self.for_each(BoardConnection.drain)
        for member, share, source_limits in zip(
            self.members, shares, self._limits_by_board, strict=True
        ):
            member.set_target(member.board.plan_frame(share, source_limits))
        if len(self.members) == 1:
            mode = FrameFlag.QUEUE if wait else FrameFlag(0)
            accepted = self.for_each(lambda board: board.converge(mode))
        else:
            loaded = self.for_each(lambda board: board.converge(FrameFlag.HOLD))
            accepted = [
                has_frame and member.run(lambda board: board.frames.show_held())
                for member, has_frame in zip(self.members, loaded, strict=True)
            ]
        if drops_a_limit:
            self.for_each(BoardConnection.drain)
        if not any(accepted):
            time.sleep(RETRY_S / 5)  # keep the caller's loop from spinning
        return any(accepted)

    def close(self) -> None:
        for member in self.members:
            member.close()
        self._workers.shutdown(wait=False)

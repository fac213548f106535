"""What other programs draw and set, laid over a server's own frames and kept within its limits."""

import contextlib
import math
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.protocol.messages import Settings
from amaranth_ws2812.shared.support.errors import warn

from ..device import servers
from ..device.group import Member
from ..pixels import Pixels
from ..strip import Strip
from .listener import Listener, endpoints_of
from .visit import PAUSE_S, Visit

#: A program waits at most this long for its frame to be taken, or it would think us gone.
LONGEST_WAIT_S = 1.0
#: After the server's own picture has changed, a program must draw this often to stay on top.
STREAM_S = 0.25
MAX_VISITS = 256


@dataclass(eq=False)
class Stay:
    """What the server has decided about a visit."""

    visit: Visit
    has_ended: bool = False
    #: When the server's own picture last changed, if it has since the visit's first frame.
    outlived_at: float | None = None
    is_dismissed: bool = False

    @property
    def is_outdated(self) -> bool:
        return self.outlived_at is not None and self.visit.drawn_at < self.outlived_at


class Guests:
    """Whoever began to draw last is on top.

    The board's thread calls `take` and then `cover`. Any thread may call the rest.
    """

    def __init__(self, strip: Strip) -> None:
        self._strip, self._members = strip, strip.group.members
        self._own = {member: member.board.settings for member in self._members}
        self._set: dict[Member, dict[str, int]] = {member: {} for member in self._members}
        self._displaced: dict[Member, dict[str, int]] = {member: {} for member in self._members}
        self._stays: list[Stay] = []
        self._taken: list[tuple[bool, int, Pixels]] = []
        self._turn, self._turns, self._has_news = threading.Condition(), 0, False
        self._sender_at = -math.inf

    @contextlib.contextmanager
    def admitted(self, options: Options, command: str) -> Iterator[None]:
        """Programs can come meanwhile. Afterwards the settings are the server's again."""
        with contextlib.ExitStack() as later:
            later.callback(self._forget)
            try:
                if servers.CAN_SHARE:
                    endpoints = endpoints_of(self._members, options, command)
                    later.callback(Listener(endpoints, self._serve).close)
            except OSError as error:
                why = f"{servers.folder()}: {error.strerror or error}"
                warn(f"other commands cannot use the board meanwhile ({why})")
            yield

    @property
    def are_drawing(self) -> bool:
        return bool(self._taken)

    @property
    def are_here(self) -> bool:
        """Whether a program is connected, and so may soon wait for `take`."""
        with self._turn:
            return any(not stay.has_ended for stay in self._stays)

    def make_way(self, *, for_good: bool = False) -> None:
        """The server's own picture has changed. Programs that go on drawing stay on top of it,
        unless this is `for_good`."""
        with self._turn:
            self._stays = [stay for stay in self._stays if not stay.has_ended]
            for stay in self._stays:
                if stay.visit.changes:
                    stay.outlived_at = time.perf_counter()
                    stay.is_dismissed |= for_good
            self._has_news = True

    def hear_sender(self) -> None:
        """Call it for each frame from the network. A sender that begins is a change."""
        before, self._sender_at = self._sender_at, time.perf_counter()
        if self._sender_at - before > PAUSE_S:
            self.make_way()

    def take(self) -> bool:
        """Whether there is news. If so a frame must follow, which also carries the settings."""
        with self._turn:
            for stay in self._stays:
                self._has_news |= self._lapse(stay)
            self._turns += 1
            self._turn.notify_all()
            if not self._has_news:
                return False
            self._has_news = False
            self._stays = [s for s in self._stays if not s.has_ended or _has_left_a_mark(s.visit)]
            stays = sorted(self._stays, key=lambda stay: stay.visit.began_at)
            self._taken, settings = [], {member: dict[str, int]() for member in self._members}
            for stay in (stay for stay in stays if not stay.is_dismissed):
                member = stay.visit.member
                first = sum(
                    len(m.board.lanes) for m in self._members[: self._members.index(member)]
                )
                lanes = stay.visit.lanes.items()
                self._taken += [(stay.outlived_at is None, first + pin, x) for pin, x in lanes]
                settings[member] |= stay.visit.settings
        for member, changes in settings.items():
            self._apply(member, changes)
        return True

    def cover(self, frame: Pixels, level: float = 1.0, level_of_new: float = 1.0) -> Pixels:
        """`frame` has a row for each of the first pixels. Programs that came after the last change
        have a level of their own, so that they can light LEDs that the server has switched off."""
        if not self._taken:
            return frame
        surface = self._strip.surface
        whole = np.zeros((len(surface), surface.channels), np.uint8)
        whole[: len(frame), : frame.shape[1]] = frame
        for is_new, number, leds in self._taken:
            pixels = leds[:: surface.lanes[number].group, : surface.channels]
            (lane := whole[surface.span(number)])[:] = 0
            lane[: len(pixels), : pixels.shape[1]] = pixels * (level, level_of_new)[is_new] + 0.5
        lit = np.flatnonzero(whole.any(axis=1))
        return whole if surface.sized else whole[: lit.max(initial=0) + 1]

    def _forget(self) -> None:
        for member in self._members:
            self._apply(member, {})

    def _lapse(self, stay: Stay) -> bool:
        visit = stay.visit
        if visit.has_timed_out and _has_left_a_mark(visit) and stay.has_ended:
            visit.lanes, visit.settings = {}, {}
        elif visit.has_timed_out and visit.lanes:
            visit.withdraw()
        elif visit.lanes and stay.is_outdated and time.perf_counter() > visit.drawn_at + STREAM_S:
            visit.lanes = {}
        else:
            return False
        return True

    def _apply(self, member: Member, changes: dict[str, int]) -> None:
        """What guests no longer set returns to what it was, which a sender may have chosen."""
        if changes == self._set[member]:
            return
        board, own = member.board, self._own[member]
        usual = replace(board.settings, **self._displaced[member])
        self._set[member] = changes
        self._displaced[member] = {name: getattr(usual, name) for name in changes}
        member.want(replace(board.wanted, settings=_within(replace(usual, **changes), own)))

    def _serve(self, number: int, connection: socket.socket) -> None:
        member = self._members[number]
        stay = Stay(visit := Visit(member, self._own[member].limit_steps, self._set[member]))
        with self._turn:
            self._stays.append(stay)
        try:
            while data := connection.recv(1 << 16):
                for request in visit.requests_in(data):
                    connection.sendall(self._answer(visit, request))
        finally:
            self._end(stay)

    def _answer(self, visit: Visit, request: bytes) -> bytes:
        """Holding the reply back until the frame is taken paces the program."""
        with self._turn:
            changes, turns = visit.changes, self._turns
            reply = visit.answer(request)
            self._has_news |= visit.changes != changes
            self._turn.wait_for(lambda: not visit.waits or self._turns > turns, LONGEST_WAIT_S)
        return reply

    def _end(self, stay: Stay) -> None:
        """What it leaves for good replaces what earlier programs left there."""
        with self._turn:
            visit, stay.has_ended = stay.visit, True
            if stay.is_dismissed or stay.is_outdated or not _has_left_a_mark(visit):
                self._stays = [each for each in self._stays if each is not stay]
                self._has_news |= _has_left_a_mark(visit)
            elif not visit.timeout_ms:
                for other in (each.visit for each in self._stays if each.has_ended):
                    if other.member is visit.member and other.began_at < visit.began_at:
                        other.lanes = _without(other.lanes, visit.lanes)
                        other.settings = _without(other.settings, visit.settings)
            del self._stays[:-MAX_VISITS]


def _has_left_a_mark(visit: Visit) -> bool:
    return bool(visit.lanes or visit.settings)


def _without(entries: dict, others: dict) -> dict:
    return {key: value for key, value in entries.items() if key not in others}


def _within(settings: Settings, own: Settings) -> Settings:
    limit = min(filter(None, (settings.limit_steps, own.limit_steps)), default=0)
    return replace(settings, limit_steps=limit, brightness=min(settings.brightness, own.brightness))

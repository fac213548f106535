"""Decides what a server shows. The table in docs/sharing.md states these rules."""

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..drawing.surface import Surface
from ..limits import Limit
from ..pixels import Pixels
from ..scenes.renderer import FULL, scaled
from .power import Power

#: After a change on the server, a client must draw this often to stay on top.
STREAM_S = 0.25
#: A client or sender that draws after a pause this long has begun again.
PAUSE_S = 1.0


class Kind(enum.IntEnum):
    """The kinds of input, from the lowest priority to the highest."""

    SCENE = enum.auto()
    FROZEN = enum.auto()
    SENDER = enum.auto()
    CLIENT = enum.auto()


@dataclass(frozen=True, eq=False)
class Input:
    """One supplier of pixels."""

    kind: Kind
    #: The lanes that it covers, by pin. Each has a row for its first pixels; the rest are dark.
    lanes: Mapping[int, Pixels] = field(default_factory=dict)
    limits: frozenset[Limit] = frozenset()
    #: When a sender or a client times out, unless it is heard again.
    expires_at: float = math.inf

    # Only clients have the rest.
    #: The index of its board, and the fields of `Settings` that it has set there, except the limit.
    board: int = 0
    settings: Mapping[str, int] = field(default_factory=dict)
    is_connected: bool = False
    #: When it first drew or set anything, when it last did so after a pause, and when it last did.
    first_drawn_at: float = math.inf
    began_at: float = -math.inf
    drawn_at: float = -math.inf


@dataclass(frozen=True)
class Controls:
    """What the page, WLED's clients and the schedule have decided."""

    power: Power = Power()
    #: When the server's own picture or power was last set, or a network sender began.
    changed_at: float = -math.inf
    #: When "Take back" was last used.
    taken_back_at: float = -math.inf
    ignores_senders: bool = False


class FrameShape:
    """The size of a frame, and the rows of each lane that has LEDs."""

    def __init__(self, surface: Surface) -> None:
        self.pixels, self.channels, self.sized = len(surface), surface.channels, surface.sized
        self.spans = {pin: surface.span(pin) for pin in surface.used}

    def split(self, frame: Pixels) -> dict[int, Pixels]:
        """Return a frame as `Input.lanes`. It covers every lane, even if it is short."""
        return {pin: frame[span] for pin, span in self.spans.items()}


@dataclass(frozen=True, eq=False)
class Output:
    """What the boards are to show, and what the page and the API report of it."""

    frame: Pixels
    #: The limits of the inputs on show. The boards' own are applied with them, by `Strip`.
    limits: frozenset[Limit]
    #: By a board's index, the fields of `Settings` that clients have set.
    settings: Mapping[int, Mapping[str, int]]
    #: By pin, the input that is on top.
    top: Mapping[int, Input]
    #: False only if the frame is dark or fading out.
    on: bool

    def shows(self, kind: Kind) -> bool:
        return any(each.kind == kind for each in self.top.values())


def compose(inputs: Sequence[Input], controls: Controls, shape: FrameShape, now: float) -> Output:
    """Lay the inputs over each other and apply the master power. This is a pure function.

    Clients must be listed in the order in which they connected.
    """
    has_scene = any(each.kind == Kind.SCENE for each in inputs)
    ranked = sorted(inputs, key=lambda each: (each.kind, each.began_at))
    visible = (each for each in ranked if _is_visible(each, controls, has_scene, now))
    top = {pin: each for each in visible for pin in each.lanes if pin in shape.spans}

    clients = [each for each in inputs if each.kind == Kind.CLIENT and holds(each, controls, now)]
    settings: dict[int, dict[str, int]] = {}
    for client in sorted(clients, key=lambda client: client.began_at):
        settings[client.board] = {**settings.get(client.board, {}), **client.settings}

    return Output(
        frame=_draw(top, controls, shape, now),
        limits=_limits({*top.values()}, clients),
        settings=settings,
        top=top,
        on=_is_on(top, controls),
    )


def holds(client: Input, controls: Controls, now: float) -> bool:
    """Whether a client still counts. Once this is false, it stays false."""
    if client.first_drawn_at < controls.taken_back_at:
        return False
    is_left_for_good = client.drawn_at > controls.changed_at and now < client.expires_at
    return client.is_connected or is_left_for_good


def _is_visible(each: Input, controls: Controls, has_scene: bool, now: float) -> bool:
    if each.kind == Kind.SENDER:
        # With no scene to return to, as in `bridge`, a sender's last frame stays.
        return not controls.ignores_senders and (now < each.expires_at or not has_scene)
    if each.kind == Kind.CLIENT:
        is_current = each.drawn_at > controls.changed_at or now < each.drawn_at + STREAM_S
        return holds(each, controls, now) and is_current and now < each.expires_at
    return True


def _started_while_off(each: Input, controls: Controls) -> bool:
    """Whether it is a client that started after the switch-off, and so is meant to be seen."""
    is_new = each.kind == Kind.CLIENT and each.first_drawn_at > controls.changed_at
    return is_new and not controls.power.on


def _draw(top: Mapping[int, Input], controls: Controls, shape: FrameShape, now: float) -> Pixels:
    frame = np.zeros((shape.pixels, shape.channels), np.uint8)
    power, level, end = controls.power, controls.power.level(now), 1
    for pin, each in top.items():
        lane = frame[shape.spans[pin]]
        pixels = each.lanes[pin][: len(lane), : shape.channels]
        own_level = power.brightness / FULL if _started_while_off(each, controls) else level
        lane[: len(pixels), : pixels.shape[1]] = scaled(pixels, own_level)
        if each.kind == Kind.SENDER:
            end = max(end, shape.spans[pin].start + len(pixels))
    if shape.sized:
        return frame
    # A board that does not know its LEDs gets no more than was sent or lit, to keep frames short.
    return frame[: max(end, np.flatnonzero(frame.any(axis=1)).max(initial=0) + 1)]


def _limits(on_top: set[Input], clients: Sequence[Input]) -> frozenset[Limit]:
    """Collect the limits of the inputs on top, and of the clients even where they are covered.

    A client that has ended gives way to a later one with a limit of its own, as on a board. While
    its pixels are on top, it gives way only to one that draws nothing, such as `set`, and keeps its
    lanes' limits.
    """
    limits = {limit for each in on_top if each.kind != Kind.CLIENT for limit in each.limits}
    for place, client in enumerate(clients):
        is_replaced = not client.is_connected and any(
            later.board == client.board
            and any(limit.lane is None for limit in later.limits)
            and not (later.lanes and client in on_top)
            for later in clients[place + 1 :]
        )
        if not is_replaced:
            limits |= client.limits
        elif client in on_top:
            limits |= {limit for limit in client.limits if limit.lane is not None}
    return frozenset(limit for limit in limits if limit.milliamps < math.inf)


def _is_on(top: Mapping[int, Input], controls: Controls) -> bool:
    """Work out the switch that users see. A client can light or darken the LEDs by itself."""

    def is_dark_still(each: Input, pin: int) -> bool:
        is_stream = each.is_connected and each.drawn_at > each.first_drawn_at
        is_still = each.kind == Kind.CLIENT and not is_stream
        return is_still and not each.lanes[pin].any()

    if controls.power.on:  # unless `ws2812 off` has covered every lane
        return not (top and all(is_dark_still(each, pin) for pin, each in top.items()))
    return any(
        _started_while_off(each, controls) and not is_dark_still(each, pin)
        for pin, each in top.items()
    )

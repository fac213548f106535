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
from .power import MasterPower

#: After a change on the server, a client must draw this often to stay on top.
MAX_STREAM_GAP_S = 0.25
#: A client or sender that draws after a pause this long has begun again.
PAUSE_S = 1.0


class InputKind(enum.IntEnum):
    """The kinds of input, from the lowest priority to the highest."""

    SCENE = enum.auto()
    FROZEN = enum.auto()
    SENDER = enum.auto()
    CLIENT = enum.auto()


@dataclass(frozen=True, eq=False)
class CompositorInput:
    """One supplier of pixels."""

    kind: InputKind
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
    #: When it first drew or set anything.
    first_drawn_at: float = math.inf
    #: When it last did so after a pause of `PAUSE_S`. The latest to do that is on top.
    resumed_at: float = -math.inf
    #: When it last drew or set anything.
    drawn_at: float = -math.inf


@dataclass(frozen=True)
class Controls:
    """What the page, WLED's clients and the schedule have decided."""

    power: MasterPower = MasterPower()
    #: The time of the last change that left the power on, and of the last that left it off.
    #: A change is a request that sets the scene or the power, or a network sender that begins.
    changed_at: float = -math.inf
    switched_off_at: float = -math.inf
    #: When "Take back" was last used.
    taken_back_at: float = -math.inf
    ignores_senders: bool = False

    def outdated_before(self, now: float) -> float:
        """Return the time before which a client's pixels have been overtaken by a change.

        Switching off counts only once it is dark. Otherwise the fade would uncover the scene.
        """
        is_fading_out = not self.power.on and self.power.level(now) > 0
        return self.changed_at if is_fading_out else max(self.changed_at, self.switched_off_at)


class FrameShape:
    """The size of a frame, and the rows of each lane that has LEDs."""

    def __init__(self, surface: Surface) -> None:
        self.pixels, self.channels, self.sized = len(surface), surface.channels, surface.sized
        self.spans = {pin: surface.span(pin) for pin in surface.used}

    def split(self, frame: Pixels) -> dict[int, Pixels]:
        """Return a frame as `CompositorInput.lanes`. It covers every lane, even if it is short."""
        return {pin: frame[span] for pin, span in self.spans.items()}


@dataclass(frozen=True, eq=False)
class CompositorOutput:
    """What the boards are to show, and what the page and the API report of it."""

    frame: Pixels
    #: The limits of the inputs on show. The boards' own are applied with them, by `Strip`.
    limits: frozenset[Limit]
    #: By a board's index, the fields of `Settings` that clients have set.
    settings: Mapping[int, Mapping[str, int]]
    #: By pin, the input that is on top.
    top: Mapping[int, CompositorInput]
    #: False only if the frame is dark or fading out.
    on: bool

    def shows(self, kind: InputKind) -> bool:
        return any(each.kind == kind for each in self.top.values())


def compose(
    inputs: Sequence[CompositorInput], controls: Controls, shape: FrameShape, now: float
) -> CompositorOutput:
    """Lay the inputs over each other and apply the master power. This is a pure function.

    Clients must be listed in the order in which they connected.
    """
    has_scene = any(each.kind == InputKind.SCENE for each in inputs)
    ranked = sorted(inputs, key=lambda each: (each.kind, each.resumed_at))
    visible = (each for each in ranked if _is_visible(each, controls, has_scene, now))
    top = {pin: each for each in visible for pin in each.lanes if pin in shape.spans}

    clients = [
        each for each in inputs if each.kind == InputKind.CLIENT and is_active(each, controls, now)
    ]
    settings: dict[int, dict[str, int]] = {}
    for client in sorted(clients, key=lambda client: client.resumed_at):
        settings[client.board] = {**settings.get(client.board, {}), **client.settings}

    return CompositorOutput(
        frame=_draw_frame(top, controls, shape, now),
        limits=_limits_in_force({*top.values()}, clients),
        settings=settings,
        top=top,
        on=_is_on(top, controls),
    )


def is_active(client: CompositorInput, controls: Controls, now: float) -> bool:
    """Whether a client's pixels, settings and limits still count. Once false, it stays false."""
    if client.first_drawn_at < controls.taken_back_at:
        return False
    still_applies = client.drawn_at > controls.outdated_before(now) and now < client.expires_at
    return client.is_connected or still_applies


def _is_visible(each: CompositorInput, controls: Controls, has_scene: bool, now: float) -> bool:
    if each.kind == InputKind.SENDER:
        # With no scene to return to, as in `bridge`, a sender's last frame stays.
        return not controls.ignores_senders and (now < each.expires_at or not has_scene)
    if each.kind == InputKind.CLIENT:
        is_current = (
            each.drawn_at > controls.outdated_before(now) or now < each.drawn_at + MAX_STREAM_GAP_S
        )
        return is_active(each, controls, now) and is_current and now < each.expires_at
    return True


def _started_while_off(each: CompositorInput, controls: Controls) -> bool:
    """Whether it is a client that started after the switch-off, and so is meant to be seen."""
    is_new = each.kind == InputKind.CLIENT and each.first_drawn_at > controls.switched_off_at
    return is_new and not controls.power.on


def _draw_frame(
    top: Mapping[int, CompositorInput], controls: Controls, shape: FrameShape, now: float
) -> Pixels:
    frame = np.zeros((shape.pixels, shape.channels), np.uint8)
    power, level, end = controls.power, controls.power.level(now), 1
    for pin, each in top.items():
        lane = frame[shape.spans[pin]]
        pixels = each.lanes[pin][: len(lane), : shape.channels]
        lane_level = power.brightness / FULL if _started_while_off(each, controls) else level
        lane[: len(pixels), : pixels.shape[1]] = scaled(pixels, lane_level)
        if each.kind == InputKind.SENDER:
            end = max(end, shape.spans[pin].start + len(pixels))
    if shape.sized:
        return frame
    # A board that does not know its LEDs gets no more than was sent or lit, to keep frames short.
    last_lit = np.flatnonzero(frame.any(axis=1)).max(initial=0)
    return frame[: max(end, last_lit + 1)]


def _limits_in_force(
    on_top: set[CompositorInput], clients: Sequence[CompositorInput]
) -> frozenset[Limit]:
    """Collect the limits of the inputs on top, and of the clients even if they are covered."""
    limits = {limit for each in on_top if each.kind != InputKind.CLIENT for limit in each.limits}
    for index, client in enumerate(clients):
        limits |= _limits_of_client(client, clients[index + 1 :], is_on_top=client in on_top)
    return frozenset(limit for limit in limits if limit.milliamps < math.inf)


def _limits_of_client(
    client: CompositorInput, later: Sequence[CompositorInput], *, is_on_top: bool
) -> set[Limit]:
    """Return those of a client's limits that the clients which connected `later` have not replaced.

    As on a board, a command's limit stays when it has ended, until a later command sets another.
    """
    successors = [each for each in later if each.board == client.board and sets_board_limit(each)]
    if client.is_connected or not successors:
        return {*client.limits}
    if not is_on_top:
        return set()
    # Its pixels still show, so only a command that draws nothing, such as `set`, is meant for them.
    is_replaced = any(not each.lanes for each in successors)
    return {limit for limit in client.limits if limit.lane is not None or not is_replaced}


def sets_board_limit(client: CompositorInput) -> bool:
    """Whether a client has set its board's limit, even if to none."""
    return any(limit.lane is None for limit in client.limits)


def _is_on(top: Mapping[int, CompositorInput], controls: Controls) -> bool:
    """Work out the switch that users see. A client can light or darken the LEDs by itself."""

    def is_static_black(each: CompositorInput, pin: int) -> bool:
        is_stream = each.is_connected and each.drawn_at > each.first_drawn_at
        is_static = each.kind == InputKind.CLIENT and not is_stream
        return is_static and not each.lanes[pin].any()

    if controls.power.on:  # unless `ws2812 off` has covered every lane
        return not (top and all(is_static_black(each, pin) for pin, each in top.items()))
    return any(
        _started_while_off(each, controls) and not is_static_black(each, pin)
        for pin, each in top.items()
    )

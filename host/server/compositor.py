"""Combines the scene, network senders, clients and the wiring test into a server's frame.

The table in docs/sharing.md states the rules. In this module, a *change* is a request that sets the
scene or the power, or a network sender that starts to send.
"""

import enum
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..drawing.surface import Surface
from ..limits import Limit
from ..pixels import Pixels
from ..scenes.renderer import MAX_LEVEL, scale_pixels
from .power import MasterPower

#: After a change, a client stays visible only if it draws at least this often.
MAX_STREAM_GAP_S = 0.25
#: A client or sender that draws after a longer pause than this counts as starting again.
PAUSE_S = 1.0


class InputKind(enum.IntEnum):
    """The kinds of input, from the lowest priority to the highest."""

    SCENE = enum.auto()
    FROZEN = enum.auto()
    SENDER = enum.auto()
    CLIENT = enum.auto()
    #: The page's wiring test. It replaces only the pixels of the inputs below it.
    TEST = enum.auto()


@dataclass(frozen=True, eq=False)
class CompositorInput:
    """The pixels and current limits that a scene, frozen lane, sender, client or test supplies."""

    kind: InputKind
    #: The pixels of each lane that it covers, by pin. If there are too few, the rest are dark.
    lanes: Mapping[int, Pixels] = field(default_factory=dict)
    limits: frozenset[Limit] = frozenset()
    #: When a sender or a client times out, unless it sends something before then.
    expires_at: float = math.inf

    # The remaining fields apply only to clients.
    #: The index of the client's board.
    board: int = 0
    #: The fields of `Settings` that the client has set, except the current limit and the timeout.
    settings: Mapping[str, int] = field(default_factory=dict)
    is_connected: bool = False
    #: When the client first drew or set anything.
    first_drawn_at: float = math.inf
    #: When the client last started, or resumed after `PAUSE_S`. The most recent client is on top.
    resumed_at: float = -math.inf
    #: When the client last drew or set anything.
    drawn_at: float = -math.inf


@dataclass(frozen=True)
class Controls:
    """The master power and the overrides that the page, WLED's API and the schedule control."""

    power: MasterPower = MasterPower()
    #: The time of the last change that left the power on.
    changed_at: float = -math.inf
    #: The time of the last change that left the power off.
    switched_off_at: float = -math.inf
    #: When the user last tapped "Take back", which deactivates every client that had drawn by then.
    taken_back_at: float = -math.inf
    ignores_senders: bool = False

    def outdated_before(self, now: float) -> float:
        """Return the time of the last change. Client pixels drawn before it are out of date.

        A switch-off counts only once its fade has ended. Otherwise the scene would replace the
        clients' pixels during the fade.
        """
        is_fading_out = not self.power.on and self.power.level(now) > 0
        return self.changed_at if is_fading_out else max(self.changed_at, self.switched_off_at)


class FrameShape:
    """The size of a frame, and the range of pixels that belongs to each lane with LEDs."""

    def __init__(self, surface: Surface) -> None:
        self.pixels, self.channels, self.sized = len(surface), surface.channels, surface.sized
        self.spans = {pin: surface.lane_slice(pin) for pin in surface.used_lanes}

    def split(self, frame: Pixels) -> dict[int, Pixels]:
        """Split a frame into each lane's pixels, by pin.

        Every lane gets an entry, even if the frame is too short to reach it.
        """
        return {pin: frame[span] for pin, span in self.spans.items()}


@dataclass(frozen=True, eq=False)
class CompositorOutput:
    """The frame, limits and settings for the boards, and the facts that the page reports."""

    frame: Pixels
    #: The inputs' current limits. `Strip` combines them with the boards' own limits.
    limits: frozenset[Limit]
    #: The fields of `Settings` that clients have set, by board index.
    settings: Mapping[int, Mapping[str, int]]
    #: The input that each lane shows, by pin, or that it would show without the wiring test.
    top: Mapping[int, CompositorInput]
    #: The on/off state that users see. It is False only if the frame is dark or fading out, or
    #: shows the wiring test.
    on: bool

    def shows(self, kind: InputKind) -> bool:
        """Return whether any lane shows an input of this kind."""
        return any(each.kind == kind for each in self.top.values())


def compose(
    inputs: Sequence[CompositorInput], controls: Controls, shape: FrameShape, now: float
) -> CompositorOutput:
    """Pick the highest-priority visible input for each lane, and apply the master power.

    This is a pure function. Clients must be listed in the order in which they connected.
    """
    has_scene = any(each.kind == InputKind.SCENE for each in inputs)
    ranked = sorted(inputs, key=lambda each: (each.kind, each.resumed_at))
    visible = [each for each in ranked if _is_visible(each, controls, has_scene, now)]
    covers = [(pin, each) for each in visible for pin in each.lanes if pin in shape.spans]
    # The limits and the reported power are those of what a test covers, so that starting a test
    # neither lifts a limit nor looks like a switch-on to a home automation system.
    top = {pin: each for pin, each in covers if each.kind != InputKind.TEST}

    clients = [
        each for each in inputs if each.kind == InputKind.CLIENT and is_active(each, controls, now)
    ]
    settings: dict[int, dict[str, int]] = {}
    for client in sorted(clients, key=lambda client: client.resumed_at):
        settings[client.board] = {**settings.get(client.board, {}), **client.settings}

    return CompositorOutput(
        frame=_draw_frame(dict(covers), controls, shape, now),
        limits=_limits_in_force({*top.values()}, clients),
        settings=settings,
        top=top,
        on=_is_on(top, controls),
    )


def is_active(client: CompositorInput, controls: Controls, now: float) -> bool:
    """Return whether a client's pixels, settings and limits still apply.

    The page's "Take back" button deactivates every client that had drawn by then. Otherwise a
    client is active while it is connected, and after that until its timeout or the next change. An
    inactive client never becomes active again.
    """
    if client.first_drawn_at < controls.taken_back_at:
        return False
    still_applies = client.drawn_at > controls.outdated_before(now) and now < client.expires_at
    return client.is_connected or still_applies


def _is_visible(each: CompositorInput, controls: Controls, has_scene: bool, now: float) -> bool:
    """Return whether an input's pixels may be shown now, unless a higher input covers them.

    A sender is visible until it expires, unless senders are being ignored. A client is visible
    until it expires or is taken back, or until a change replaces its idle picture.
    """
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
    """Return whether the power is off and the input is a client that first drew after that.

    The user started such a client on purpose, so it is shown although the power is off.
    """
    is_new = each.kind == InputKind.CLIENT and each.first_drawn_at > controls.switched_off_at
    return is_new and not controls.power.on


def _draw_frame(
    top: Mapping[int, CompositorInput], controls: Controls, shape: FrameShape, now: float
) -> Pixels:
    """Build the frame from each lane's top input. The master power dims all but a test."""
    frame = np.zeros((shape.pixels, shape.channels), np.uint8)
    power, level, end = controls.power, controls.power.level(now), 1
    for pin, each in top.items():
        lane = frame[shape.spans[pin]]
        pixels = each.lanes[pin][: len(lane), : shape.channels]
        lane_level = power.brightness / MAX_LEVEL if _started_while_off(each, controls) else level
        if each.kind != InputKind.TEST:
            pixels = scale_pixels(pixels, lane_level)
        lane[: len(pixels), : pixels.shape[1]] = pixels
        if each.kind == InputKind.SENDER:
            end = max(end, shape.spans[pin].start + len(pixels))
    if shape.sized:
        return frame
    # The strip lengths are unknown, so keep the frame short: end it at the last sent or lit pixel.
    last_lit = np.flatnonzero(frame.any(axis=1)).max(initial=0)
    return frame[: max(end, last_lit + 1)]


def _limits_in_force(
    on_top: set[CompositorInput], clients: Sequence[CompositorInput]
) -> frozenset[Limit]:
    """Collect the current limits of the inputs on top, and of active clients even if covered."""
    limits = {limit for each in on_top if each.kind != InputKind.CLIENT for limit in each.limits}
    for index, client in enumerate(clients):
        limits |= _limits_of_client(client, clients[index + 1 :], is_on_top=client in on_top)
    return frozenset(limit for limit in limits if limit.milliamps < math.inf)


def _limits_of_client(
    client: CompositorInput, later: Sequence[CompositorInput], *, is_on_top: bool
) -> set[Limit]:
    """Return the client's limits that the clients which connected `later` have not replaced.

    As on a board, a command's limit stays after the command exits, until a later one sets another.
    """
    successors = [each for each in later if each.board == client.board and sets_board_limit(each)]
    if client.is_connected or not successors:
        return {*client.limits}
    if not is_on_top:
        return set()
    # The client's pixels still show, so its board limit is replaced only by a command that draws
    # nothing, such as `set`.
    is_replaced = any(not each.lanes for each in successors)
    return {limit for limit in client.limits if limit.lane is not None or not is_replaced}


def sets_board_limit(client: CompositorInput) -> bool:
    """Return whether a client has set a current limit for its whole board, even "no limit"."""
    return any(limit.lane is None for limit in client.limits)


def _is_on(top: Mapping[int, CompositorInput], controls: Controls) -> bool:
    """Return the on/off state that the page and WLED's API report.

    It follows the master switch, with two exceptions. It is off if clients have left every lane
    black, as `ws2812 off` does. It is on if a client that started after the switch-off is drawing.
    """

    def is_static_black(each: CompositorInput, pin: int) -> bool:
        """Return whether the input is a non-streaming client that has left this lane black."""
        is_stream = each.is_connected and each.drawn_at > each.first_drawn_at
        is_static = each.kind == InputKind.CLIENT and not is_stream
        return is_static and not each.lanes[pin].any()

    if controls.power.on:  # unless `ws2812 off` has covered every lane
        return not (top and all(is_static_black(each, pin) for pin, each in top.items()))
    return any(
        _started_while_off(each, controls) and not is_static_black(each, pin)
        for pin, each in top.items()
    )

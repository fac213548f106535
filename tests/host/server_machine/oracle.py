"""A model of what a server should show, according to docs/sharing.md, web.md and schedule.md.

It shares no code with the host. Colours have only red and green, since blue marks limits. NaN is a
value that cannot be predicted, as in a pattern or a fade.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .sources import PINS, SCENES, limits_of, scene_on

HOUR_S, DAY_S = 3600, 86400
#: A client that drew this recently is a stream, and a change on the server leaves it on top.
STREAM_S = 0.25
#: A client that draws after a pause this long counts as starting again.
PAUSE_S = 1
UNKNOWN, BLACK = (math.nan, math.nan), (0, 0)
PICTURE, PATTERN = "the picture", "a pattern"


class FrozenLane(NamedTuple):
    pixels: np.ndarray
    limits: frozenset


class LaneModel(NamedTuple):
    """What the page has set for one lane."""

    #: A colour, `PICTURE`, `PATTERN`, or the name of a scene of the configuration.
    source: object
    on: bool = True
    brightness: int = 255
    frozen: FrozenLane | None = None


class SavedScene(NamedTuple):
    name: str
    #: By pin. Later pins look like the first.
    lane_states: tuple
    on: bool = True
    brightness: int = 255
    picture: tuple | None = None


class DailyEntry(NamedTuple):
    """A daily entry of the schedule, on the hour."""

    #: A scene's number, or None for off.
    scene: int | None
    #: Whether the entry ends half an hour later.
    has_until: bool = False


class TimerModel(NamedTuple):
    began_at: float
    minutes: int
    fades: bool
    target: int
    from_dark: bool = False

    @property
    def ends_at(self):
        return self.began_at + 60 * self.minutes


@dataclass(eq=False)
class ClientModel:
    """What the oracle knows about one client of the server."""

    #: By pin.
    pixels: dict
    #: Its own limits, and those that it may have taken over from earlier clients, as on a board.
    limits: frozenset = frozenset()
    #: A limit for the board that holds even where its pixels do not show.
    explicit_ma: float = math.inf
    is_connected: bool = False
    timeout: float = math.inf
    drawn_at: float = -math.inf
    #: Whether the client started after the last change on the server.
    is_new: bool = True
    #: Whether it has not drawn since that change. It then ends, after any fade to off.
    is_ending: bool = False
    is_outdated: bool = False
    is_taken_back: bool = False
    #: Whether `set` replaced the client's board limit after the client had exited.
    is_overruled: bool = False


@dataclass
class Expected:
    """What the LEDs should show at one moment."""

    lengths: tuple
    #: By pin, the codes before any limit. The two bounds differ only for unknown pixels or fades.
    least: dict = field(default_factory=dict)
    most: dict = field(default_factory=dict)
    #: Something has switched off, and nothing has switched on since.
    is_off: bool = False
    #: The LEDs are off, and the fade has ended.
    is_dark: bool = False
    #: The lowest limit that a client has set explicitly and that still applies.
    explicit_ma: float = math.inf
    #: Every limit of a source that may be in force. No other may dim the frame.
    possible_limits: frozenset = frozenset()
    #: Pins whose marks no longer limit the board.
    overruled: frozenset = frozenset()


class Oracle:
    """Predicts what a server shows. It has a method for each input that a server can get.

    `special_pin` is the lane that plays the show in the scene `ONE_LANE`.
    """

    def __init__(self, now, lengths, special_pin, entries):
        self.now, self.lengths, self._special_pin = now, lengths, special_pin
        self.scenes = {
            101 + n: SavedScene(name, (LaneModel(name),)) for n, name in enumerate(SCENES)
        }
        #: By hour.
        self.entries = dict(entries)
        self.on, self.brightness, self.lane_states, self.picture = (
            True,
            255,
            (LaneModel(PATTERN),),
            None,
        )
        #: The fade of the page and the schedule.
        self.fade = 0.4
        self._user_acted_at = -math.inf
        self.start()

    # Starts

    def start(self):
        """Model a server start, which forgets all earlier clients and senders."""
        #: The last is on top.
        self._clients, self._has_taken_back = [], False
        self._sender_heard_at = -math.inf
        self.reboot()

    def reboot(self):
        """Model WLED's `rb`: drop what is not saved, and apply the schedule."""
        self.timer, self.override, self._sender_stops_at = None, 0, -math.inf
        self._fade_ends_at = self._lit_until = -math.inf
        self._fading_limits = frozenset()
        self._unfreeze()
        self.change()
        moment, scene = max(each for each in self._events() if each[0] <= self.now)
        if moment >= self._user_acted_at:
            self._apply_entry(scene, fade=0)

    # The page and WLED's API

    def change(self):
        """Model a change, which ends what clients have left. After an off, that fades out first."""
        for client in self._clients:
            client.is_new, client.is_ending = False, True
        self._end_outdated()

    def change_lanes(self, before, *, was_reported_on):
        """Count an edit of lanes as a change, unless it only switches lanes off in the dark."""
        pairs = [
            (before[pin if pin < len(before) else 0], self.lane_state(pin)) for pin in range(PINS)
        ]
        changed = [(old, new) for old, new in pairs if old != new]
        if (
            was_reported_on
            or not changed
            or any(new != old._replace(on=False) for old, new in changed)
        ):
            self.change()

    def switch(self, on, fade):
        """Model a user setting the master switch. Switching off ends the timer."""
        self._set_switch(on, fade)
        if not on:
            self.timer, self._user_acted_at = None, self.now
        if not fade:
            self._lit_until = -math.inf
        self.change()

    def dim(self, brightness, fade):
        self._set_brightness(brightness)
        self._begin_fade(fade)
        self.change()

    def set_lane_states(self, pin, fade=0, **changes):
        """Change one lane, or with None all. The caller says whether that is a `change`."""
        self._begin_fade(fade)
        if "source" in changes:
            changes["frozen"] = None
        if pin is None:
            self.lane_states = tuple(
                lane_state._replace(**changes) for lane_state in self.lane_states
            )
        else:
            lane_states = [
                self.lane_state(each)
                for each in range(max(len(self.lane_states), self.pins[-1] + 1))
            ]
            lane_states[pin] = lane_states[pin]._replace(**changes)
            self.lane_states = tuple(lane_states)

    def freeze(self, pin):
        limits = self._scene_limits | self._fading_limits
        self.set_lane_states(
            pin, frozen=self.lane_state(pin).frozen or FrozenLane(self._scene_pixels(pin), limits)
        )

    def draw_pixels(self, pin, count, colour):
        """Model WLED's `i`: draw `count` pixels on the frozen pixels, or else on black."""
        under = self.lane_state(pin).frozen or FrozenLane(np.zeros((0, 2)), frozenset())
        pixels = _fit_to_length(under.pixels, max(self.lengths[pin], len(under.pixels)))
        pixels[:count] = colour
        self.set_lane_states(pin, frozen=under._replace(pixels=pixels))

    def save(self, number, name, on):
        lane_states = tuple(lane_state._replace(frozen=None) for lane_state in self.lane_states)
        picture = (
            self.picture
            if any(lane_state.source == PICTURE for lane_state in lane_states)
            else None
        )
        self.scenes[number] = SavedScene(name, lane_states, on, self.brightness, picture)

    def recall(self, number, fade):
        scene = self.scenes[number]
        self._set_brightness(scene.brightness)
        self._show(scene, fade)
        self.switch(scene.on, fade)

    def edit_schedule(self, hour, entry):
        self.entries = {at: each for at, each in (self.entries | {hour: entry}).items() if each}
        self._user_acted_at = self.now

    def start_timer(self, minutes, fades, target, fade, *, was_reported_on):
        self.timer = TimerModel(self.now, minutes, fades, target)
        self._begin_fade(fade)
        if (
            target and not was_reported_on
        ):  # the timer lights the LEDs: at once if it fades, or else at its end
            self._set_switch(fades, fade)
            if fades:
                self.brightness, self.timer = target, self.timer._replace(from_dark=True)
            self.change()

    def stop_timer(self, fade):
        self.timer = None
        self._begin_fade(fade)

    def take_back(self):
        for client in self._clients:
            client.is_taken_back = True
        self._has_taken_back = True

    def set_override(self, override):
        """Model WLED's `lor`: 1 ignores the current sender, and 2 ignores all senders."""
        self.override = 0 if override == 1 and not self.has_sender else override

    # Network senders

    def receive_sender_frame(self, colour, timeout):
        if self.now - self._sender_heard_at > PAUSE_S and not self.override:
            self.change()
        self._sender_colour, self._sender_heard_at = colour, self.now
        self._sender_stops_at = self.now + timeout

    def end_sender(self):
        self._sender_stops_at = -math.inf
        self.set_override(self.override)

    # Clients

    def connect(self, client):
        """Model a client's start. Its explicit limit replaces those of clients that have exited."""
        for earlier in self._clients:
            if client.explicit_ma < math.inf and not earlier.is_connected:
                earlier.explicit_ma = math.inf
                earlier.is_overruled |= not client.pixels
        client.limits |= self._client_limits
        self.draw(client)

    def resume(self, client):
        """Model a stream that reconnects after a restart, which switches nothing on."""
        client.is_new, client.is_taken_back, client.drawn_at = (
            False,
            self._has_taken_back,
            -math.inf,
        )
        client.limits |= self._client_limits
        self.draw(client)

    def draw(self, client):
        """Model a client drawing a frame. After a pause, that puts it on top."""
        if self.now - client.drawn_at > PAUSE_S:
            self._clients = [*(each for each in self._clients if each is not client), client]
        client.drawn_at, client.is_ending, client.is_outdated = self.now, False, False

    def disconnect(self, client, *, leaves):
        """Model a client's exit. If it `leaves`, as at Ctrl-C, its pixels are removed."""
        client.is_connected = False
        if leaves:
            self._clients.remove(client)
        self._end_outdated()

    # Time and lanes

    @property
    def next_event_at(self):
        """When the schedule or the timer next acts."""
        moments = [moment for moment, _ in self._events() if moment > self.now]
        return min(*moments, self.timer.ends_at if self.timer else math.inf)

    def wait_until(self, moment):
        """Advance the time to `moment`, which must pass at most one scheduled event."""
        before, self.now = self.now, moment
        self._end_outdated()
        self.set_override(self.override)
        if self.now >= self._fade_ends_at:
            self._fading_limits = frozenset()
        if self.timer and self.now >= self.timer.ends_at:
            target, self.timer = self.timer.target, None
            if target:
                self._set_switch(True, fade=0)
                self.brightness = target
                self._end_outdated()
            else:
                self.switch(False, fade=0)
        for at, scene in self._events():
            if before < at <= self.now:
                self._apply_entry(scene, self.fade)

    def set_lanes(self, lengths):
        self.lengths = lengths
        self.end_sender()

    # Predictions

    @property
    def pins(self):
        return [pin for pin in range(PINS) if self.lengths[pin]]

    @property
    def has_sender(self):
        return self.now < self._sender_stops_at

    @property
    def is_scene_covered(self):
        """Whether anything covers the scene, or None if a client may just have faded out."""
        if self._shows_sender or any(self.lane_state(pin).frozen for pin in self.pins):
            return True
        has_client = any(map(self._client_on, self.pins))
        return None if has_client and self._is_fading_out else has_client

    def lane_state(self, pin):
        return self.lane_states[pin if pin < len(self.lane_states) else 0]

    def expected(self):
        """Return what the LEDs should show now."""
        tops = {pin: self._client_on(pin) for pin in self.pins}
        lighting = [
            pin for pin, top in tops.items() if top and top.is_new and self._counts_as_lit(top, pin)
        ]
        is_off = self._is_covered_by_off or not (self.on or lighting)
        frozen = [
            lane_state.frozen.limits
            for lane_state in map(self.lane_state, self.pins)
            if lane_state.frozen
        ]
        limits = self._client_limits.union(self._scene_limits, self._fading_limits, *frozen)
        holding = [each for each in self._clients if not each.is_taken_back]
        staying = [each for each in holding if self._is_visible(each) and not each.is_ending]
        running = staying + [each for each in holding if each.is_connected]
        expected = Expected(
            self.lengths,
            is_off=is_off,
            is_dark=self._is_covered_by_off or (is_off and self.now >= self._lit_until),
            explicit_ma=min((each.explicit_ma for each in running), default=math.inf),
            possible_limits=limits,
            overruled=frozenset(pin for pin, top in tops.items() if top and top.is_overruled),
        )
        for pin, top in tops.items():
            pixels, (least, most) = self._undimmed(pin, top), self._levels(top)
            expected.least[pin] = np.nan_to_num(pixels, nan=0) * least
            expected.most[pin] = np.nan_to_num(pixels, nan=255) * most
        return expected

    def _undimmed(self, pin, client):
        """Return a lane's pixels before the master brightness."""
        leds, lane_state = self.lengths[pin], self.lane_state(pin)
        if client:
            return _fit_to_length(client.pixels[pin], leds)
        if self._shows_sender:
            return np.full((leds, 2), self._sender_colour)
        if not lane_state.frozen and self.now < self._fade_ends_at:
            return np.full((leds, 2), UNKNOWN)
        pixels = (
            _fit_to_length(lane_state.frozen.pixels, leds)
            if lane_state.frozen
            else self._scene_pixels(pin)
        )
        return pixels * lane_state.brightness / 255 if lane_state.on else np.zeros((leds, 2))

    def _levels(self, client):
        """Return the lowest and highest factor that the master power may apply now."""
        level = self.brightness / 255
        if not self.on:
            return (level, level) if client and client.is_new else (0, self.now < self._lit_until)
        if self.now < self._fade_ends_at:
            return 0, 1
        if (timer := self.timer) and timer.fades:
            start = 0 if timer.from_dark else level
            share = (self.now - timer.began_at) / (60 * timer.minutes)
            level = start + (timer.target / 255 - start) * share
        return level, level

    def _scene_pixels(self, pin):
        """Return the pixels that the scene draws on a lane, before any dimming."""
        colour = source = self.lane_state(pin).source
        if source in SCENES:
            return scene_on(self.lengths, source, self._special_pin)[pin]
        if source in (PICTURE, PATTERN):
            colour = (self.picture or BLACK) if source == PICTURE else UNKNOWN
        return np.full((self.lengths[pin], 2), colour, float)

    def _client_on(self, pin):
        """Return the topmost visible client on a lane, or None."""
        covering = (each for each in reversed(self._clients) if pin in each.pixels)
        return next(filter(self._is_visible, covering), None)

    def _is_visible(self, client):
        silence = self.now - client.drawn_at
        is_present = not client.is_outdated or silence < STREAM_S
        return is_present and silence < client.timeout and not client.is_taken_back

    def _counts_as_lit(self, client, pin):
        """Return whether a client lights a lane. Only one that has exited can count as an off."""
        return client.is_connected or client.pixels[pin].any()

    @property
    def _is_covered_by_off(self):
        tops = ((self._client_on(pin), pin) for pin in self.pins)
        return all(top and not self._counts_as_lit(top, pin) for top, pin in tops)

    @property
    def _is_fading_out(self):
        return not self.on and self.now < self._lit_until

    @property
    def _shows_sender(self):
        return self.has_sender and not self.override

    @property
    def _scene_limits(self):
        sources = [self.lane_state(pin).source for pin in self.pins]
        return limits_of(show for source in sources for show in SCENES.get(source, ()))

    @property
    def _client_limits(self):
        holding = (client.limits for client in self._clients if not client.is_taken_back)
        return frozenset().union(*holding)

    def _events(self):
        """Return the schedule's moments from yesterday to tomorrow, with scenes; 0 is off."""
        today, events = self.now // DAY_S * DAY_S, []
        for day in (today - DAY_S, today, today + DAY_S):
            for hour, entry in self.entries.items():
                events.append((day + hour * HOUR_S, entry.scene or 0))
                events += [(day + (hour + 0.5) * HOUR_S, 0)] * entry.has_until
        return events

    def _end_outdated(self):
        """Mark clients that a change has ended as outdated, and forget those that have exited."""
        for client in self._clients:
            client.is_outdated |= client.is_ending and not self._is_fading_out
        self._clients = [c for c in self._clients if c.is_connected or not c.is_outdated]

    def _apply_entry(self, number, fade):
        if number:
            self._show(self.scenes[number], fade)
        self._set_switch(bool(number) and self.scenes[number].on, fade)
        self.timer = None
        self.change()

    def _show(self, scene, fade):
        self._begin_fade(fade)
        self.lane_states, self.brightness = scene.lane_states, scene.brightness
        self.picture = scene.picture or self.picture

    def _set_brightness(self, brightness):
        if self.timer and brightness != self.brightness:
            self.timer = self.timer._replace(from_dark=False)
        self.brightness = brightness

    def _set_switch(self, on, fade):
        self._begin_fade(fade)
        if on and not self.on:
            self._unfreeze()
        if self.on and not on:
            self._lit_until = self.now + fade
        self.on = on

    def _begin_fade(self, fade):
        if fade:
            self._fading_limits |= self._scene_limits
            self._fade_ends_at = max(self._fade_ends_at, self.now + fade)
        if self.now < self._lit_until:
            self._lit_until = max(self._lit_until, self.now + fade)

    def _unfreeze(self):
        self.lane_states = tuple(
            lane_state._replace(frozen=None) for lane_state in self.lane_states
        )


def _fit_to_length(pixels, leds):
    """Cut pixels to a lane's length, or add dark ones."""
    fitted = np.zeros((leds, 2))
    fitted[: len(pixels)] = pixels[:leds]
    return fitted

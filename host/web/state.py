"""The state of `ws2812 web`: a server's state, with scenes, a schedule and a sleep timer."""

import logging
import math
import time
from dataclasses import replace

import numpy as np

from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import warn

from ..bridge.relay import Relay
from ..drawing.surface import Surface
from ..errors import Error
from ..pixels import Pixels
from ..scenes.lane_state import FrozenPixels, LaneState
from ..scenes.library import SceneLibrary
from ..scenes.loader import SceneLoader
from ..scenes.preset import Preset
from ..scenes.renderer import MAX_LEVEL, mix_white_into_rgb, scale_pixels
from ..scenes.scene import OFF
from ..scenes.schedule import ScheduleTracker
from ..scenes.state_file import StateFile
from ..server.compositor import CompositorInput, InputKind
from ..server.power import MasterPower, SleepTimer
from ..server.state import LiveOverride, ServerState
from .segments import Segments
from .times import describe_moment
from .wiring import WiringTestRunner

log = logging.getLogger("ws2812")

BLINK_PERIOD_S = 0.5
UNDO_WINDOW_S = 15
_DARK = np.zeros((0, 3), np.uint8)


class WebState(ServerState):
    """A server's state, extended with scenes, the schedule and the sleep timer.

    It starts from the `loaded` state file, on the `segments` that the `options` describe. Only the
    `OutputLoop`'s thread may access it.
    """

    def __init__(self, name: str, loaded: StateFile, segments: Segments, options: Options) -> None:
        super().__init__(segments.surface)
        self.name, self._loaded = name, loaded
        self.library = loaded.library.with_configuration(options)
        #: What the user has chosen to show, including the master switch and brightness.
        self.current = self._without_missing_scenes(loaded.current)
        #: The number of the scene that was last recalled or saved.
        self.last_preset_number: int | None = None
        self._undo, self._undo_until = self.current, -math.inf
        self._schedule_from = loaded.schedule_from
        self._scene_input = CompositorInput(InputKind.SCENE)
        self.wiring_test = WiringTestRunner()

        # With several ports, the options describe only one board's lanes.
        are_final = segments.known and len(options.port or ()) <= 1
        if are_final:
            self.library.check_lanes(segments.surface)
        self._use_lanes(segments, are_final=are_final)
        self.restart()

    @property
    def state_file(self) -> StateFile:
        """The contents that the state file should have now."""
        return replace(
            self._loaded,
            current=self.current.unfrozen(),
            library=self.library,
            schedule_from=self._schedule_from,
        )

    @property
    def pins(self) -> list[int]:
        """The pins that have LEDs."""
        return self.segments.surface.used_lanes

    @property
    def timer(self) -> SleepTimer:
        return self.controls.power.timer

    @property
    def matching_preset(self) -> Preset | None:
        """The library's preset that matches what is showing, or None.

        If several match, the one that was last recalled or saved is preferred.
        """
        presets = self.library.by_number.values()
        matching = (preset for preset in presets if self.current.matches(preset, self.pins))
        return max(
            matching, key=lambda preset: preset.number == self.last_preset_number, default=None
        )

    @property
    def next_event(self) -> str | None:
        """A description of the schedule's next event, such as "off on Friday at 23:00", or None."""
        schedule, now = self.library.schedule, self.wall_time()
        if not (event := schedule.next_after(now)):
            return None
        day, clock = describe_moment(event.moment, now, schedule.zone)
        return f"{event.scene or OFF} on {day} at {clock}"

    @property
    def undo(self) -> Preset | None:
        """The preset that "Undo" would restore, or None. It expires after `UNDO_WINDOW_S`."""
        return self._undo if self.now() < self._undo_until else None

    @undo.setter
    def undo(self, preset: Preset | None) -> None:
        self._undo = preset or self._undo
        self._undo_until = self.now() + UNDO_WINDOW_S if preset else -math.inf

    def wall_time(self) -> float:
        """Return the Unix time, which the schedule follows. `now` is a monotonic time."""
        return time.time()

    def attach(self, surface: Surface, relay: Relay | None) -> None:
        """Switch to the connected boards' lanes, and load the scene again for those lanes.

        `relay` supplies the frames of network senders, if the server listens for them.
        """
        super().attach(surface, relay)
        self._use_lanes(Segments(surface), are_final=True)

    def restart(self) -> None:
        """Reset the state as if the server had just started.

        This drops frozen pixels, the sleep timer, the wiring test and the sender override, restarts
        the patterns, and applies the schedule.
        """
        self.started_at, self._schedule_tracker = self.now(), ScheduleTracker()
        self._schedule_checked_at: float | None = None
        self.loader = SceneLoader(self.segments.surface)
        self.set_override(LiveOverride.NEVER)
        self.wiring_test.stop()
        self.controls = replace(self.controls, power=MasterPower(on=False))
        self._set_scene_and_power(self.current.unfrozen(), SleepTimer(), fade=0)
        self.record_change()
        self._apply_schedule(fade=0)
        self.render()

    def change(self, preset: Preset, fade: float = 0, *, sets_power: bool = False) -> None:
        """Show a preset that a user has requested, replacing the pixels that clients have left.

        `fade` is in seconds. `sets_power` says that the request set the master switch or
        brightness, even if to the same value. Switching off stops the sleep timer and the wiring
        test.
        """
        if (
            not sets_power
            and not self.compose().on
            and _only_switches_lanes_off(self.current, preset)
        ):
            self.change_behind_clients(preset)  # a normal change would undo `ws2812 off`
            return
        timer = self.timer
        if sets_power and not preset.on:
            timer, self._schedule_from = timer.stopped(), self.wall_time()
            self.wiring_test.stop()
        elif preset.brightness != self.current.brightness:
            timer = replace(timer, fades_from_zero=False)
        self._set_scene_and_power(preset, timer, fade)
        if sets_power and not fade:  # even if a fade to the same level is under way
            self.controls = replace(self.controls, power=replace(self.controls.power, fade=0))
        self.record_change()

    def change_behind_clients(self, preset: Preset) -> None:
        """Change the scene without a fade, keeping any clients' pixels on top of it."""
        self._set_scene_and_power(preset, self.timer, fade=0)

    def recall(self, preset: Preset, fade: float) -> None:
        """Show one of the library's presets, fading to it over `fade` seconds."""
        self.last_preset_number = preset.number
        self.change(self.current.after_recall(preset), fade, sets_power=True)

    def set_timer(self, timer: SleepTimer, fade: float = 0) -> None:
        """Start, change or stop the sleep timer.

        If the LEDs are off and the timer's target is above 0, a fading timer switches them on now
        and fades up from 0. A timer that does not fade switches them on when it ends.
        """
        if timer.ends_at is not None and timer.target and not self.compose().on:
            rising = {"on": True, "brightness": timer.target} if timer.fades else {"on": False}
            self._set_scene_and_power(
                self.current.with_changes(rising), replace(timer, fades_from_zero=timer.fades), fade
            )
            self.record_change()
        else:
            self._set_scene_and_power(self.current, timer, fade)

    def edit_schedule(self, library: SceneLibrary) -> None:
        """Switch to a library with an edited schedule, whose entries apply only from now on."""
        self._apply_schedule(self.library.fade)  # first, so an entry that is due now is not lost
        self.library, self._schedule_from = library, self.wall_time()

    def was_switched_off_since(self, moment: float) -> bool:
        """Return whether the LEDs are off because of a user's or client's action after `moment`."""
        output = self.compose()
        times = [self.controls.switched_off_at, *(each.drawn_at for each in output.top.values())]
        return not output.on and max(times) > moment

    def capture_lane(self, pin: int) -> FrozenPixels:
        """Return the pixels that a lane's pattern shows now, before dimming, to freeze the lane."""
        pixels = self.loader.undimmed_frame(self.now())[self.shape.spans[pin]]
        rgbw = np.pad(pixels, ((0, 0), (0, 4 - pixels.shape[1])))
        return FrozenPixels(rgbw.tobytes(), self.loader.limits)

    def render(self) -> None:
        """Render the scene's next frame for `compose`, unless it is off or a sender covers it."""
        now = self.now()
        is_covered = self.sender and not self.controls.ignores_senders and self._sender_input
        is_visible = self.controls.power.level(now) > 0 and not is_covered
        frame = self.loader.frame(now) if is_visible else _DARK
        limits = self.loader.limits if is_visible else frozenset()  # valid after `frame`
        self._scene_input = CompositorInput(InputKind.SCENE, self.shape.split(frame), limits)

    def tick(self) -> None:
        """Do the periodic work, which here includes the sleep timer and the schedule."""
        super().tick()
        if (timer := self.timer).seconds_left(self.now()) == 0:
            if timer.target:
                end = self.current.with_changes({"on": True, "brightness": timer.target})
                self._set_scene_and_power(end, timer.stopped(), fade=0)
            else:
                self.change(self.current.with_changes({"on": False}), sets_power=True)
        self._apply_schedule(self.library.fade)

    def _own_inputs(self, now: float) -> list[CompositorInput]:
        """Return the inputs for the scene, the wiring test, and each frozen or blinking lane."""
        inputs = [self._scene_input, *self.wiring_test.inputs(self.shape, now)]
        for pin, span in self.shape.spans.items():
            if (lane := self.current.lane(pin)).is_frozen:
                pixels = _draw_frozen_lane(lane, span.stop - span.start, now)
                has_white = self.segments.surface.lanes[pin].channels == 4
                pixels = pixels if has_white else mix_white_into_rgb(pixels)
                limits = lane.frozen.limits if lane.frozen else frozenset()
                inputs.append(CompositorInput(InputKind.FROZEN, {pin: pixels}, limits))
        return inputs

    def _set_scene_and_power(self, preset: Preset, timer: SleepTimer, fade: float) -> None:
        """Make the preset current, and set the master power and the sleep timer to match.

        The power fades over `fade` seconds. The scene cross-fades too, but only if the old scene
        was visible.
        """
        now, power = self.now(), self.controls.power
        was_visible = power.level(now) > 0 and self.compose().shows(InputKind.SCENE)
        if (preset.on, preset.brightness, timer) != (power.on, power.brightness, power.timer):
            power = power.with_fade_to(preset.on, preset.brightness, timer, now, fade)
        self.current, self.controls = preset, replace(self.controls, power=power)
        # The compositor applies the master switch and brightness.
        undimmed = replace(preset, on=True, brightness=MAX_LEVEL)
        self.loader.show(self.library, undimmed, now, fade if was_visible else None)

    def _use_lanes(self, segments: Segments, *, are_final: bool) -> None:
        """Switch to new lanes, and load and render the scene for them.

        `are_final` says that these are the real lanes. Presets from older state files, which count
        only the lanes with LEDs, can then be indexed by pin.
        """
        self.segments, self.loader = segments, SceneLoader(segments.surface)
        self.wiring_test.move_to(segments.surface)
        if are_final:
            self.library = self.library.indexed_by_pin(self.pins)
            self.current = self.current.indexed_by_pin(self.pins)
        self._set_scene_and_power(self.current, self.timer, fade=0)
        self.render()

    def _apply_schedule(self, fade: float) -> None:
        """Show the schedule entry that has become due, if any, and log skipped entries."""
        schedule, now = self.library.schedule, self.wall_time()
        before, self._schedule_checked_at = self._schedule_checked_at, now
        for entry, reason in [] if before is None else schedule.skipped_between(before, now):
            log.warning("schedule: %s at %s is skipped: %s", entry.scene or OFF, entry.at, reason)
        if not (event := self._schedule_tracker.due(schedule, now)):
            return
        # After a start, or once the clock has been set, the entry that is due may be older than the
        # user's last action, and must not undo it. The exception is a clock that has been set back
        # to before that action.
        predates_user_action = event.moment < self._schedule_from
        clock_went_back = before is not None and now < self._schedule_from
        if predates_user_action and not clock_went_back:
            return
        try:
            preset = self.library.find_by_name(event.scene) if event.scene else None
        except Error as error:
            warn(f"the schedule's entry at {event.entry.at} is skipped: {error}")
            return
        if preset:
            self.last_preset_number = preset.number
        shown = (
            self.current.after_recall(preset)
            if preset
            else self.current.with_changes({"on": False})
        )
        self._set_scene_and_power(shown, self.timer.stopped(), fade)
        self.record_change()
        log.warning("schedule: %s now; next, %s", event.scene or OFF, self.next_event or "nothing")

    def _without_missing_scenes(self, preset: Preset) -> Preset:
        """Return the preset without references to scenes that are no longer configured."""
        known = {each.name for each in self.library.configured}
        lanes = (lane if lane.scene in known else replace(lane, scene="") for lane in preset.lanes)
        return replace(preset, lanes=tuple(lanes))


def _only_switches_lanes_off(old: Preset, new: Preset) -> bool:
    """Return whether the lanes differ, and only in that `new` has some of them switched off."""
    pins = range(max(len(old.lanes), len(new.lanes)))
    changed = [pin for pin in pins if new.lane(pin) != old.lane(pin)]
    return bool(changed) and all(
        new.lane(pin) == replace(old.lane(pin), on=False) for pin in changed
    )


def _draw_frozen_lane(lane: LaneState, count: int, now: float) -> Pixels:
    """Return the pixels of a frozen or blinking lane, with its brightness and direction applied."""
    pixels = np.zeros((count, 4), np.uint8)
    if lane.blinks:
        if now % BLINK_PERIOD_S < BLINK_PERIOD_S / 2:
            pixels[:] = lane.colour if any(lane.colour) else LaneState.colour
    elif lane.frozen:
        frozen = np.frombuffer(lane.frozen.rgbw, np.uint8).reshape(-1, 4)[:count]
        pixels[: len(frozen)] = frozen
    level = lane.brightness / MAX_LEVEL if lane.on else 0.0
    return scale_pixels(pixels[::-1] if lane.reverse else pixels, level)

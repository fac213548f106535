"""What the site's thread and the board's thread share."""

import logging
import math
import threading
import time
from dataclasses import dataclass, replace
from datetime import datetime
from enum import IntEnum

import numpy as np

from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import warn

from ..bridge.canvas import Sender
from ..bridge.server import Server
from ..errors import Error
from ..pixels import Pixels
from ..scenes.looks import State
from ..scenes.renderer import FULL, scaled
from ..scenes.saved import Saved
from ..scenes.scene import OFF
from ..scenes.schedule import Timekeeper
from ..scenes.staged import Staged, picture_path
from ..scenes.uploaded_image import UploadedImage
from ..sharing.guests import Guests
from .dimmer import Dimmer, Timer
from .presets import Presets
from .projector import Projector
from .segments import Segments
from .store import Store

log = logging.getLogger("ws2812")


class Override(IntEnum):
    """For how long network senders are ignored. The numbers are WLED's."""

    NEVER = 0
    THIS_ONE = 1
    ALWAYS = 2


@dataclass(frozen=True)
class Report:
    """How the board is doing."""

    board: str = ""
    #: The first board's name for `--board`, unless it is the usual one.
    other_board: str | None = None
    #: Why there is no board just now.
    trouble: str | None = "Starting"
    fps: float = 0
    still: bool = False
    current_ma: float = 0
    #: 0 is no limit.
    limit_ma: float = 0
    link_errors: int = 0
    #: The port of WLED's realtime protocol, if the bridge has it.
    realtime_port: int = 0
    #: The size of the picture that senders give, if they do not give LEDs.
    canvas: tuple[int, int] | None = None


class Hub:
    """Each attribute is replaced whole, so any thread may read it."""

    def __init__(
        self, name: str, store: Store, lanes: Segments, options: Options | None = None
    ) -> None:
        self.name, self.store = name, store
        # The site writes these,
        self.presets = Presets.of(store.opened.library, options := options or Options())
        self.state = self._without_lost_scenes(store.opened.state)
        #: The number of the scene that was last recalled or saved.
        self.chosen: int | None = None
        # and the board's thread these.
        self.lanes = lanes
        self.report = Report()
        self.bridge: Server | None = None
        self.guests: Guests | None = None
        #: What the LEDs were last sent.
        self.frame: Pixels | None = None

        self._changing = threading.RLock()
        if lanes.known and len(options.port or ()) <= 1:  # or these are only one board's lanes
            for scene in self.presets.configured.values():
                scene.scene(lanes.surface)  # it refuses a lane that is not there
        self.restart()

    @property
    def sender(self) -> Sender | None:
        if self.guests and self.guests.are_drawing:
            return Sender("ws2812", "localhost", math.inf)
        return self.bridge.sender if self.bridge else None

    @property
    def is_on(self) -> bool:
        """For the page's switch, which must light what `ws2812 off` has left dark."""
        is_covered = self.guests and self.guests.are_drawing and not self.guests.are_here
        return self.state.on and not (is_covered and not np.any(self.frame))

    @property
    def preset(self) -> Saved | None:
        """The scene on show. Of several that are alike, the one that was asked for."""
        shown = replace(self.state.as_saved(), looks=self.state.looks)
        alike = (scene for scene in self.presets.scenes.values() if scene.state == shown)
        return max(alike, key=lambda scene: scene.number == self.chosen, default=None)

    @property
    def coming(self) -> str | None:
        """The schedule's next entry, by this computer's clock."""
        if not (event := (schedule := self.presets.schedule).next_after(time.time())):
            return None
        when = datetime.fromtimestamp(event.moment, schedule.zone)
        return f"{event.scene or OFF} on {when:%A} at {when:%H:%M}"

    def restart(self) -> None:
        """Only what is saved stays, and the schedule's entry that is in force applies again."""
        self.started_at, self.override = time.perf_counter(), Override.NEVER
        self.state = self.state.uncovered()
        self.dimmer, self._timekeeper = Dimmer(0), Timekeeper()
        self.use_lanes(self.lanes)
        self._keep_schedule(fade=0)

    def use_lanes(self, lanes: Segments) -> None:
        with self._changing:
            self.projector, self.lanes = Projector(lanes.surface), lanes
            self.change(self.state)

    def change(self, state: State, fade: float = 0, timer: Timer | None = None) -> None:
        """Switching off ends the timer."""
        with self._changing:
            now, dimmer = time.perf_counter(), self.dimmer
            timer = timer or dimmer.timer
            if self.state.on and not state.on:
                timer = replace(timer, ends_at=None)
            self.state = state
            if self.guests:
                self.guests.make_way()
            self.dimmer = dimmer.turned(state.on * state.brightness, timer, now, fade)
            undimmed = self.staged(replace(state, brightness=FULL))
            self.projector.show(undimmed, now, fade if dimmer.at(now) else 0)

    def recall(self, scene: Saved, fade: float) -> None:
        self.chosen = scene.number
        self.change(self.state.recalling(scene.state), fade)

    def keep_time(self) -> None:
        """Applies the schedule, and the end of the timer."""
        if (timer := self.dimmer.timer).left(time.perf_counter()) == 0:
            end = {"on": True, "brightness": timer.target} if timer.target else {"on": False}
            self.change(self.state.changed(end), timer=replace(timer, ends_at=None))
        self._keep_schedule(self.presets.library.fade)

    def staged(self, state: State) -> Staged:
        return Staged(state, self.store.path, self.presets.configured)

    def paint(self) -> Pixels:
        """Before the master's dimming."""
        if self.dimmer.at(now := time.perf_counter()):
            return self.projector.frame(now)
        return np.zeros((self.lanes.leds, self.lanes.channels), np.uint8)

    def dimmed(self, frame: Pixels) -> Pixels:
        """And covered by what other programs draw. One that comes while we are off does show."""
        state, level = self.state, self.dimmer.at(time.perf_counter()) / FULL
        frame, level_of_new = scaled(frame, level), level if state.on else state.brightness / FULL
        return self.guests.cover(frame, level, level_of_new) if self.guests else frame

    def add_picture(self, data: bytes) -> str:
        """It is kept only if it can be shown. This may take seconds."""
        path = picture_path(self.store.path, picture := self.store.add_picture(data))
        try:
            UploadedImage(path, surface := self.lanes.surface).seconds(surface)
        except Error:
            path.unlink()
            raise
        return picture

    def _keep_schedule(self, fade: float) -> None:
        if not (event := self._timekeeper.due(self.presets.schedule, time.time())):
            return
        try:
            if event.scene:
                self.recall(self.presets.named(event.scene), fade)
            else:
                self.change(self.state.changed({"on": False}), fade)
        except Error as error:
            warn(f"the schedule's entry at {event.entry.at} is left out: {error}")
        else:
            log.warning("schedule: %s now; next, %s", event.scene or OFF, self.coming or "nothing")

    def _without_lost_scenes(self, state: State) -> State:
        known = self.presets.configured
        looks = (look if look.scene in known else replace(look, scene="") for look in state.looks)
        return replace(state, looks=tuple(looks))

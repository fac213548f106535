"""Records scenes into a show file."""

import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO

from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import white_balance_warning
from amaranth_ws2812.shared.options.recorded import options_to_record
from amaranth_ws2812.shared.protocol.shows import LONGEST_FRAME_MS
from amaranth_ws2812.shared.show_file import MAX_BYTES, ShowEntry
from amaranth_ws2812.shared.support.errors import warn

from ..drawing.surface import Frame, Surface
from ..limits import Limit, drop_overridden_limits, limits_of, with_limits
from ..playing.cue import Cue
from ..playing.show_writer import ShowWriter, stored_bytes, too_large_error
from .loops import loop_seconds, looping_cues
from .renderer import Renderer
from .scene import Scene
from .sources import DEFAULT_SECONDS, PatternSource, SolidSource

#: Half the rate of live playback, so that a recording takes half as much flash.
PATTERN_FPS = 30
#: A long recording's size is estimated from this many frames, and may be too high by this factor.
SAMPLES, SAMPLING_ERROR = 200, 1.1


def write_show(file: BinaryIO, surface: Surface, scenes: Mapping[str, Scene]) -> None:
    """Record scenes into a show file with the default options: one show for each named scene."""
    recorder = Recorder(surface)
    for name, scene in scenes.items():
        recorder.add_scene(name, scene)
    for _ in recorder.write(file):
        pass


class Recorder:
    """Collects shows and writes them as one show file, with the lowest of their current limits.

    Each show lasts at most `seconds`, and its patterns are drawn at `fps`. `explicit_limits` are
    the limits that the user gave, as `limits.explicit_limits` returns them. They override the
    limits of the sources.
    """

    def __init__(
        self,
        surface: Surface,
        seconds: float | None = None,
        fps: float | None = None,
        explicit_limits: Mapping[int | None, float] | None = None,
    ) -> None:
        self._surface, self._max_seconds, self._step = surface, seconds, 1 / (fps or PATTERN_FPS)
        #: Each show's name, cues and maximum length in seconds.
        self.shows: list[tuple[str, Iterable[Cue], float | None]] = []
        self._expected_bytes = 0.0
        self._explicit_limits, self._limits = explicit_limits or {}, frozenset[Limit]()

    def add_cues(self, name: str, cues: Iterable[Cue], limits: frozenset[Limit]) -> None:
        """Add a show that consists of these cues, and note the current limits that it needs."""
        self._limits |= limits
        self.shows.append((name, cues, self._max_seconds))

    def add_scene(self, name: str, scene: Scene) -> None:
        """Add a scene as a show, made to loop seamlessly where possible.

        Raise `Error` at once if its patterns would clearly make the file too large.
        """
        surface, step, sources = self._surface, self._step, [each.source for each in scene.layers]
        if any(isinstance(each, PatternSource) and each.pattern == "clock" for each in sources):
            warn("a recorded clock shows the time of its recording forever")
        if not (seconds := loop_seconds(scene, surface, step, self._max_seconds)):
            self.add_cues(name, Renderer(surface, scene).cues(step), scene.limits(surface))
            return
        if all(isinstance(each, PatternSource | SolidSource) for each in sources):
            self._check_estimated_size(scene, seconds)
        self._limits |= scene.limits(surface)
        self.shows.append((name, looping_cues(scene, surface, step, seconds), seconds))

    def write(self, file: BinaryIO, order: str | None = None) -> Iterator[tuple[ShowEntry, int]]:
        """Write the show file, yielding each show and its size in bytes as it is written.

        The file is complete only when the iterator is exhausted. `order` is the colour order for
        the file's label, which release 0.2's builds read.
        """
        surface = self._surface
        if warning := white_balance_warning(surface.lanes, surface.installation.boards[0].settings):
            warn(warning)
        lengths, notes = surface.lengths, options_to_record(self._installation_with_limits())
        lengths = lengths[: max(surface.used_lanes, default=0) + 1]
        writer = ShowWriter(file, lengths, surface.channels, order, notes=notes)
        for name, cues, seconds in self.shows:
            show = writer.add(name, self._timed_frames(cues, seconds))
            yield show, writer.size - show.start
        writer.finish()

    def _installation_with_limits(self) -> Installation:
        """Return the surface's installation, with the current limits to store in the file.

        Warn of any limit that the LEDs exceed even when dark.
        """
        installation = self._surface.installation
        source_limits = drop_overridden_limits(self._limits, self._explicit_limits)
        board, *others = installation.boards
        for limit in sorted(source_limits, key=str):
            lanes = self._surface.lanes if limit.lane is None else [self._surface.lanes[limit.lane]]
            if limit.milliamps <= (idle_ma := sum(lane.idle_ma for lane in lanes)):
                warn(f"{limit}, and the dark LEDs already draw {idle_ma:g} mA; they will stay dark")
        return replace(
            installation, boards=(with_limits(board, limits_of(board) | source_limits), *others)
        )

    def _timed_frames(
        self, cues: Iterable[Cue], seconds: float | None
    ) -> Iterator[tuple[float, bytes]]:
        """Yield each cue's length in ms and its bytes, stopping after `seconds` if given."""
        left = seconds or float("inf")
        for cue in cues:
            still_seconds = seconds or DEFAULT_SECONDS
            duration = still_seconds if cue.seconds is None else min(cue.seconds, left)
            yield 1000 * duration, self._wire_bytes(cue.draw())
            if (left := left - duration) < 1e-6:
                return

    def _wire_bytes(self, frame: Frame) -> bytes:
        """Convert a frame to the bytes that are stored for the LEDs."""
        return self._surface.for_wire(self._surface.pixels_from_frame(frame)).tobytes()

    def _check_estimated_size(self, scene: Scene, seconds: float) -> None:
        """Estimate a scene's recorded size, and raise `Error` if the file would be too large.

        Frames are sampled from the whole show, since its beginning may compress worse than the
        rest.
        """
        moves = any(isinstance(layer.source, PatternSource) for layer in scene.layers)
        frames = seconds / min(self._step if moves else seconds, LONGEST_FRAME_MS / 1000)
        if frames <= 5 * SAMPLES:  # short enough to just record and see
            return
        # Sample copies of the sources: a copy reloads a user's pattern, which may keep state.
        layers = (replace(each, source=replace(each.source)) for each in scene.layers)  # type: ignore[type-var]
        frame = Renderer(self._surface, replace(scene, layers=tuple(layers))).frame
        rng = random.Random(0)
        times = (seconds * (number + rng.random()) / SAMPLES for number in range(SAMPLES))
        mean_bytes = sum(stored_bytes(self._wire_bytes(frame(t))) for t in times) / SAMPLES
        self._expected_bytes += frames * mean_bytes
        if self._expected_bytes > SAMPLING_ERROR * MAX_BYTES:
            raise too_large_error(f"would be about {self._expected_bytes / 2**20:,.0f} MiB, and so")

"""`record`."""

import argparse
import contextlib
import math
import os
import random
import signal
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ws2812_shared.lane import in_use
from ws2812_shared.options import values
from ws2812_shared.options.lengths import format_leds
from ws2812_shared.options.precedence import lanes_described
from ws2812_shared.options.resolve import resolve
from ws2812_shared.options.table import LAYOUT
from ws2812_shared.program import Commands
from ws2812_shared.protocol.shows import LONGEST_FRAME_MS, MAX_SHOWS
from ws2812_shared.show_file import MAX_BYTES, ShowFile, as_row
from ws2812_shared.support.errors import choose, warn
from ws2812_shared.support.progress import waiting

from ..drawing.patterns import PATTERNS, Pattern, find_pattern, options_of, signs
from ..drawing.surface import ASSUMED_LEDS, Surface
from ..errors import Error
from ..playing import files, shows
from ..playing.cue import Cue
from ..playing.playlist import FPS_RANGE, Reel, pattern_cues
from ..playing.show_writer import ShowWriter, stored_bytes, too_large
from .showing import add_pattern_options

#: Of a pattern or a still, which have no length of their own.
USUAL_SECONDS = 10
#: Half of the live rate, and so half of the flash.
PATTERN_FPS = 30
#: A show's times are whole ms.
MAX_FPS = 1000
STYLES = ("speed", "palette", "colour", "text", "font")
#: A long pattern's size is estimated from so many frames, and may be so much too high.
SAMPLES, SAMPLING_ERROR = 200, 1.1

Named = tuple[str, Iterable[Cue]]


def record(arguments: argparse.Namespace) -> None:
    """record files and patterns as a show that a board plays with no computer"""
    sources = Sources(arguments)
    playlist = [show for name in arguments.inputs for show in sources.shows_in(name)]
    sources.warn_of_unused()
    if len(playlist) > MAX_SHOWS:
        raise Error(f"a file holds at most {MAX_SHOWS} shows, not {len(playlist)}")

    surface, lines = sources.surface, []
    with _replacing(arguments.output) as file, waiting("recording") as step:
        writer = ShowWriter(file, surface.lengths, surface.channels, sources.order)
        for number, (name, cues) in enumerate(playlist, 1):
            step(f"recording {name}")
            show = writer.add(name, _timed_pixels(cues, surface, sources.seconds))
            size = writer.size - show.start
            lines.append(f"{number:>2}  {as_row(show.name, show.ms)} {size:>11,} bytes")
        writer.finish()
    print("\n".join(lines))
    print(f"{arguments.output}: {writer.size:,} bytes, for --leds {format_leds(surface.lengths)}")


class Sources:
    """Opens the inputs, and notes which options they used."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self._style = {name: getattr(arguments, name) for name in STYLES}
        self._style["speed"] = arguments.speed and values.number(arguments.speed)
        self._fps = None if arguments.fps is None else values.number(arguments.fps)
        self.seconds = None if arguments.seconds is None else values.seconds(arguments.seconds)
        if self._fps is not None and not FPS_RANGE[0] <= self._fps <= MAX_FPS:
            raise Error(f"a show's frame rate must be from {FPS_RANGE[0]} to {MAX_FPS}")
        if self.seconds is not None and self.seconds < 1 / MAX_FPS:
            raise Error("--seconds must be 0.001 or more")
        if arguments.start_channel == 0:
            raise Error("--start-channel: channels count from 1")
        self._start_channel = arguments.start_channel or 1
        self._expected_bytes = 0.0
        self._unused = [
            name for name in (*STYLES, "fps", "start_channel") if getattr(arguments, name)
        ]
        paths = [Path(name) for name in arguments.inputs if not _is_pattern(name)]
        self._unused += [] if paths else arguments.options.typed("scale")
        for path in paths:
            files.check_readable(path)
        _check_output(arguments.output, [Path(name) for name in arguments.inputs])

        options = arguments.options
        if not lanes_described(options) and not options.matrix and not options.map:
            options = files.with_lanes_of(paths, options, self._start_channel)
        self.surface = Surface.planned(installation := resolve(options))
        if not installation.sized and not self.surface.laid_out:
            warn(f"assuming {ASSUMED_LEDS} LEDs; --leds gives the real number")
        orders = {lane.order for lane in in_use(self.surface.lanes)}
        if len(orders) > 1:
            warn(
                "a show does not keep each lane's order; give `build` the same --config or --order"
            )
        is_given = any(each.given("order", "chip") for each in (options, *(options.lane or ())))
        #: For the show's label.
        self.order = orders.pop() if len(orders) == 1 and is_given else None

    def shows_in(self, name: str) -> list[Named]:
        path = Path(name)
        if _is_pattern(name):
            return [(path.stem, self._pattern(name))]
        if files.is_show(path):
            file = ShowFile(path)
            shows.check(file, self.surface, warn)
            files.warn_of_layout(path, self.surface, warn)
            return [(show.name, shows.cues(file, show, self.surface)) for show in file.shows]
        is_sequence = files.is_sequence(path)
        playlist = Reel(
            [path], self.surface, self._fps, start_channel=self._start_channel if is_sequence else 1
        )
        self._used(*["start_channel"] * is_sequence, *["fps"] * (not playlist.is_still))
        return [("input" if path == files.STANDARD_INPUT else path.stem, playlist)]

    def warn_of_unused(self) -> None:
        for name in self._unused:
            warn(f"--{name.replace('_', '-')} had no effect: none of the inputs takes it")

    def _pattern(self, name: str) -> Iterator[Cue]:
        plain = find_pattern(name)
        if plain is PATTERNS["clock"]:
            warn("a recorded clock shows the time of its recording for ever")
        taken = options_of(plain)
        self._used("fps", *taken)
        style = {option: self._style[option] for option in taken}
        pattern, step = find_pattern(plain, **style), 1 / (self._fps or PATTERN_FPS)
        seconds = self._text_seconds() if plain is signs.text else self.seconds or USUAL_SECONDS

        frames = seconds / min(step, LONGEST_FRAME_MS / 1000)
        if frames > 5 * SAMPLES:  # fewer are soon recorded
            # A user's file is loaded again, in case it keeps state.
            sampled = find_pattern(name, **style) if name.lower().endswith(".py") else pattern
            self._expected_bytes += frames * _usual_bytes(sampled, self.surface, seconds)
            if self._expected_bytes > SAMPLING_ERROR * MAX_BYTES:
                raise too_large(f"would be about {self._expected_bytes / 2**20:,.0f} MiB, and so")
        return pattern_cues(pattern, self.surface, step, seconds)

    def _text_seconds(self) -> float:
        """Whole passes, so that the show loops with no jump."""
        surface, style = self.surface, self._style
        parts = map(surface.part, surface.used) if surface.is_divided else [surface]
        one = max(signs.pass_seconds(part.layout, style["text"], style["font"]) for part in parts)
        one /= style["speed"] or 1
        if self.seconds and self.seconds < one and style["text"]:
            warn(f"--seconds cuts the text short: one pass takes {math.ceil(one * 10) / 10:g} s")
        return self.seconds or one * math.ceil(USUAL_SECONDS / one)

    def _used(self, *names: str) -> None:
        self._unused = [name for name in self._unused if name not in names]


def _is_pattern(name: str) -> bool:
    """A bare word is a pattern's name, unless there is such a file."""
    if name.lower().endswith(".py"):
        return True
    if not name.isidentifier() or Path(name).is_file() or Path(name).is_fifo():
        return False
    return bool(choose("file or pattern", name, PATTERNS))


def _timed_pixels(
    cues: Iterable[Cue], surface: Surface, seconds: float | None
) -> Iterator[tuple[float, bytes]]:
    left = seconds or float("inf")
    for cue in cues:
        lasts = (seconds or USUAL_SECONDS) if cue.seconds is None else min(cue.seconds, left)
        yield 1000 * lasts, _pixels(cue, surface)
        if (left := left - lasts) < 1e-9:
            return


def _pixels(cue: Cue, surface: Surface) -> bytes:
    return surface.for_wire(surface.leds_of(cue.draw())).tobytes()


def _usual_bytes(pattern: Pattern, surface: Surface, seconds: float) -> float:
    """Of a frame, from all over the show, since its beginning may be the busiest part."""
    chance = random.Random(0)
    times = [seconds * (number + chance.random()) / SAMPLES for number in range(SAMPLES)]
    cues = pattern_cues(pattern, surface, 1, seconds, times)
    return sum(stored_bytes(_pixels(cue, surface)) for cue in cues) / SAMPLES


def _check_output(output: Path, inputs: list[Path]) -> None:
    if not output.parent.is_dir() or (output.exists() and not output.is_file()):
        raise Error(f"cannot write {output}: name a file in a folder that exists")
    is_input = output.exists() and any(path.exists() and path.samefile(output) for path in inputs)
    if is_input and not files.is_show(output):
        raise Error(f"{output} is one of the inputs; give -o another name")


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """An earlier file stays as it is unless the new one is whole."""
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    with _stopping_as_by_ctrl_c():
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _stopping_as_by_ctrl_c() -> Iterator[None]:
    """For the signals that would end the program with no tidying. One that is ignored stays so."""
    with contextlib.ExitStack() as restore:
        for name in ("SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK"):
            if (number := getattr(signal, name, 0)) and signal.getsignal(number) == signal.SIG_DFL:
                with contextlib.suppress(ValueError):  # this is not the main thread
                    signal.signal(number, signal.default_int_handler)
                    restore.callback(signal.signal, number, signal.SIG_DFL)
        yield


def add_to(commands: Commands) -> None:
    parser = commands.add(
        "record", record, uses=("leds", "order", "chip", "lane", "extract_white", "group", LAYOUT)
    )
    option = parser.add_argument
    option("inputs", nargs="+", metavar="INPUT", help="a file that `play` takes, or a pattern")
    option("-o", "--output", type=Path, required=True, metavar="FILE")
    option("--seconds", metavar="S", help="the most of each input; patterns and stills last 10")
    option("--fps", metavar="N", help="in place of a file's own rate, or of 30 for patterns")
    option("--start-channel", type=values.whole, metavar="N", help="the FSEQ channel of LED 0")
    add_pattern_options(parser)

"""Benchmarks `play --port preview://` in a new process, in a terminal, on one core."""

import os
import re
import sys
import time
from pathlib import Path

from amaranth_ws2812.host.playing import fseq
from amaranth_ws2812.shared.support.errors import Error, warn

from . import content
from .terminal import ProgramInTerminal
from .workers import Row

LEDS = "24x448"
SECONDS = 20


def play(path: Path, seconds: float | None) -> Row:
    """Play a sequence in the preview, and return its start-up time, frame rate and CPU use.

    Play `seconds` from the middle of the sequence, or all of it if `seconds` is None.
    """
    with path.open("rb") as file:
        header = fseq.FseqHeader.read(file)
    arguments = ["play", str(path), "--leds", LEDS, "--port", "preview://"]
    if seconds:
        start = max(header.frames * header.step_ms / 1000 - seconds, 0) // 2
        arguments += ["--from", str(start), "--seconds", str(seconds)]
    load = os.getloadavg()[0]
    cpu_before = sum(os.times()[2:4])
    with ProgramInTerminal(*arguments) as program:
        program.process.wait()
    core_share = (sum(os.times()[2:4]) - cpu_before) / (time.perf_counter() - program.started_at)
    first_s, last_line = program.first_leds_s, program.last_line
    if not (status := re.match(r"(\d+) frames, (\S+) a second, (\d+) skipped", last_line)):
        raise Error(f"{path} did not play: {last_line}")
    replaced = re.search(r"(\d+) replaced", last_line)
    return {
        "show": path.stem,
        "first_leds_s": first_s and round(first_s, 2),
        "own_fps": round(1000 / header.step_ms, 1),
        "fps": float(status[2]),
        "frames": int(status[1]),
        "skipped": int(status[3]) + (int(replaced[1]) if replaced else 0),
        "percent_of_core": round(100 * core_share),
        "load_before": round(load, 1),
    }


def _play_each_show(seconds: float | None) -> list[Row]:
    """Measure the preview with each xLights sequence. Return no rows except on Linux."""
    if sys.platform != "linux":
        warn("the preview is left out: only Linux can hold it to one core")
        return []
    return [play(content.SONGS / f"{name}.fseq", seconds) for name in content.songs()]


def excerpts() -> list[Row]:
    """Measure the preview on `SECONDS` from the middle of each sequence."""
    return _play_each_show(SECONDS)


def whole_shows() -> list[Row]:
    """Measure the preview on the full length of each sequence."""
    return _play_each_show(None)

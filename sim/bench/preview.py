"""Benchmarks `play --port preview://` in a new process, in a terminal, on one core."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from amaranth_ws2812.host.playing import fseq
from amaranth_ws2812.shared.support.errors import Error, warn

from ..virtual.preview import UPPER_HALF
from . import content
from .workers import Row

LEDS = "24x448"
COLUMNS, LINES = 200, 50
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
    first_s, core_share, output_tail = _run_in_terminal(arguments)
    last_line = output_tail.strip().rpartition("\n")[2].rpartition("\x1b[K")[2]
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


def _run_in_terminal(arguments: list[str]) -> tuple[float | None, float, str]:
    """Run `ws2812` with the arguments `arguments` in a pseudo-terminal, pinned to one core.

    Return the seconds until it first drew LEDs, the fraction of the core that it used, and the end
    of its output.
    """
    screen, terminal = os.openpty()
    first_s, output_tail = None, b""
    with tempfile.TemporaryDirectory() as cache, os.fdopen(screen, "rb", 0) as output:
        settings = {"WS2812_CACHE": cache, "COLUMNS": str(COLUMNS), "LINES": str(LINES)}
        began = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "amaranth_ws2812", *arguments],
            env=os.environ | settings,
            stdout=terminal,
            stderr=terminal,
        ) as program:
            os.sched_setaffinity(program.pid, {max(os.sched_getaffinity(0))})
            os.close(terminal)
            before = os.times()
            with contextlib.suppress(OSError):  # raised when the program closes the terminal
                while data := output.read(1 << 16):
                    output_tail = output_tail[-1000:] + data
                    if first_s is None and UPPER_HALF.encode() in output_tail:
                        first_s = time.perf_counter() - began
        used = sum(os.times()[2:4]) - sum(before[2:4])
        return first_s, used / (time.perf_counter() - began), output_tail.decode(errors="replace")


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

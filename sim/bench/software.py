"""Benchmarks the host's Python code, on one core."""

import tempfile
import time
import timeit
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.colours import as_codes
from amaranth_ws2812.host.drawing.patterns import PATTERNS, Pattern
from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command

from ..captures.decode import decode
from ..captures.files import open_capture

CAPTURE_SAMPLES = 100_000_000


def _seconds(work: Callable[[], object], number: int = 50) -> float:
    """Return the median time of one call to `work`, from seven runs of `number` calls."""
    return float(np.median(timeit.repeat(work, number=number, repeat=7))) / number


def encode(pixels: np.ndarray) -> bytes:
    """Encode pixels as an uncompressed FRAME packet, as the host does for the UART."""
    return encode_request(Command.FRAME, 0, 0, as_codes(pixels).tobytes())


def encoding() -> list[dict[str, object]]:
    """Measure how fast frames of several sizes are encoded, with random and with black pixels."""
    rows: list[dict[str, object]] = []
    for leds in (1_000, 3_000, 10_000):
        pixels = np.random.default_rng(1).integers(0, 256, (leds, 3), np.uint8)
        seconds, black = (_seconds(partial(encode, each)) for each in (pixels, pixels * 0))
        rows.append(
            {
                "leds": leds,
                "mb_per_s": round(3 * leds / seconds / 1e6),
                "ns_per_pixel": round(seconds / leds * 1e9, 1),
                "black_mb_per_s": round(3 * leds / black / 1e6),
            }
        )
    return rows


def patterns() -> list[dict[str, object]]:
    """Measure how many frames per second each pattern renders on 24x448 LEDs."""
    layout = layouts.from_lanes((448,) * 24)

    def render(pattern: Pattern) -> None:
        as_codes(pattern(time.monotonic() % 100, layout))

    return [
        {"pattern": name, "fps_at_10752_leds": round(1 / _seconds(partial(render, pattern), 20))}
        for name, pattern in PATTERNS.items()
    ]


def decoding() -> list[dict[str, object]]:
    """Measure the time to decode a long 24 MHz capture of a continuously updated 300-LED strip."""
    bits = np.random.default_rng(1).integers(0, 2, (7200, 1))
    frame = np.append(np.zeros(7200), np.arange(30) < 8 + 11 * bits).astype(np.uint8).tobytes()
    metadata = "[device 1]\ncapturefile=logic-1\nsamplerate=24 MHz\nprobe1=D0\nunitsize=1\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.sr"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("metadata", metadata)
            with archive.open("logic-1-1", "w") as samples:
                for _ in range(CAPTURE_SAMPLES // len(frame) + 1):
                    samples.write(frame)
        started = time.perf_counter()
        frames = decode(open_capture(path), find_chip(None))["D0"].frames
        seconds = time.perf_counter() - started
    return [{"samples": CAPTURE_SAMPLES, "frames": len(frames), "seconds": round(seconds, 1)}]

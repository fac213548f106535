"""The content that the benchmarks show: xLights sequences, a synthetic video and patterns."""

from pathlib import Path

import numpy as np

from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.colours import as_codes
from amaranth_ws2812.host.drawing.patterns import PATTERNS
from amaranth_ws2812.host.playing import fseq
from amaranth_ws2812.shared.protocol.compression import compress_block
from amaranth_ws2812.shared.support.errors import warn

#: The sequences are third-party files, so they are kept outside the repository.
SONGS = Path(__file__).parents[3] / "shared" / "data" / "shows"
GENERATED = ("video", "rainbow", "plasma", "fire")
FPS, SECONDS = 60, 4


def songs() -> list[str]:
    """Return the names of the xLights sequences in `SONGS`, with a warning if there are none."""
    if not (names := sorted(path.stem for path in SONGS.glob("*.fseq"))):
        warn(f"the xLights shows are left out: there is no .fseq file in {SONGS}")
    return names


def song(name: str) -> tuple[np.ndarray, int]:
    """Load an xLights sequence. Return its frames and the duration of one frame in ms."""
    path = SONGS / f"{name}.fseq"
    cues = list(fseq.read(path, -(-fseq.last_channel(path) // 3), 3, warn=lambda text: None))
    return np.array([cue.draw() for cue in cues]), round(1000 * (cues[0].seconds or 0))


def frames_of(name: str, lengths: tuple[int, ...]) -> np.ndarray:
    """Return the frames of a sequence, a pattern or "video", sized for lanes of these lengths."""
    if name == "video":
        return _video(len(lengths), lengths[0])
    if name in PATTERNS:
        layout = layouts.from_lanes(lengths)
        return np.array([as_codes(PATTERNS[name](n / FPS, layout)) for n in range(FPS * SECONDS)])
    return _resize(song(name)[0], sum(lengths))


def least_compressible(frames: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` consecutive frames that compress worst."""
    sizes = [len(compress_block(frame.tobytes())) for frame in frames]
    first = int(np.convolve(sizes, np.ones(count), "valid").argmax())
    return frames[first : first + count]


def _resize(frames: np.ndarray, leds: int) -> np.ndarray:
    """Adapt a sequence's frames to a different number of LEDs.

    To get more LEDs, append time-shifted copies of the sequence. To get fewer, keep the run of LEDs
    that changes most.
    """
    if leds < frames.shape[1]:
        changes = (frames[1:] != frames[:-1]).sum(axis=(0, 2))
        first = int(np.convolve(changes, np.ones(leds), "valid").argmax())
        return frames[:, first : first + leds]
    copies = -(-leds // frames.shape[1])
    moments = [np.roll(frames, n * len(frames) // copies, axis=0) for n in range(copies)]
    return np.concatenate(moments, axis=1)[:, :leds]


def _video(height: int, width: int) -> np.ndarray:
    """Generate a video that pans over an image with a photograph's 1/f spectrum, plus noise."""
    rng, count = np.random.default_rng(1), FPS * SECONDS
    shape = (3, max(height, 32), width + count)
    frequency = np.hypot(np.fft.fftfreq(shape[1])[:, None], np.fft.rfftfreq(shape[2]))
    spectrum = np.fft.rfft2(rng.normal(size=shape)) / np.where(frequency, frequency, np.inf)
    fields = np.fft.irfft2(spectrum, shape[1:])
    light, warmth, tint = fields / fields.std()
    scene = 120 + 50 * light[..., None] + 15 * np.stack([warmth, tint, -warmth], axis=-1)
    frames = np.array([scene[:height, n : n + width].reshape(-1, 3) for n in range(count)])
    return (frames + rng.normal(size=frames.shape)).clip(0, 255).astype(np.uint8)

"""Compares the compositing of animations with FFmpeg's, or for WebP with libwebp's.

FFmpeg cannot decode an animated WebP. The files are built here byte by byte, since encoders use few
of the formats' features.
"""

import io
import struct
import zlib

import av
import numpy as np
import pytest
from PIL import Image, ImageSequence

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.drawing import pictures
from amaranth_ws2812.host.playing import images, size_limits

RED, GREEN, BLUE, DARK = [255, 0, 0], [0, 255, 0], [0, 0, 255], [0, 0, 0]
SEEDS = range(150)


@pytest.fixture
def decode(tmp_path):
    """Return a function that decodes a file's bytes into frames, with the code under test."""

    def read(data):
        (tmp_path / "file").write_bytes(data)
        return np.array([np.asarray(cue.draw()) for cue in images.read(tmp_path / "file")], int)

    return read


def over_black(frames):
    """Composite RGBA frames over black, and return them as RGB."""
    frames = np.array(frames, float)
    return frames[..., :3] * frames[..., 3:] / 255


def decode_with_ffmpeg(data):
    with av.open(io.BytesIO(data)) as container:
        return over_black([frame.to_ndarray(format="rgba") for frame in container.decode()])


def random_boxes(random, size, step=1):
    """Yield the corners and sizes of two to six frames that lie inside the canvas."""
    for _ in range(random.integers(2, 7)):
        corner = random.integers(size) // step * step * (random.random() < 0.7)
        area = size - corner if random.random() < 0.3 else random.integers(size - corner) + 1
        yield corner.tolist(), area.tolist()


def random_translucent_pixels(random, size, channels=4):
    pixels = random.integers(256, size=(*size[::-1], channels), dtype=np.uint8)
    if channels in (2, 4):
        pixels[..., -1] = random.choice([0, 255, *random.integers(256, size=2)], size[::-1])
    return pixels


def gif(size, palette, frames, background=0):
    """Return a GIF file made of encoded frames."""
    screen = struct.pack("<HHBBx", *size, 0x81 if palette else 0, background)
    return b"GIF89a" + screen + bytes(palette) + b"".join(frames) + b";"


def gif_frame(
    rows,
    corner=(0, 0),
    *,
    disposal=None,
    transparent=None,
    palette=b"",
    interlaced=False,
    size=None,
):
    """Encode a four-colour GIF frame. A clear code precedes each pixel, keeping codes at 3 bits."""
    rows = np.array(rows)
    if interlaced:
        rows = np.vstack([rows[::8], rows[4::8], rows[2::4], rows[1::2]])
    codes = [*(code for index in rows.ravel().tolist() for code in (4, index)), 5]
    data = sum(code << 3 * n for n, code in enumerate(codes)).to_bytes(
        len(codes) * 3 // 8 + 1, "little"
    )
    control = b"!\xf9\x04" + struct.pack(
        "<BHBx", (disposal or 0) << 2 | (transparent is not None), 5, transparent or 0
    )
    flags = 0x81 * bool(palette) | 0x40 * interlaced
    place = struct.pack("<4HB", *corner, *(size or rows.shape[::-1]), flags)
    control *= disposal is not None
    return control + b"," + place + palette + bytes([2, len(data)]) + data + b"\0"


def random_gif(seed):
    random = np.random.default_rng(seed)
    size, palette = random.integers(1, 13, 2), random.bytes(12) * (seed % 5 > 0)
    frames = [
        gif_frame(
            random.integers(4, size=area[::-1]),
            # Some hang over the edge.
            random.integers(size) if seed % 3 == 0 and not (seed % 2) else corner,
            disposal=random.integers(4),
            transparent=random.choice([None, *range(4), None]),
            palette=random.bytes(12) * (not palette or random.random() < 0.3),
            # FFmpeg loses rows of a short or overhanging interlaced frame.
            interlaced=seed % 2 and area[1] > 4,
        )
        for corner, area in random_boxes(random, size)
    ]
    return gif(size, palette, frames, random.integers(4))


def apng(size, frames, colour_type=6, extra=()):
    """Return an APNG file. Each frame is a tuple of its pixels, corner, disposal and blending."""
    chunks = [(b"IHDR", struct.pack(">IIBB3x", *size, 8, colour_type))]
    chunks += [(b"acTL", struct.pack(">II", len(frames), 0)), *extra]
    for n, (pixels, corner, disposal, blends) in enumerate(frames):
        area, number = np.shape(pixels)[1::-1], max(2 * n - 1, 0)
        control = struct.pack(">5IHHBB", number, *area, *corner, 1, 20, disposal, blends)
        data = zlib.compress(b"".join(b"\0" + row.tobytes() for row in np.uint8(pixels)))
        chunks += [
            (b"fcTL", control),
            (b"fdAT", (2 * n).to_bytes(4) + data) if n else (b"IDAT", data),
        ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)
        for kind, data in [*chunks, (b"IEND", b"")]
    )


def random_apng(seed):
    random = np.random.default_rng(seed)
    size = random.integers(1, 13, 2)
    colour_type, channels = [(6, 4), (6, 4), (4, 2), (2, 3), (3, 1)][seed % 5]
    palette = [(b"PLTE", random.bytes(768)), (b"tRNS", random.bytes(200))] * (colour_type == 3)
    frames = [
        (
            random_translucent_pixels(random, area, channels),
            corner,
            random.integers(3),
            random.integers(2),
        )
        for corner, area in [((0, 0), size), *random_boxes(random, size)]
    ]
    return apng(size, frames, colour_type, palette)


def random_webp(seed):
    def chunk(kind, data):
        return kind + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)

    def numbers(*values):
        return b"".join(int(value).to_bytes(3, "little") for value in values)

    random = np.random.default_rng(seed)
    size = random.integers(1, 13, 2)
    body = chunk(b"VP8X", b"\x12\0\0\0" + numbers(*size - 1)) + chunk(b"ANIM", random.bytes(6))
    for (x, y), (width, height) in random_boxes(random, size, step=2):
        image = Image.fromarray(
            random_translucent_pixels(random, (width, height), random.choice([3, 4, 4]))
        )
        image.save(still := io.BytesIO(), "WEBP", lossless=bool(random.integers(2)), method=0)
        data = still.getvalue()[30 if b"VP8X" in still.getvalue()[:16] else 12 :]
        place = numbers(x // 2, y // 2, width - 1, height - 1, 50)
        body += chunk(b"ANMF", place + bytes([random.integers(4)]) + data)
    return chunk(b"RIFF", b"WEBP" + body)


def decode_with_libwebp(data):
    frames = ImageSequence.Iterator(Image.open(io.BytesIO(data)))
    return over_black([np.asarray(frame.convert("RGBA")) for frame in frames])


@pytest.mark.parametrize(
    ("make", "reference", "rounding"),
    [
        (random_gif, decode_with_ffmpeg, 0),
        (random_apng, decode_with_ffmpeg, 3),
        (random_webp, decode_with_libwebp, 3),
    ],
)
def test_disposal_blending_transparency_and_offsets(make, reference, rounding, decode):
    for seed in SEEDS:
        data = make(seed)
        np.testing.assert_allclose(
            decode(data), reference(data), 0, rounding, err_msg=f"seed {seed}"
        )


def test_half_transparent_white_over_an_empty_canvas_is_grey(decode):
    frames = [([[[0, 0, 0, 0]]], (0, 0), 0, 0), ([[[255, 255, 255, 128]]], (0, 0), 0, 1)]
    assert decode(apng((1, 1), frames))[-1].tolist() == [[[128] * 3]]


def test_a_disposed_frame_leaves_nothing_of_its_transparent_colour(decode):
    frames = [gif_frame([row], disposal=2, transparent=2) for row in ([2, 1], [1, 2])]
    data = gif((2, 1), RED + GREEN + BLUE + DARK, [gif_frame([[0, 0]]), *frames])
    assert decode(data)[-1].tolist() == [[GREEN, DARK]]


def test_a_frame_far_off_the_canvas_is_clipped(decode):
    frames = [gif_frame([[0, 0]]), gif_frame([[1]], (60_000, 60_000))]
    assert decode(gif((2, 1), RED + GREEN + BLUE + DARK, frames)).tolist() == [[[RED, RED]]] * 2


@pytest.mark.parametrize("make", [random_gif, random_apng, random_webp])
def test_a_large_canvas_keeps_a_part_of_the_same_pixels(make, decode, monkeypatch):
    wholes = [decode(make(seed)) for seed in range(20)]
    monkeypatch.setattr(
        "amaranth_ws2812.host.playing.animations.compositing.shrink_factor", lambda size: 2
    )
    for seed, whole in enumerate(wholes):
        part = decode(make(seed))
        assert part.shape[1:3] == tuple((side + 1) // 2 for side in whole.shape[1:3])
        for y, x in np.ndindex(part.shape[1:3]):
            near = whole[:, 2 * y : 2 * y + 2, 2 * x : 2 * x + 2]
            assert (near == part[:, y, x, None, None]).all(axis=(0, 3)).any()


def test_fine_stripes_on_a_large_canvas_stay_grey(decode, monkeypatch):
    monkeypatch.setattr(pictures, "WORKING_PIXELS", 200)
    stripes = np.tile(np.uint8([0, 255]), (4, 400))[..., None]
    frames = decode(apng((800, 4), [(stripes, (0, 0), 0, 0)] * 2, colour_type=0))
    assert (frames.shape[1:3], frames.mean()) == ((1, 200), pytest.approx(127.5, abs=5))


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ([(1, 1), (60_000, 60_000)], "60000x60000 is over"),
        ([(8000, 8000)] * 20, "pixels in 2 s are over"),
        ([(1, 1)] * 51, "50 frames"),
    ],
)
def test_the_limits_count_every_frame(sizes, words, tmp_path, monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_ANIMATION_FRAMES", 50)
    frames = [gif_frame([[0]], size=size) for size in sizes]
    (path := tmp_path / "a.gif").write_bytes(gif((2, 1), bytes(12), frames))
    with pytest.raises(Error, match=words):
        next(images.read(path))

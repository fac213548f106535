import struct
import tracemalloc
import zlib
from fractions import Fraction

import av
import numpy as np
import pytest
import zstandard
from PIL import Image

from amaranth_ws2812 import host
from amaranth_ws2812.host import Error
from amaranth_ws2812.host.drawing import pictures
from amaranth_ws2812.host.playing import fseq, images, video

from ...support import on_wire, random_pixels, shared

RED, BLUE, DARK = [255, 0, 0], [0, 0, 255], [0, 0, 0]


@pytest.fixture
def played(bench, plugged):
    """Return a function that plays a file at full speed, and returns the frames that were shown."""
    plugged["a"] = bench

    def play(path, **options):
        with host.Strip("a", **options) as strip:
            bench.shown()
            host.play(strip, path, fps="max")
        return bench.taken()

    return play


def save_animation(path, frames, **options):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, lossless=True, **options)
    return path


def pixels_of(cues):
    """Draw each cue, and return its pixels as a list of RGB lists."""
    return [np.asarray(cue.draw()).reshape(-1, 3).tolist() for cue in cues]


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_animations_reach_the_pins_with_the_delays_that_browsers_use(suffix, played, tmp_path):
    frames = random_pixels(4, 2, 4)
    path = save_animation(tmp_path / f"a.{suffix}", frames, duration=[0, 10, 20, 100])
    assert [cue.seconds for cue in images.read(path)] == [0.1, 0.1, 0.02, 0.1]
    assert played(path) == [on_wire(frame.reshape(-1, 3)) for frame in frames]


def test_an_apngs_fallback_picture_is_not_part_of_the_show(tmp_path):
    path = save_animation(
        tmp_path / "a.png", np.uint8([[[DARK]], [[RED]], [[BLUE]]]), default_image=True
    )
    assert pixels_of(images.read(path)) == [[RED], [BLUE]]


def save_and_read_still(tmp_path, image, name="still.png", **options):
    image.save(tmp_path / name, **options)
    (cue,) = images.read(tmp_path / name)
    assert cue.seconds is None
    return pixels_of([cue])[0]


def test_stills_of_every_mode(tmp_path):
    assert save_and_read_still(tmp_path, Image.new("RGBA", (1, 1), (200, 100, 0, 128))) == [
        [100, 50, 0]
    ]
    assert save_and_read_still(tmp_path, Image.new("L", (1, 1), 77)) == [[77] * 3]
    assert save_and_read_still(tmp_path, Image.new("LA", (1, 1), (77, 0))) == [DARK]
    assert save_and_read_still(tmp_path, Image.fromarray(np.uint16([[0x8012, 0xFF]]))) == [
        [128] * 3,
        DARK,
    ]
    paletted = Image.fromarray(np.uint8([[0, 1]])).convert("P")
    paletted.putpalette([*RED, *BLUE])
    assert save_and_read_still(tmp_path, paletted, transparency=0) == [DARK, BLUE]


def test_a_photograph_is_turned_upright(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise
    top_is_white = Image.fromarray(np.repeat(np.uint8([[255], [0]]), 8, axis=0).repeat(8, axis=1))
    upright = np.reshape(
        save_and_read_still(tmp_path, top_is_white, "photo.JPG", exif=exif), (8, 16, 3)
    )
    assert (upright[0, 0, 0], upright[0, -1, 0]) == (0, 255)


@pytest.mark.parametrize("suffix", ["gif", "png", "webp", "jpg"])
def test_a_cut_off_picture_is_refused_before_any_of_it_shows(suffix, played, bench, tmp_path):
    path, frames = tmp_path / f"cut.{suffix}", random_pixels(4, 32, 32)
    Image.fromarray(frames[0]).save(path) if suffix == "jpg" else save_animation(path, frames)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 8])
    with pytest.raises(Error, match="cut off"):
        played(path)
    assert bench.shown() == []


@pytest.mark.parametrize(
    "header",
    [
        b"P6 9000 9000 255\n",
        b"P6 30000 30000 255\n",
        b"P6 1 2000000 255\n",
        b"P3 3000 3000 255\n",
        b"RIFF\0\0\0\0WEBPVP8L\0\0\0\0/" + (7999 << 14 | 7999).to_bytes(9, "little"),
    ],
)
def test_an_oversized_picture_is_refused_from_its_header(header, tmp_path):
    (path := tmp_path / "huge").write_bytes(header)
    with pytest.raises(Error, match=r"over the limit.*scale it down"):
        next(images.read(path))


def test_a_large_picture_is_averaged_in_bands(tmp_path, monkeypatch):
    monkeypatch.setattr(pictures, "WORKING_PIXELS", 6)
    monkeypatch.setattr(pictures, "_BAND_PIXELS", 1)
    source = np.random.default_rng(0).integers(256, size=(8, 12, 4), dtype=np.uint8)
    expected = (source[..., :3] * (source[..., 3:] / 255)).reshape(2, 4, 3, 4, 3).mean(axis=(1, 3))
    assert save_and_read_still(tmp_path, Image.fromarray(source)) == pytest.approx(
        expected.reshape(6, 3), abs=1
    )


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.txt", b"hello", "not of a kind"),
        ("a.png", b"", "is empty"),
        ("a.rgb", bytes(50), "not a multiple of the frame size"),
    ],
)
def test_other_files_are_refused(name, content, words, played, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(Error, match=words):
        played(tmp_path / name)


def test_raw_frames_are_laid_out_only_if_there_is_a_layout(played, tmp_path):
    frames = random_pixels(3, 8)
    (path := tmp_path / "show.RGB").write_bytes(frames.tobytes())
    assert played(path) == [on_wire(frame) for frame in frames]
    assert played(path, matrix="8x1", flip="x") == [on_wire(frame[::-1]) for frame in frames]


def test_video_with_its_own_timing(played, tmp_path):
    frames, path = random_pixels(3, 2, 4), tmp_path / "film.mkv"
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", rate=25, width=4, height=2, pix_fmt="bgr0")
        for pts, pixels in zip((0, 1, 4), frames, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            frame.pts = pts
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    assert [cue.seconds for cue in video.read(path)][:2] == pytest.approx([0.04, 0.12])
    assert played(path) == [on_wire(frame.reshape(-1, 3)) for frame in frames]


@pytest.mark.parametrize(("aspect", "rotation", "lit"), [(2, 0, 8), (1, 0, 4), (0.5, 90, 8)])
def test_a_videos_pixels_need_not_be_square(aspect, rotation, lit, played, tmp_path):
    with av.open(path := tmp_path / "film.mov", "w") as container:
        stream = container.add_stream("png", rate=25, width=16, height=16, pix_fmt="rgb24")
        stream.codec_context.sample_aspect_ratio = Fraction(aspect)
        stream.set_display_rotation(rotation)
        container.mux(stream.encode(av.VideoFrame.from_image(Image.new("RGB", (16, 16), "white"))))
        container.mux(stream.encode())
    (frame,) = played(path, matrix="4x2")
    assert frame.count(255) == 3 * lit


def test_a_playlist_cannot_name_other_files(tmp_path):
    (path := tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile other.mkv\n")
    with pytest.raises(Error, match="not of a kind"):
        list(video.read(path))


def sequence(path, frames, *, version=2, compression=0, ranges=(), per_block=2, notes=b""):
    """Write the frames as an FSEQ file with 25 ms per frame, and return its path."""
    frames = np.asarray(frames, np.uint8).reshape(len(frames), -1)
    pack = (bytes, zstandard.compress, zlib.compress)[compression]
    blocks = {
        first: pack(frames[first : first + per_block].tobytes())
        for first in range(0, len(frames), per_block)
    }
    table = [struct.pack("<II", first, len(block)) for first, block in blocks.items()] + [bytes(8)]
    table = table if compression else []
    extras = b"".join(
        [
            *table,
            *(start.to_bytes(3, "little") + count.to_bytes(3, "little") for start, count in ranges),
        ]
    )
    header = struct.pack(
        "<4sHBBHIIBBBBB", b"PSEQ", 36 + len(extras + notes), 0, version, 32 + len(extras),
        frames.shape[1], len(frames), 25, 0,
        compression | len(table) >> 8 << 4, len(table) & 0xFF, len(ranges),
    )  # fmt: skip
    path.write_bytes(
        header.ljust(32, b"\0") + extras + notes + bytes(4) + b"".join(blocks.values())
    )
    return path


@pytest.mark.parametrize(("version", "compression"), [(1, 0), (2, 0), (2, 1), (2, 2)])
def test_sequences_of_each_version_and_compression(version, compression, played, tmp_path):
    frames = random_pixels(5, 8)
    path = sequence(tmp_path / "a.fseq", frames, version=version, compression=compression)
    assert played(path) == [on_wire(frame) for frame in frames]
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(Error, match="cut off"):
        next(fseq.read(path, 8, 3))


def test_a_sparse_sequence_lights_its_first_and_last_pixel(played, tmp_path):
    path = sequence(tmp_path / "a.fseq", [RED + RED], ranges=[(0, 3), (21, 3)])
    assert played(path) == [on_wire([RED, *[DARK] * 6, RED])]
    assert pixels_of(fseq.read(path, 2, 3, start_channel=19)) == [[DARK, RED]]
    with pytest.raises(Error, match="try --start-channel 1"):
        next(fseq.read(path, 2, 3, start_channel=7))


@pytest.mark.parametrize("options", [{"flip": "x"}, {"matrix": "4x2"}, {"rotate": 180}])
def test_a_layout_is_ignored_for_a_sequence_with_a_warning(options, played, tmp_path, caplog):
    frames = random_pixels(1, 8)
    assert played(sequence(tmp_path / "a.fseq", frames), **options) == [on_wire(frames[0])]
    (message,) = caplog.messages
    assert f"--{next(iter(options))} had no effect" in message
    assert "xLights" in message


@pytest.mark.parametrize("version", [1, 2])
def test_a_sequences_music_is_named(version, tmp_path, caplog):
    notes = b"\x08\0spxL\0\0" + b"\x15\0mfC:\\My\\So\x1bng.mp3\0\0\0"
    next(fseq.read(sequence(tmp_path / "a.fseq", [RED], version=version, notes=notes), 1, 3))
    (message,) = caplog.messages
    assert '"Song.mp3", is not played; xLights or FPP' in message


def test_a_sequence_too_dense_to_keep_up_with_is_refused(tmp_path):
    data = bytearray(sequence(tmp_path / "a.fseq", [RED], compression=1).read_bytes())
    struct.pack_into("<IIB", data, 10, 1 << 24, 1000, 1)
    (tmp_path / "a.fseq").write_bytes(data)
    with pytest.raises(Error, match="over the limit of 400,000,000 a second"):
        next(fseq.read(tmp_path / "a.fseq", 1, 3))


def test_several_files_reach_the_pins_in_turn(played, tmp_path):
    frames = random_pixels(3, 8)
    Image.fromarray(frames[:1]).save(tmp_path / "a.png")
    paths = [str(tmp_path / "a.png"), sequence(tmp_path / "b.fseq", frames[1:])]
    assert played(paths) == [on_wire(frame) for frame in frames]


def test_over_255_blocks(tmp_path):
    frames = random_pixels(600, 1)
    assert (
        pixels_of(fseq.read(sequence(tmp_path / "a.fseq", frames, compression=1), 1, 3))
        == frames.tolist()
    )


@pytest.mark.parametrize("compression", [1, 2])
def test_memory_stays_flat_through_a_long_sequence(compression, tmp_path):
    path = sequence(
        tmp_path / "a.fseq",
        np.zeros((1000, 30_000), np.uint8),
        compression=compression,
        per_block=1000,
    )
    tracemalloc.start()
    count = sum(1 for _ in fseq.read(path, 10_000, 3))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (count, peak < 1_000_000) == (1000, True)


@pytest.mark.parametrize(
    ("name", "count", "ms"), [("5fps", 50, 200), ("40fps", 400, 25), ("60fps", 600, 16)]
)
def test_the_public_sequences(name, count, ms, played):
    path = shared(f"fseq/{name}_10s.fseq")
    assert [cue.seconds for cue in fseq.read(path, 6, 3)] == [ms / 1000] * count
    data = path.read_bytes()
    data = data[int.from_bytes(data[4:6], "little") :]
    if data.startswith(zstandard.FRAME_HEADER):
        data = (
            zstandard.ZstdDecompressor().stream_reader(data[:-13], read_across_frames=True).read()
        )
    expected = [data[at : at + 16] + bytes(2) for at in range(0, 16 * count, 16)]
    assert played(path, leds=6, order="RGB") == expected

"""Fuzz targets for the file formats that the project reads."""

import io
import itertools
import json
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import zstandard
from PIL import Image

from amaranth_ws2812.host.drawing.layouts import from_options
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.playing import fseq, images
from amaranth_ws2812.host.playing.cue import Cue
from amaranth_ws2812.host.playing.show_writer import ShowWriter
from amaranth_ws2812.host.scenes.configured import configured_scenes
from amaranth_ws2812.host.scenes.entries import ScheduleEntry
from amaranth_ws2812.host.scenes.library import SceneLibrary
from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.scenes.renderer import Renderer
from amaranth_ws2812.host.scenes.state_file import VERSION, StateFile
from amaranth_ws2812.host.scenes.sun import Place
from amaranth_ws2812.host.web.websockets import parse_json_object
from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.lane import LayoutOptions
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.recorded import add_recorded_options
from amaranth_ws2812.shared.options.resolve import make_installation, resolve
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.show_file import ShowFile

from ...captures.decode import decode
from ...captures.files import open_capture
from ...virtual.recordings import encode
from .runner import Feed, parser
from .text import check_installation

PIXELS = np.arange(4 * 24, dtype=np.uint8).tobytes()
SIGROK_METADATA = (
    b"[device 1]\ncapturefile=logic-1\nsamplerate=8 MHz\nunitsize=1\nprobe1=a\nprobe2=b\n"
)
CONFIGURATIONS = [
    b'leds = [30, 60]\nchip = "sk6812"\nbrightness = "50%"\nwhite-balance = [1, 0.9, 0.8]\n',
    b'matrix = "8x4"\nserpentine = true\nmax_current = "2 A"\ngamma = 2.2\nport = ["a", "b"]\n',
]
TABLES = [
    b'[[lane]]\nname = "panel"\nmatrix = "4x4"\nserpentine = true\nbrightness = "50%"\n[[lane]]\n'
    b'leds = 6\nchip = "sk6812-rgbw"\nnull = 1\nreverse = true\nmax_current = "2 A"\n',
    b'leds = [4, 6]\n[[scene]]\nname = "a"\nsource = ["rainbow", "red"]\nseconds = 20\nspeed = 2\n'
    b'lane.1 = { source = "text", text = "hi", colour = [1, 2, 3], brightness = "30%" }\n',
]
POINTS = [
    b"0,0\n1.5,2\n3,-1\n",
    b'LED;Name;Y;X;Z\r\n0;"a;b";0,5;1;2\r\n2;c;1;2,5;3\r\n',
    "x\ty\n0\t1\n2\t3\n".encode("utf-16"),
]
MAPS = [
    b'{"n": "a", "width": 3, "height": 2, "map": [0, 1, 2, 5, -1, 3,]} // WLED',
    b"[1, 0, -1, 1, 1, 1]",
    b'[{"point": [0, 0.5, 0]}, null, {"point": [1, 2, 3]}, [2.5, -1]]',
]


def _feed_through_file(path: Path, parse: Callable[[Path], object]) -> Feed:
    """Return a function that writes its input to `path`, and then calls `parse` on that file."""

    def feed(data: bytes) -> None:
        path.write_bytes(data)
        parse(path)

    return feed


def _play(cues: Iterable[Cue]) -> None:
    """Draw the first ten cues, and assert that their durations are valid."""
    for cue in itertools.islice(cues, 10):
        assert cue.seconds is None or 0 <= cue.seconds < float("inf")
        cue.draw()


def _decode(path: Path) -> None:
    decode(open_capture(path), find_chip(None))


@parser
def _configuration(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the TOML configuration file's top-level options."""
    examples = [*CONFIGURATIONS, CONFIGURATIONS[0].decode().encode("utf-16")]
    return examples, _feed_through_file(
        folder / "a.toml", lambda path: check_installation(make_installation(path))
    )


@parser
def _tables(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the `[[lane]]` and `[[scene]]` tables of the configuration file."""

    def show(path: Path) -> None:
        """Load the configuration file, and render one frame of each of its scenes."""
        check_installation(installation := resolve(options := read_options(path)))
        for preset in configured_scenes(options):
            surface = Surface.without_board(installation)
            scene = SceneLibrary().resolve(preset, surface)
            assert len(Renderer(surface, scene).frame(0)) == len(surface)

    return TABLES, _feed_through_file(folder / "a.toml", show)


@parser
def _state(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the web server's state file, in each of its versions."""
    saved, entries = (
        (Preset(number=1, name="a", picture="picture"),),
        (ScheduleEntry("a", -5, "sunset"),),
    )
    library = SceneLibrary(saved=saved, entries=entries, place=Place(52.5, 13))
    text = StateFile(secret="s" * 16, mac="02" * 6, library=library).text
    examples = [text.replace(f'"version": {VERSION}', f'"version": {n}') for n in (VERSION, 2, 1)]
    return [*map(str.encode, examples)], _feed_through_file(folder / "state.json", StateFile.read)


def _sample(layout_options: LayoutOptions) -> None:
    """Load the layout that the options describe, and sample a small image onto it."""
    layout = from_options(layout_options)
    assert layout and len(layout.sample_image(Image.new("RGB", (5, 4)), "fit")) == len(layout)


@parser
def _map(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz JSON layout maps."""
    return MAPS, _feed_through_file(
        folder / "a.json", lambda path: _sample(LayoutOptions(map=str(path), matrix=(3, 2)))
    )


@parser
def _points(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz CSV files of LED coordinates."""
    return POINTS, _feed_through_file(
        folder / "a.csv", lambda path: _sample(LayoutOptions(map=str(path)))
    )


@parser
def _fseq(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz FSEQ sequence files: both versions, with sparse ranges and each compression."""

    def sequence(major: int, compression: int, block: bytes, ranges: bytes = b"") -> bytes:
        """Return an FSEQ file of version `major`, with one block of frame data."""
        tables = struct.pack("<II", 0, len(block)) * bool(compression) + ranges
        start = 32 + len(tables)
        counts = (25, 0, compression, bool(compression), len(ranges) // 6)
        header = struct.pack("<4sHBBHII5B", b"PSEQ", start, 0, major, start, 24, 4, *counts)
        return header.ljust(32, b"\0") + tables + block

    examples = [
        sequence(1, 0, PIXELS),
        sequence(2, 0, PIXELS, bytes.fromhex("000000 0c0000 0f0000 0c0000")),
        sequence(2, 1, zstandard.compress(PIXELS)),
        sequence(2, 2, zlib.compress(PIXELS)),
    ]
    return examples, _feed_through_file(
        folder / "a.fseq", lambda path: _play(fseq.read(path, 8, 3))
    )


@parser
def _picture(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz animated GIF, PNG and WebP files."""
    first, *rest = (Image.frombytes("RGB", (4, 2), PIXELS[at:]) for at in (0, 24, 48))
    examples = []
    for kind in ("GIF", "PNG", "WEBP"):
        first.save(file := io.BytesIO(), kind, save_all=True, append_images=rest, duration=50)
        examples.append(file.getvalue())
    return examples, _feed_through_file(
        folder / "a", lambda path: _play(images.read(path) if images.is_image(path) else ())
    )


@parser
def _show(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the reader of show files."""
    playlist = [("a", [(25, PIXELS), (40_000, bytes(96))]), ("b", [(1, PIXELS)])]
    return [encode(playlist, (24, 8), stamp=1)], _feed_through_file(folder / "a.show", ShowFile)


@parser
def _show_notes(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the options recorded in a show file.

    They are corrupted before the file is written, because its checksum would reject later changes.
    """
    lanes = [{"name": "a", "chip": "sk6812", "null": 1, "max_current": 900}, {"reverse": True}]
    notes = {"gamma": 2.2, "white_balance": [1, 0.9, 0.8], "max_current": 2000, "lane": lanes}

    def feed(text: bytes) -> None:
        with (path := folder / "a.show").open("wb") as file:
            writer = ShowWriter(file, (5, 3), stamp=1, notes=parse_json_object(text))
            writer.add("a", [(25, PIXELS[:24])])
            writer.finish()
        check_installation(resolve(add_recorded_options(Options(), ShowFile(path))))

    return [json.dumps(notes).encode()], feed


@parser
def _vcd(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the decoder of VCD captures."""
    header = "$comment 2 channels at 8 MHz $end $timescale 1 ns $end $scope module a $end\n"
    header += '$var wire 1 ! b $end $var reg 2 " c [1:0] $end $upscope $end $enddefinitions $end\n'
    bits = (f'#{1250 * n} 1! b10 "\n#{1250 * n + 375} 0! b0x "\n' for n in range(1, 25))
    return [f"{header}#0 0!\n{''.join(bits)}#400000".encode()], _feed_through_file(
        folder / "a", _decode
    )


def _sigrok_file(metadata: bytes) -> bytes:
    """Return a small sigrok archive with fixed samples and the given metadata."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        samples = bytes([0, 1, 1, 1, 2, 2, 0, 0, 0, 0]) * 24 + bytes(4000)
        for name, content in (("metadata", metadata), ("logic-1-1", samples)):
            # A `ZipInfo` has a fixed date, so that a seed always gives the same input.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


@parser
def _sigrok(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the decoder of sigrok captures, by corrupting the zip archive."""
    return [_sigrok_file(SIGROK_METADATA)], _feed_through_file(folder / "a.sr", _decode)


@parser
def _sigrok_metadata(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the metadata inside an otherwise valid sigrok archive."""
    feed = _feed_through_file(folder / "a.sr", _decode)
    return [SIGROK_METADATA], lambda data: feed(_sigrok_file(data))

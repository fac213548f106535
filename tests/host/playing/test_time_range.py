"""`play --from` and `--seconds`."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812 import host
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.playing import fseq
from amaranth_ws2812.host.playing.cue import Cue
from amaranth_ws2812.host.playing.playlist import FilePlaylist, truncate_cues
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import run
from .test_files import save_animation, sequence

#: Each frame has two LEDs, and all its bytes equal its number.
FRAMES = np.arange(10, dtype=np.uint8).repeat(6).reshape(10, 1, 2, 3)


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for compression in range(3):
        sequence(Path(f"{compression}.fseq"), FRAMES, compression=compression, per_block=3)
    save_animation(Path("a.gif"), FRAMES, duration=50)
    Path("a.rgb").write_bytes(FRAMES.tobytes())
    Image.new("RGB", (2, 1), (99, 99, 99)).save("still.png")


def cues_from(names, start, fps=None):
    """Return the number and length of each frame of these files, from `start` seconds on."""
    playlist = FilePlaylist(
        [*map(Path, names)], Surface.without_board(make_installation(leds=2)), fps
    )
    cues = playlist.starting_at(start)
    return [(np.asarray(cue.draw()).flat[0], round(cue.seconds, 6)) for cue in cues]


def played_frames(*names, **options):
    """Play files on a preview strip, and return the numbers of the frames that were shown."""
    with host.Strip("preview://?quiet", 2) as strip:
        seen, show = [], strip.show
        strip.show = lambda frame: seen.append(np.asarray(frame).flat[0]) or show(frame)
        with pytest.MonkeyPatch.context() as patch:
            # No frame is skipped, however busy the computer is.
            patch.setattr("amaranth_ws2812.host.scenes.playback.MAX_SKIP_S", 0)
            host.play(strip, names, **options)
    return seen


@pytest.mark.parametrize("name", ["0.fseq", "1.fseq", "2.fseq", "a.gif", "a.rgb"])
@pytest.mark.parametrize("fps", [None, 10])
def test_playback_can_start_at_any_frame_of_any_file(name, fps):
    whole = cues_from([name, name], 0, fps)
    step = whole[0][1] if fps or name != "a.rgb" else 1 / 30
    for first in range(20):
        assert cues_from([name, name], first * step, fps) == whole[first:]


def test_a_frame_that_has_begun_stays_for_the_rest_of_its_time():
    assert cues_from(["a.gif", "still.png"], 0.42) == [(8, 0.03), (9, 0.05), (99, 5)]
    assert cues_from(["1.fseq", "still.png"], 1.25) == [(99, 4)]


def test_earlier_blocks_of_a_sequence_are_not_decompressed():
    with Path("1.fseq").open("r+b") as file:
        header = fseq.FseqHeader.read(file)
        file.seek(header.data_offset + header.blocks[0][1])
        file.write(b"junk")
    assert [number for number, _ in cues_from(["1.fseq"], 0.175)] == [7, 8, 9]


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        (["1.fseq"], {"start": 0.25, "loop": True}, "1.fseq lasts 0.25 s"),
        (["a.gif", "0.fseq"], {"start": 1e300}, "the files last 0.75 s"),
        (["a.gif"], {"start": -1}, "--from must be"),
        (["a.gif"], {"seconds": 0}, "--seconds must be"),
    ],
)
def test_an_invalid_time_range_is_refused(names, options, words):
    with pytest.raises(host.Error, match=words):
        played_frames(*names, **options)


def test_a_loop_returns_to_the_beginning_and_stops_on_time():
    assert played_frames("1.fseq", start=0.2, seconds=0.11, loop=True) == [8, 9, 0, 1, 2]


def test_a_still_lasts_the_given_seconds_and_ignores_from(caplog):
    (cue,) = truncate_cues([Cue.of(None, FRAMES[0])], 3, by_clock=False)
    assert cue.seconds == 3
    assert played_frames("still.png", start=1, seconds=0.01) == [99]
    assert caplog.messages == ["warning: --from had no effect on one still picture"]


def test_unpaced_frames_stop_in_real_time(monkeypatch):
    monkeypatch.setattr("time.perf_counter", itertools.count(1).__next__)
    assert len([*truncate_cues(itertools.repeat(Cue.of(0, FRAMES[0])), 3, by_clock=True)]) == 3


def test_the_user_is_told_of_a_file_that_ends_sooner(caplog):
    with host.Strip("preview://?quiet", 2) as strip:
        host.play(strip, "1.fseq", start=0.2, seconds=9)
    assert caplog.messages == ["warning: --seconds 9 had no effect: the end came after 0.05 s"]


@pytest.mark.long
def test_the_end_of_one_lanes_part_ends_the_command():
    save_animation(Path("a.gif"), 20 * FRAMES, duration=50)
    words = "play a.gif --from 0.3 --seconds 0.1 --loop --leds 2x2 --lane 0 --lane 1=rainbow"
    run("host", *words.split(), "--port", "preview://?png=a.png", cwd=Path.cwd())
    assert Image.open("a.png").getpixel((12, 12)) == (140, 140, 140)

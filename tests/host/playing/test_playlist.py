from pathlib import Path

import pytest
from PIL import Image

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.playing.playlist import FilePlaylist
from amaranth_ws2812.shared.options.resolve import make_installation


@pytest.fixture
def playlist(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.new("RGB", (2, 1), "red").save("still.png")
    Path("two.rgb").write_bytes(bytes(12))
    Path("cut.rgb").write_bytes(bytes(11))

    def make(*names, flip=None, **options):
        surface = Surface.without_board(make_installation(leds=2, flip=flip))
        return FilePlaylist([Path(name) for name in names], surface, **options)

    return make


@pytest.mark.parametrize(
    ("options", "seconds"),
    [
        ({}, [5, 1 / 30, 1 / 30]),
        ({"still_seconds": 2}, [2, 1 / 30, 1 / 30]),
        ({"fps": 10}, [0.1, 0.1, 0.1]),
        ({"fps": 10, "still_seconds": 2}, [2, 0.1, 0.1]),
    ],
)
def test_how_long_each_frame_lasts(options, seconds, playlist):
    assert [cue.seconds for cue in playlist("still.png", "two.rgb", **options)] == seconds


def test_a_still_on_its_own_just_stays(playlist):
    assert [cue.seconds for cue in playlist("still.png")] == [None]


@pytest.mark.parametrize(
    ("name", "words"), [("cut.rgb", "cut off"), ("gone.gif", "cannot read"), ("-", "alone")]
)
def test_a_bad_file_is_found_before_the_show_starts(name, words, playlist):
    with pytest.raises(Error, match=words):
        playlist("still.png", name)


@pytest.mark.parametrize("option", [{"still_seconds": 2}, {"start_channel": 4}, {"flip": "x"}])
def test_an_option_with_no_effect_is_named_once(option, playlist, caplog):
    looping = playlist("two.rgb", **option)
    assert len([*looping, *looping]) == 4
    (message,) = caplog.messages
    assert f"--{next(iter(option)).replace('_', '-')} had no effect" in message

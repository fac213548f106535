import json
import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.host.scenes.entries import ScheduleEntry
from amaranth_ws2812.host.scenes.lane_state import LaneState
from amaranth_ws2812.host.scenes.library import SceneLibrary, picture_path
from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.scenes.state_file import VERSION, StateFile
from amaranth_ws2812.host.scenes.sun import Place
from amaranth_ws2812.host.web.store import StateStore
from amaranth_ws2812.shared.options.resolve import make_installation

from ...release.support import V0_2, V0_3, as_far_as, file_of
from .support import gif

DIM = Preset(brightness=7).with_one_changed({"text": "é\n", "pattern": "text"}, 1, [0, 1])
LIBRARY = SceneLibrary(
    saved=(DIM.as_saved(3, "Dim"),),
    entries=(
        ScheduleEntry.from_table(
            {"at": "sunset-30min", "scene": "Dim", "until": "23:00", "dates": "dec"}
        ),
    ),
    place=Place(52.5, -13.4),
    fade=2,
)
SURFACE = Surface.without_board(make_installation(leds=2))


def save(store, current, library):
    store.save(replace(store.loaded, current=current, library=library))


@pytest.fixture
def path(tmp_path):
    save(StateStore(path := tmp_path / "new" / "state.json"), DIM, LIBRARY)
    return path


def with_picture(store, number, colour):
    picture = store.add_picture(gif(colour), SURFACE)
    return Preset(lanes=(LaneState(pattern="picture"),), picture=picture).as_saved(number, colour)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_saved_state_is_read_back(path, encoding):
    assert path.stat().st_mode & 0o077 == 0  # it holds the secret
    path.write_text(path.read_text(), encoding)
    assert (StateStore(path).loaded.current, StateStore(path).loaded.library) == (DIM, LIBRARY)


@pytest.mark.parametrize("release", [V0_2, V0_3])
def test_an_earlier_releases_file_is_saved_in_the_current_format_and_loses_nothing(
    release, tmp_path, monkeypatch
):
    monkeypatch.setattr("amaranth_ws2812.host.web.store.UNUSED_PICTURE_S", -1)
    files = [shutil.copy(each, tmp_path) for each in file_of(release, "").glob("state.json*")]
    old = json.loads((path := tmp_path / "state.json").read_text())
    (store := StateStore(path)).save(store.loaded)

    new = json.loads(path.read_text())
    assert as_far_as(old, new) == old | {"version": VERSION}
    assert len(files) == 2 and all(map(os.path.isfile, files))
    assert StateStore(path).loaded == store.loaded


def test_a_failed_save_leaves_the_old_file(path, monkeypatch, caplog):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(Error, match="No space left"):
        save(store := StateStore(path), Preset(), SceneLibrary())
    assert "No space left" in caplog.text and "No space left" in store.save_error
    assert (StateStore(path).loaded.current, list(path.parent.iterdir())) == (DIM, [path])


def test_a_kill_at_any_step_of_saving_leaves_every_scene_with_its_picture(path, monkeypatch):
    """Simulate a kill by reading the files before each line of store.py that runs."""
    monkeypatch.setattr("amaranth_ws2812.host.web.store.UNUSED_PICTURE_S", -1)
    store, colours = StateStore(path), {gif(each): each for each in ("red", "lime", "blue")}
    first, second = with_picture(store, 1, "red"), with_picture(store, 2, "lime")
    save(store, DIM, SceneLibrary(saved=(first, second)))
    seen = []

    def trace(frame, event, argument):
        if Path(frame.f_code.co_filename).name != "store.py":
            return None
        files = (picture_path(path, each.picture) for each in StateFile.read(path).library.saved)
        seen.append(" ".join(colours[file.read_bytes()] for file in files))
        return trace

    tracing = sys.gettrace()
    sys.settrace(trace)
    try:
        save(store, DIM, SceneLibrary(saved=(first, with_picture(store, 2, "blue"))))
    finally:
        sys.settrace(tracing)
    assert len(seen) > 20 and [*dict.fromkeys(seen)] == ["red lime", "red blue"]
    assert {colours[each.read_bytes()] for each in path.parent.glob("*.pic*")} == {"red", "blue"}


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:50],
        lambda text: "[]",
        lambda text: text.replace('"aurora"', '"mine.py"'),
        lambda text: text.replace('"picture": ""', '"picture": "picture/../../a.png"'),
        lambda text: json.dumps(json.loads(text) | {"secret": ""}),
    ],
)
def test_a_corrupted_file_is_moved_aside_with_its_pictures(path, damage, caplog):
    picture = StateStore(path).add_picture(gif("red"), SURFACE)
    path.write_text(text := damage(path.read_text()))
    with pytest.raises(Error, match="cannot be read"):
        StateFile.read(path)
    assert StateStore(path).loaded.current == Preset()
    (aside,) = path.parent.glob("*.damaged")
    assert (aside.read_text(), aside.name in caplog.text) == (text, True)
    assert picture_path(aside, picture).is_file()


def test_a_newer_releases_file_is_left_alone(path):
    path.write_text('{"version": 4}')
    with pytest.raises(Error, match="newer release"):
        StateStore(path)
    assert path.read_text() == '{"version": 4}'

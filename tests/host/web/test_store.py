import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.scenes.entries import Entry
from amaranth_ws2812.host.scenes.looks import Look, State
from amaranth_ws2812.host.scenes.saved import Document, Library, Saved, saved_scenes
from amaranth_ws2812.host.scenes.staged import picture_path
from amaranth_ws2812.host.scenes.sun import Place
from amaranth_ws2812.host.web.store import Store

from ...release.support import V0_2, file_of

DIM = State(brightness=7).with_look({"text": "é\n", "colour": [1, 2, 3]}, 1, 2)
KEPT = Library((Saved(3, "Dim", DIM),), (Entry("Dim", -30, "sunset"),), Place(52.5, -13.4), 2)


@pytest.fixture
def path(tmp_path):
    Store(path := tmp_path / "new" / "state.json").save(DIM, KEPT)
    return path


def with_picture(store, data):
    return State(looks=(Look(pattern="picture"),), picture=store.add_picture(data))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_comes_back(path, encoding):
    assert path.stat().st_mode & 0o077 == 0  # it holds the secret
    path.write_text(path.read_text(), encoding)
    assert (Store(path).opened.state, Store(path).opened.library) == (DIM, KEPT)
    assert saved_scenes(path)["Dim"].state == DIM


def test_version_1_becomes_version_2_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.web.store.UNUSED_PICTURE_S", -1)
    for name in ("state.json", "state.json.picture"):
        shutil.copy(file_of(V0_2, name), tmp_path)
    old = json.loads((path := tmp_path / "state.json").read_text())
    assert saved_scenes(path) == {}
    (store := Store(path)).save(store.opened.state, store.opened.library)

    new = json.loads(path.read_text())
    assert picture_path(path, new["state"].pop("picture")).is_file()
    for look in new["state"]["looks"]:
        assert (look.pop("reverse"), look.pop("scene")) == (False, "")
    assert {key: new[key] for key in old} == old | {"version": 2}


def test_a_failed_save_leaves_the_old_file(path, monkeypatch, caplog):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    (store := Store(path)).save(State(), Library())
    assert "No space left" in caplog.text and "No space left" in store.fault
    assert (Store(path).opened.state, list(path.parent.iterdir())) == (DIM, [path])


def test_a_kill_at_any_step_of_saving_leaves_every_scene_with_its_picture(path, monkeypatch):
    """A kill leaves the folder as it is, so it is read before each line that is run."""
    monkeypatch.setattr("amaranth_ws2812.host.web.store.UNUSED_PICTURE_S", -1)
    store = Store(path)
    first, second = (Saved(n, str(n), with_picture(store, b"%d" % n)) for n in (1, 2))
    store.save(DIM, Library((first, second)))
    seen = []

    def look(frame, event, argument):
        if Path(frame.f_code.co_filename).name != "store.py":
            return None
        scenes = Document.read(path).library.scenes
        pictures = [picture_path(path, each.state.picture).read_bytes() for each in scenes]
        seen.append(b"".join(pictures))
        return look

    tracing = sys.gettrace()
    sys.settrace(look)
    try:
        store.save(DIM, Library((first, Saved(2, "2", with_picture(store, b"3")))))
    finally:
        sys.settrace(tracing)
    assert len(seen) > 20 and [*dict.fromkeys(seen)] == [b"12", b"13"]
    assert sorted(each.read_bytes() for each in path.parent.glob("*.picture-*")) == [b"1", b"3"]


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
def test_a_damaged_file_is_kept_aside_with_its_pictures(path, damage, caplog):
    picture = Store(path).add_picture(b"1")
    path.write_text(text := damage(path.read_text()))
    with pytest.raises(Error, match="cannot be read"):
        saved_scenes(path)
    assert Store(path).opened.state == State()
    (aside,) = path.parent.glob("*.damaged")
    assert (aside.read_text(), aside.name in caplog.text) == (text, True)
    assert picture_path(aside, picture).is_file()


def test_a_newer_releases_file_is_left_alone(path):
    path.write_text('{"version": 3}')
    with pytest.raises(Error, match="newer release"):
        Store(path)
    assert path.read_text() == '{"version": 3}'

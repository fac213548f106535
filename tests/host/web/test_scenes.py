"""Scenes, the schedule, fades and the sleep timer, through page messages and a fake clock."""

import threading
from dataclasses import replace
from datetime import datetime

import pytest

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.scenes.lane_state import LaneState
from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.scenes.sources import FileSource
from amaranth_ws2812.host.scenes.state_file import StateFile

from ...support import wait_until
from .support import PageClient, gif, make_state, post, rendered_pixels, wait_for_pixels

RED, BLUE, BLACK = [255, 0, 0], [0, 0, 255], [0, 0, 0]
SEA = '[[scene]]\nname = "Sea"\nsource = "blue"\n'
FILM = '[[scene]]\nname = "Film"\nsource = "a.gif"\n'


def test_scenes_are_saved_renamed_and_deleted_but_not_the_configurations(site, clock):
    page = PageClient(site(toml=SEA))
    page.apply(look={"colour": RED})
    page.apply(save=" Ember ")
    page.socket.until("scenes", lambda scenes: len(scenes) == 2)
    assert [*StateFile.read(page.visitor.store.path).library.by_name] == [
        "Ember"
    ]  # before the page is told

    page.apply(add={"at": "20:00", "scene": "ember"})
    page.apply(rename="Coal", number=1)
    assert page.state.library.schedule.entries[0].scene == "Coal"
    for message, expected in [
        *(({"save": name}, "called Sea already") for name in ("Sea", "SEA")),
        *(({"save": name}, "needs a name") for name in ("", "Off", "x" * 65, "\ud800", 3)),
        *(({key: "x", "number": 101}, "only there") for key in ("save", "rename")),
        ({"delete": True, "number": 101}, "only there"),
        ({"delete": True, "number": 1}, "the schedule shows Coal"),
        ({"delete": True, "number": 2}, "no scene"),
        ({"add": {"at": "sunset", "scene": "off"}}, "needs a place"),
    ]:
        assert expected in page.expect_error(**message)
    assert page.names() == {1: "Coal", 101: "Sea"}
    page.apply(remove={"at": "20:00", "scene": "Coal"})
    page.apply(delete=True, number=1)
    assert page.names() == {101: "Sea"}


def test_the_number_of_scenes_is_limited(tmp_path):
    state = make_state(tmp_path, SEA)
    for number in range(100):
        state.library = state.library.with_scene(state.current, str(number))
    with pytest.raises(Error, match="limit is 100 scenes"):
        state.library.with_scene(state.current, "more")


def test_a_scene_for_a_missing_lane_is_refused_unless_another_board_may_have_it(tmp_path):
    toml = SEA + 'lane.3 = "red"'
    with pytest.raises(Error, match="scene Sea: lane 3"):
        make_state(tmp_path, toml)
    assert make_state(tmp_path, toml, port=["a", "b"]).library.find_by_number(101).name == "Sea"


def test_a_configured_scene_stays_on_the_lanes_that_are_not_changed(site, clock):
    page = PageClient(site(toml=SEA + "brightness = 0.2"))
    page.apply(fades=0)
    page.apply(recall=101)
    page.apply(look={"colour": RED}, lane=1)
    assert rendered_pixels(page.visitor) == [[0, 0, 51]] * 4 + [RED] * 4


def test_a_file_is_opened_in_the_background_and_has_a_position(site, tmp_path, clock, monkeypatch):
    def slowly(files, surface, seconds=FileSource.duration):
        assert opens.wait(60)
        return seconds(files, surface)

    opens = threading.Event()
    monkeypatch.setattr(FileSource, "duration", slowly)
    (tmp_path / "a.gif").write_bytes(gif("red", "blue", duration=2000))
    page = PageClient(site(toml=FILM))
    page.apply(fades=0)
    page.apply(look={"colour": [1, 2, 3]})
    page.apply(recall=101)
    assert rendered_pixels(page.visitor) == [[1, 2, 3]] * 8
    opens.set()
    wait_for_pixels(page.visitor, [RED] * 8)
    page.apply(seek=3)
    assert rendered_pixels(page.visitor) == [BLUE] * 8
    clock.now += 1.5
    page.socket.until("status", lambda status: status["playing"] == {"position": 0.5, "length": 4})


def test_a_file_that_has_gone_is_dark_and_named(site, tmp_path, clock):
    (tmp_path / "a.gif").write_bytes(gif("red"))
    page = PageClient(visitor := site(toml=FILM))
    (tmp_path / "a.gif").unlink()
    page.apply(fades=0)
    page.apply(recall=101)
    wait_for_pixels(page.visitor, [BLACK] * 8)
    page.socket.until("status", lambda status: "a.gif" in (status["fault"] or ""))
    for part in ("frame", "show"):
        assert visitor.ask("GET", f"/scene/{part}?number=101")[0] == 400
    page.apply(look={"colour": RED})
    assert (rendered_pixels(page.visitor), page.state.loader.error_message) == ([RED] * 8, None)


def test_a_file_that_is_missing_at_the_start_plays_once_it_exists(tmp_path, clock, caplog):
    state = make_state(tmp_path, FILM)
    assert "a scene has a missing or unreadable file" in caplog.text
    (tmp_path / "a.gif").write_bytes(gif("red"))
    state.recall(state.library.find_by_name("Film"), 0)
    wait_for_pixels(state, [RED] * 8)


def test_a_pattern_or_font_that_is_missing_at_the_start_stops_nothing(tmp_path, clock, caplog):
    own = '[[scene]]\nname = "Own"\nsource = "own.py"\ncolour = "red"\n'
    sign = '[[scene]]\nname = "Sign"\nsource = "Text"\nfont = "gone.ttf"\n'
    state = make_state(tmp_path, own + sign + SEA)
    assert caplog.text.count("a scene has a missing or unreadable file") == 2
    for name, file in (("Sign", "gone.ttf"), ("Own", "own.py")):
        state.recall(state.library.find_by_name(name), 0)
        assert (rendered_pixels(state), file in state.loader.error_message) == ([BLACK] * 8, True)
    (tmp_path / "own.py").write_text("def pattern(t, leds, colour):\n    return colour")
    state.recall(state.library.find_by_name("Own"), 0)
    assert rendered_pixels(state) == [RED] * 8
    (tmp_path / "own.py").write_text("open('elsewhere')")
    with pytest.raises(Error, match="scene Own: cannot load"):
        make_state(tmp_path, own)


def test_a_lane_whose_scene_has_left_the_file_is_dark_and_named(site, clock):
    page = PageClient(visitor := site())
    mix = Preset(lanes=(LaneState(scene="Sea"), LaneState(pattern="solid", colour=(*RED, 0))))
    page.state.library = page.state.library.with_fade(0).with_scene(mix, "Mix")
    page.apply(recall=1)
    wait_for_pixels(page.visitor, [BLACK] * 4 + [RED] * 4)
    page.socket.until("status", lambda status: "the scene Sea" in (status["fault"] or ""))
    assert visitor.ask("GET", "/scene/show?number=1")[0] == 400


@pytest.mark.parametrize("key", ["tt", "transition"])
@pytest.mark.parametrize(
    ("change", "halfway", "end"),
    [
        ({"seg": {"col": [[0, 0, 200]]}}, [100, 0, 100], [0, 0, 200]),
        ({"seg": {"on": False}}, [100, 0, 0], BLACK),
        ({"bri": 51}, [120, 0, 0], [40, 0, 0]),
        ({"on": False}, [100, 0, 0], BLACK),
        ({"ps": 101}, [100, 0, 128], BLUE),
    ],
)
def test_a_request_fades_only_if_it_says_so(site, clock, key, change, halfway, end):
    visitor, start = site(toml=SEA), {"on": True, "bri": 255}
    post(visitor, **start, seg={"col": [[200, 0, 0]]})
    post(visitor, **change, **{key: 20})
    for clock.now, pixel in ((0, [200, 0, 0]), (1, halfway), (2, end)):
        assert rendered_pixels(visitor) == [pixel] * 8
    assert visitor.get("/json/state")["transition"] == {"tt": 4, "transition": 20}[key]
    post(visitor, **start, seg={"on": True, "col": [RED]})
    assert rendered_pixels(visitor) == [RED] * 8


def test_a_fade_survives_a_query_but_not_a_change_with_no_fade(site, clock):
    visitor = site()
    post(visitor, seg={"col": [RED]})
    for message, pixel in (({"on": False, "tt": 100}, RED), ({}, RED), ({"on": False}, BLACK)):
        post(visitor, **message)
        assert rendered_pixels(visitor) == [pixel] * 8


def test_one_show_is_recorded_at_a_time_and_only_for_known_leds(site, monkeypatch):
    def slowly(*_):
        begun.set()
        assert ends.wait(60)

    begun, ends, path = threading.Event(), threading.Event(), "/scene/show?number=101"
    assert b"not known" in site(toml=SEA, leds=None).ask("GET", path)[1]
    monkeypatch.setattr("amaranth_ws2812.host.web.previews.write_show", slowly)
    visitor = site(toml=SEA)
    (first := threading.Thread(target=visitor.ask, args=("GET", path))).start()
    assert begun.wait(60)
    assert visitor.ask("GET", path)[0] == 429
    ends.set()
    first.join()
    assert visitor.ask("GET", path)[0] == 200


def test_the_sleep_timer_fades_out_and_keeps_the_brightness_for_the_morning(site, clock):
    page = PageClient(site())
    page.apply(look={"colour": [200, 0, 0]})
    page.apply(sleep=10)
    clock.now = 450
    assert rendered_pixels(page.visitor) == [[50, 0, 0]] * 8
    page.apply(sleep=0)
    assert rendered_pixels(page.visitor) == [[50, 0, 0]] * 8  # it comes back with no jump
    clock.now = 1000
    page.apply(sleep=1)
    clock.now = 1060
    assert page.socket.until("state", lambda state: not state["on"])["brightness"] == 255
    page.apply(master={"on": True})
    assert rendered_pixels(page.visitor) == [[200, 0, 0]] * 8


def test_the_night_light_can_fade_up_or_hold_its_level(site, clock):
    visitor = site()
    post(visitor, seg={"col": [RED]}, on=False)
    post(visitor, nl={"on": True, "dur": 1, "tbri": 100})
    clock.now = 30
    assert rendered_pixels(visitor)[0] == [50, 0, 0]
    clock.now = 60
    wait_until(lambda: not visitor.get("/json/state")["nl"]["on"])
    post(visitor, nl={"on": True, "mode": 0, "tbri": 0})
    clock.now = 119
    assert rendered_pixels(visitor)[0] == [100, 0, 0]
    post(visitor, on=False)
    assert not visitor.get("/json/state")["nl"]["on"]


def test_the_files_schedule_and_the_pages_apply_and_again_after_a_restart(site, tmp_path, clock):
    toml = SEA + '[[schedule]]\nat = "18:00"\nscene = "sea"'
    clock.wall = datetime(2026, 3, 4, 19).timestamp()
    page = PageClient(site(toml=toml))
    assert rendered_pixels(page.visitor) == [BLUE] * 8
    page.apply(look={"colour": RED})
    page.apply(add={"at": "20:00", "scene": "off"})
    assert "no such entry" in page.expect_error(remove={"at": "18:00", "scene": "sea"})
    page.socket.until("timers", lambda timers: len(timers["entries"]) == 2)
    assert rendered_pixels(page.visitor) == [RED] * 8

    clock.now = 3600
    page.socket.until("state", lambda state: not state["on"])
    clock.now += 0.2
    assert rendered_pixels(page.visitor)[0] in ([127, 0, 0], [128, 0, 0])
    for clock.now, pixel in ((7200, BLACK), (24 * 3600, BLUE)):
        assert rendered_pixels(make_state(tmp_path, toml)) == [pixel] * 8


def test_the_log_and_the_page_say_what_the_schedule_does_next(site, clock, caplog):
    day = {"18:00": "sea", "06:30": "off"}
    entries = (f'[[schedule]]\nat = "{at}"\nscene = "{to}"\n' for at, to in day.items())
    clock.wall = datetime(2026, 3, 4, 19).timestamp()
    page = PageClient(site(toml=SEA + "".join(entries)))
    assert "schedule: sea now; next, off on Thursday at 06:30" in caplog.text
    page.socket.until("status", lambda status: status["coming"] == "off on Thursday at 06:30")


def test_the_pages_sunset_waits_for_a_place_that_has_left_the_file(site, tmp_path, clock, caplog):
    place, clock.wall = "latitude = 0\nlongitude = 0\n", datetime(2026, 3, 4).timestamp()
    page = PageClient(site(toml=place))
    page.apply(add={"at": "sunset", "scene": "off"})
    page.socket.until("timers", lambda timers: timers["entries"])
    clock.now += 24 * 3600
    page.visitor.store.save(replace(page.state.state_file, current=Preset()))
    state = make_state(tmp_path)
    assert (state.current.on, "sunset needs a place" in caplog.text) == (True, True)
    assert len(state.library.with_entry({"at": "20:00", "scene": "off"}).entries) == 2
    assert not make_state(tmp_path, place).current.on
    with pytest.raises(Error, match="sunrise needs a place"):
        make_state(tmp_path, '[[schedule]]\nat = "sunrise"\nscene = "off"')


def test_an_edit_of_the_schedule_does_not_lose_an_off_that_has_just_come_due(tmp_path, clock):
    clock.wall = datetime(2026, 3, 4, 19).timestamp()
    entries = '[[schedule]]\nat = "18:00"\nscene = "sea"\n[[schedule]]\nat = "20:00"\nscene = "off"'
    state = make_state(tmp_path, SEA + entries)
    clock.now = 3600.1
    state.edit_schedule(state.library.with_entry({"at": "06:00", "scene": "Sea"}))
    state.tick()
    assert not state.current.on

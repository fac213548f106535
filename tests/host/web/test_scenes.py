"""The page's scenes, schedule, fades and timer, by its own messages and on a clock of ours."""

import threading
from dataclasses import replace
from datetime import datetime

import pytest

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.scenes.lane_state import LaneState
from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.scenes.sources import Files
from amaranth_ws2812.host.scenes.state_file import StateFile

from ...support import wait_until
from .support import Page, gif, lit, post, state_in, until_lit

RED, BLUE, BLACK = [255, 0, 0], [0, 0, 255], [0, 0, 0]
SEA = '[[scene]]\nname = "Sea"\nsource = "blue"\n'
FILM = '[[scene]]\nname = "Film"\nsource = "a.gif"\n'


def test_scenes_are_saved_renamed_and_deleted_but_not_the_configurations(site, clock):
    page = Page(site(toml=SEA))
    page.do(look={"colour": RED})
    page.do(save=" Ember ")
    page.socket.until("scenes", lambda scenes: len(scenes) == 2)
    assert [*StateFile.read(page.visitor.store.path).library.by_name] == [
        "Ember"
    ]  # before the page is told

    page.do(add={"at": "20:00", "scene": "ember"})
    page.do(rename="Coal", number=1)
    assert page.state.library.schedule.entries[0].scene == "Coal"
    for message, said in [
        *(({"save": name}, "called Sea already") for name in ("Sea", "SEA")),
        *(({"save": name}, "needs a name") for name in ("", "Off", "x" * 65, "\ud800", 3)),
        *(({key: "x", "number": 101}, "only there") for key in ("save", "rename")),
        ({"delete": True, "number": 101}, "only there"),
        ({"delete": True, "number": 1}, "the schedule shows Coal"),
        ({"delete": True, "number": 2}, "no scene"),
        ({"add": {"at": "sunset", "scene": "off"}}, "needs a place"),
    ]:
        assert said in page.refusal(**message)
    assert page.names() == {1: "Coal", 101: "Sea"}
    page.do(remove={"at": "20:00", "scene": "Coal"})
    page.do(delete=True, number=1)
    assert page.names() == {101: "Sea"}


def test_the_limit_of_scenes(tmp_path):
    state = state_in(tmp_path, SEA)
    for number in range(100):
        state.library = state.library.with_scene(state.current, str(number))
    with pytest.raises(Error, match="limit is 100 scenes"):
        state.library.with_scene(state.current, "more")


def test_a_scene_for_a_missing_lane_is_refused_unless_another_board_may_have_it(tmp_path):
    toml = SEA + 'lane.3 = "red"'
    with pytest.raises(Error, match="scene Sea: lane 3"):
        state_in(tmp_path, toml)
    assert state_in(tmp_path, toml, port=["a", "b"]).library.numbered(101).name == "Sea"


def test_a_configured_scene_stays_on_the_lanes_that_are_not_changed(site, clock):
    page = Page(site(toml=SEA + "brightness = 0.2"))
    page.do(fades=0)
    page.do(recall=101)
    page.do(look={"colour": RED}, lane=1)
    assert lit(page.visitor) == [[0, 0, 51]] * 4 + [RED] * 4


def test_a_file_is_opened_in_the_background_and_has_a_position(site, tmp_path, clock, monkeypatch):
    def slowly(files, surface, seconds=Files.seconds):
        assert opens.wait(60)
        return seconds(files, surface)

    opens = threading.Event()
    monkeypatch.setattr(Files, "seconds", slowly)
    (tmp_path / "a.gif").write_bytes(gif("red", "blue", duration=2000))
    page = Page(site(toml=FILM))
    page.do(fades=0)
    page.do(look={"colour": [1, 2, 3]})
    page.do(recall=101)
    assert lit(page.visitor) == [[1, 2, 3]] * 8
    opens.set()
    until_lit(page.visitor, [RED] * 8)
    page.do(seek=3)
    assert lit(page.visitor) == [BLUE] * 8
    clock.now += 1.5
    page.socket.until("status", lambda status: status["playing"] == {"position": 0.5, "length": 4})


def test_a_file_that_has_gone_is_dark_and_named(site, tmp_path, clock):
    (tmp_path / "a.gif").write_bytes(gif("red"))
    page = Page(visitor := site(toml=FILM))
    (tmp_path / "a.gif").unlink()
    page.do(fades=0)
    page.do(recall=101)
    until_lit(page.visitor, [BLACK] * 8)
    page.socket.until("status", lambda status: "a.gif" in (status["fault"] or ""))
    for part in ("frame", "show"):
        assert visitor.ask("GET", f"/scene/{part}?number=101")[0] == 400
    page.do(look={"colour": RED})
    assert (lit(page.visitor), page.state.loader.fault) == ([RED] * 8, None)


def test_a_file_that_is_missing_at_the_start_stops_nothing_and_may_come(tmp_path, clock, caplog):
    state = state_in(tmp_path, FILM)
    assert "a scene lacks its file" in caplog.text
    (tmp_path / "a.gif").write_bytes(gif("red"))
    state.recall(state.library.named("Film"), 0)
    until_lit(state, [RED] * 8)


def test_so_may_a_pattern_and_a_font(tmp_path, clock, caplog):
    own = '[[scene]]\nname = "Own"\nsource = "own.py"\ncolour = "red"\n'
    sign = '[[scene]]\nname = "Sign"\nsource = "Text"\nfont = "gone.ttf"\n'
    state = state_in(tmp_path, own + sign + SEA)
    assert caplog.text.count("a scene lacks its file") == 2
    for name, file in (("Sign", "gone.ttf"), ("Own", "own.py")):
        state.recall(state.library.named(name), 0)
        assert (lit(state), file in state.loader.fault) == ([BLACK] * 8, True)
    (tmp_path / "own.py").write_text("def pattern(t, leds, colour):\n    return colour")
    state.recall(state.library.named("Own"), 0)
    assert lit(state) == [RED] * 8
    (tmp_path / "own.py").write_text("open('elsewhere')")
    with pytest.raises(Error, match="scene Own: cannot load"):
        state_in(tmp_path, own)


def test_a_lane_whose_scene_has_left_the_file_is_dark_and_named(site, clock):
    page = Page(visitor := site())
    mix = Preset(lanes=(LaneState(scene="Sea"), LaneState(pattern="solid", colour=(*RED, 0))))
    page.state.library = page.state.library.with_fade(0).with_scene(mix, "Mix")
    page.do(recall=1)
    until_lit(page.visitor, [BLACK] * 4 + [RED] * 4)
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
        assert lit(visitor) == [pixel] * 8
    assert visitor.get("/json/state")["transition"] == {"tt": 4, "transition": 20}[key]
    post(visitor, **start, seg={"on": True, "col": [RED]})
    assert lit(visitor) == [RED] * 8


def test_a_fade_outlasts_a_question_but_not_a_plain_order(site, clock):
    visitor = site()
    post(visitor, seg={"col": [RED]})
    for message, pixel in (({"on": False, "tt": 100}, RED), ({}, RED), ({"on": False}, BLACK)):
        post(visitor, **message)
        assert lit(visitor) == [pixel] * 8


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
    page = Page(site())
    page.do(look={"colour": [200, 0, 0]})
    page.do(sleep=10)
    clock.now = 450
    assert lit(page.visitor) == [[50, 0, 0]] * 8
    page.do(sleep=0)
    assert lit(page.visitor) == [[50, 0, 0]] * 8  # it comes back with no jump
    clock.now = 1000
    page.do(sleep=1)
    clock.now = 1060
    assert page.socket.until("state", lambda state: not state["on"])["brightness"] == 255
    page.do(master={"on": True})
    assert lit(page.visitor) == [[200, 0, 0]] * 8


def test_the_night_light_can_wake_and_can_wait(site, clock):
    visitor = site()
    post(visitor, seg={"col": [RED]}, on=False)
    post(visitor, nl={"on": True, "dur": 1, "tbri": 100})
    clock.now = 30
    assert lit(visitor)[0] == [50, 0, 0]
    clock.now = 60
    wait_until(lambda: not visitor.get("/json/state")["nl"]["on"])
    post(visitor, nl={"on": True, "mode": 0, "tbri": 0})
    clock.now = 119
    assert lit(visitor)[0] == [100, 0, 0]
    post(visitor, on=False)
    assert not visitor.get("/json/state")["nl"]["on"]


def test_the_files_schedule_and_the_pages_apply_and_again_after_a_restart(site, tmp_path, clock):
    toml = SEA + '[[schedule]]\nat = "18:00"\nscene = "sea"'
    clock.wall = datetime(2026, 3, 4, 19).timestamp()
    page = Page(site(toml=toml))
    assert lit(page.visitor) == [BLUE] * 8
    page.do(look={"colour": RED})
    page.do(add={"at": "20:00", "scene": "off"})
    assert "no such entry" in page.refusal(remove={"at": "18:00", "scene": "sea"})
    page.socket.until("timers", lambda timers: len(timers["entries"]) == 2)
    assert lit(page.visitor) == [RED] * 8

    clock.now = 3600
    page.socket.until("state", lambda state: not state["on"])
    clock.now += 0.2
    assert lit(page.visitor)[0] in ([127, 0, 0], [128, 0, 0])
    for clock.now, pixel in ((7200, BLACK), (24 * 3600, BLUE)):
        assert lit(state_in(tmp_path, toml)) == [pixel] * 8


def test_the_log_and_the_page_say_what_the_schedule_does_next(site, clock, caplog):
    day = {"18:00": "sea", "06:30": "off"}
    entries = (f'[[schedule]]\nat = "{at}"\nscene = "{to}"\n' for at, to in day.items())
    clock.wall = datetime(2026, 3, 4, 19).timestamp()
    page = Page(site(toml=SEA + "".join(entries)))
    assert "schedule: sea now; next, off on Thursday at 06:30" in caplog.text
    page.socket.until("status", lambda status: status["coming"] == "off on Thursday at 06:30")


def test_the_pages_sunset_waits_for_a_place_that_has_left_the_file(site, tmp_path, clock, caplog):
    place, clock.wall = "latitude = 0\nlongitude = 0\n", datetime(2026, 3, 4).timestamp()
    page = Page(site(toml=place))
    page.do(add={"at": "sunset", "scene": "off"})
    page.socket.until("timers", lambda timers: timers["entries"])
    clock.now += 24 * 3600
    page.visitor.store.save(replace(page.state.state_file, current=Preset()))
    state = state_in(tmp_path)
    assert (state.current.on, "sunset needs a place" in caplog.text) == (True, True)
    assert len(state.library.with_entry({"at": "20:00", "scene": "off"}).entries) == 2
    assert not state_in(tmp_path, place).current.on
    with pytest.raises(Error, match="sunrise needs a place"):
        state_in(tmp_path, '[[schedule]]\nat = "sunrise"\nscene = "off"')


def test_an_edit_of_the_schedule_does_not_lose_an_off_that_has_just_come_due(tmp_path, clock):
    clock.wall = datetime(2026, 3, 4, 19).timestamp()
    entries = '[[schedule]]\nat = "18:00"\nscene = "sea"\n[[schedule]]\nat = "20:00"\nscene = "off"'
    state = state_in(tmp_path, SEA + entries)
    clock.now = 3600.1
    state.edit_schedule(state.library.with_entry({"at": "06:00", "scene": "Sea"}))
    state.tick()
    assert not state.current.on

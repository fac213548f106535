"""Nothing that a user has saved is lost, moved or wrongly reported as saved."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from amaranth_ws2812.shared.show_file import ShowFile

from ...release.support import V0_3, file_of
from ...release.surface import main
from ...support import wait_until
from .support import PATIENCE_S, PageClient, gif, post, rendered_pixels
from .test_uploads import upload, xlights_model

RED, GREEN, BLUE = (255, 0, 0), (0, 255, 0), (0, 0, 255)


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def names(server):
    return [each["n"] for each in server.get("/presets.json").values() if each]


@pytest.mark.parametrize("name", ["state.json", "link.json"])
def test_a_second_server_on_one_state_file_is_refused(web, name, monkeypatch):
    def opened(*_):
        pytest.fail("the second server has started")

    post(first := web(), psave=1, n="Mine")
    first.wait_for_output("open http")
    wait_until(lambda: first.frames)
    Path("link.json").symlink_to("state.json")
    with monkeypatch.context() as patch:
        patch.setattr("amaranth_ws2812.host.commands.web.Site", opened)
        status, _, stderr = main("host", "web", "--port", "b", "--http-port", "0", "--state", name)
    assert status == 1 and f"another `ws2812 web` is using {name}" in stderr
    first.stop()
    assert names(web()) == ["Mine"]


def test_a_scene_stays_on_its_pins_when_the_lanes_change(web):
    server = web("--leds 3x5 --no-bridge --accept-lanes a.toml")
    post(server, seg=[{"col": [each]} for each in (RED, GREEN, BLUE)], psave=1)
    server.shows([RED] * 5 + [GREEN] * 5 + [BLUE] * 5)
    assert upload(server, {2: xlights_model(5), 3: xlights_model(5)}) is None
    server.shows([GREEN] * 5 + [BLUE] * 5)
    post(server, seg={"col": ["010101"]})
    post(server, ps=1)
    server.shows([GREEN] * 5 + [BLUE] * 5)
    assert upload(server, {1: xlights_model(1), 3: xlights_model(1)}) is None
    server.shows([RED, BLUE])


def test_release_0_3s_scenes_go_to_the_pins_that_have_leds_and_then_stay_there(web):
    old = json.loads(file_of(V0_3, "state.json").read_text())
    looks = [{"pattern": "solid", "colour": each} for each in (RED, BLUE)]
    state = {"on": True, "brightness": 255, "looks": looks, "picture": ""}
    scenes = [{"number": 1, "name": "Old", "state": state}]
    Path("state.json").write_text(
        json.dumps(old | {"state": state, "scenes": scenes, "schedule": []})
    )
    (server := web("--leds 0,1,0,1 --no-bridge")).shows([RED, BLUE])
    server.stop()
    post(server := web("--leds 0,0,0,2 --no-bridge"), ps=1)
    server.shows([BLUE] * 2)


def test_an_upload_whose_file_cannot_be_replaced_changes_nothing(web, bench, monkeypatch):
    def busy(draft, target, replace=Path.replace):
        if Path(target).name == "a.toml":
            raise OSError(16, "Device or resource busy")  # as over a bind mount
        return replace(draft, target)

    Path("a.toml").write_text(text := "[[lane]]\nleds = 4\n")
    post(server := web("--no-bridge --accept-lanes a.toml"), seg={"col": [RED]})
    server.shows([RED] * 4)
    monkeypatch.setattr(Path, "replace", busy)
    assert "resource busy" in upload(server, {1: xlights_model(2)})
    post(server, seg={"col": [BLUE]})
    server.shows([BLUE] * 4)
    assert (Path("a.toml").read_text(), list(Path().glob(".a.toml*"))) == (text, [])


@pytest.mark.parametrize(
    "request_", [{"delete": True}, {"rename": "Mine"}, {"save": "First"}, {"recall": 1}]
)
@pytest.mark.parametrize("by_wled", [False, True])
def test_a_page_with_an_old_list_cannot_reach_a_new_scene(site, request_, by_wled):
    visitor = site()
    one, other = PageClient(visitor), PageClient(visitor)
    one.apply(save="First")
    other.apply(delete=True, number=1)
    post(visitor, psave=1, n="Second") if by_wled else other.apply(save="Second")
    assert "already gone" in one.expect_error(**request_, number=1, was="First")
    if not by_wled and "save" not in request_:  # nor can a script that gives only the number
        assert "already gone" in one.expect_error(**request_, number=1)
    assert names(visitor) == ["Second"]


def test_a_state_file_that_is_a_link_stays_one(web):
    Path("kept").mkdir()
    Path("state.json").symlink_to("kept/lights.json")
    server = web()
    assert server.ask("POST", "/picture", gif("blue", size=(4, 2)))[0] == 204
    post(server, psave=1, n="Sky")
    server.stop()
    assert Path("state.json").is_symlink()
    for path in ("state.json", "kept/lights.json"):
        assert (
            main("host", "record", "Sky", "--state", path, "--leds", "2x4", "-o", "a.show")[0] == 0
        )
        assert next((file := ShowFile(Path("a.show"))).frames(file.shows[0]))[1] == bytes(BLUE) * 8


def test_a_full_disk_is_reported_and_the_lights_still_work(site, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    page = PageClient(visitor := site())
    page.apply(save="Kept")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        for message in ({"psave": 2}, {"pdel": 1}):
            status, body = visitor.ask("POST", "/json/state", message)
            assert status == 400 and b"No space left" in body
        for message in ({"save": "New"}, {"add": {"at": "20:00", "scene": "off"}}):
            assert "No space left" in page.expect_error(**message)
        post(visitor, seg={"col": [RED]}, transition=0)
        assert (names(visitor), rendered_pixels(visitor)) == (["Kept"], [[*RED]] * 8)
    page.apply(save="New")
    page.socket.until("status", lambda status: not status["fault"])


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_the_temporary_files_of_a_killed_server_are_removed(web):
    kill_at_fsync = "import os; os.fsync = lambda _: os.kill(os.getpid(), 9)"
    start = "from amaranth_ws2812.host.cli import main; main()"
    words = [
        "web",
        "--port",
        "preview://",
        "--leds",
        "8",
        "--http-port",
        "0",
        "--state",
        "state.json",
    ]
    killed = subprocess.run(
        [sys.executable, "-c", f"{kill_at_fsync}; {start}", *words], timeout=PATIENCE_S
    )
    assert killed.returncode == -signal.SIGKILL
    (draft,) = Path().glob(".state.json*")
    shutil.copy(draft, ".state.json.swp")
    web()
    assert [path.name for path in Path().glob(".state.json*")] == [".state.json.swp"]


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("Family \U0001f468\u200d\U0001f469\u200d\U0001f467", "family.show"),
        ("\U0001f468\u200d\U0001f469", "\U0001f468-\U0001f469.show"),
        ("\u0645\u06cc\u200c\u0631\u0648\u0645", "\u0645\u06cc-\u0631\u0648\u0645.show"),
        ("\u591c\u306e\u706f\u308a", "\u591c\u306e\u706f\u308a.show"),
        ("\u0412\u0435\u0447\u0435\u0440 2", "\u0432\u0435\u0447\u0435\u0440-2.show"),
        ("Cafe\u0301 \U0001fae9", "cafe.show"),
        ("../$(x)", "x.show"),
    ],
)
def test_a_name_in_any_script_is_kept_and_names_its_download(site, name, file):
    page = PageClient(visitor := site())
    page.apply(look={"colour": RED})
    page.apply(save=name)
    page.apply(add={"at": "20:00", "scene": name})
    assert page.socket.until("scenes", bool)[0]["file"] == file
    assert visitor.ask("GET", "/scene/show?number=1")[0] == 200
    assert unquote(visitor.headers["Content-Disposition"]).endswith(("=" + file, "''" + file))
    assert names(site()) == [name]


@pytest.mark.parametrize(
    ("name", "reason"),
    [("a\x1b[2J", "control"), ("a\u202eb", "control"), ("\u200b \u200d", "up to 64")],
)
def test_a_name_that_cannot_be_read_is_refused_with_its_reason(site, name, reason):
    assert reason in PageClient(site()).expect_error(save=name)

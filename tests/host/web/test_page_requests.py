"""How the server handles the page's requests. The tests in `browser` cover the page itself."""

import json
import time
from datetime import datetime

import numpy as np
import pytest

from amaranth_ws2812.host import cli

from .support import PageClient, post, rendered_pixels

RED, GREEN = [255, 0, 0], [0, 255, 0]
SEA = '[[scene]]\nname = "Sea"\nsource = "blue"\n'


@pytest.mark.parametrize("by", ["page", "WLED"])
def test_lanes_that_are_each_given_fire_have_a_fire_each(site, clock, by):
    page, frames = PageClient(visitor := site(leds="24x100")), []
    fire = visitor.get("/json/eff").index("Fire")
    for lane in (0, 1):
        if by == "page":
            page.apply(look={"pattern": "fire"}, lane=lane)
        else:
            post(visitor, seg={"id": lane, "fx": fire})
        frames.append(np.array(rendered_pixels(visitor)))
    assert frames[0][:100].mean() > 20
    assert (frames[1][:200] == np.tile(frames[0][:100], (2, 1))).all()

    page.apply(look={"pattern": "fire"}) if by == "page" else post(visitor, seg={"fx": fire})
    assert (
        np.mean(rendered_pixels(visitor)[:200]) < 10 < np.mean(rendered_pixels(visitor)[-200:])
    )  # one large fire


@pytest.mark.parametrize("slip", [{"look": {"pattern": "rain"}}, {"recall": 101}])
def test_a_tap_that_replaces_unsaved_lanes_can_be_undone_for_a_while(site, clock, slip):
    page = PageClient(visitor := site(toml=SEA))
    page.apply(fades=0)
    page.apply(look={"colour": RED})
    assert "nothing to undo" in page.expect_error(undo=True)
    page.apply(look={"colour": GREEN, "brightness": 51}, lane=1)
    for _ in range(2):
        page.apply(**slip)
    page.socket.until("state", lambda state: state["canUndo"])
    page.apply(undo=True)
    assert rendered_pixels(visitor) == [RED] * 4 + [[0, 51, 0]] * 4
    page.apply(**slip)
    clock.now = 20
    assert "nothing to undo" in page.expect_error(undo=True)


def test_a_colour_tints_text_that_has_inherited_a_palette(site, clock):
    page = PageClient(visitor := site(leds="8x32"))
    for changes in ({"pattern": "fire"}, {"palette": "ocean"}, {"pattern": "text"}):
        page.apply(look=changes)
    page.socket.until("state", lambda state: state["looks"][0]["pattern"] == "text")
    page.apply(look={"colour": GREEN})
    clock.now = 1
    assert {*map(tuple, rendered_pixels(visitor))} == {(0, 0, 0), (0, 255, 0)}


def test_save_says_that_it_cannot_keep_another_programs_pixels(web):
    page = PageClient(server := web())
    page.apply(look={"colour": RED})
    server.shows([RED] * 8)
    assert cli.main(["fill", "lime", "--lane", "1"]) == 0
    assert 'pixels on Lane 1; tap "Take back"' in page.expect_error(save="Mine")
    page.apply(override=True)
    post(server, seg={"id": 0, "i": ["0000FF"]})
    assert "pixels on Lane 0; choose a colour" in page.expect_error(save="Mine")
    page.apply(look={"colour": RED})
    page.apply(save="Mine")


def test_the_schedule_is_sorted_edited_and_says_when_each_entry_applies(site, clock):
    clock.wall = datetime(2026, 3, 4, 19).timestamp()
    page = PageClient(site(toml=SEA))

    def rows(count):
        entries = page.socket.until("timers", lambda timers: len(timers["entries"]) == count)
        return [(x["table"]["at"], x["next"], bool(x["skipped"])) for x in entries["entries"]]

    page.apply(add=(late := {"at": "23:00", "scene": "Sea"}))
    page.apply(add={"at": "06:30", "scene": "Sea", "until": "08:00", "dates": "1 Dec to 6 Jan"})
    page.apply(add={"at": "23:00", "scene": "off"})
    assert rows(3) == [
        ("06:30", "1 December 06:30", False),
        ("23:00", None, True),
        ("23:00", "Wednesday 23:00", False),
    ]
    page.socket.until("status", lambda status: status["coming"] == "off on Wednesday at 23:00")
    assert "cannot read the time" in page.expect_error(edit=late, to=late | {"at": "25:00"})
    page.apply(edit=late, to=late | {"at": "20:00"})
    assert rows(3)[1] == ("20:00", "Wednesday 20:00", False)
    assert "already gone" in page.expect_error(edit=late, to=late)
    clock.now = 2 * 3600
    page.socket.until("timers", lambda timers: timers["entries"][1]["next"] == "Thursday 20:00")


def test_a_delayed_request_is_refused(site):
    page = PageClient(visitor := site())
    beat = page.socket.until("beat")
    assert abs(beat - time.time()) < 60
    for late in (beat - 4, "soon", [], float("nan")):
        assert "too late" in page.expect_error(master={"on": False}, beat=late)
    assert b"too late" in visitor.ask("POST", f"/picture?beat={beat - 4}", b"")[1]
    assert visitor.get("/json/state")["on"]
    page.apply(master={"on": False}, beat=time.time() + 60)
    assert not visitor.get("/json/state")["on"]


def test_a_request_with_an_id_is_answered(site):
    socket = site().connect()
    socket.send(save="Mine", id=1)
    assert socket.until("done") == 1
    socket.send(save="mine", id=2)
    assert ("already" in socket.until("error"), socket.latest["id"]) == (True, 2)


@pytest.mark.parametrize(
    ("start", "kind"),
    [
        (b'<svg xmlns="http://www.w3.org/2000/svg"/>', "SVG"),
        (b'\xef\xbb\xbf<?xml version="1.0"?>\n<!-- a -->\n<svg/>', "SVG"),
        (b"\0\0\0\x18ftypheic\0\0\0\0mif1heic", "HEIC"),
        (b"\0\0\0\x1cftypavif\0\0\0\0avifmif1", "AVIF"),
    ],
)
def test_a_picture_in_a_format_that_cannot_be_read_is_named(site, start, kind):
    error = json.loads(site().ask("POST", "/picture", start)[1])["error"]
    assert error == f"{kind} files cannot be shown; use PNG, JPEG, GIF or WebP"

"""The page in Chromium, against the virtual board's pins."""

import copy

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.server.state import BoardStatus
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.recorded import add_recorded_options
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.show_file import ShowFile

from ....support import Bench, on_wire, wait_until
from ..support import gif, wait_for_pixels
from .support import button, choose, tap

pytestmark = pytest.mark.long

TEST_PATTERNS = ["Sparkle", "Scan", "Fade", "RGB"]
RED, BLUE, LIME, BLACK = (255, 0, 0), (0, 0, 255), (0, 255, 0), (0, 0, 0)
DROP = """bytes => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], "a.gif", { type: "image/gif" }));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
FIRST_LED = """() => {
    const leds = document.getElementById("leds");
    return [...leds.getContext("2d").getImageData(leds.width / 8, leds.width / 8, 1, 1).data];
}"""


def assert_accessible(page):
    assert (found := Axe().run(page)).violations_count == 0, found.generate_report()


@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_a_colour_a_pattern_the_power_and_a_gif_reach_the_pins(screen, web, visit):
    running = web("--leds 2x4 --no-bridge --listen 127.0.0.1")
    page = visit(running, screen)

    tap(button(page, "Red"))
    running.shows([RED] * 8)
    wait_until(lambda: page.evaluate(FIRST_LED) == [255, 26, 26, 255])

    tap(button(page, "Scan"))
    for column in np.eye(4, dtype=int):
        wanted = on_wire(np.outer(np.tile(column, 2), RED))
        wait_until(lambda wanted=wanted: wanted in running.frames)

    tap(button(page, "Power"))
    running.shows([BLACK] * 8)
    expect(button(page, "Power")).to_have_attribute("aria-pressed", "false")

    page.evaluate(DROP, list(gif(BLUE, LIME)))
    for colour in (BLUE, LIME, BLUE):
        running.shows([colour] * 8)

    page.evaluate(DROP, list(b"no picture"))
    expect(page.get_by_role("alert")).to_contain_text("not a picture")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    wait_until(lambda: page.evaluate("[...document.images].every(each => each.naturalWidth)"))


def test_the_keyboard_is_enough_and_two_pages_agree(web, visit):
    running = web()
    page, other = visit(running), visit(running, "phone")

    def tab_to(target):
        for _ in range(30):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    tab_to(page.locator("#brightness"))
    page.keyboard.press("Home")
    expect(other.locator("#brightness")).to_have_value("1")
    page.keyboard.press("End")
    tab_to(button(page, "Red"))
    page.keyboard.press("Enter")
    expect(button(other, "Red")).to_have_attribute("aria-pressed", "true")

    tap(button(other, "Lane 1"))
    tap(button(other, "Blue"))
    running.shows([RED] * 4 + [BLUE] * 4)
    expect(button(page, "Red")).to_have_attribute("aria-pressed", "false")


def test_whites_use_the_white_die_of_the_lanes_that_have_one(site, visit):
    visitor = site(leds=None, lane=[{"leds": 1, "order": "GRBW"}, {"leds": 1}])
    page = visit(visitor)
    for name, frame in {
        "White": [[0, 0, 0, 255], [255, 255, 255, 0]],
        "Warm white": [[205, 100, 0, 50], [255, 150, 50, 0]],
        "Red": [[255, 0, 0, 0]] * 2,
    }.items():
        tap(button(page, name))
        expect(button(page, name)).to_have_attribute("aria-pressed", "true")
        wait_for_pixels(visitor, frame)


def test_names_and_text_stay_text(site, visit):
    markup = "<img/src=x><b>世"
    visitor = site()

    def use_markup(state):
        state.name, state.segments = markup, copy.copy(state.segments)  # new lanes are announced
        state.change(
            state.current.with_all_changed({"pattern": "text", "text": markup}, state.pins)
        )

    visitor.call(use_markup)
    page = visit(visitor)
    visitor.ask("POST", "/json", {"psave": 1, "n": markup})
    expect(button(page, markup)).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_have_text(markup)
    expect(page.get_by_label("Message")).to_have_value(markup)
    expect(page.locator("#missing")).to_have_text("The font lacks 世")
    assert page.locator("b").count() == 0


def test_a_scene_is_saved_recalled_after_a_restart_and_plays_from_the_flash(web, visit, tmp_path):
    running = web()
    page = visit(running, "phone")
    for name in ("Lane 0", "Red", "Lane 1"):
        tap(button(page, name))
    page.evaluate(DROP, list(gif(BLUE, LIME, duration=20)))
    running.shows([RED] * 4 + [BLUE] * 4)
    tap(button(page, "Scenes"))
    page.get_by_label("Name of a new scene").fill("Café night")
    tap(button(page, "Save"))
    expect(button(page, "Café night")).to_have_attribute("aria-pressed", "true")
    assert running.ask("POST", "/picture", gif("white"))[0] == 204
    running.stop()

    running = web()
    page = visit(running, "phone")
    running.shows([(255, 255, 255)] * 8)
    tap(button(page, "Scenes"))
    tap(button(page, "Café night"))
    wanted = [on_wire([RED] * 4 + [colour] * 4) for colour in (BLUE, LIME)]
    wait_until(lambda: {*wanted} <= {*running.frames})
    tap(button(page, "More for Café night"))
    expect(page.locator("code")).to_have_text("ws2812 build --show cafe-night.show --flash")
    with page.expect_download() as download:
        tap(button(page, "Download the show"))
    assert download.value.suggested_filename == "cafe-night.show"

    download.value.save_as(show := tmp_path / "cafe-night.show")
    design = plan(
        resolve(add_recorded_options(read_options(show=str(show)), ShowFile(show)))
    )  # as `build` does
    bench = Bench(design, flash=show.read_bytes())
    bench.virtual.run(45e6)
    assert [frame for frame in bench.taken() if any(frame)][:3] == [*wanted, wanted[0]]


def test_a_colour_fills_or_tints_as_its_heading_says(site, visit):
    visitor = site()
    page = visit(visitor)
    for taps, heading, patterns in [
        (["Scan"], "Tint Scan", {"scan"}),
        (["Lane 1", "Candle", "All"], "Fill with a colour", {"solid"}),
        (["Fire", "My colour"], "Tint Fire", {"fire"}),
        (["Own colours"], "Fill with a colour", {"solid"}),
    ]:
        choose(page, *taps)
        expect(page.locator("#colour-title")).to_have_text(heading)
        tap(button(page, colour := "Red" if "solid" in patterns else "Blue"))
        expect(button(page, colour)).to_have_attribute("aria-pressed", "true")
        assert {lane.pattern for lane in visitor.state.current.lanes} == patterns


def test_a_phone_has_patterns_at_once_and_every_panel_passes_axe(site, visit):
    visitor = site(leds=None, lane=[{"name": "panel", "matrix": "16x16"}, {"leds": 60}])
    page = visit(visitor, "phone")
    tile = button(page, "Solid").bounding_box()
    assert tile["y"] + tile["height"] < page.locator("#tuning").bounding_box()["y"]
    expect(page.locator("#lane-names span")).to_have_text(["panel", "Lane 1"])
    assert page.locator("#patterns .tile").all_inner_texts()[-4:] == TEST_PATTERNS

    button(page, "Solid").focus()
    for key, name in (("ArrowRight", "Aurora"), ("ArrowDown", "Twinkle"), ("End", "RGB")):
        page.keyboard.press(key)
        expect(button(page, name).first).to_be_focused()

    for name in ("panel", "Text"):
        tap(button(page, name))
    expect(page.get_by_role("slider", name="Hue")).to_be_visible()
    assert_accessible(page)
    visitor.ask("POST", "/json", {"psave": 1, "n": "Sign"})
    tap(button(page, "Timers"))
    tap(button(page, "Add an entry"))
    page.get_by_label("What to show").select_option("Sign")
    page.get_by_label("When").select_option("sunset")
    for name, value in {"Latitude": "52.5", "Longitude": "13.4", "Minutes later": "-30"}.items():
        page.get_by_label(name).first.fill(value)
    assert_accessible(page)
    for name in ("Sat", "Sun", "Add"):
        tap(button(page, name))
    expect(page.get_by_role("listitem")).to_contain_text("30 min before sunset: SignWeekdays")
    assert_accessible(page)
    tap(button(page, "Scenes"))
    assert_accessible(page)
    tap(button(page, "More for Sign"))
    assert_accessible(page)
    page.get_by_label("The scene's name").fill("Porch")
    tap(button(page, "Rename"))
    tap(button(page, "More for Porch"))
    tap(button(page, "Delete"))
    assert_accessible(page)
    tap(button(page.get_by_role("alertdialog"), "Delete"))
    expect(page.get_by_role("alert")).to_contain_text("The schedule shows Porch")


def test_a_long_notice_can_be_read_whole_and_every_alert_passes_axe(site, visit):
    visitor = site()
    page = visit(visitor, "small phone")
    trouble = "No board is on any of these ports: " + ", ".join(f"COM{n}" for n in range(30))
    visitor.call(lambda state: setattr(state, "board_status", BoardStatus(trouble=trouble)))
    expect(button(page, "Read")).to_be_visible()
    assert_accessible(page)
    tap(button(page, "Read"))
    expect(page.get_by_role("dialog")).to_contain_text(trouble)
    page.evaluate(DROP, list(b"no picture"))
    expect(page.get_by_role("alert")).to_contain_text("not a picture")
    page.locator("#lost").evaluate("notice => notice.hidden = false")
    assert_accessible(page)

"""What the page shows of the lanes, and what its controls do to them."""

import numpy as np
import pytest
from playwright.sync_api import expect

from amaranth_ws2812 import Strip

from ....support import wait_until
from ..support import post
from .support import assert_in_view, button, choose, tap

pytestmark = pytest.mark.long

HEIC = b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(64)
SVG = b'<?xml version="1.0"?>\n<svg xmlns="http://www.w3.org/2000/svg" width="4" height="2"/>'


def next_frame(page):
    """Return the pixels of the next frame that the page receives for its live view."""
    codes = page.evaluate("""async () => {
        const { subscribe } = await import("./connection.js");
        return new Promise((resolve) => subscribe("frame", ({ frame }) => resolve([...frame])));
    }""")
    return np.reshape(codes, (-1, 3))


def test_two_lanes_that_are_each_given_fire_both_burn(site, visit):
    running = site(leds="24x100")
    post(running, transition=0, seg={"fx": 0, "col": [[0, 0, 0]]})
    page = visit(running)
    choose(page, "Lane 0", "Fire")

    def levels():
        return next_frame(page).reshape(24, -1).mean(axis=1)

    wait_until(lambda: levels()[0] > 40, 20)
    choose(page, "Lane 1", "Fire")
    wait_until(lambda: levels()[:2].min() > 40, 20)


def test_a_colour_after_a_palette_gives_text_in_that_colour(site, visit):
    page = visit(site(leds=None, matrix="16x8"))
    choose(page, "Fire", "Ocean", "Text")
    expect(page.locator("#colour-title")).to_have_text("Tint Text")
    choose(page, "Green")
    expect(button(page, "Text")).to_have_attribute("aria-pressed", "true")

    def is_green_text():
        red, green, blue = next_frame(page).T
        return not (red.any() or blue.any()) and green.max() == 255 and green.min() == 0

    wait_until(is_green_text, 20)


def test_chips_show_each_lanes_state_and_all_shows_mixed_values(site, visit):
    running = site()
    page = visit(running, "small phone")
    speed, hue, message = (page.get_by_label(name) for name in ("Speed", "Hue", "Message"))
    choose(page, "Text", "Red", "Lane 1", "Blue")
    expect(page.get_by_text("Lane brightness")).to_be_visible()
    page.get_by_label("Lane brightness").fill("102")
    speed.fill("1")
    message.fill("Bye")
    post(running, seg={"id": 0, "on": False})
    choose(page, "All")
    for name, state in {"Lane 0": "Off", "Lane 1": "40%", "All": "Mixed"}.items():
        expect(button(page, name)).to_contain_text(state)
        expect(button(page, name)).to_have_accessible_description(state)
    for slider in (speed, hue):
        expect(slider).to_have_attribute("aria-valuetext", "Mixed")
    expect(message).to_have_value("")
    expect(message).to_have_attribute("placeholder", "Mixed messages")

    speed.fill("2")
    expect(speed).to_have_attribute("aria-valuetext", "4×")  # noqa: RUF001
    choose(page, "Lane 1", "Fire", "All")
    for name in ("Fire", "Text"):
        expect(button(page, name)).to_have_attribute("aria-pressed", "mixed")
    post(running, seg={"id": 1, "on": False})
    expect(button(page, "All")).to_contain_text("Off")
    expect(page.locator("#showing")).to_contain_text("off", ignore_case=True)


def test_the_hue_goes_all_the_way_round_by_keyboard(site, visit):
    page = visit(site())
    choose(page, "Red")
    hue = page.get_by_label("Hue")
    # Every hue must come back from the server as it was sent, or the next step would undo it.
    for start in (55, 175, 358):
        hue.fill(str(start))
        for step in (1, 2):
            hue.press("ArrowRight")
            expect(hue).to_have_attribute("aria-valuetext", f"{(start + step) % 360}°")
    hue.press("ArrowLeft")
    expect(hue).to_have_attribute("aria-valuetext", "359°")


def test_a_file_in_another_format_is_refused_by_that_formats_name(site, visit):
    page = visit(site())
    for name, kind, data in [("SVG", "image/svg+xml", SVG), ("HEIC", "image/heic", HEIC)]:
        with page.expect_file_chooser() as chooser:
            button(page, "Picture or GIF").press("Enter")
        chooser.value.set_files({"name": "holiday", "mimeType": kind, "buffer": data})
        expect(page.get_by_role("alert")).to_contain_text(name)


def test_save_says_that_it_cannot_keep_a_clients_pixels_and_keeps_the_name(server, visit):
    running = server()
    page = visit(running)
    expect(page.locator("#showing")).to_contain_text("model of")
    name = page.get_by_label("Name of a new scene")
    with Strip() as strip:
        strip.fill((255, 0, 255))
        strip.show()
        wait_until(lambda: next_frame(page)[0].tolist() == [255, 0, 255], 20)
        name.fill("Drawn")
        tap(button(page, "Save"))
        expect(page.get_by_role("alert")).to_contain_text("program")
        assert_in_view(button(page, "Take back"))
    expect(name).to_have_value("Drawn")
    expect(page.locator("#scene-tiles .tile")).to_have_count(0)

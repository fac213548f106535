"""The page in Chromium, against the virtual board's pins."""

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from ...support import need, on_wire, wait_until
from .support import gif

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 860}},
    "phone": {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True},
}
RED, BLUE, LIME, BLACK = (255, 0, 0), (0, 0, 255), (0, 255, 0), (0, 0, 0)
DROP = """bytes => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([new Uint8Array(bytes)], "a.gif", { type: "image/gif" }));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
FIRST_LED = """() => {
    const leds = document.getElementById("leds");
    return [...leds.getContext("2d").getImageData(leds.width / 8, leds.height / 4, 1, 1).data];
}"""

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"), args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a page, which must raise no error and ask for nothing from elsewhere."""
    faults = []

    def visit(running, screen="desktop"):
        page, ours = browser.new_page(**SCREENS[screen]), running.url.partition("?")[0]
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line))
        page.on("request", lambda asked: asked.url.startswith(ours) or faults.append(asked))
        page.goto(running.url)
        expect(button(page, "Aurora").first).to_be_visible()
        return page

    yield visit
    for context in browser.contexts:
        context.close()
    assert faults == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


@pytest.mark.parametrize("screen", SCREENS)
def test_a_colour_a_pattern_the_power_and_a_gif_reach_the_pins(screen, web, visit):
    running = web("--leds 2x4 --no-bridge --listen 127.0.0.1")
    page = visit(running, screen)

    def tap(name):
        (button(page, name).tap if screen == "phone" else button(page, name).click)()

    tap("Red")
    running.shows([RED] * 8)
    wait_until(lambda: page.evaluate(FIRST_LED) == [255, 26, 26, 255])

    tap("Scan")
    for column in np.eye(4, dtype=int):
        wanted = on_wire(np.outer(np.tile(column, 2), RED))
        wait_until(lambda wanted=wanted: wanted in running.frames)

    tap("Power")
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

    button(other, "Lane 1").tap()
    button(other, "Blue").tap()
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
        button(page, name).click()
        expect(button(page, name)).to_have_attribute("aria-pressed", "true")
        assert visitor.hub.paint().tolist() == frame


def test_names_and_text_stay_text(site, visit):
    markup = "<img/src=x><b>世"
    visitor = site()
    visitor.hub.name = markup
    visitor.hub.use_lanes(type(visitor.hub.lanes)(visitor.hub.lanes.surface))
    page = visit(visitor)
    visitor.hub.state = visitor.hub.state.with_look({"pattern": "text", "text": markup}, None, 2)
    expect(page.get_by_role("heading", level=1)).to_have_text(markup)
    expect(page.get_by_label("Message")).to_have_value(markup)
    expect(page.locator("#missing")).to_have_text("The font lacks 世")
    assert page.locator("b").count() == 0

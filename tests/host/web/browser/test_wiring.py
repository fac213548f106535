"""The Wiring tab, on a small phone."""

import pytest
from playwright.sync_api import expect

from ..support import rendered_pixels, wait_for_pixels
from .support import assert_in_view, button, choose, double_tap, tap

pytestmark = pytest.mark.long

LONG_NAME = "<b>Arch</b>-" + "over_the_garage_door_" * 4
LAST = {"name": "port 56", "order": "GRBW", "part": [{"leds": 2}, {"name": LONG_NAME, "leds": 3}]}
LANES = [{"name": f"port {n}", "leds": 0 if n == 2 else 1} for n in range(1, 56)] + [LAST]
DARK = (0, 0, 0, 0)


def test_stepping_through_ports_and_finding_a_pixel(site, visit):
    running = site(leds=None, lane=LANES)
    running.call(lambda state: state.change(state.current.with_changes({"on": False})))
    page, other = visit(running, "small phone"), visit(running)
    result, field = page.locator("#test-result"), page.get_by_label("Pixel to find")
    expect(button(page, "port 56")).to_contain_text(f"part 1, {LONG_NAME}")
    choose(page, "Wiring", "Test green")
    wait_for_pixels(running, [(0, 128, 0, 0)] + [DARK] * 58)
    expect(button(page, "Test white")).to_be_hidden()
    tap(button(page, "Next port"))
    expect(result).to_have_text("All of port 3 is lit.")
    with double_tap(button(page, "Previous port")):
        pass
    choose(page, "Test white")
    wait_for_pixels(running, [DARK] * 54 + [(0, 0, 0, 128)] * 5)

    field.fill("6")
    field.press("Enter")
    expect(page.locator("#toast")).to_have_text("The pixels of port 56 are numbered from 1 to 5")
    field.fill("2")
    with double_tap(button(page, "Next pixel")):
        pass
    for each in (page, other):
        expect(each.locator("#test-result")).to_contain_text(f"Pixel 4 is pixel 2 of {LONG_NAME},")
        expect(each.get_by_label("Pixel to find")).to_have_value("4")
    assert rendered_pixels(running)[57] == [255, 255, 255, 0]
    for name in ("Previous port", "Test white", "Next pixel", "Stop the test", "Wiring"):
        assert_in_view(button(page, name))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    expect(page.locator("#test-time")).to_contain_text("Ends in")

    tap(button(other, "Stop"))
    wait_for_pixels(running, [DARK] * 59)
    tap(button(page, "Start the test"))
    expect(result).to_contain_text("Pixel 4 is")

"""Double taps, with real touch events."""

import contextlib
import socket

import pytest
from playwright.sync_api import expect

from ..support import LOOPBACK, post
from .support import PHONES, button, centre, choose, double_tap, tap

pytestmark = [pytest.mark.long, pytest.mark.parametrize("screen", PHONES)]

DDP_FRAME = bytes([0x41, 0, 1, 1, 0, 0, 0, 0, 0, 24]) + bytes([0, 0, 255] * 8)
PLACES = """() => [...document.querySelectorAll("main :is(button, input), #power")]
    .map((control) => JSON.stringify(control.getBoundingClientRect()))"""
IS_AT = "(control, { x, y }) => control.contains(document.elementFromPoint(x, y))"


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def confirmation(page, opener, verb):
    """Double-tap a button that opens a confirmation, run the body, then double-tap to confirm."""
    dialog = page.get_by_role("alertdialog")
    with double_tap(opener) as spot:
        expect(dialog).to_be_visible()
    box = dialog.bounding_box()
    assert not box["y"] <= spot["y"] <= box["y"] + box["height"]
    assert page.sent.take() == []
    yield
    with double_tap(button(dialog, verb)):
        expect(dialog).to_be_hidden()


def test_no_scene_or_entry_is_lost(screen, site, visit):
    running = site()
    for number in range(1, 8):
        post(running, psave=number, n=f"Scene {number}")
    page = visit(running, screen)
    choose(page, "Red", "Scenes")
    page.sent.take()

    # Each "More" button ends up under a different part of the dialog.
    for number in range(1, 8):
        with double_tap(button(page, f"More for Scene {number}")):
            expect(page.get_by_role("dialog")).to_be_visible()
        expect(page.locator("dialog[open]")).to_have_accessible_name(f"Scene {number}")
        with double_tap(button(page, "Close")):
            expect(page.get_by_role("dialog")).to_be_hidden()
        assert page.sent.take() == []

    for opener, verb, request in [
        ("Replace with what shows", "Replace", {"save": "Scene 2"}),
        ("Delete", "Delete", {"delete": True}),
    ]:
        tap(button(page, "More for Scene 2"))
        with confirmation(page, button(page, opener), verb):
            expect(page.locator("#question")).to_contain_text("Scene 2")
        expect(page.locator("dialog[open]")).to_have_count(0)
        assert page.sent.take() == [request | {"number": 2, "was": "Scene 2"}]

    page.get_by_label("Name of a new scene").fill("Porch")
    with double_tap(button(page, "Save")):
        expect(button(page, "Porch")).to_be_visible()
    assert page.sent.take() == [{"save": "Porch"}]

    choose(page, "Timers")
    rows = page.get_by_role("listitem")
    for count, time in enumerate(["06:00", "07:00", "08:00"], 1):
        with double_tap(button(page, "Add an entry")):
            expect(page.get_by_role("dialog")).to_be_visible()
        page.get_by_label("Time", exact=True).fill(time)
        with double_tap(button(page, "Add")):
            expect(rows).to_have_count(count)
        assert [request["add"]["at"] for request in page.sent.take()] == [time]
    with confirmation(page, button(page, "Remove 06:00: Scene 1"), "Remove"):
        expect(page.locator("#entries li")).to_have_count(3)
    expect(rows).to_contain_text(["07:00", "08:00"])
    assert len(page.sent.take()) == 1


def test_no_control_moves_or_appears_under_the_finger(screen, server, visit):
    port = free_udp_port()
    running = server(f"--leds 2x4 --only ddp --ddp-port {port} --timeout 0")
    page = visit(running, screen)
    expect(page.locator("#showing")).to_contain_text("model of")
    places = page.evaluate(PLACES)

    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        while not button(page, "Take back").is_visible():
            sender.sendto(DDP_FRAME, (LOOPBACK, port))
            page.wait_for_timeout(50)
    assert page.evaluate(PLACES) == places
    with double_tap(button(page, "Take back")):
        expect(button(page, "Show it")).to_be_visible()
    assert page.sent.take() == [{"override": True}]
    assert page.evaluate(PLACES) == places

    # Between them, these bring up and take away the palettes, the speed, the hue and the message.
    for name in ("Solid", "Text", "Ocean", "Fire", "My colour", "Lane 1", "RGB", "Scan", "All"):
        control = button(page, name).first
        if name in ("Text", "Scan"):  # just above the settings, which could grow over it
            gap = page.locator("#tuning").bounding_box()["y"] - centre(control)["y"]
            page.evaluate("pixels => scrollBy(0, pixels)", 20 - gap)
        with double_tap(control) as spot:
            expect(control).to_have_attribute("aria-pressed", "true")
            assert control.evaluate(IS_AT, spot), name
        first, *others = page.sent.take() or [None]
        assert others in ([], [first]), name


def test_a_stray_tap_on_a_pattern_for_all_lanes_can_be_undone(screen, site, visit):
    post(running := site(), seg=[{"col": ["FF0000"]}, {"col": ["0000FF"]}])
    before = running.get("/json/state")
    page = visit(running, screen)
    with double_tap(button(page, "Rainbow").first):
        expect(button(page, "Undo")).to_be_visible()
    assert running.get("/json/state") != before
    with double_tap(button(page, "Undo")):
        expect(button(page, "Undo")).to_be_hidden()
    assert running.get("/json/state") == before

"""The page with a server that is unresponsive, stopped, or behind a slow link."""

import signal
import time

import pytest
from playwright.sync_api import expect

from ....support import wait_until
from ..support import gif, post
from .support import PHONES, assert_in_view, button, choose, tap

pytestmark = pytest.mark.long

#: The server refuses a request whose heartbeat is older than 3 s.
STALE_S = 3.2
WATCH_FOR_ALARM = """() => {
    window.alarms = 0;
    new MutationObserver(() => (window.alarms += document.body.classList.contains("offline")))
        .observe(document.body, { attributeFilter: ["class"] });
}"""
needs_sigstop = pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")


def lost_notice(page):
    return page.get_by_text("No connection to ws2812 web")


def offer_picture(page):
    file = {"name": "a.gif", "mimeType": "image/gif", "buffer": gif("lime")}
    page.locator("#file").set_input_files(file)


@needs_sigstop
def test_a_silent_server_is_noticed_within_5_s_and_no_tap_applies_late(server, visit):
    running = server()
    page = visit(running, "small phone", fake_clock=True)
    choose(page, "Text", "Red")
    before = running.get("/json/state")
    page.sent.take()

    # The page's own time stands still from here, so the 5 s do not depend on the machine's load.
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    running.process.send_signal(signal.SIGSTOP)
    tap(button(page, "Blue"))
    page.get_by_label("Message").fill("Late")
    offer_picture(page)
    time.sleep(STALE_S)
    page.clock.run_for(5000)
    assert lost_notice(page).is_visible()
    expect(page.locator("#toast")).to_contain_text("was not sent")

    tap(page.locator("#toast"))
    for name in ("Green", "Rainbow"):
        tap(button(page, name).first)
    page.clock.resume()
    assert len(page.sent.take()) == 2  # the colour and the message from before the notice

    running.process.send_signal(signal.SIGCONT)
    expect(lost_notice(page)).to_be_hidden()
    # Requests are handled in order, so when this one shows the late ones have had their turn.
    choose(page, "Timers", "2 h", "No timer", "Light")
    assert running.get("/json/state")["seg"] == before["seg"]
    expect(page.get_by_label("Message")).to_have_value("Late")
    expect(page.locator("#missing")).to_contain_text("Not sent")
    page.get_by_label("Message").press("Enter")
    expect(page.locator("#missing")).to_be_empty()


def test_a_lost_connection_is_in_view_however_scrolled_and_over_a_dialog(server, visit):
    running = server()
    post(running, psave=1, n="Porch")
    pages = [visit(running, screen) for screen in PHONES]
    for page in pages:
        page.evaluate("scrollTo(0, document.body.scrollHeight)")
        assert page.evaluate("scrollY") > 0
    running.process.kill()
    for page in pages:
        assert_in_view(lost_notice(page))
        for name in ("Scenes", "More for Porch", "Delete"):
            tap(button(page, name))
            assert_in_view(lost_notice(page))
        tap(page.get_by_role("alertdialog").get_by_role("button", name="Delete"))
        assert_in_view(lost_notice(page))

    server(f"--leds 2x4 --no-bridge --http-port {running.port}")
    for page in pages:
        expect(lost_notice(page)).to_be_hidden()
        tap(button(page, "Close"))
        choose(page, "Porch")
        assert page.sent.take() == [{"recall": 1, "was": "Porch"}]


def test_a_tab_that_wakes_raises_no_alarm_and_uploads_its_picture(site, visit, slow_link):
    link = slow_link(site(), round_trip_s=0.01)
    page = visit(link, "phone", fake_clock=True)
    choose(page, "Red")
    page.evaluate(WATCH_FOR_ALARM)
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 600)
    with page.expect_websocket():
        link.drop_connections()  # as a phone does while its file picker is open
        page.wait_for_timeout(200)
        offer_picture(page)
        page.clock.resume()
    expect(button(page, "Picture")).to_have_attribute("aria-pressed", "true")
    assert page.evaluate("alarms") == 0


def test_a_slow_link_loses_no_letter_no_step_and_no_pattern(site, visit, slow_link):
    running = site()
    near, page = visit(running), visit(slow_link(running), "small phone")
    choose(near, "Fire")
    expect(button(page, "Fire")).to_have_attribute("aria-pressed", "true")
    page.evaluate(WATCH_FOR_ALARM)
    for name in ("Text", "Green"):  # the second does not wait for the answer to the first
        button(page, name).dispatch_event("click")
    expect(button(page, "Green")).to_have_attribute("aria-pressed", "true")
    expect(button(page, "Text")).to_have_attribute("aria-pressed", "true")

    message = page.get_by_label("Message")
    message.clear()
    for word in ("Good ", "night ", "all"):
        message.press_sequentially(word, delay=60)
        page.wait_for_timeout(450)  # the answers to the word's first letters arrive
    expect(near.get_by_label("Message")).to_have_value("Good night all")

    near.get_by_label("Message").fill("世")
    expect(page.locator("#missing")).to_contain_text("世")
    assert message.input_value() == "Good night all"
    message.blur()
    expect(message).to_have_value("世")

    for _ in range(4):
        page.locator("#brightness").press("ArrowLeft")
        page.wait_for_timeout(420)
    wait_until(lambda: running.get("/json/state")["bri"] == 251, 10)
    assert page.evaluate("alarms") == 0

"""Another host changes a card while a program is streaming to it or idle on it."""

import signal
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cobs import cobs

from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.host.limits import Limit
from amaranth_ws2812.shared.protocol.messages import Command, ReplyKind

from ...support import wait_until
from ..test_limits import milliamps
from .cards import ModelCard
from .test_udp import run_command

streams_or_idles = pytest.mark.parametrize("streams", [True, False], ids=["streams", "idles"])


@pytest.fixture
def card():
    with ModelCard() as card:
        yield card


@pytest.fixture(autouse=True)
def _quick(monkeypatch, tmp_path):
    """Check cards more often, lengthen the reply timeout, and work in a temporary folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr("amaranth_ws2812.host.device.other_hosts.CHECK_INTERVAL_S", 0.02)
    monkeypatch.setattr("amaranth_ws2812.host.device.group.GROUP_REPLY_TIMEOUT_S", 20)


def open_white_strip(port, **options):
    """Open a reconnecting strip, show white on it, and return it."""
    strip = Strip(port, reconnect=True, **options)
    strip.fill("white")
    strip.show()
    strip.flush()
    return strip


def run_until(condition, strip, streams):
    """Keep sending frames or, unless `streams`, only keep-alives, until `condition()` is true."""

    def step():
        strip.show() if streams else strip.sleep(0)
        return condition()

    wait_until(step, 20)


def draws_about(card, limit):
    """Return a predicate: the card's last frame draws between 90 % and 100 % of `limit` mA."""
    return lambda: card.shown() and 0.9 * limit < milliamps(card.shown()[-1]) <= limit


def set_limit(card, scope, limit):
    """Set a limit as another host would: on lane 0 if `scope` is "[[lane]]", else on the board."""
    Path("other.toml").write_text(f"{scope}\nleds = 60\nmax_current = {limit}")
    words = (
        ("fill", "white", "--config", "other.toml") if scope else ("set", "--max-current", limit)
    )
    run_command(*words, "--port", card.url)


@streams_or_idles
@pytest.mark.parametrize("scope", ["", "[[lane]]"])
@pytest.mark.parametrize("raised", [2000, 0])
def test_a_limit_that_was_raised_is_restored(card, caplog, streams, scope, raised):
    options = {"lane": [{"leds": 60, "max_current": 300}]} if scope else {"max_current": 300}
    with open_white_strip(card.url, leds=60, **options) as strip:
        set_limit(card, scope, raised)
        wait_until(draws_about(card, raised or 3390), 20)
        run_until(draws_about(card, 300), strip, streams)
    assert caplog.text.count("raised a limit") == 1


@streams_or_idles
@pytest.mark.parametrize("scope", ["", "[[lane]]"])
def test_a_limit_that_was_lowered_outlasts_a_restart(card, caplog, streams, scope):
    with open_white_strip(card.url, leds=60, max_current=2000) as strip:
        set_limit(card, scope, 500)
        run_until(lambda: "lowered a limit" in caplog.text, strip, streams)
        card.switch_on()
        run_until(lambda: any(map(any, card.shown())), strip, streams)
    assert 450 < max(map(milliamps, card.shown())) <= 500


def test_a_limit_that_was_lowered_while_the_card_was_out_of_reach_stays(card, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.device.group.RETRY_S", 0.01)
    with open_white_strip(card.url, leds=60, max_current=2000) as strip:
        set_limit(card, "", 500)
        card.loses, strip.group.boards[0].link.reply_timeout_s = lambda _: True, 0.1
        run_until(lambda: strip.group.disconnected_ports, strip, False)
        card.loses, strip.group.boards[0].link.reply_timeout_s = lambda _: False, 20
        run_until(lambda: not strip.group.disconnected_ports, strip, False)
    assert draws_about(card, 500)()


def test_a_source_limit_never_overwrites_a_lower_limit_and_is_temporary(card, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.device.other_hosts.CHECK_INTERVAL_S", 1e9)
    frame = np.full((60, 3), 255, np.uint8)
    with open_white_strip(card.url, leds=60) as strip:
        set_limit(card, "", 500)
        for limits, drawn in (([Limit(900)], 500), ([Limit(200, 0)], 200), ([], 500)):
            strip.show_with_limits(frame, frozenset(limits), wait=True)
            strip.flush()
            assert draws_about(card, drawn)()
            run_command("set", "--leds", "70", "--port", card.url)


@streams_or_idles
def test_lanes_that_were_shortened_are_reported_and_restored(card, caplog, streams):
    with open_white_strip(card.url, leds=60) as strip:
        run_command("set", "--leds", "30", "--port", card.url)
        wait_until(lambda: not any(card.shown()[-1]), 20)
        run_until(draws_about(card, 3390), strip, streams)
    assert caplog.text.count("another program changed the lanes") == 1


@pytest.mark.parametrize("cards", [1, 2])
def test_a_refused_frame_is_reported_at_once(card, caplog, monkeypatch, cards):
    monkeypatch.setattr("amaranth_ws2812.host.device.other_hosts.CHECK_INTERVAL_S", 1e9)
    with ModelCard() as other, open_white_strip([card.url, other.url][:cards], leds=60) as strip:
        run_command("set", "--leds", "30", "--port", card.url)
        strip.show()
        strip.flush()
        assert "another program changed the lanes" in caplog.text and draws_about(card, 3390)()


@pytest.mark.parametrize("change", ["--leds=30", "--max-current=2A"])
def test_set_says_that_a_stream_has_undone_it(card, monkeypatch, change):
    monkeypatch.setattr("amaranth_ws2812.host.device.other_hosts.RESTORE_WITHIN_S", 20)
    with open_white_strip(card.url, leds=60, max_current=300, timeout=60) as strip:
        # The stream takes its turn whenever `set` waits.
        clock = SimpleNamespace(perf_counter=time.perf_counter, sleep=lambda _: strip.show())
        monkeypatch.setattr("amaranth_ws2812.host.device.other_hosts.time", clock)
        assert "has restored its own lanes and limits" in run_command(
            "set", change, "--port", card.url
        )
    assert draws_about(card, 300)()


def test_a_serial_board_is_not_checked_for_other_hosts(plugged, bench):
    plugged["a"], sent = bench, []
    with open_white_strip("a", leds=4, max_current=100) as strip:
        bench.cable.damage = lambda packet: sent.append(cobs.decode(packet.strip(b"\0"))) or packet
        for limit in range(50, 100):
            strip.show_with_limits(strip.pixels, frozenset([Limit(limit)]), wait=True)
    assert {each[2] for each in sent if each[0] == Command.READ} <= {ReplyKind.STATUS}


def test_a_card_that_is_named_in_two_ways_is_refused(card):
    with pytest.raises(Error, match="named twice"):
        Strip([card.url, card.url.replace("127.0.0.1", "localhost") + "/"], leds=1)


def test_the_last_frame_is_known_under_another_name(card):
    run_command("fill", "red", "--leds", "1,1", "--port", card.url)
    by_name = card.url.replace("127.0.0.1", "localhost")
    assert run_command("fill", "blue", "--lane", "1", "--port", by_name) == ""
    assert card.shown()[-1] == bytes([0, 255, 0, 0, 0, 255])

"""The `udp://` port, tested against simulated cards on loopback."""

import json
import random
import signal
import subprocess
import sys
import textwrap

import pytest

from amaranth_ws2812.host import Disconnected, Error, Strip
from amaranth_ws2812.shared.protocol.messages import Command

from ...gateware.card.rig import CardBench
from ...release.surface import main
from ...support import ROOT, need, on_wire, random_pixels, wait_until
from .cards import GatewareCard, ModelCard


@pytest.fixture
def card():
    with ModelCard() as card:
        yield card


def run_command(*words, status=0):
    """Run a `ws2812` command, check its exit status, and return its stdout and stderr."""
    done = main("host", *words)
    assert done[0] == status, done[2]
    return done[1] + done[2]


def drop_first(command, count):
    """Return a predicate for `loses` that matches the first `count` datagrams with this command."""
    left = iter(range(count))
    return lambda datagram: datagram[0] == command and next(left, None) is not None


@pytest.mark.long
def test_commands_light_the_gatewares_pins(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    bench = CardBench()
    with GatewareCard(bench) as card:
        run_command("fill", "#102030", "--leds", "2,1", "--port", card.url)
        facts = json.loads(run_command("info", "--json", "--port", card.url))
    assert bench.shown()[-1] == on_wire([(16, 32, 48)] * 3)
    assert (facts["port"], facts["leds"][:3], facts["ignored"]) == (card.url, [2, 1, 0], 0)
    assert "network" in facts["features"]


def test_frames_of_several_parts_survive_a_network_that_loses_some(card):
    frames, rng = random_pixels(15, 8 * 70), random.Random(1)
    with Strip(card.url, leds="8x70") as strip:
        card.loses = lambda _: rng.random() < 0.15
        for frame in frames:
            strip.pixels[:] = frame
            strip.show()
    numbers = [[*map(on_wire, frames)].index(frame) for frame in card.shown() if any(frame)]
    assert numbers == sorted(numbers) and numbers[-1] == 14 and 3 < len({*numbers}) < 15


def test_a_still_picture_that_was_lost_is_sent_again(card):
    with Strip(card.url, leds=1) as strip:
        card.loses = drop_first(Command.FRAME, 1)
        strip.fill("red")
        strip.show()
        wait_until(lambda: strip.sleep(0.05) or on_wire([(255, 0, 0)]) in card.shown(), 20)


def test_two_cards_share_a_frame_though_a_show_is_lost(card, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.device.group.GROUP_REPLY_TIMEOUT_S", 20)
    frame = random_pixels(4)
    with ModelCard() as other:
        other.loses = drop_first(Command.SHOW, 1)
        with Strip([card.url, other.url], leds=2) as strip:
            strip.pixels[:] = frame
            strip.show()
        assert [card.shown()[-1], other.shown()[-1]] == [on_wire(frame[:2]), on_wire(frame[2:])]


@pytest.mark.parametrize("outage", ["restarts", "is unplugged, and restarts"])
def test_a_reconnected_card_gets_its_lanes_its_limit_and_its_frame(card, outage):
    with Strip(card.url, leds="2x3", max_current=100, reconnect=True) as strip:
        strip.fill("white")
        strip.show()
        strip.flush()
        dimmed = card.shown()[-1]
        if outage != "restarts":
            card.loses, strip.group.boards[0].link.reply_timeout_s = lambda _: True, 0.1
            wait_until(lambda: strip.show() or strip.flush() or strip.group.disconnected_ports, 20)
            strip.group.boards[0].link.reply_timeout_s = 20
        card.switch_on()
        card.loses = lambda _: False
        wait_until(lambda: strip.sleep(0.05) or dimmed in card.shown(), 20)
        assert max(dimmed) < 255 and {*card.shown()} <= {dimmed, bytes(3), bytes(18)}


def test_doctor_reports_lost_datagrams(card):
    assert "0 of 40" in run_command("doctor", "--port", card.url)
    card.loses = lambda datagram: datagram[:3:2] == b"\xb0\0" and datagram[1] % 16 == 0
    assert "instead of Wi-Fi" in run_command("doctor", "--port", card.url, status=1)


def test_a_baud_rate_for_a_card_gets_a_warning(card):
    assert "--baud has no effect" in run_command("info", "--port", card.url, "--baud", "3M")


def test_a_card_gets_no_advice_to_build_an_unsupported_feature(card):
    assert "with Ethernet cannot count" in run_command("count", "--port", card.url, status=1)


def test_a_card_that_is_named_twice_is_refused(card):
    with pytest.raises(Error, match="named twice"):
        Strip([card.url, card.url.upper()], leds=1)


def test_the_error_names_a_card_that_does_not_answer(card, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.device.link.SEARCH_S", 0)
    monkeypatch.setattr("amaranth_ws2812.host.device.link.BAUDS", (3_000_000,))
    card.loses = lambda _: True
    with pytest.raises(Disconnected, match=f"answers on {card.url}.*doctor --find"):
        Strip(card.url)


@pytest.mark.parametrize("rest", ["", "127.0.0.1:0", "127.0.0.1:x", "127.0.0.1/a", "127.0.0.1?a"])
def test_an_invalid_url_is_refused(rest):
    with pytest.raises(Disconnected, match=r"write udp://192\.168"):
        Strip(f"udp://{rest}")


@pytest.mark.long
def test_doctor_finds_a_card():
    """Runs in an empty network namespace, so that the broadcast reaches nothing else."""
    script = """
        import subprocess, sys
        from amaranth_ws2812.host.cli import main
        from tests.host.device.cards import ModelCard

        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        for everyone in ("255.255.255.255", "239.255.0.1"):
            assert main(["info", "--port", f"udp://{everyone}"])
        assert main(["doctor", "--find"]) == 1
        with ModelCard(("0.0.0.0", 28120)):
            sys.exit(main(["doctor", "--find"]))
    """
    need("ip")
    unshare = [need("unshare"), "--map-root-user", "--net"]
    if subprocess.run([*unshare, "true"], check=False).returncode:
        pytest.skip("this system allows no network namespace")
    command = [*unshare, sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stderr.count("not a unicast address") == 2
    assert "no card answers" in done.stdout
    assert done.stdout.endswith("udp://127.0.0.1: colorlight_5a_75b, 8 lanes\n")

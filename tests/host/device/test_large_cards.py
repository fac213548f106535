"""Cards with 104 lanes or with SDRAM, modelled behind `udp://` on loopback and by `preview://`."""

import errno
import json
import signal
import socket
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.host.device.sdram import explain_failure
from amaranth_ws2812.shared.protocol.messages import SdramReply

from ...support import on_wire, random_pixels, wait_until
from .cards import ModelCard, card_build
from .test_udp import run_command

E, B = "colorlight_5a_75e", "colorlight_5a_75b"
WRONG_PHASE = SdramReply(wrong_bits=0xFFFF_FFFF, phase_degrees=180)
#: Enough LEDs to need SDRAM and LARGE_FRAME, on lanes that are quick to send.
LEDS, LED_COUNT = "104x220", 104 * 220


@pytest.fixture(autouse=True)
def _own_signals(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)


@pytest.fixture
def card():
    with ModelCard(build=card_build(E, leds=LEDS)) as card:
        yield card


def restart(card, test):
    """Power-cycle the card, with this result of its SDRAM test."""
    card.build = replace(card.build, sdram_test=test)
    card.switch_on()


def facts_of(port):
    return json.loads(run_command("info", "--json", "--port", port).partition("\nthis is")[0])


def test_a_frame_of_more_than_16_bits_of_bytes_reaches_every_lane(card):
    pixels = random_pixels(LED_COUNT)
    with Strip(card.url) as strip:
        strip.show(pixels)
    assert card.shown() == [on_wire(pixels)]


def test_a_full_transmit_queue_does_not_cut_a_frame_short(card, monkeypatch):
    send, sent = socket.socket.send, []

    def send_or_refuse(udp, datagram):
        sent.append(datagram)
        if len(sent) == 20:
            raise OSError(errno.ENOBUFS, "No buffer space available")
        return send(udp, datagram)

    with Strip(card.url) as strip:
        monkeypatch.setattr(socket.socket, "send", send_or_refuse)
        strip.show(pixels := random_pixels(LED_COUNT))
    assert sent[19] == sent[20] and card.shown() == [on_wire(pixels)]


def test_info_and_doctor_report_a_passed_test(card):
    facts = facts_of(card.url)
    assert (facts["board"], facts["lanes"]) == (E, 104)
    assert facts["sdram"] == {
        "phase_degrees": 180,
        "passed": True,
        "wrong_bits": [],
        "advice": None,
    }
    line = "frames are in SDRAM, with a clock phase of 180 degrees; its test passed\n"
    assert line in run_command("info", "--port", card.url)
    assert "ok       the SDRAM passed" in run_command("doctor", "--port", card.url)


def test_info_on_a_card_without_sdram():
    with ModelCard() as card:
        assert facts_of(card.url)["sdram"] is None
        assert "frames are in block RAM" in run_command("info", "--port", card.url)


@pytest.mark.parametrize(
    ("wrong_bits", "phase", "words"),
    [
        (1 << 31, 180, "data bit 31 is wrong, which suggests a faulty pin"),
        (0b1111, 180, "data bits 0, 1, 2, 3 are wrong, which suggests a faulty pin"),
        (0b11111, 180, "--sdram-phase 90, or else 135 or 45"),
        (0xFFFF, 90, "--sdram-phase 180, or else 135 or 45"),
    ],
)
def test_the_advice_suits_the_failure(wrong_bits, phase, words):
    assert words in explain_failure(SdramReply(wrong_bits, phase))


def test_a_failed_card_can_be_inspected_and_set_but_not_drawn_on(card):
    restart(card, WRONG_PHASE)
    sdram = facts_of(card.url)["sdram"]
    assert (sdram["passed"], sdram["wrong_bits"]) == (False, list(range(32)))
    for command, status in (("info", 0), ("doctor", 1)):
        assert sdram["advice"] in run_command(command, "--port", card.url, status=status)
    run_command("set", "--gamma", "2", "--leds", "3,4", "--port", card.url)
    facts = facts_of(card.url)
    assert (facts["light"]["gamma"], facts["leds"][:3]) == (2, [3, 4, 0])

    message = f"the card on {card.url} failed its SDRAM test and stays dark: {sdram['advice']}"
    for command in (
        "fill red",
        "off",
        "identify",
        "pattern fire",
        "bridge --only ddp --ddp-port 0",
    ):
        said = run_command(*command.split(), "--port", card.url, status=1)
        assert said == f"error: {message}\n", command
    with Strip(card.url) as strip, pytest.raises(Error, match="failed its SDRAM test"):
        strip.show()
    assert facts_of(card.url)["replaced"] == 0


def test_a_card_that_restarts_with_a_failed_test_is_waited_for(card, caplog):
    passed = card.build.sdram_test
    with Strip(card.url, leds="2,1", reconnect=True) as strip:
        restart(card, WRONG_PHASE)
        strip.sleep(0.4)  # no frame has been sent, so only the reconnection can notice the failure
        wait_until(lambda: strip.sleep(0) or "failed its SDRAM test" in caplog.text, 20)
        pixels = random_pixels(3)
        assert not strip.show(pixels)
        restart(card, passed)
        wait_until(lambda: card.shown()[-1:] == [on_wire(pixels)], 20)


@pytest.mark.parametrize(("board", "lanes", "leds"), [(E, 104, 800), (B, 56, 1024), (E, 2, 9)])
def test_the_preview_shows_the_last_led_of_the_largest_cards(board, lanes, leds, tmp_path):
    url = f"preview://?quiet&board={board}&leds={lanes}x{leds}&lanes={lanes}"
    with Strip(f"{url}&png={tmp_path / 'a.png'}") as strip:
        assert strip.group.boards[0].name == board
        strip[-1] = 10, 200, 30
        strip.show()
    picture = np.asarray(Image.open(tmp_path / "a.png"))
    cell, lit = len(picture) // lanes, np.argwhere((picture == (10, 200, 30)).all(axis=2))
    assert {*map(tuple, lit // cell)} == {(lanes - 1, leds - 1)}


def test_the_advice_for_more_lanes_names_the_other_card():
    with (
        ModelCard(build=card_build(B, leds=1)) as card,
        pytest.raises(Error, match=f"build with --board {E} --leds 57x9"),
    ):
        Strip(card.url, leds="57x9")

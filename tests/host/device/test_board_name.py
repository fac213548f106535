"""Board names that are too long for the INFO reply."""

import json
import socket
import threading

import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Strip
from amaranth_ws2812.host.device import board_name
from amaranth_ws2812.shared.options.resolve import make_installation

from ...gateware.card.rig import CardBench
from ...release.surface import printed_json
from .cards import ModelCard

V7 = "colorlight_5a_75b_v7"


@pytest.fixture
def name_with(monkeypatch):
    """Yield a function that looks up a V7 card's name, with `answer(query)` as its DDP reply."""
    with socket.socket(type=socket.SOCK_DGRAM) as ddp:
        ddp.bind(("127.0.0.1", 0))
        monkeypatch.setattr(board_name, "DDP_PORT", ddp.getsockname()[1])

        def serve(answer):
            query, sender = ddp.recvfrom(100)
            ddp.sendto(answer(query), sender)

        def name(answer):
            """Return the card's full name, while a thread answers the DDP query."""
            threading.Thread(target=serve, args=[answer], daemon=True).start()
            return board_name.full_name(plan(make_installation(board=V7)).info, "udp://127.0.0.1")

        yield name


def status(model):
    """Return a DDP status reply that reports this model name."""
    return bytes(10) + json.dumps({"status": {"mod": model}}).encode()


def test_a_card_has_its_models_name_and_its_family():
    with ModelCard() as card:
        assert printed_json("host", "info", "--port", card.url)["board"] == "colorlight_5a_75b"
        with Strip(card.url) as strip:
            assert strip.group.boards[0].family == "ecp5"


def test_an_ice40_whose_name_just_fits():
    with Strip("preview://?quiet&board=ice40_hx8k_b_evn") as strip:
        (board,) = strip.group.boards
        assert (board.name, board.family) == ("ice40_hx8k_b_evn", "ice40")


def test_a_card_reports_its_revision_over_ddp(name_with):
    assert name_with(lambda _: status(V7)) == V7


@pytest.mark.parametrize("answer", [b"", bytes(10) + b"[]", status("wled"), status(V7 + "\x1b[2J")])
def test_an_answer_that_is_not_the_cards_is_ignored(answer, name_with):
    assert name_with(lambda _: answer) == "colorlight_5a_75b"


@pytest.mark.long
def test_the_gateware_answers_the_hosts_query(name_with, monkeypatch):
    bench = CardBench()
    monkeypatch.setattr(board_name, "CAPACITIES", {})  # so that the name cannot be guessed
    monkeypatch.setattr(board_name, "_WAIT_S", 60)

    def answer(query):
        bench.ddp.send(query)
        bench.shown()
        return bench.ddp.take()[0]

    assert name_with(answer) == "colorlight_5a_75b"
    assert bench.status().ignored == 0


def test_info_prints_the_full_name_of_a_combined_chip_profile():
    lanes = ["--leds", "2,2", "--chip", "ws2812b,sk6812-rgbw"]
    facts = printed_json("host", "info", "--port", "preview://?quiet", *lanes)
    assert facts["chip"] == "ws2812b+sk6812-rgbw"

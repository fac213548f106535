"""Release 0.3's programs with a card that keeps its frames in SDRAM.

That release cannot send such a card's large frames. It stops with "update amaranth-ws2812" at the
first reply whose protocol version is not 1. Through today's server, it needs no update.
"""

import pytest

from amaranth_ws2812.sim.checks.small_card import small_sdram_card

from ..gateware.card.rig import CardBench
from ..host.device.cards import ModelCard, card_build
from ..support import wait_until
from .serving import serving
from .support import V0_3, last_replies, recorded
from .surface import printed_json
from .test_sharing import connected, notice_in

READ, INFO, LANES, SDRAM = 0xB0, 1, 2, 10
#: Time enough for the replies about 104 lanes.
REPLY_NS = 2_000_000

pytestmark = pytest.mark.long


class SdramBench(CardBench):
    design = staticmethod(small_sdram_card)


def test_a_released_host_is_told_to_update_before_it_changes_anything():
    bench = SdramBench()
    for step in recorded(V0_3, "card")["steps"]:
        (datagram,) = map(bytes.fromhex, step["datagrams"])
        assert datagram[0] == READ
        bench.native.send(datagram)
        bench.card.run(REPLY_NS)
        versions = [tuple(reply[:2]) for reply in bench.native.take()]
        if datagram[2] == LANES:
            break
        assert {version for _, version in versions} == {1}
    assert versions[:2] == [(SDRAM, 2), (LANES, 1)]


def test_a_released_program_gets_only_version_1_from_a_server(tmp_path, monkeypatch):
    monkeypatch.setenv("WS2812_SERVERS", str(folder := tmp_path / "servers"))
    (then,) = recorded(V0_3, "sharing")["notice"]["seats"]
    with ModelCard(build=card_build("colorlight_5a_75e", leds="104x100")) as card:
        card.port = card.url
        with serving(card, "bridge"):
            (seat,) = notice_in(folder)["seats"]
            assert seat.keys() == then.keys()
            with connected(folder, seat) as ask:
                exchanges = recorded(V0_3, "sharing")["steps"]["fill"]
                lines = "".join(ask(bytes.fromhex(each["packet"])) for each in exchanges)
            assert INFO in (replies := last_replies(lines))
            assert {reply[1] for reply in replies.values()} == {1}
            wait_until(card.shown, 20)
            facts = printed_json("host", "info")  # today's program asks for the SDRAM reply
    assert facts["port"].startswith("shared://") and facts["sdram"]["passed"]

"""Clients of a server whose lanes have parts."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from amaranth_ws2812.host import Strip
from amaranth_ws2812.host.device import servers
from amaranth_ws2812.host.sharing.session import ClientSession
from amaranth_ws2812.shared.protocol.messages import Feature

from ...support import random_pixels, wait_until
from ..parts.reference import on_pins
from ..parts.support import CHANNELS, LANES, write_config
from ..playing.test_files import sequence

PIXELS = random_pixels(14)


def wire(data=PIXELS.tobytes(), lanes=LANES, pixel_bytes=3):  # noqa: B008
    return b"".join(on_pins(lanes, data, pixel_bytes=pixel_bytes))


@pytest.fixture
def server(bridge):
    return bridge(f"--config {write_config('parts.toml', lane=LANES)}")


@pytest.mark.parametrize("config", [None, "parts.toml"])
def test_parts_are_applied_once(config, server, ws2812, caplog):
    with Strip(config=config) as strip:
        assert strip.lanes[:2] == (5, 9)
        strip.show(PIXELS)
        assert server.settled() == wire()
        strip.lane("tree").fill((9, 99, 199))
        strip.lane("tree").show()
    assert server.settled() == wire(PIXELS[:5].tobytes() + bytes([9, 99, 199]) * 9)
    assert caplog.messages == []

    sequence(Path("a.fseq"), [list(CHANNELS)])
    ws2812("record a.fseq --config parts.toml -o a.show")
    for name in "a.fseq", "a.show":
        ws2812("off")
        assert "warning" not in ws2812(f"play {name}" + " --config parts.toml" * bool(config))
        assert server.settled() == wire(CHANNELS, pixel_bytes=None)


@pytest.mark.parametrize("ports", ["a", "ab"])
def test_a_client_that_knows_nothing_of_parts_or_controllers_draws_pixels(ports, bridge):
    controllers = [{"name": "a", "lane": LANES}, {"name": "b", "leds": 2}][: len(ports)]
    server = bridge(f"--config {write_config('house.toml', controller=controllers)}", ports)
    (path,) = servers.folder().glob("*.json")
    discovery = json.loads(path.read_text())
    del discovery["additions"]
    path.write_text(json.dumps(discovery))
    assert not re.search('"(parts?|controller)"', path.read_text())
    with Strip() as strip:
        assert [lane.parts for lane in strip.surface.lanes[:2]] == [(), ()]
        strip.show(PIXELS)
    assert server.settled() == wire()


def test_other_parts_and_shorter_lanes_are_drawn_through_the_servers_parts(server, caplog):
    with Strip(lane=[{"order": "RGB", "part": [{"leds": 10, "group": 2}]}, LANES[1]]) as strip:
        strip.show(PIXELS)
    assert server.settled() == wire()
    assert [each.partition("keeps")[2] for each in caplog.messages] == [" its own parts for lane 0"]
    with Strip(leds=[5, 4]) as strip:
        strip.show(PIXELS[:9])
    assert server.settled() == wire(PIXELS[:9].tobytes())


def test_a_client_applies_its_own_parts_where_the_server_has_none(bridge, caplog):
    server = bridge("--leds 10,10 --order RGB,BGR")
    with Strip(lane=LANES) as strip:
        strip.show(PIXELS)
    assert (server.settled(), caplog.messages) == (wire(), [])


def test_a_client_carries_on_when_its_server_returns(server, bridge):
    with Strip(reconnect=True) as strip:
        server.stop()
        server = bridge("--config parts.toml")
        wait_until(lambda: strip.show(PIXELS))
        assert server.settled() == wire()


def test_a_cards_part_table_is_not_offered_to_clients(server, monkeypatch):
    start = ClientSession.__init__

    def start_on_a_card(session, member, **options):
        info = member.board.info
        member.board.info = replace(info, features=info.features | Feature.PARTS)
        start(session, member, **options)

    monkeypatch.setattr(ClientSession, "__init__", start_on_a_card)
    with Strip() as strip:
        assert Feature.PARTS not in strip.group.boards[0].features

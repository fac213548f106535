"""Clients of a server that has several controllers."""

import re
from pathlib import Path

import pytest

from amaranth_ws2812.host import Strip

from ...support import on_wire
from ..test_controllers import BLUE, HOUSE, RED


@pytest.fixture
def server(bridge):
    Path("house.toml").write_text(re.sub(r'port = "."', "", HOUSE))
    return bridge("--config house.toml", ports="ab")


@pytest.mark.parametrize("config", ["", "--config house.toml"])
def test_a_client_draws_on_all_controllers_or_on_one(server, ws2812, config):
    assert ws2812(f"fill red {config}") == ""
    assert server.settled("a") == on_wire([RED] * 3)
    assert ws2812(f"fill blue --controller door {config}") == ""
    assert server.settled("a") == on_wire([RED] * 3)
    assert server.settled("b") == on_wire([BLUE] * 4, "RGB")
    ws2812(f"fill blue --lane roof {config}")
    assert server.settled("a") == on_wire([RED, RED, BLUE])


def test_a_client_learns_the_controllers_channels(server, ws2812):
    with Strip() as strip:
        found = [(c.name, c.start_channel) for c in strip.surface.installation.controllers]
    assert found == [("garage", None), ("front  door", 31)]
    assert "choose from 'garage', 'front  door'" in ws2812("off --controller shed", status=1)


def test_another_files_controller_does_not_get_the_servers_boards(server, ws2812):
    Path("shed.toml").write_text('[[controller]]\nname = "shed"\nleds = 1')
    assert "no board was found" in ws2812("fill red --config shed.toml", status=1)

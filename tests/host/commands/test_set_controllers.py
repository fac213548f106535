"""`set` with several controllers, on the card's gateware."""

import pytest

from ...gateware.card.rig import CardBench
from ...release.surface import main
from ...support import ModelBench
from .test_set_on_card import info, plug  # noqa: F401

pytestmark = pytest.mark.long

HOUSE = """
[[controller]]
name = "desk"
port = "a"
leds = 2

[[controller]]
name = "K8 (garage)"
port = "udp://10.1.2.1"
leds = 3
max_current = 300

[[controller]]
name = "tree"
port = "udp://10.1.2.2"
leds = [1, 2]
start_channel = 3412
sacn_universe = 9
"""


def test_each_card_saves_its_own_table_after_all_are_checked(plug, plugged, tmp_path):  # noqa: F811
    def run(words, text, status):
        (config := tmp_path / "house.toml").write_text(text)
        done = main("host", *words.split(), "--config", config)
        assert done[0] == status, done[2]
        return done[2]

    plugged["a"] = ModelBench()
    urls = [plug(CardBench(), f"udp://10.1.2.{number}") for number in (1, 2)]
    assert "error: controller 'tree': " in run("set --save", HOUSE + 'ip = "192.168.7.7"', 1)
    assert info(urls[0])["saved"] is None
    assert run("set --save", HOUSE, 0).splitlines() == [
        "warning: controller 'desk': --save is only for cards; "
        "this board starts with its build's settings"
    ]
    garage, tree = (info(url)["saved"] for url in urls)
    assert plugged["a"].board.lengths[0] == 2
    assert (garage["leds"][:2], tree["leds"][:2]) == ([3, 0], [1, 2])
    assert garage["light"]["max_current"] == 300 < tree["light"]["max_current"]
    keys = ("name", "start_channel", "sacn_universe")
    assert [garage["network"][key] for key in keys] == ["K8-garage", 7, 2]
    assert [tree["network"][key] for key in keys] == ["tree", 3412, 9]

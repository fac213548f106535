"""`set --save`, `set --forget`, the network options and `info`, on the card's gateware."""

import json
from ipaddress import IPv4Interface
from types import SimpleNamespace

import pytest

from amaranth_ws2812.host.commands import setting
from amaranth_ws2812.host.device import board_name, card_search
from amaranth_ws2812.host.device.card_storage import CardStorage
from amaranth_ws2812.shared.protocol.messages import Command
from amaranth_ws2812.sim.virtual.card_cable import CardCable, CardSocket
from amaranth_ws2812.sim.wires.senders import PUSH, ddp

from ...gateware.card.rig import MS_NS, CardBench, ManyLanesBench
from ...gateware.card.test_saved_settings import RECORD, bench_with, flipped, record_by_the_manual
from ...release.surface import main
from ...support import on_wire, random_pixels
from ..device.cards import ModelCard

pytestmark = pytest.mark.long

BUILT_AT, MOVED_TO = "10.1.2.77", "10.1.2.99"
HOUSE = """
ip = "10.1.2.99"
name = "porch"
start_channel = 7213
sacn_universe = 30
universe_size = 300
max_current = "2 A"
timeout = 60

[[lane]]
name = "roof"
leds = 3
order = "BGR"
reverse = true

[[lane]]
leds = 2
null = 1
max_current = 500
"""


@pytest.fixture
def plug(plugged, monkeypatch):
    """Connects a bench's card, and returns its URL. No datagram leaves this process."""
    monkeypatch.setattr(board_name, "_query_ddp_model", lambda host: "")
    for module in (card_search, setting):
        monkeypatch.setattr(module, "own_interfaces", lambda: [IPv4Interface("192.168.7.7/24")])

    def plug(bench, url=None):
        url = url or f"udp://{bench.switch.card_host.address}"
        plugged[url] = SimpleNamespace(plug=lambda name: cable(bench, url))
        return url

    def cable(bench, url):
        (port := CardCable(bench.switch)).name = url
        return port

    return plug


def run(words, url, *more, status=0):
    """Runs a command on the card at `url`, checks its exit status, and returns all it printed."""
    done = main("host", *words.split(), *more, "--port", url)
    assert done[0] == status, done[2]
    return done[1] + done[2]


def info(url):
    return json.loads(run("info --json", url))


def test_a_whole_file_is_saved_and_applies_after_a_power_cut(plug, tmp_path):
    (config := tmp_path / "house.toml").write_text(HOUSE)
    url = plug(bench := CardBench())
    assert "saved     nothing; the card starts with its build's settings" in run("info", url)
    said = run("set --save --config", url, config)
    assert "LEDs 3,2; limited to 2000 mA" in said and "is now on udp://10.1.2.99\n" in said
    assert "not in this computer's subnet" in said

    bench = bench.after_power_cut(MOVED_TO)
    pixels = random_pixels(5) // 4
    bench.ddp.send(ddp(pixels.tobytes(), 7212, flags=PUSH))
    assert bench.shown() == [on_wire(pixels[2::-1], "BGR") + bytes(3) + on_wire(pixels[3:])]
    facts = info(url := plug(bench))
    assert facts["saved"]["differs"] == [] and facts["saved"]["strips"][:2] == facts["strips"][:2]
    assert facts["saved"]["light"] == facts["light"]
    assert (facts["light"]["timeout"], facts["strips"][1]["max_current"]) == (60, 500)
    assert facts["network"] == {
        **{"ip": MOVED_TO, "name": "porch", "start_channel": 7213},
        **{"sacn_universe": 30, "universe_size": 300},
        **{"mac": "02:28:12:00:00:01", "address": MOVED_TO, "host_name": "porch", "megabits": 1000},
    }
    assert "porch at 10.1.2.99 (fixed)" in (said := run("info", url)) and "as running" in said


def test_info_says_how_the_running_settings_differ_from_the_saved(plug):
    url = plug(CardBench())
    run("set --leds 4,4 --gamma 2 --save", url)
    run("set --leds 4,5 --reverse --gamma 3 --start-channel 9", url)
    saved = info(url)["saved"]
    assert saved["differs"] == ["leds", "lane.reverse", "gamma", "start_channel"]
    assert (saved["leds"][:3], saved["light"]["gamma"]) == ([4, 4, 0], 2)
    assert "differs from what is running in leds, lane.reverse" in run("info", url)


def test_one_change_keeps_the_other_saved_settings_and_the_picture(plug):
    url = plug(bench := CardBench())
    run("set --leds 2,1 --name porch --save", url)
    run("fill 102030", url)
    bench.shown()
    run("set --start-channel 4 --save", url)
    assert bench.shown() == []
    facts = info(plug(bench.after_power_cut()))
    assert (facts["leds"][:2], facts["network"]["name"]) == ([2, 1], "porch")
    assert facts["network"]["start_channel"] == 4


def test_without_save_a_new_address_lasts_until_the_power_is_cut(plug):
    url = plug(bench := CardBench())
    assert "until it loses power" in run(f"set --ip {MOVED_TO}", url)
    bench.card.run(700 * MS_NS)
    bench.follow(MOVED_TO)
    assert "now uses DHCP" in run("set --ip dhcp", plug(bench))
    assert info(plug(bench.after_power_cut()))["network"]["address"] == BUILT_AT


def test_a_file_moves_a_card_only_with_save(plug, tmp_path):
    (config := tmp_path / "house.toml").write_text(HOUSE)
    url = plug(CardBench())
    assert "used only with --save" in run("set --config", url, config)
    network = info(url)["network"]
    assert (network["ip"], network["start_channel"]) == (BUILT_AT, 7213)


def test_lanes_that_were_never_set_are_not_saved(plug):
    """They would override the --leds of a later build."""
    url = plug(bench := CardBench())
    assert "LEDs not set" in run("set --name porch --save", url)
    commands = {command for command, _, _ in CardStorage(bench.board.link).load()}
    assert commands == {Command.SET_TABLE, Command.SET, Command.SET_NETWORK}
    run("set --gamma 2", url)
    assert info(url)["saved"]["differs"] == ["gamma"]
    run("set --order BGR", url)
    assert info(url)["saved"]["differs"] == ["lane.order", "gamma"]
    run("set --save", url)
    assert info(plug(bench.after_power_cut()))["strips"][0]["order"] == "BGR"


def test_forget_erases_the_saved_settings(plug):
    url = plug(bench := bench_with(RECORD))
    assert "returns to its build's settings" in run("set --forget", url)
    assert info(url)["light"]["brightness"] == 1
    assert info(plug(bench.after_power_cut()))["saved"] is None


def test_forget_says_if_the_flash_could_not_be_written(plug):
    url = plug(bench_with(RECORD, status=(0x1C, 0x01)))
    assert "locked or faulty" in run("set --forget", url, status=1)


def test_info_tells_of_saved_settings_that_did_not_apply(plug):
    assert "corrupted, or from a later" in run("info", plug(bench_with(flipped(RECORD, 9))))
    for_one_lane = record_by_the_manual([(Command.SET_STRIPS, 0x21, bytes(8))])
    assert "refused some of these" in run("info", plug(bench_with(for_one_lane)))


def test_a_save_survives_lost_datagrams(plug, monkeypatch):
    url, send, sent = plug(bench := CardBench()), CardSocket.send, []

    def lossy_send(socket, datagram):
        """Loses one block and the first COMMIT, and doubles another block."""
        sent.append(name := (datagram[0], datagram[2]))
        lost = name in ((Command.SAVE_BLOCK, 3), (Command.COMMIT, 0)) and sent.count(name) == 1
        send(socket, *[datagram] * (0 if lost else 2 if name == (Command.SAVE_BLOCK, 7) else 1))

    monkeypatch.setattr(CardSocket, "send", lossy_send)
    run("set --leds 6 --save", url)
    assert sent.count((Command.COMMIT, 0)) > 1
    assert bench.after_power_cut().first_frames == [bytes(18)]


def test_several_cards_are_saved_together_but_addressed_one_by_one(plug, tmp_path):
    first, second = (plug(CardBench(), f"udp://10.1.2.{n}") for n in (1, 2))
    assert "describes a single card" in run("set --ip 10.1.2.9 --port", first, second, status=1)
    (config := tmp_path / "two.toml").write_text('ip = "10.1.2.9"\nleds = 3')
    said = run("set --save --config", first, config, "--port", second)
    assert "ip in the file is not used" in said and said.count("saved on") == 2
    for url in (first, second):
        saved = info(url)["saved"]
        assert (saved["leds"][0], saved["network"]["ip"]) == (3, BUILT_AT)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--ip 192.168.7.255 --save", "is reserved in 192.168.7.0/24"),
        ("--ip 192.168.7.7", "is this computer's"),
        ("--ip 10.1.2.300", "write it like 192.168.1.50"),
        ("--start-channel 0", "channels count from 1"),
        ("--universe-size 3 --save", "need 70 universes, and the card takes 64"),
        ("--sacn-universe 63999 --universe-size 100", "give a lower --sacn-universe"),
        ("--forget", "give --leds afterwards"),
    ],
)
def test_a_mistake_changes_nothing(words, message, plug):
    url = plug(CardBench())
    before = info(url)
    assert message in run(f"set --leds 70 {words}", url, status=1)
    assert info(url) == before


@pytest.mark.parametrize("flag", ["--save", "--forget", "--ip 10.0.0.2", "--start-channel 4"])
def test_other_boards_and_older_cards_refuse_the_flags(flag):
    assert f"{flag.split()[0]} needs an Ethernet card" in run(f"set {flag}", "preview://", status=1)
    with ModelCard() as older:
        assert "is from an older release" in run(f"set {flag}", older.url, status=1)


def test_other_boards_and_older_cards_ignore_the_keys_of_a_file(tmp_path):
    (config := tmp_path / "house.toml").write_text(HOUSE)
    with ModelCard() as older:
        for url in ("preview://", older.url):
            assert "warning" not in run("set --config", url, config)
        assert info(older.url)["leds"][:2] == [3, 2] and info(older.url)["saved"] is None


def test_a_build_without_saving_says_so(plug, monkeypatch):
    monkeypatch.setattr(CardBench, "design", staticmethod(ManyLanesBench.design))
    url = plug(bench := bench_with(RECORD))
    assert "was built without saving" in run("set --save", url, status=1)
    assert "this build cannot save settings" in run("info", url)
    run("set --start-channel 4", url)
    assert (info(url)["network"]["start_channel"], info(url)["light"]["brightness"]) == (4, 1)
    assert bench.board.link.request(Command.SAVE_BLOCK, 0, bytes(64)).name == "UNKNOWN_COMMAND"


PARTS = """
[[lane]]
order = "RGB"

[[lane.part]]
leds = 2
null = 1
brightness = "50%"
"""


def test_saved_parts_are_listed_used_without_the_file_and_forgotten(plug, tmp_path):
    (config := tmp_path / "house.toml").write_text(PARTS)
    said = run("set --save --config", plug(bench := CardBench()), config)
    assert "LEDs 3, with 1 part;" in said and "does not store" not in said

    url = plug(bench := bench.after_power_cut())
    assert "parts     lane 0: 2 LEDs, after 1 null, brightness 50%\n" in run("info", url)
    assert (facts := info(url))["parts"] == facts["saved"]["parts"]
    run("fill 200,100,0", url)
    assert bench.shown()[-1] == bytes([0, 0, 0, 100, 50, 0, 100, 50, 0])

    config.write_text(PARTS.replace("50%", "60%"))
    run("set --config", url, config)
    assert info(url)["saved"]["differs"] == ["lane.part"]
    run("set --forget", url)
    assert not any(info(url)["parts"])


def test_parts_that_the_card_cannot_hold_are_not_saved(plug, tmp_path):
    (config := tmp_path / "house.toml").write_text(PARTS + "first_channel = 9000")
    url = plug(CardBench())
    assert "span 9005 channels" in run("set --save --config", url, config, status=1)
    assert info(url)["saved"] is None

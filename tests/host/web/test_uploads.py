"""`web --accept-lanes`, with a client that does what xLights' WLED.cpp does."""

import json
import re
import socket
import struct
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sacn

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Strip
from amaranth_ws2812.host.web.wled_outputs import PINS
from amaranth_ws2812.shared.options.resolve import make_installation

from ...release.surface import main
from ...support import ROOT, on_gateware, on_wire, random_pixels, wait_until
from .support import LOOPBACK, PATIENCE_S

GENERIC_ESP32 = [2, 13, 12, 14, 27, 26, 25, 33]
TYPES = {"ws2811": 22, "ucs8903": 26, "sk6812rgbw": 30, "apa102": 51}
ORDERS = dict(zip(["GRB", "RGB", "BRG", "RBG", "BGR", "GBR"], range(6), strict=True))
ORDERS |= {f"{order}W": code for order, code in ORDERS.items()}
ORDERS |= {"WRBG": 32, "WGBR": 33, "WRGB": 34, "WBGR": 35, "WGRB": 36, "WBRG": 37}


def xlights_model(pixels, order=None, protocol=None, **more):
    """Return the output settings that an xLights model gives its port. `more` is `rev`, `skip`."""
    protocol = protocol or ("sk6812rgbw" if "W" in (order or "") else "ws2811")
    return {"len": pixels, "type": TYPES[protocol], **more} | (
        {"order": ORDERS[order]} if order else {}
    )


def upload(server, models, *, full_control=False, pins=GENERIC_ESP32, live=None, **more):
    """Upload models by port as xLights does. Return the failure that it would log, or None."""
    info, document = server.get("/json/info"), server.get("/json/cfg")
    assert {"ver", "arch", "name"} <= info.keys() and info["vid"] >= 2203190
    found, outputs, total = document["hw"]["led"]["ins"], [], 0
    for port, settings in sorted(models.items()):
        output = {"pin": [pins[port - 1]], "order": 0, "rev": False, "skip": 0, "ref": False}
        if not full_control and port <= len(found):
            output |= found[port - 1]
        outputs.append(output | {"start": total} | settings)
        total += settings["len"]
    document["hw"]["led"] |= {"total": total, "ins": outputs or None}
    document |= {"if": {"live": {"en": True, **(live or {})}}, "rb": True, **more}
    body = json.dumps(document, indent=3)
    reply = server.ask("POST", "/json/cfg", body, Content_Type="application/json")[1].decode()
    return reply if "error" in reply else None


def port_of(server, protocol):
    """Return the port on which the server most recently said that it listens for a protocol."""
    server.wait_for_output(f"{protocol} \\d+")
    return int(re.findall(f"{protocol} (\\d+)", server.printed)[-1])


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path("house.toml")


#: By port: pixels, order, direction and null pixels. Port 3 has no model.
HOUSE = {
    1: (3, "RGB", False, 0),
    2: (2, "GRB", True, 0),
    4: (4, "GRBW", False, 1),
    5: (1, "BGR", False, 2),
    6: (2, "WRGB", True, 1),
    7: (3, "GBR", True, 0),
}


def assert_plays_a_sequence(server, bench, seed):
    """Send three DDP frames as xLights does, and check each pin's bytes.

    xLights sends raw channels, in packets that may split a pixel.
    """
    for frame in range(3):
        channels, wires = b"", []
        for port, (count, order, reverse, null) in HOUSE.items():
            pixels = random_pixels(count, seed=[seed, frame, port], channels=len(order))
            channels += pixels.tobytes()
            wires.append(bytes(null * len(order)) + on_wire(pixels[:: 1 - 2 * reverse], order))
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for at in range(0, len(channels), 20):
                part, push = channels[at : at + 20], at + 20 >= len(channels)
                header = struct.pack(">BBBBIH", 0x40 | push, 0, 0, 1, at, len(part))
                sender.sendto(header + part, (LOOPBACK, port_of(server, "DDP")))
        wait_until(lambda wires=wires: server.frames[-1:] == [b"".join(wires)], PATIENCE_S)
        assert bench.last == dict(zip([port - 1 for port in HOUSE], wires, strict=True))


def watch_each_pin(bench):
    """Make the bench record each pin's latest frame in `bench.last`."""

    def taken(take=bench.taken):
        if any(lanes := bench.virtual.frames):
            bench.last = {pin: lane[-1].data for pin, lane in enumerate(lanes) if lane}
        return take()

    bench.taken = taken


@on_gateware
def test_six_ports_and_a_sequence(web, bench, new_bench, file):
    flags = f"--accept-lanes {file} --only ddp --ddp-port 0 --leds 5"
    models = {
        port: xlights_model(n, order, rev=r, skip=s) for port, (n, order, r, s) in HOUSE.items()
    }
    watch_each_pin(bench)
    server = web(flags)
    server.wait_for_output("DDP")
    assert upload(server, models, live={"port": 5568, "dmx": {"uni": 1, "addr": 1}}) is None
    assert_plays_a_sequence(server, bench, 1)
    server.stop()

    fresh = new_bench()  # the power has been off
    bench.virtual, bench.cable = fresh.virtual, fresh.cable
    assert_plays_a_sequence(server := web(flags), bench, 2)
    assert "--leds is not used" in server.printed
    assert plan(make_installation(file)).lengths[:7] == (3, 2, 0, 4, 1, 2, 3)
    server.stop()
    assert main("host", "record", "red", "--config", str(file), "-o", "a.show")[0] == 0


def start_server(web, flags):
    (server := web(f"--only ddp --ddp-port 0 {flags}")).wait_for_output(r"(?s)open http.*DDP \d")
    return server


def lanes_in_file(file):
    return [(s.leds, s.order, s.null, s.reverse) for s in make_installation(file).lanes]


def test_what_a_model_does_not_specify_stays_unless_xlights_has_full_control(web, file):
    server = start_server(web, f"--accept-lanes {file}")
    assert upload(server, {3: xlights_model(2, "WGBR", rev=True, skip=2)}) is None
    assert upload(server, {3: xlights_model(4, protocol="sk6812rgbw")}, pins=[99] * 8) is None
    assert lanes_in_file(file)[2] == (4, "WGBR", 2, True)
    assert upload(server, {2: xlights_model(1), 3: xlights_model(4)}, full_control=True) is None
    assert lanes_in_file(file)[1:] == [(1, "GRB", 0, False), (4, "GRB", 0, False)]
    assert [each["len"] for each in server.get("/json/state")["seg"]] == [1, 4]
    with Strip() as client:
        assert client.lanes[:3] == (0, 1, 4)


def test_every_order_that_xlights_names(web, file):
    server = start_server(web, f"--accept-lanes {file}")
    for first in range(0, len(ORDERS), 6):
        orders = [*ORDERS][first : first + 6]
        assert (
            upload(server, {n: xlights_model(1, order) for n, order in enumerate(orders, 1)})
            is None
        )
        assert [strip[1] for strip in lanes_in_file(file)] == orders


def test_a_port_that_does_not_suit_its_chip_is_named(web, file):
    server = start_server(web, f"--accept-lanes {file}")
    assert upload(server, {1: xlights_model(1, "RGB"), 3: xlights_model(1, "GRBW")}) is None
    server.wait_for_output("port 3 is GRBW, but its chip ws2812b is GRB")


CONFIG = """\
# The garden
max_current = "2 A"  # the supply

[[lane]]
name = "roof"
LEDS = 4  # counted twice
max_current = 300

# By the gate
[[lane]]
name = "tree"
matrix = "2x1"
chip = "ws2815"

# For the evening
[[scene]]
name = "calm"
lane.tree = "red"
"""


@pytest.mark.parametrize("flags", ["", "--config house.toml"])
def test_limits_names_and_comments_stay(web, file, bench, flags):
    file.write_text(CONFIG)
    server = start_server(web, f"--accept-lanes {file} {flags}")
    limit = server.get("/json/info")["leds"]["maxpwr"]
    models = {
        1: xlights_model(100, maxpwr=0, ledma=0),
        2: xlights_model(2, "RGB"),
        3: xlights_model(1),
    }
    assert upload(server, models, light={"scale-bri": 30}) is None
    server.wait_for_output("brightness of 30 % is ignored")
    lines = iter(file.read_text().splitlines())
    assert all(line in lines for line in CONFIG.replace("= 4", "= 100").splitlines())
    assert "# By the gate\n[[lane]]" in file.read_text()
    assert "# For the evening\n[[scene]]" in file.read_text()
    assert [each["n"] for each in server.get("/json/state")["seg"]] == ["roof", "tree", "Lane 2"]
    assert 1990 < limit == server.get("/json/info")["leds"]["maxpwr"] <= 2000
    server.stop()
    assert 295 < bench.board.lanes[0].max_current <= 300


def test_the_lane_file_overrides_another_configuration(web, file, bench):
    base = Path("base.toml")
    base.write_text(text := CONFIG.partition("# For")[0] + "max_current = 200")
    for models in ({1: xlights_model(9), 2: xlights_model(2)}, {2: xlights_model(3, "RGB")}):
        server = start_server(web, f"--accept-lanes {file} --config {base} --leds 2")
        assert upload(server, models) is None
        server.stop()
    assert base.read_text() == text
    roof, tree = bench.board.lanes[:2]
    assert (roof.leds, tree.leds, tree.order, tree.chip.name) == (0, 3, "RGB", "ws2815")
    assert 195 < tree.max_current <= 200


def test_a_refusal_says_why_and_changes_nothing(web, file, monkeypatch):
    file.write_text(CONFIG)
    server = start_server(web, f"--accept-lanes {file} --sacn-universe 1")
    before, good = server.get("/json/cfg"), {1: xlights_model(4), 2: xlights_model(2)}
    for words, changes, more in [
        ("this bitstream holds", {3: xlights_model(5000)}, {}),
        ("port 9: the board has 8 lanes", {9: xlights_model(1)}, {"pins": PINS}),
        ("port 3: the board cannot drive", {3: xlights_model(1, protocol="apa102")}, {}),
        ("port 3: its protocol has 16 bits", {3: xlights_model(1, protocol="ucs8903")}, {}),
        ("needs a protocol with white", {3: xlights_model(1, "WRGB", "ws2811")}, {}),
        ("null pixels must be from 0 to 255", {3: xlights_model(1, skip=256)}, {}),
        ("port 3 must start at pixel 6", {3: xlights_model(1, start=7)}, {}),
        ("port 1 is given twice", {3: xlights_model(1, pin=[2])}, {}),
        ("is not a port of this controller", {}, {"full_control": True, "pins": [16, 3]}),
        ("leaves no light", {1: xlights_model(400)}, {}),
        ("the layout has 2 LEDs", {2: xlights_model(1)}, {}),
        ("calm", {2: xlights_model(0)}, {}),
        ("no port has pixels", {1: xlights_model(0), 2: xlights_model(0)}, {}),
        ("--artnet-universe 4", {}, {"live": {"port": 6454, "dmx": {"uni": 4}}}),
        ("--sacn-universe 4", {}, {"live": {"port": 5568, "dmx": {"uni": 4}}}),
    ]:
        assert words in upload(server, good | changes, **more)
        server.wait_for_output(re.escape(words))
    monkeypatch.setattr("os.access", lambda *_: False)
    assert "read-only" in upload(server, good | {3: xlights_model(1)})
    assert (file.read_text(), server.get("/json/cfg")) == (CONFIG, before)
    assert list(Path().glob(".house*")) == []


def test_the_first_universe_is_saved_and_listened_to(web, file):
    (server := web(f"--accept-lanes {file} --only sacn --sacn-port 0")).wait_for_output("sACN")
    assert upload(server, {1: xlights_model(1)}, live={"port": 5568, "dmx": {"uni": 20}}) is None
    assert tomllib.loads(file.read_text())["sacn_universe"] == 20
    packet = sacn.DataPacket((1,) * 16, "xLights", 20, dmxData=(1, 2, 3))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.sendto(bytes(packet.getBytes()), (LOOPBACK, port_of(server, "sACN")))
    server.shows([(1, 2, 3)])


def test_without_the_option_xlights_hears_of_a_failure(web):
    server = start_server(web, "--leds 2x4")
    assert "--accept-lanes" in upload(server, {1: xlights_model(1)})
    assert server.get("/json/info")["leds"]["count"] == 8


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("a.toml --listen 127.0.0.1", "needs --wled-api"),
        ("a.toml --port a --port b", "for one board"),
        ("nowhere/a.toml", "no such folder"),
        (".", "not a file"),
    ],
)
def test_what_could_not_work_is_refused_at_the_start(flags, words, file):
    status, _, stderr = main("host", "web", "--accept-lanes", *flags.split())
    assert status == 1 and words in stderr


def test_the_xlights_controller_file_has_the_servers_pin_numbers():
    vendor = ElementTree.parse(ROOT / "docs/examples/amaranth-ws2812.xcontroller").getroot()
    bases = {f"{vendor.get('Name')}:{b.get('Name')}": b for b in vendor.iter("AbstractVariant")}
    served = bases["amaranth-ws2812:Served"]
    assert [int(served.findtext(f"Port{n}")) for n in range(1, 105)] == list(PINS)
    assert list(PINS[:8]) == GENERIC_ESP32 and len(set(PINS)) == 104 and max(PINS) < 255
    assert all(variant.get("Base") in bases for variant in vendor.iter("Variant"))


WITH_PARTS = """\
[[lane]]
order = "RGB"

[[lane.part]]
leds = 2 # left
null = 1

[[lane.part]]
leds = 4
group = 2

# the end
"""


@pytest.mark.parametrize("parts_in", ["house.toml", "other.toml"])
def test_an_upload_keeps_parts_and_cannot_change_their_lane(parts_in, web, file):
    file.write_text("")
    Path(parts_in).write_text(WITH_PARTS)
    server = start_server(web, f"--accept-lanes {file} --config {parts_in}")
    text = file.read_text()
    for first in [{}, {1: xlights_model(5)}, {1: xlights_model(4, "GRB")}]:
        assert "port 1 has parts" in upload(server, first | {2: xlights_model(3)})
        assert file.read_text() == text
    assert upload(server, {1: xlights_model(4), 2: xlights_model(3)}) is None
    assert [each["len"] for each in server.get("/json/cfg")["hw"]["led"]["ins"][:2]] == [4, 3]
    saved = Path(parts_in).read_text()
    assert saved.startswith(WITH_PARTS.removesuffix("\n# the end\n")) and "# the end" in saved
    assert len(make_installation(parts_in).lanes[0].parts) == 2


def test_a_file_with_controllers_cannot_take_uploads(file):
    file.write_text('[[controller]]\nname = "a"\nleds = 3\n')
    status, _, error = main("host", "web", "--accept-lanes", str(file), "--port", "preview://")
    assert (status, "it has controllers" in error) == (1, True)

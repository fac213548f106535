import os
import subprocess
import sys
import time

import pytest
from PIL import Image

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Error, board
from amaranth_ws2812.host.device import link, ports
from amaranth_ws2812.host.neopixel import NeoPixel
from amaranth_ws2812.host.rpi_ws281x import PixelStrip
from amaranth_ws2812.host.script_lanes import LANES
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import ModelBench, blocks, on_both, on_wire, wait_until
from ..conftest import MIXED
from ..sharing.conftest import bridge  # noqa: F401

RED, BLUE = (255, 0, 0), (0, 0, 255)


@on_both
def test_a_second_strip_gets_the_next_lane_and_the_first_stays_lit(script, caplog):
    NeoPixel(board.D18, 2).fill(RED)
    second = NeoPixel(board.D12, 3, bpp=4)
    second[2] = (1, 2, 3, 4)
    assert script.last() == {0: on_wire([RED] * 2), 1: bytes(8) + b"\2\1\3\4"}
    assert caplog.text == ""


def test_a_pin_keeps_its_lane_however_it_is_named(script):
    NeoPixel(board.D18, 2).fill(RED)
    again = PixelStrip(3, 18)
    again.begin()
    again[:] = 0x0000FF
    again.show()
    assert script.last() == {0: on_wire([BLUE] * 3)}


def test_configured_lanes_override_the_script(script, caplog):
    script.configure(MIXED.replace("[[lane]]", "[[lane]]\nleds = 0\n[[lane]]", 1))
    NeoPixel(board.D18, 2).fill(RED)
    assert caplog.text == ""
    NeoPixel(board.D12, 5)[0] = BLUE
    assert "last 2 are not shown" in caplog.text and "the script's GRB is not used" in caplog.text
    with pytest.raises(Error, match="no lane is free for pin D21; configure one more"):
        NeoPixel(board.D21, 1)
    assert script.last() == {1: on_wire([RED] * 2) + bytes(6), 2: bytes(12) + b"\0\0\xff\0"}


def test_a_lane_may_be_named_after_its_pin(script):
    script.configure('leds = 1\n[[lane]]\nname = "D12"\n[[lane]]\n[[lane]]\nname = "shelf"')
    for level, pin in enumerate([board.shelf, board.D18, 12], 1):
        NeoPixel(pin, 1).fill((level, level, level))
    assert script.last() == {0: b"\3\3\3", 1: b"\2\2\2", 2: b"\1\1\1"}


def test_a_configuration_without_lengths_still_applies_its_other_keys(script):
    script.configure('order = "BGR"\ngroup = 2\nnull = 1\nmatrix = "2x2"')
    NeoPixel(board.D18, 1).fill(RED)
    NeoPixel(board.D12, 1).fill(BLUE)
    lanes = [on_wire([(0, 0, 0), colour, colour], "BGR") for colour in (RED, BLUE)]
    assert script.last() == dict(enumerate(lanes))


@pytest.mark.parametrize("earlier", [None, 1000], ids=["new board", "long strip before"])
@pytest.mark.parametrize(
    ("text", "limits"),
    [
        ("[[lane]]\nmax_current = 500\n[[lane]]\nmax_current = 300", [500, 300]),
        ("max_current = 600", [300, 300]),
    ],
    ids=["lanes", "board"],
)
def test_limits_hold_for_lanes_whose_lengths_only_the_script_knows(
    text, limits, earlier, script, plugged
):
    plugged["a"] = bench = ModelBench(plan(make_installation(leds=earlier)))
    script.configure(text)
    for strip in [NeoPixel(pin, 30) for pin in (board.D18, board.D12)]:
        strip.fill((255, 255, 255))
    LANES.close()
    drawn = [30 + sum(lane[-1].data) * 18.5 / 255 for lane in bench.virtual.frames[:2]]
    assert all(0.9 * limit < ma <= limit for ma, limit in zip(drawn, limits, strict=True))


def test_lane_limits_without_lengths_work_on_a_preview_port(script, monkeypatch):
    monkeypatch.setenv("WS2812_PORT", "preview://?quiet")
    monkeypatch.setattr(link, "open_port", ports.open_port)
    script.configure("[[lane]]\nmax_current = 500\n[[lane]]\nmax_current = 300")
    NeoPixel(board.D18, 30), NeoPixel(board.D12, 30)
    assert [lane.max_current for lane in LANES._strip.surface.lanes[:2]] == [500, 300]


def test_a_limit_holds_on_a_servers_lanes(bridge, tmp_path, monkeypatch):  # noqa: F811
    server = bridge("--leds 30")
    (tmp_path / "a.toml").write_text("max_current = 300")
    monkeypatch.setenv("WS2812_CONFIG", str(tmp_path / "a.toml"))
    try:
        NeoPixel(board.D18, 30).fill((255, 255, 255))
    finally:
        LANES.close()
    assert 270 < 30 + sum(server.settled()) * 18.5 / 255 <= 300


def test_a_strip_that_is_refused_takes_no_lane(script):
    with pytest.raises(Error, match="too many"):
        NeoPixel(board.D12, 5000)
    NeoPixel(board.D18, 1).fill(RED)
    assert script.last() == {0: on_wire([RED])}


def test_a_script_can_clear_its_strip_after_ctrl_c_in_mid_packet(script, bench, monkeypatch):
    pixels, write = NeoPixel(board.D18, 4), bench.cable.write

    def interrupted(data):
        write(data[: len(data) // 2])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(bench.cable, "write", interrupted)
        pixels.fill(RED)
    pixels.fill(BLUE)
    assert [frame for frame in script.ended()[0] if any(frame)] == [on_wire([BLUE] * 4)]


def test_keep_alives_are_sent_while_a_script_sleeps(script, bench, monkeypatch):
    script.configure("timeout = 0.06")
    NeoPixel(board.D18, 1).fill(RED)
    written, write = [], bench.cable.write
    monkeypatch.setattr(bench.cable, "write", lambda data: written.append(data) or write(data))
    wait_until(lambda: len(written) > 3, 20)
    LANES.close()
    written.clear()
    time.sleep(0.05)
    assert written == []


def test_a_server_keeps_its_lanes_and_the_scripts_last_frame(bridge):  # noqa: F811
    server = bridge("--leds 2,0,3")
    try:
        NeoPixel(board.D18, 2).fill(RED)
        NeoPixel(board.D12, 2).fill(BLUE)
    finally:
        LANES.close()
    assert server.settled() == on_wire([RED, RED, BLUE, BLUE, (0, 0, 0)])


def test_what_a_script_draws_as_it_exits_is_shown_on_every_board(tmp_path):
    code = """
import atexit
from amaranth_ws2812.host.rpi_ws281x import *
atexit.register(lambda: (strip.setPixelColor(0, Color(255, 0, 0)), strip.show()))
PixelStrip(1, 18).begin()
strip = PixelStrip(1, 13)
strip.begin()
"""
    ports = [f"preview://?quiet&png={tmp_path / name}.png" for name in "ab"]
    (tmp_path / "a.toml").write_text(f"leds = 1\nport = {ports}")
    environment = os.environ | {"WS2812_CONFIG": str(tmp_path / "a.toml"), "WS2812_CACHE": tmp_path}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0 and b"Traceback" not in done.stderr
    assert Image.open(tmp_path / "b.png").getpixel((12, 12)) == RED


@pytest.mark.parametrize("code", blocks("docs/scripts.md", "python"), ids=len)
def test_the_manuals_examples(code, script):
    exec(code, {})
    assert list(script.last()) == [0]

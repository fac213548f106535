"""Per-lane settings, tested from the commands and the library to the pins."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.host.device import board_cache
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.virtual.preview import Preview

from ..support import ROOT, SMALL, ModelBench, on_both, on_wire, random_pixels
from .conftest import MIXED
from .playing.test_files import save_animation, sequence

RED, DARK, WHITE_DIE = (255, 0, 0), (0, 0, 0), (0, 0, 0, 255)


def shelf(pixels, order="RGBW"):
    """Return the wire bytes of the lane "shelf", which has one null pixel and is reversed."""
    return bytes(4) + on_wire(pixels[::-1], order)


@on_both
def test_the_worked_example(cli, monkeypatch):
    page = (ROOT / "docs" / "lanes.md").read_text()
    config, commands, code = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:3]
    assert config == Path(shutil.copy(ROOT / "docs/examples/panel_and_shelf.toml", ".")).read_text()
    Image.fromarray(logo := random_pixels(16, 16) // 4 * 2).save("logo.png")
    logo[1::2] = logo[1::2, ::-1]
    _, first, second, third = (line.removeprefix("ws2812 ") for line in commands.splitlines())

    lit = shelf([(0, 0, 0, 120)] * 60, "GRBW")
    assert "outside the datasheet of a sk6812-rgbw" in cli(first)  # on the default bitstream
    assert cli.lanes() == [bytes(768), lit]
    built = plan(make_installation(Path("panel_and_shelf.toml")))
    assert not any(built.timing.violated_windows(strip.chip.windows) for strip in built.strips)
    assert "warning" not in cli(second)
    assert cli.lanes() == [on_wire(logo.reshape(-1, 3) // 2), lit]
    assert "warning" not in cli(third.replace("--seconds 10", "--seconds 0.01"))
    assert any(cli.lanes()[0]) and cli.lanes()[1] == shelf([(0, 0, 128)] * 60, "GRBW")

    monkeypatch.setattr("amaranth_ws2812.host.device.link.candidate_ports", lambda name: ["a"])
    exec(code, {})
    assert cli.lanes() == [
        on_wire([DARK] * 31 + [(128, 0, 0)] + [DARK] * 224),
        shelf([(0, 0, 0, 200)] * 10 + [(0, 0, 0, 0)] * 50, "GRBW"),
    ]


def test_each_lane_shows_a_picture_or_a_pattern_on_its_own_layout(cli, bench):
    Image.fromarray(picture := random_pixels(2, 1).repeat(2, axis=1)).save("a.png")
    cli("play a.png")
    assert cli.lanes()[0] == on_wire(picture.reshape(-1, 3))
    assert len(set(re.findall(b"....", cli.lanes()[1][4:], re.DOTALL))) == 1
    Path("rows.py").write_text(
        "def pattern(t, leds): return [[leds.width, y, 0] for y in leds.row]"
    )
    cli("pattern rows.py --seconds 0.01")
    assert cli.lanes() == [on_wire([(2, 0, 0)] * 2 + [(2, 1, 0)] * 2), shelf([(3, 0, 0)] * 3)]

    installation = make_installation(Path("a.toml"))
    preview = Preview(plan(make_installation()), installation, live=False, record_gif=False)
    preview.on_frame(0, bench.virtual.frames[0][0])  # stands for the one at power-on
    cli("play a.png --lane square")
    with Strip("a", config="a.toml") as strip:
        strip.lane(1).show([(0, 0, 0, 99), (255, 0, 0, 0)])
    for lane in (0, 1):
        preview.on_frame(lane, bench.virtual.frames[lane][-1])
    preview.save_png(Path("b.png"))
    centres = np.asarray(Image.open("b.png"))[12::24, 12::24]
    assert (centres[:2, :2] == np.maximum(picture, 22)).all()
    assert centres[2, :, 0].tolist() == [99, 255, 22]


def test_a_sequence_has_three_or_four_channels_a_pixel_as_each_lane_has(cli):
    channels = random_pixels(8)
    cli(f"play {sequence(Path('a.fseq'), [channels])}")
    assert cli.lanes() == [on_wire(channels[:4]), shelf(channels[4:].reshape(3, 4))]


def test_two_animations_play_at_once(cli, bench):
    frames = random_pixels(3, 1, 3)
    save_animation(Path("a.gif"), frames, duration=20)
    cli("set")
    bench.taken()
    cli("play a.gif --lane square=rgb")
    shown = list(dict.fromkeys(frame.data for frame in bench.virtual.frames[1]))
    assert shown == [shelf(frame[0]) for frame in frames]
    assert bench.virtual.frames[0][0].data == on_wire([RED] * 4)


def test_other_lanes_outlast_a_redraw_and_go_dark_when_they_are_not_known(cli):
    cli("fill red")
    cli("set --gamma 2")
    assert cli("off --lane shelf") == ""
    assert cli.lanes() == [on_wire([RED] * 4), bytes(16)]
    (saved,) = board_cache.folder().iterdir()
    saved.write_bytes(saved.read_bytes()[:-1])
    assert "so they go dark" in cli("fill 0,0,0,255 --lane 1")
    assert cli.lanes() == [bytes(12), shelf([WHITE_DIE] * 3)]


def test_a_layout_given_with_the_lane_flag_applies_to_that_lane(cli):
    Image.fromarray(picture := random_pixels(2, 2)).save("a.png")
    assert "warning" not in cli(
        "play a.png --leds 3,4 --order GRBW,BGR --lane 1 --matrix 2x2 --flip x"
    )
    assert cli.lanes() == [bytes(12), on_wire(picture[:, ::-1].reshape(-1, 3), "BGR")]


def test_a_lane_reads_like_a_strip_with_its_groups_and_brightness(cli):
    tables = [{"leds": 5, "group": 2}, {"name": "b", "leds": 1, "order": "GRBW", "brightness": 0.5}]
    with Strip("a", lane=tables, extract_white=True) as strip:
        first, second = strip.lane(0), strip.lane("B")
        assert (len(first), len(second), len(strip), strip.lanes[:2]) == (3, 1, 4, (3, 1))
        first[:], second[0] = ["red", (9, 9, 9), "blue"], (100, 100, 140)
        assert list(strip) == [(*RED, 0), (9, 9, 9, 0), (0, 0, 255, 0), (100, 100, 140, 0)]
        second.show()
        second.flush()
        assert cli.lanes() == [bytes(15), bytes([0, 0, 20, 50])]
        second.brightness = 1
        strip.show()
        strip.flush()
        groups = on_wire([RED, RED, (9, 9, 9), (9, 9, 9), (0, 0, 255)])
        assert cli.lanes() == [groups, bytes([0, 0, 40, 100])]
        strip.set_lanes(3)
        with pytest.raises(Error, match="lanes have changed"):
            first.show()


def test_identify_and_info_show_each_lane_as_it_is(cli):
    row = "shelf: 3 LEDs, ws2812b, RGBW, after 1 null pixel, reversed"
    assert row in cli("identify")
    assert cli.lanes()[1] == shelf(64 * np.eye(3, 4))
    assert row in cli("info")
    assert json.loads(cli("info --json"))["strips"][1]["reverse"] is True


def test_a_reversed_strip_of_unknown_length_is_warned_of_once(plugged, new_bench, caplog):
    plugged["a"] = new_bench(plan(make_installation(baud="12M")))
    with Strip("a", reverse=True) as strip:
        for _ in range(2):
            strip.show([RED] * 3)
        assert caplog.text.count("--reverse needs the strip's length") == 1
        strip.set_lanes(3)
        strip.show([RED])
    assert caplog.text.count("--reverse") == 1
    assert plugged["a"].taken()[-1] == on_wire([DARK, DARK, RED])


def test_the_host_emulates_lane_options_without_the_light_block(cli, plugged):
    plugged["a"] = ModelBench(SMALL)
    assert "emulates them" in cli("fill 1,2,3")
    cli("fill 0,0,0,255 --lane shelf")
    assert cli.lanes()[0] == on_wire([(1, 2, 3)] * 4)
    assert cli.lanes()[1].rstrip(b"\0") == shelf([WHITE_DIE] * 3)
    Path("a.toml").write_text(MIXED + "max_current = 100")
    assert "no per-lane limits" in cli("fill red", status=1)


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ("--lane shlef", "did you mean 'shelf'"),
        ("--lane shelf --leds 8", "the --config that names it"),
        ("--lane 5", "the lanes with LEDs are 0, 1"),
        ("--lane 1 --lane shelf=blue", "given twice"),
        ("--lane 1=fyre", "not a colour, pattern or file"),
        ("--lane 1=a.toml", "a.toml"),
    ],
)
def test_the_error_explains_the_mistake(cli, words, advice):
    assert advice in cli(f"fill red {words}", status=1)


def test_the_chip_of_an_unused_lane_is_ignored(bench):
    built = plan(make_installation(leds="0,60", chip="ws2812b,sk6812"))
    assert {strip.chip.name for strip in built.strips} == {"sk6812"}
    bench.board.configure(lane=[{"leds": 0, "chip": "ws2816"}, {"leds": 2}])
    assert bench.board.lengths[:2] == (0, 2)


def test_a_tables_chip_brings_its_order_every_time(cli):
    Path("b.toml").write_text('[[lane]]\nleds = 2\nchip = "sk6812-rgbw"')
    for command in ("set --config b.toml", "set --leds 2 --order RGB", "fill red --config b.toml"):
        cli(command)
    assert cli.lanes()[0] == on_wire([RED] * 2, "GRBW")


def test_lanes_that_do_not_suit_the_layout_leave_the_board_as_it_is(cli):
    with Strip("a", config="a.toml") as strip:
        with pytest.raises(Error, match="lane square: the layout has 4"):
            strip.set_lanes("2,3")
        strip.lane("shelf").fill(RED)
        strip.lane("shelf").show()
    assert cli.lanes()[:2] == [bytes(12), shelf([RED] * 3)]


def test_the_estimate_counts_each_lanes_chip_and_keeps_to_the_limit(cli):
    with Strip("a", leds="4,4", chip="ws2812b,sk6812-rgbw") as strip:
        strip.show([RED] * 8)
        strip.flush()
        assert strip.current_ma == pytest.approx(4 * 18.5 + 4 * 13 + 8)
        strip.configure(max_current=60)
        strip.flush()
        assert 54 < strip.current_ma <= 60


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("fill red --lane shelf --brightness 10%", "--brightness applies to the whole board"),
        ("fill red --lane 0=green --lane 1=blue", "the main source is not shown"),
        ("fill 0,0,0,9 --lane square", "lane square: a colour's white value"),
        ("fill 0,0,0,9 --lane square", "in its [[lane]] table"),
    ],
)
def test_an_option_or_colour_that_cannot_apply_to_a_lane_gets_a_warning(cli, command, warning):
    assert warning in cli(command)

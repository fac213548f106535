import json
import re

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.host import cli
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.virtual import preview
from amaranth_ws2812.sim.virtual.planning import plan_generic_design
from amaranth_ws2812.sim.wires.pulses import Frame


@pytest.mark.parametrize(("suffix", "colours"), [("png", None), ("gif", 255)])
def test_a_dim_led_is_never_darker_than_an_unlit_one(suffix, colours, tmp_path):
    grid = np.random.default_rng(0).integers(200, size=(32, 32, 3))
    grid[0] = np.random.default_rng(1).integers(12, size=(32, 3))
    preview.render_image(grid, colours).save(path := tmp_path / f"a.{suffix}")
    centres = np.asarray(Image.open(path).convert("RGB"))[12::24, 12::24]
    assert centres.shape == grid.shape
    assert min(centres.mean(axis=2).min(), (centres @ preview.LUMA).min()) > preview.UNLIT - 0.01


def test_a_brighter_led_keeps_its_colour():
    assert preview.render_image(np.array([[[99, 0, 0]]])).getpixel((12, 12)) == (99, 0, 0)


def test_several_boards_are_drawn_one_below_another(capsys):
    wanted = make_installation(leds=1)
    design = plan_generic_design(wanted)
    views = [preview.Preview(design, wanted, live=True, record_gif=False) for _ in range(2)]
    for view, green in zip(views, (101, 102), strict=True):
        view.on_frame(0, Frame(b"", 0, 0, 1))
        view.on_frame(0, Frame(bytes((green, 0, 0)), 0, 1e9, 2e9))
        view.draw(final=True)
    _, redrawn = capsys.readouterr().out.split("\r\x1b[1A")  # up over the first board's line
    assert re.findall(r";(10\d);", redrawn) == ["101", "102"]


def draw_in_terminal(capsys, monkeypatch, lit, columns=80, **options):
    """Draw a preview in which LED number `lit` of lane 0 is dim red.

    Return the raw output, and its lines without escape sequences.
    """
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setenv("LINES", "24")
    wanted = make_installation(**options)
    view = preview.Preview(plan_generic_design(wanted), wanted, live=True, record_gif=False)
    view.on_frame(0, Frame(b"", 0, 0, 1))
    view.on_frame(0, Frame(bytes(3 * lit) + bytes((0, 40, 0)), 0, 1e9, 2e9))
    view.draw(final=True)
    text = capsys.readouterr().out
    return text, re.sub(r"\x1b\[[\d;]*\w|\r", "", text).splitlines()


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"leds": "24x448"}, (79, 12)),
        ({"leds": "10000"}, (79, 21)),
        ({"leds": "10000", "matrix": "100x100"}, (42, 21)),
        ({"leds": "8x150", "columns": 200}, (150, 4)),
    ],
)
def test_a_large_layout_fits_and_no_lit_led_is_lost(options, size, capsys, monkeypatch):
    for lit in (0, 1, 2, 101, 149):
        text, lines = draw_in_terminal(capsys, monkeypatch, lit, **options)
        assert (max(map(len, lines)), len(lines)) == size
        assert ";2;40;22;22m" in text


def test_info_and_doctor_identify_the_model(capsys):
    def output(*words):
        """Run a command on `preview://`, and return what it printed."""
        cli.main([*words, "--port", "preview://"])
        return capsys.readouterr().out

    assert json.loads(output("info", "--json"))["model"] is True
    assert "a model" in output("info").splitlines()[0]
    assert "is a model" in (findings := output("doctor")) and "link:" not in findings

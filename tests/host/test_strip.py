import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.host import Error, Strip, hue

from ..support import on_wire, random_pixels

RED, DARK = (255, 0, 0), (0, 0, 0)


@pytest.fixture
def open_strip(bench, plugged):
    plugged["a"] = bench
    return lambda **options: Strip("a", **options)


def test_it_reads_like_a_list_of_colours(open_strip, bench):
    with open_strip() as strip:
        strip.fill("Navy")
        strip[0] = 0xFF0000
        strip[1:3] = ["#010203", (4, 5, 6)]
        strip[3:6] = (7, 8, 9)
        strip[-2:] = np.array([[1.0, 0.5, 0.0], [0, 0, 0]])
        strip.show()
        expected = [RED, (1, 2, 3), (4, 5, 6), *[(7, 8, 9)] * 3, (255, 128, 0), DARK]
        assert (list(strip), strip[0], strip[6:], len(strip)) == (expected, RED, expected[6:], 8)
    assert bench.taken() == [on_wire(expected)]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda strip: strip.fill("gren"), "did you mean 'green'"),
        (lambda strip: strip.fill((1, 2)), "three or four numbers"),
        (lambda strip: strip.__setitem__(slice(3), ["red", "red"]), "2 colours for 3 LEDs"),
        (lambda strip: strip.show(np.zeros((9, 3), int)), "too many for 8"),
        (lambda strip: strip.show(np.full((8, 3), 256)), "from 0 to 255"),
        (lambda strip: strip.show(np.zeros(24)), "3 or 4 channels"),
        (lambda strip: strip.set_lanes(2000), "holds 1365"),
        (lambda strip: strip.set_lanes("9x2"), "has 8 lanes"),
        (lambda strip: strip.configure(interpolate=True), "build it with --interpolate"),
        (lambda strip: strip.configure(max_current=2), "already draw 8 mA"),
        (lambda strip: strip.configure(leds=2), "cannot configure leds"),
    ],
)
def test_a_mistake_is_explained_and_changes_nothing(open_strip, bench, action, words):
    with open_strip() as strip, pytest.raises(Error, match=words):
        action(strip)
    assert bench.shown() == []


def test_floats_run_from_0_to_1_wherever_they_are_given(open_strip):
    with open_strip() as strip:
        strip.fill(hue(0.1))
        strip[1], strip[2] = (0.2, 0.4, 1.0), (200.4, 0.0, 1.0)
        assert strip[:3] == [(255, 153, 0), (51, 102, 255), (200, 0, 1)]


def test_pictures_go_in_directly(open_strip, bench):
    picture = random_pixels(2, 4)
    with open_strip(matrix="4x2", serpentine=True) as strip:
        strip.show(Image.fromarray(picture))
        strip.show(picture.repeat(3, axis=0).repeat(3, axis=1))
    assert bench.taken() == [on_wire(np.vstack([picture[0], picture[1, ::-1]]))] * 2


def test_settings_outlast_the_program_and_change_one_at_a_time(open_strip, bench):
    with open_strip(gamma=2) as strip:
        strip.show(np.full((8, 3), 128))
    with open_strip() as strip:
        strip.configure(white_balance=(1, 0.5, 0))
        strip.flush()
        strip.brightness = 0.5
        assert strip.brightness == 0.5
    assert bench.taken() == [
        on_wire([colour] * 8) for colour in ((64,) * 3, (64, 32, 0), (32, 16, 0))
    ]


def test_white_extraction(open_strip, bench):
    with open_strip(leds=3, order="grbw", extract_white=True) as strip:
        strip.show([(200, 150, 100, 0), (9, 0, 9, 0), (50, 50, 50, 250)])
    assert bench.taken()[-1] == on_wire(
        [(100, 50, 0, 100), (9, 0, 9, 0), (45, 45, 45, 255)], "GRBW"
    )


def test_a_map_with_gaps_lights_only_its_leds_and_all_of_them(open_strip, bench, tmp_path):
    mapped = [led for led in range(27) if led not in (6, 13, 20)]
    (path := tmp_path / "ledmap.json").write_text(f'{{"width": 6, "height": 4, "map": {mapped}}}')
    with open_strip(leds=27, map=path) as strip:
        strip.show(Image.new("RGB", (6, 4), RED))
        strip.fill(RED)
        strip.show()
    assert (
        bench.taken()[-2:] == [on_wire([RED if led in mapped else DARK for led in range(27)])] * 2
    )


def test_sleep_keeps_the_timeout_from_expiring(open_strip, bench):
    with open_strip(timeout=0.06) as strip:
        before = len(bench.cable.written)
        strip.sleep(0.2)
        assert len(bench.cable.written) > before


def test_importing_the_library_loads_no_synthesis_tool():
    code = "import sys, amaranth_ws2812.host.cli\n"
    code += "from amaranth_ws2812.host import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    tools = ("amaranth.", "amaranth_boards", "yowasp")
    tools += ("amaranth_ws2812.sim", "amaranth_ws2812.boards")
    assert [name for name in loaded if name.startswith(tools)] == []


def test_a_matrix_is_addressed_by_column_and_row(open_strip):
    with open_strip(matrix="4x2", serpentine=True) as strip:
        strip[3, 1], strip[:2, -1], strip[2:2] = "red", [1, 2], []
        assert strip[4:] == [RED, DARK, (0, 0, 2), (0, 0, 1)]
        assert (strip[3, 1], strip[3, :]) == (RED, [DARK, RED])
        with pytest.raises(IndexError, match="4x2"):
            strip[1, 3] = "red"


def test_a_fade_ends_dark_and_a_build_option_gets_a_warning(open_strip, caplog):
    with open_strip(invert=True) as strip:
        for k in range(11):
            strip[0] = (255 * 0.5**k, 0, 0)
        assert strip[0] == DARK
    assert "Strip does not use --invert" in caplog.text

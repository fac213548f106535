import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from amaranth_ws2812 import host
from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.colours import as_codes
from amaranth_ws2812.host.drawing.patterns import PATTERNS, accepted_options, find_pattern, signs
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import on_both, on_wire

STRIP, MATRIX = layouts.from_lanes((10,)), layouts.from_lanes((16,) * 8)


def points(folder, places):
    """Write these (x, y) positions to a map file in `folder`, and return its layout."""
    (path := folder / "map.json").write_text(json.dumps([{"point": [*xy, 0]} for xy in places]))
    return layouts.from_options(make_installation(map=str(path)).layout_options)


@pytest.fixture
def ring(tmp_path):
    """24 LEDs, clockwise from the top."""
    return points(tmp_path, [(np.sin(a), -np.cos(a)) for a in np.arange(24) * np.pi / 12])


@pytest.fixture(autouse=True)
def _ten_past_three(monkeypatch):
    class FrozenDatetime:
        now = staticmethod(lambda: datetime(2025, 1, 1, 15, 10, 40))

    monkeypatch.setattr(signs, "datetime", FrozenDatetime)


def draw(name, t, layout=STRIP, **options):
    """Return the 8-bit codes of the named pattern at time `t`."""
    return as_codes(find_pattern(name, **options)(t, layout))


@on_both
def test_each_pattern_reaches_the_pins(bench, plugged):
    plugged["a"] = bench
    with host.Strip("a", "8x16") as strip:
        for name, pattern in PATTERNS.items():
            host.animate(strip, lambda t, leds, p=pattern: p(t + 1.3, leds), seconds=0.01)
            strip.flush()
            (frame,) = bench.taken()
            assert frame == on_wire(draw(name, 1.3, MATRIX)), name
            assert any(frame), name


@pytest.mark.long
@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize("layout", [layouts.from_lanes((1,)), STRIP, MATRIX])
@pytest.mark.parametrize("start", [0, 30 * 86_400])
def test_each_pattern_moves_on_any_layout_even_after_a_month(name, layout, start):
    frames = np.array([draw(name, start + t / 7, layout) for t in range(50)])
    assert frames.shape == (50, len(layout), 3)
    assert len(layout) == 1 or len(np.unique(frames, axis=0)) > 2


def test_the_classics():
    assert [draw("rgb", t)[3].tolist() for t in range(3)] == [[255, 0, 0], [0, 255, 0], [0, 0, 255]]
    assert [int(draw("scan", t)[:, 0].argmax()) for t in (0, 2 / 3, 2, 10 / 3, 4)] == [
        0,
        3,
        9,
        3,
        0,
    ]
    assert draw("fade", 2.25 / 4)[:4, 0].tolist() == [0, 191, 64, 0]
    laps = [(draw("fade", (11 * lap + 1) / 4)[0] // 255).tolist() for lap in range(6)]
    assert laps == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]]
    sparkle = draw("sparkle", 5, MATRIX)
    assert sparkle.max() <= 64
    assert 0.05 < sparkle.any(axis=1).mean() < 0.4


def test_the_released_patterns_keep_their_look():
    released = np.load(Path(__file__).parents[2] / "release/v0_1/patterns.npz")
    shapes = layouts.from_lanes((30,)), layouts.from_lanes((12,) * 5)
    assert len(released) == 8  # all but text, whose font is new
    for name, frames in released.items():
        for t, frame in zip((0, 0.7, 2.3, 11.9, 61.3), frames, strict=True):
            now = np.vstack([draw(name, t, layout) for layout in shapes])
            assert np.abs(now.astype(int) - frame).max() <= 1, (name, t)


@pytest.mark.parametrize("name", PATTERNS)
def test_each_pattern_lights_a_ring_and_odd_shapes(name, ring, tmp_path):
    clusters = points(tmp_path, [(0, 0), (1, 0), (0, 1), (30, 9), (31, 9)])
    for layout in (ring, clusters, layouts.from_lanes((1,) * 9), layouts.from_lanes((9, 2))):
        frames = np.array([find_pattern(name)(t / 3, layout) for t in range(30)])
        assert frames.shape == (30, len(layout), 3)
        assert 0 <= frames.min() < frames.max() <= 1.0001


def test_scan_is_never_dark(ring, tmp_path):
    clusters = points(tmp_path, [(0, 0), (1, 0), (0, 1), (30, 9), (31, 9)])
    gaps = layouts.from_grid(np.array([[0, -1, -1, 1, -1, -1, -1, 2]]))
    for layout in (ring, clusters, gaps):
        lit = np.array([draw("scan", t / 60, layout).any(axis=1) for t in range(240)])
        assert lit.any(axis=1).all()
        assert lit.any(axis=0).all()


def test_a_meteor_goes_round_a_ring(ring):
    heads = [draw("meteor", t / 30, ring).min(axis=1).argmax() for t in range(150)]
    assert set(np.diff(heads) % 24) == {0, 1}
    assert len(set(heads)) == 24


@pytest.mark.parametrize("name", PATTERNS)
def test_every_option_that_is_taken_has_an_effect(name):
    def sample_frames(**options):
        return np.array([draw(name, t, MATRIX, **options)[:, :3] for t in (0.4, 1.3, 2.9)])

    assert (sample_frames(speed=2)[1] == draw(name, 2.6, MATRIX)).all()
    assert (sample_frames(speed=2) != sample_frames()).any()
    for option, value in {"palette": "forest", "colour": "lime", "text": "Yo"}.items():
        if option in accepted_options(PATTERNS[name]):
            assert (sample_frames(**{option: value}) != sample_frames()).any()
        else:
            with pytest.raises(host.Error, match=f"the pattern {name} takes no --{option}"):
                sample_frames(**{option: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speed": 0}, "the speed must be from"),
        ({"speed": float("nan")}, "the speed must be from"),
        ({"palette": "ocaen"}, "did you mean 'ocean'"),
        ({"palette": "red,bleu"}, "did you mean 'blue'"),
        ({"palette": ""}, "unknown palette"),
        ({"palette": "ice", "colour": "red"}, "not both"),
        ({"text": "x" * 1001}, "the limit is 1000"),
        ({"font": "nowhere/a.ttf"}, "there is no font"),
        ({"font": __file__}, "is not a TTF"),
    ],
)
def test_bad_options_are_refused_at_once(options, message):
    with pytest.raises(host.Error, match=message):
        find_pattern("text", **options)


@pytest.mark.parametrize("palette", ["red,blue", "#f00 0000ff", "255,0,0 0,0,255", ["red", 0xFF]])
def test_a_custom_palette(palette):
    leds = draw("rainbow", 0, layouts.from_lanes((4,)), palette=palette)
    assert leds.tolist() == [[255, 0, 0], [128, 0, 128], [0, 0, 255], [128, 0, 128]]


def test_text_scrolls_left_a_column_at_a_time():
    first, second = (
        draw("text", t / 12, MATRIX, text="H\n\u00e9").reshape(8, 16, 3) for t in (0.5, 1.5)
    )
    assert first.any()
    assert (first[:, 1:] == second[:, :-1]).all()


def test_letters_that_the_font_lacks_are_named(caplog):
    find_pattern("text", text="Grüße, Καλημέρα, Привет")
    assert not caplog.text
    find_pattern("text", text="a世界世")
    assert "the font lacks 世 界;" in caplog.text
    assert "--font" not in caplog.text  # the page and a scene's table come here too


def test_the_clock_tells_the_time(ring):
    face = draw("clock", 0, layouts.from_lanes((17,) * 5)).any(axis=1).reshape(5, 17)
    assert ["".join(" #"[int(dot)] for dot in row) for row in face] == [
        " #  ###    #  ###",
        "##  #   # ##  # #",
        " #  ###    #  # #",
        " #    # #  #  # #",
        "### ###   ### ###",
    ]
    hands = draw("clock", 0, ring)
    assert (hands[:, 0].argmax(), hands[:, 2].argmax(), hands.min(axis=1).argmax()) == (6, 4, 16)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_pattern_file(tmp_path, encoding):
    source = "# 90°\ndef pattern(t, leds, palette=None):\n    return [1 / t, 0, 0]"
    (path := tmp_path / "mine.py").write_text(source, encoding)
    assert find_pattern(path, speed=2, palette="ice")(1, STRIP) == [0.5, 0, 0]
    with pytest.raises(host.Error, match=r"mine\.py, line 3 raised ZeroDivisionError"):
        find_pattern(str(path))(0, STRIP)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\ndef pattern(t, leds)\n    pass", "line 2: SyntaxError: expected ':'"),
        ("\n\nimport nothing_known", "line 3: ModuleNotFoundError"),
        ("import json\ndef pattern(t, leds):\n    json.loads('')", "line 3 raised JSONDecodeError"),
        ("def pattern(t, leds):\n    pass", "returned nothing"),
        ("x = 1", "must define pattern"),
    ],
)
def test_a_mistake_in_a_pattern_file_names_its_line(tmp_path, source, message):
    (path := tmp_path / "mine.py").write_text(source)
    with pytest.raises(host.Error, match=message):
        find_pattern(path)(0, STRIP)

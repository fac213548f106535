import json

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.shared.options.resolve import make_installation

from ...support import shared


def layout_of(**options):
    return layouts.from_options(make_installation(**options).layout_options)


def letters(layout):
    """Label the cells a, b, c..., and return the label that each LED shows, or "." if dark."""
    picture = np.arange(layout.width * layout.height, dtype=np.uint8) + ord("a")
    return (
        layout.sample(picture.reshape(layout.height, layout.width, 1))
        .tobytes()
        .decode()
        .replace("\0", ".")
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "abcdef"),
        ({"serpentine": True}, "abcfed"),
        ({"columns": True}, "adbecf"),
        ({"columns": True, "serpentine": True}, "adebcf"),
        ({"flip": "X"}, "cbafed"),
        ({"flip": "y"}, "defabc"),
        ({"rotate": 90}, "ecafdb"),
        ({"rotate": 180}, "fedcba"),
        ({"rotate": 270}, "bdface"),
        ({"panels": "2x1"}, "abcghidefjkl"),
        ({"matrix": "2x1", "panels": "2x2", "serpentine_panels": True}, "abcdghef"),
    ],
)
def test_matrices(options, expected):
    assert letters(layout_of(**{"matrix": "3x2"} | options)) == expected


@pytest.mark.parametrize(
    ("scale", "expected"), [("fit", [0, 9, 9, 0]), ("fill", [9] * 4), ("stretch", [9] * 4)]
)
def test_scaling(scale, expected):
    resize_image = layout_of(matrix="4x2").resize_image(
        Image.new("RGB", (10, 10), (9, 9, 9)), scale
    )
    assert np.asarray(resize_image)[..., 0].tolist() == [expected] * 2


def test_fill_crops_and_stretch_does_not():
    stripes = Image.fromarray(np.uint8([[10, 20, 30, 40]] * 2)).convert("RGB")
    rows = [
        np.asarray(layout_of(matrix="2x2").resize_image(stripes, s))[0, :, 0].tolist()
        for s in ("fill", "stretch")
    ]
    assert rows == [[20, 30], [15, 35]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_ledmap_goes_from_cell_to_led(encoding, tmp_path):
    (path := tmp_path / "map.json").write_text('{"map": [3, -1,\r\n0, 1], "width": 2}', encoding)
    assert letters(layout_of(map=path)) == "cd.a"


def test_the_public_ledmap_with_no_width():
    path = shared("layouts/LightO_ledmap.json")
    cells, layout = json.loads(path.read_text())["map"], layout_of(map=path)
    assert (layout.width, layout.height, len(layout)) == (19, 19, 61)
    assert (layout.row * 19 + layout.column).tolist() == [cells.index(led) for led in range(61)]


@pytest.mark.parametrize(("name", "count"), [("grid8x8", 64), ("ring24", 24), ("triangle16", 16)])
def test_the_public_point_lists_keep_their_shape(name, count):
    path = shared(f"layouts/{name}.json")
    points = np.array([entry["point"] for entry in json.loads(path.read_text())])[:, [0, 2]]
    layout = layout_of(map=path)
    points -= points.min(axis=0)
    assert len(np.unique([layout.column, layout.row], axis=1).T) == count
    assert layout.width * layout.height < 5 * count
    assert len(layout.used_columns) == layout.width
    for found, given in zip((layout.x, layout.y), points.T, strict=True):
        assert found / found.max() == pytest.approx(given / given.max(), abs=1e-6)


@pytest.fixture
def surface_for_map(tmp_path):
    def read(document, **options):
        path = tmp_path / "map.json"
        path.write_text(document if isinstance(document, str) else json.dumps(document))
        return Surface.without_board(make_installation(map=path, **options))

    return read


@pytest.mark.parametrize("size", [(2, 4), (4, 8), (100, 200)])
def test_a_picture_reaches_the_outermost_points(size, surface_for_map):
    surface = surface_for_map(
        [{"point": [x, y, 0]} for y in (0, 0.11, 0.21, 0.32) for x in (0, 0.11)]
    )
    assert surface.pixels_from_frame(Image.new("RGB", size, "white")).tolist() == [[255] * 3] * 8


@pytest.mark.parametrize("seed", range(10))
def test_points_in_rough_lines_take_a_pixel_each(seed, surface_for_map):
    random = np.random.default_rng(seed)
    width, height = random.integers(2, 9, 2)
    points = np.mgrid[:height, :width][::-1].reshape(2, -1).T * random.uniform(1, 4, 2)
    surface = surface_for_map((points + random.uniform(-0.1, 0.1, points.shape)).tolist())
    picture = random.integers(256, size=(height, width, 3))
    assert (surface.pixels_from_frame(picture) == picture.reshape(-1, 3)).all()


RING = np.column_stack([f(np.arange(24) * np.pi / 12 + 0.13) for f in (np.cos, np.sin)])


@pytest.mark.parametrize(
    ("options", "axis", "sign"),
    [({}, 0, 1), ({"flip": "x"}, 0, -1), ({"rotate": 90}, 1, 1), ({"rotate": 270}, 1, -1)],
)
def test_a_ring_shows_the_picture_where_its_leds_are(options, axis, sign, surface_for_map):
    ramp = Image.linear_gradient("L").rotate(90)
    levels = surface_for_map(RING.tolist(), **options).pixels_from_frame(ramp)[:, 0]
    spacing = 2 * np.sin(np.pi / 24)
    expected = 127.5 + sign * 256 * RING[:, axis] / (np.ptp(RING[:, axis]) + spacing)
    assert levels == pytest.approx(expected, abs=3)


def test_a_point_averages_its_surroundings_and_bars_stay_dark(surface_for_map):
    chequers = np.indices((300, 300)).sum(axis=0) % 2 * 255
    ring = surface_for_map(RING.tolist())
    assert ring.pixels_from_frame(np.dstack([chequers] * 3)) == pytest.approx(127.5, abs=6)
    banner = ring.pixels_from_frame(Image.new("RGB", (40, 20), "white"))
    assert banner[:, 0].tolist() == [255 * (abs(y) < 0.56) for y in RING[:, 1]]


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, "abd.f"), ({"serpentine": True}, "abf.d"), ({"columns": True}, "adb.f")],
)
def test_a_gap_file_follows_the_matrixs_wiring(options, expected, surface_for_map):
    assert letters(surface_for_map([1, 1, -1, 1, 0, 1], matrix="3x2", **options).layout) == expected


def test_a_dark_led_at_the_end_of_a_gap_file_still_counts(surface_for_map):
    assert letters(surface_for_map([1, 0], matrix="2x1").layout) == "a."


@pytest.mark.parametrize(
    "text",
    [
        '{"map": [2, 1, 0,],}',
        '{"map": [2.0, 1e0, 0], "width": 3.0}',
        '// mine\n{"n": "a // b,]", /* first */ "MAP": [2, 1, 0, // last\n]}',
        "[2, 1, 0]",
        '[{"Point": [2, 0]}, [1, 0], [0, 0, 0],]',
    ],
)
def test_maps_as_people_edit_them(text, surface_for_map, caplog):
    assert (letters(surface_for_map(text).layout), caplog.messages) == ("cba", [])


@pytest.mark.parametrize(
    ("document", "options", "words"),
    [
        (
            {"map": [3, 2, 1, 0]},
            {},
            "taken as 2x2; --matrix WxH sets another, such as --matrix 4x1",
        ),
        ({"map": [1, 0], "width": 2}, {"matrix": "1x2"}, "--matrix had no effect"),
        ([[0, 0], [1, 0]], {"serpentine": True}, "--serpentine had no effect"),
        ({"map": [0, 1, 1]}, {}, "LED 1 in several cells"),
        ([1, 1, 1], {"matrix": "2x1"}, "3 entries and the matrix has 2"),
    ],
)
def test_a_guess_or_an_unused_option_is_announced(
    document, options, words, surface_for_map, caplog
):
    surface_for_map(document, **options)
    (message,) = caplog.messages
    assert words in message


def test_a_given_size_causes_no_warning(surface_for_map, caplog):
    assert (surface_for_map({"map": [3, 2, 1, 0]}, matrix="4x1").layout.width, caplog.messages) == (
        4,
        [],
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("7", "neither"),
        ('{"map": [1.5]}', "list of LED numbers"),
        ('{"map": [-1]}', "at least one LED"),
        ('{"map": [99999999999]}', "LED numbers under"),
        ('{"map": [0, 1, 2], "width": 1, "height": 2}', "does not fit a size"),
        ('{"map": [0], "width": "4"}', "whole numbers"),
        ('{"map": [0], "width": 2000, "height": 2000}', "over the limit"),
        ("[1, 1, -1, 1]", "add --matrix"),
        ("[1, null, 1]", "only whole numbers"),
        ("[]", "point list needs"),
        ('[{"point": [NaN, 0, 0]}]', "point list needs"),
        ('[{"x": 1}]', "point list needs"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_map_is_refused(text, words, tmp_path):
    (path := tmp_path / "map.json").write_text(text)
    with pytest.raises(Error, match=words):
        layout_of(map=path)

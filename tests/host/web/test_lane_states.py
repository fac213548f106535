import numpy as np

from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.colours import as_codes
from amaranth_ws2812.host.drawing.patterns import find_pattern
from amaranth_ws2812.host.scenes.lane_state import LaneState
from amaranth_ws2812.host.scenes.preset import Preset

from .support import make_state, rendered_pixels


def drawn(name, t, lanes, **options):
    """Return the codes that a pattern draws at time `t` on lanes of these lengths."""
    return as_codes(find_pattern(name, **options)(t, layouts.from_lanes(lanes)))


def test_lanes_share_a_picture_until_one_has_its_own(tmp_path, clock):
    state = make_state(tmp_path, leds="3x4")
    state.change(
        preset := Preset().with_all_changed({"pattern": "fire", "palette": "ice"}, state.pins)
    )
    assert (np.array(rendered_pixels(state)) == drawn("fire", 0, (4,) * 3, palette="ice")).all()

    clock.now = 2
    preset = preset.with_one_changed({"pattern": "rainbow"}, 1, state.pins)
    state.change(preset.with_one_changed({"brightness": 0}, 2, state.pins))
    wanted = drawn("fire", 2, (4,) * 3, palette="ice")
    wanted[4:8], wanted[8:] = drawn("rainbow", 0, (4,), palette="ice"), 0
    assert (np.array(rendered_pixels(state)) == wanted).all()


def test_a_new_speed_makes_no_jump(tmp_path, clock):
    state = make_state(tmp_path)
    for clock.now, speed, t in ((10, 1, 0), (11, 4, 1), (11.25, 4, 2)):
        state.change(Preset(lanes=(LaneState(pattern="plasma", speed=speed),)))
        assert np.array_equal(np.array(rendered_pixels(state)), drawn("plasma", t, (4, 4)))


def test_a_colour_tints_a_pattern_that_can_show_it_and_ends_any_other():
    def after_a_colour(**look):
        return LaneState(**look).with_changes({"colour": [1, 2, 3]}).pattern

    assert after_a_colour(pattern="scan") == "scan"
    assert after_a_colour(pattern="fire", palette="colour") == "fire"
    assert (
        after_a_colour(pattern="fire") == after_a_colour(pattern="fire", palette="ice") == "solid"
    )


def test_a_pattern_for_all_leaves_each_lane_its_brightness():
    preset = Preset().with_one_changed({"brightness": 9, "speed": 2}, 1, [0, 1])
    lanes = preset.with_all_changed({"pattern": "rain"}, [0, 1]).lanes
    assert lanes == (LaneState(pattern="rain"), LaneState(pattern="rain", brightness=9))


def test_tables_give_lanes_their_names_white_dies_and_layouts(tmp_path, clock):
    tables = [{"name": "panel", "matrix": "4x2"}, {"leds": 3, "order": "GRBW"}]
    state = make_state(tmp_path, leds=None, lane=tables)
    assert [(each.name, each.has_white) for each in state.segments.all] == [
        ("panel", False),
        ("Lane 1", True),
    ]
    state.change(Preset().with_all_changed({"pattern": "rainbow"}, state.pins))
    wanted = np.vstack([drawn("rainbow", 0, (4, 4)), drawn("rainbow", 0, (3,))])
    assert (np.array(rendered_pixels(state))[:, :3] == wanted).all()


def test_the_live_view_has_lanes_apart_unless_they_are_one_matrix(tmp_path):
    tables = [{"name": "panel", "matrix": "4x2"}, {"name": "shelf", "leds": 40}]
    places, names = make_state(tmp_path, leds=None, lane=tables).segments.live_view_positions()
    assert len({*map(tuple, places)}) == 48
    assert min(y for _, y in places[8:]) - max(y for _, y in places[:8]) > 2
    assert [name for name, _ in names] == ["panel", "shelf"]
    assert make_state(tmp_path, matrix="4x2").segments.live_view_positions() == (
        [[x, y] for y in range(2) for x in range(4)],
        [],
    )

"""A build takes its lanes and current limits from the options recorded in a show file."""

from pathlib import Path

import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.playing.show_writer import ShowWriter
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.recorded import add_recorded_options
from amaranth_ws2812.shared.options.resolve import make_installation, resolve
from amaranth_ws2812.shared.show_file import NOTES_OFFSET, ShowFile
from amaranth_ws2812.shared.support.errors import Error

from ...release.surface import main
from ...support import ROOT

EXAMPLE = ROOT / "docs/examples/panel_and_shelf.toml"


@pytest.fixture
def show(tmp_path):
    path = tmp_path / "a.show"
    assert main("host", "record", "red", "--gamma", 2.2, "--config", EXAMPLE, "-o", path)[0] == 0
    return path


def resolve_with_show(show, config=None, **given):
    return resolve(add_recorded_options(read_options(config, show=show, **given), ShowFile(show)))


def write_show_with_notes(path, **notes):
    """Write a minimal show file with these recorded options, and return its path."""
    with path.open("wb") as file:
        writer = ShowWriter(file, [1], notes=notes)
        writer.add("a", [(1, bytes(3))])
        writer.finish()
    return path


def test_the_build_needs_nothing_else(show):
    design, configured = (
        plan(resolve_with_show(show)),
        plan(make_installation(EXAMPLE, show=show, gamma=2.2)),
    )
    assert [lane.strip for lane in design.strips] == [lane.strip for lane in configured.strips]
    assert (design.power_on, design.timing) == (configured.power_on, configured.timing)


def test_given_options_override_the_recorded_ones(show):
    installation = resolve_with_show(show, max_current=500, order="RGB,RGBW", null=0)
    assert [(lane.order, lane.null) for lane in installation.lanes] == [("RGB", 0), ("RGBW", 0)]
    assert (
        installation.boards[0].settings.limit_steps
        < resolve_with_show(show).boards[0].settings.limit_steps
    )
    assert installation.lanes[1].max_current == 2000


@pytest.mark.parametrize(("leds", "limits"), [(316, [2000]), ("256,45,15", [0, 1500, 500])])
def test_different_lanes_keep_the_limits_and_warn_about_the_chips(show, caplog, leds, limits):
    installation = resolve_with_show(show, leds=leds)
    assert installation.boards[0].settings.limit_steps
    assert [lane.max_current for lane in installation.lanes] == limits
    assert "chips and wiring are not used" in caplog.text


@pytest.mark.parametrize(("in_file", "held"), [(0, 2000), (1500, 1500), (90_000, 2000)])
def test_a_config_file_can_only_lower_the_recorded_limits(show, tmp_path, in_file, held):
    limit = f"max_current = {in_file}\n"
    (path := tmp_path / "a.toml").write_text(
        f"{limit}[[lane]]\nleds = 256\n[[lane]]\nleds = 60\n{limit}"
    )
    (board,), (alone,) = resolve_with_show(show, config=path).boards, resolve_with_show(show).boards
    assert board.lanes[1].max_current == held
    assert 0 < board.settings.limit_steps <= alone.settings.limit_steps
    assert (board.settings == alone.settings) == (in_file != 1500)


@pytest.mark.parametrize(("explicit", "warns"), [(0, True), (90_000, True), (500, False)])
def test_a_directly_given_limit_above_the_recorded_one_warns(show, caplog, explicit, warns):
    assert resolve_with_show(show, max_current=explicit).boards[0].settings.limit_steps == int(
        explicit * 255 / 18.5
    )
    assert ("as you asked" in caplog.text) == warns


def test_corrupted_notes_never_drop_a_limit_silently(show):
    data = show.read_bytes()
    for at in range(NOTES_OFFSET, ShowFile(show).shows[0].start, 7):
        show.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        with pytest.raises(Error, match="corrupted"):
            ShowFile(show)


def test_a_show_cannot_name_files_or_pins(tmp_path):
    show = write_show_with_notes(
        tmp_path / "a.show", board="mine.py", lane=[{"map": "a.json", "null": 2}]
    )
    installation = resolve_with_show(show)
    assert (installation.bitstream.board, installation.has_lane_layouts) == ("icebreaker", False)
    assert installation.lanes[0].null == 2


@pytest.mark.parametrize(
    ("notes", "error"),
    [({"version": 2}, "newer release"), ({"lane": [1]}, "unusable"), ({"gamma": "x"}, "gamma")],
)
def test_notes_that_cannot_be_used(notes, error, tmp_path):
    with pytest.raises(Error, match=error):
        resolve_with_show(write_show_with_notes(Path(tmp_path, "a.show"), **notes))

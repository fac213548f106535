"""A show carries its lanes and limits to the build."""

from pathlib import Path

import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.playing.show_writer import ShowWriter
from amaranth_ws2812.shared.options.reading import read
from amaranth_ws2812.shared.options.recorded import with_recorded
from amaranth_ws2812.shared.options.resolve import described, resolve
from amaranth_ws2812.shared.show_file import NOTES_AT, ShowFile
from amaranth_ws2812.shared.support.errors import Error

from ...release.surface import main
from ...support import ROOT

EXAMPLE = ROOT / "docs/examples/panel_and_shelf.toml"


@pytest.fixture
def show(tmp_path):
    path = tmp_path / "a.show"
    assert main("host", "record", "red", "--gamma", 2.2, "--config", EXAMPLE, "-o", path)[0] == 0
    return path


def built(show, **given):
    return resolve(with_recorded(read(show=show, **given), ShowFile(show)))


def noted(path, **notes):
    with path.open("wb") as file:
        writer = ShowWriter(file, [1], notes=notes)
        writer.add("a", [(1, bytes(3))])
        writer.finish()
    return path


def test_the_build_needs_nothing_else(show):
    design, configured = plan(built(show)), plan(described(EXAMPLE, show=show, gamma=2.2))
    assert [lane.strip for lane in design.strips] == [lane.strip for lane in configured.strips]
    assert (design.power_on, design.timing) == (configured.power_on, configured.timing)


def test_what_is_given_wins(show):
    installation = built(show, max_current=500, order="RGB,RGBW", null=0)
    assert [(lane.order, lane.null) for lane in installation.lanes] == [("RGB", 0), ("RGBW", 0)]
    assert installation.boards[0].settings.limit_steps < built(show).boards[0].settings.limit_steps
    assert installation.lanes[1].max_current == 2000


def test_other_lanes_are_told_that_they_lose_the_lanes_limits(show, caplog):
    assert built(show, leds=316).boards[0].settings.limit_steps
    assert "chips and limits are not used" in caplog.text


def test_damage_never_drops_a_limit_in_silence(show):
    data = show.read_bytes()
    for at in range(NOTES_AT, ShowFile(show).shows[0].start, 7):
        show.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])
        with pytest.raises(Error, match="damaged"):
            ShowFile(show)


def test_a_show_cannot_name_files_or_pins(tmp_path):
    show = noted(tmp_path / "a.show", board="mine.py", lane=[{"map": "a.json", "null": 2}])
    installation = built(show)
    assert (installation.bitstream.board, installation.divided) == ("icebreaker", False)
    assert installation.lanes[0].null == 2


@pytest.mark.parametrize(
    ("notes", "error"),
    [({"version": 2}, "newer release"), ({"lane": [1]}, "unusable"), ({"gamma": "x"}, "gamma")],
)
def test_notes_that_cannot_be_used(notes, error, tmp_path):
    with pytest.raises(Error, match=error):
        built(noted(Path(tmp_path, "a.show"), **notes))

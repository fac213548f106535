import re

import pytest

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.web.lane_file import LaneFile
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.options.table import GROUPS, Options

LANES = [Lane(leds=5, order="RGBW", null=1), Lane(), Lane(leds=2, reverse=True), *[Lane()] * 5]
SCENE = '[[scene]] # s\nname = "a"\nsource = "red"\n'


def save(path):
    file = LaneFile(path, Options(), GROUPS)
    file.write(file.text_with_lanes(LANES, {"sacn_universe": 3}))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "# only this",
        'leds = "8x64" # all\nnull = 2\nreverse = true # a\nSACN-Universe = 9',
        'leds = "1,2" # a\norder = "RGB,BGR" # b\nchip = ["ws2812b", "ws2812b"] # c',
        "# a\n[Lane] # b\n# c\nleds\u00a0= 3 # d\n# e\n",
        "lane = [ # a\n  {leds = 1}, # b\n] # c",
        "lane = {leds = 1} # a",
        "lane.leds = 1 # a",
        f"[[lane]] # a\nleds = 1\n# b\n{SCENE}# c\n[[lane]] # d\nleds = 2 # e\n# f",
        SCENE,
        "[[lane]]\nleds = 1 # a\n" * 5,
    ],
)
def test_however_the_lanes_were_written_the_comments_stay(text, tmp_path):
    (path := tmp_path / "a.toml").write_text(text, "utf-8")
    save(path)
    found = make_installation(path)
    assert [(pin, s) for pin, s in enumerate(found.lanes) if s.leds] == [
        (0, LANES[0]),
        (2, LANES[2]),
    ]
    assert found.bitstream.sacn_universe == 3
    assert sorted(re.findall("#.*", once := path.read_text())) == sorted(re.findall("#.*", text))
    save(path)
    assert path.read_text() == once


def test_line_ends_permissions_and_a_link_stay(tmp_path):
    (real := tmp_path / "real.toml").write_bytes("# Küche\r\nleds = 3\r\n".encode("utf-16"))
    real.chmod(0o640)
    (link := tmp_path / "link.toml").symlink_to(real)
    save(link)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o640
    assert real.read_bytes().startswith("# Küche\r\nleds = [5, 0, 2]\r\n".encode())


def test_a_file_that_is_no_configuration_is_left_alone(tmp_path):
    (path := tmp_path / "a.xml").write_text("<Networks/>")
    with pytest.raises(Error, match="it is XML"):
        save(path)
    assert path.read_text() == "<Networks/>"

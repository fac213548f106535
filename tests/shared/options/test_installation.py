import argparse

import pytest
from hypothesis import given
from hypothesis import strategies as st

from amaranth_ws2812.shared.options.flags import add_options, read_flags
from amaranth_ws2812.shared.options.lengths import format_leds, parse_leds
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.selection import select_for_command
from amaranth_ws2812.shared.options.table import BUILD, HOST, LAYOUT, LEDS, LIGHT, Options
from amaranth_ws2812.shared.support.errors import Error

GROUPS = (LEDS, BUILD, LIGHT, HOST, LAYOUT)
TEXT = """# Bühne
leds = [300, 144]
Order = "grbw"
white-balance = [1, 0.9, 0.8]
max_current = "2.5 A"
brightness = "40%"
dither = true
port = ["usb:A", "spy://x?a,b"]
matrix = "16x8"
map = "sign.json"
"""


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, newline, tmp_path):
    (path := tmp_path / "stage.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_options(path) == Options(
        leds=(300, 144),
        order=("GRBW",),
        white_balance=(1, 0.9, 0.8),
        max_current=2500,
        brightness=0.4,
        dither=True,
        port=("usb:A", "spy://x?a,b"),
        matrix=(16, 8),
        map=str(tmp_path / "sign.json"),
    )


def test_the_command_line_overrides_the_file(tmp_path):
    (path := tmp_path / "stage.toml").write_text(TEXT)
    add_options(parser := argparse.ArgumentParser(), *GROUPS)
    options = read_flags(parser.parse_args(["--config", str(path), "--no-dither", "--leds", "2x8"]))
    assert (options.dither, options.leds, options.order) == (False, (8, 8), ("GRBW",))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"brigthness = 1", "did you mean 'brightness'"),
        (b"\nleds = 8x64 # four", 'line 2: text needs double quotes; write leds = "8x64"'),
        (b"max_current = 2 A", 'write max_current = "2 A"'),
        ("chip = \u201csk6812\u201d".encode(), 'write chip = "sk6812"'),
        (rb'map = "C:\Users\a\map.json"', "single quotes; write map = 'C:"),
        (rb'map = "maps\new.json"', "single quotes"),
        (b"dither = True", "write dither = true"),
        (b"gamma: 2.2", "write gamma = 2.2"),
        (b"leds = 1,000", "ambiguous.* write 1000"),
        (b"leds = '128x32'", "--leds 4096 --matrix 128x32"),
        (b"rotate = 45", "write 0, 90"),
        (b"leds = 1\nleds = 2", "line 2: .* twice"),
        (b"leds = -3", "write 300"),
        (b"leds = '999999999x9'", "too many lanes"),
        (b"order = 'RGG'", "once each"),
        (b"dither = 'maybe'", "true or false"),
        (b"gamma = nan", "cannot read"),
        (b"gamma = 22", "from 0.1 to 5"),
        (b"brightness = 1.5", "factor or a percentage"),
        (b"brightness = 255", "over 100"),
        (b"white_balance = [1, 1]", "three numbers"),
        (b"leds = 1\nLEDS = 2", "twice"),
        (b"[light]\ngamma = 2", "top of the file"),
        pytest.param(b"#" * (9 << 20), "limit of 8 MiB", id="huge"),
    ],
)
def test_the_error_explains_the_mistake(content, words, tmp_path):
    (path := tmp_path / "stage.toml").write_bytes(content)
    with pytest.raises(Error, match=words):
        read_options(path)


@given(st.lists(st.sampled_from([0, 1, 64, 65535]), min_size=1, max_size=32).filter(any))
def test_lane_lengths_survive_formatting_and_parsing(lengths):
    assert parse_leds(format_leds(lengths)) == tuple(lengths)


def test_a_windows_1252_file_warns_only_of_non_ascii_outside_comments(tmp_path, caplog):
    (path := tmp_path / "a.toml").write_bytes("rotate = 90 # 90\u00b0".encode("cp1252"))
    assert (read_options(path).rotate, caplog.messages) == ("90", [])
    path.write_bytes('map = "B\u00fchne.json"'.encode("cp1252"))
    assert read_options(path).map.endswith("B\u00fchne.json")
    assert "read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("name", "usual", "others"),
    [
        ("rotate", "270", ["-90", "\u221290\u00b0", "630", 270.0]),
        ("reset", "300000", ["300\u03bcs", "300 \u00b5S", "0.3ms"]),
        ("leds", "8x64", ["8*64", "8 \u00d7 64", "4X64,4x64,", f"{[64] * 8}"]),
        ("matrix", "16x8", ["16*8", "16, 8", [16, 8]]),
        ("flip", "xy", ["YX", "both"]),
        ("dither", "true", ["Yes", "on", 1]),
        ("white_balance", "1,.5,0", ["100%,50%,0%"]),
    ],
)
def test_alternative_formats_are_accepted(name, usual, others):
    assert {read_options(**{name: each}) for each in others} == {read_options(**{name: usual})}


@pytest.mark.parametrize(
    ("name", "ambiguous", "words", "plain"),
    [
        ("leds", "1,200", "read as two lanes; write 1200", [[1, 200], "1, 200", "60,200"]),
        ("brightness", 64, "read as 64 %", ["64%", 0.64, 1]),
        ("white_balance", "100,90,80", "values out of 255", ["255,230,204", "1,.9,.8"]),
    ],
)
def test_an_ambiguous_value_says_how_it_was_read(name, ambiguous, words, plain, caplog):
    for each in plain:
        select_for_command(
            read_options(**{name: ambiguous}) | read_options(**{name: each}), "", name
        )
    assert caplog.messages == []
    select_for_command(read_options(**{name: ambiguous}), "", name)
    assert words in caplog.text

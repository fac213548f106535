"""Flags, names, arguments, ports, keys: whatever a program written for a release may use."""

import argparse
import re

import numpy as np
import pytest

import host
from boards import BOARDS
from gateware import cores

from ..support import frames_in, on_wire
from . import surface
from .builds import assert_same_report, built_report
from .support import RELEASES, V0_1, V0_2, V0_3, file_of, keys_of, recorded, todays_board

THEN = {release: recorded(release, "surface") for release in RELEASES}
CONFIGS = {V0_1: file_of(V0_1, "every_key.toml"), V0_2: file_of(V0_2, "lanes.toml")}
CONFIGS[V0_3] = file_of(V0_3, "card.toml")


def each_of(topic):
    """Each release's entries, without those that an earlier release recorded identically."""
    return [
        (release, name)
        for place, release in enumerate(RELEASES)
        for name, entry in THEN[release][topic].items()
        if all(THEN[earlier][topic].get(name) != entry for earlier in RELEASES[:place])
    ]


@pytest.fixture
def strip(bench, plugged):
    plugged["a"] = bench
    with host.Strip("a") as strip:
        yield strip


@pytest.mark.parametrize(("release", "command"), each_of("flags"))
def test_each_command_still_takes_its_flags(release, command, monkeypatch):
    """Each line is parsed, and no more."""

    class Parsed(BaseException):
        pass

    parse = argparse.ArgumentParser.parse_args

    def stop_after_parsing(*arguments, **options):
        parse(*arguments, **options)
        raise Parsed

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", stop_after_parsing)
    for flag in THEN[release]["flags"][command]:
        with pytest.raises(Parsed):
            print(surface.main(*command.split(), *flag.split()))


@pytest.mark.parametrize("release", RELEASES)
def test_the_library_keeps_its_arguments(release, strip):
    def by_name(arguments):
        return {each for each in arguments if each.startswith(("KEYWORD_ONLY", "VAR_"))}

    library = surface.library(strip.lane(0))
    for name, then in THEN[release]["library"].items():
        now = library[name]
        if name == "boards.Board":  # its defaults follow the tools, and are no promise
            assert all("=" in each for each in now if each not in then)
            then, now = ([each.partition("=")[0] for each in side] for side in (then, now))
        in_place = [each for each in then if each not in by_name(then)]
        assert now[: len(in_place)] == in_place, name
        assert by_name(then) <= set(now), name
        assert name == "boards.Board" or all("=" in each for each in set(now) - set(then)), name


@pytest.mark.parametrize("release", RELEASES)
def test_the_names_stay(release, strip):
    then = THEN[release]
    found = {"Strip": dir(strip), "layout": dir(strip.layout), "lane": dir(strip.lane(0))}
    found |= {"host": host.__all__, "cores": cores.__all__, "boards": BOARDS}
    found["patterns"] = re.findall(r"(?m)^ *(\w+)", surface.main("host", "pattern")[1])
    found["chips"] = [
        surface.printed_json("host", "timing", "--chip", chip)["chip"] for chip in then["chips"]
    ]
    lost = [(kind, n) for kind in found for n in then.get(kind, ()) if n not in found[kind]]
    assert lost == []
    assert issubclass(host.Disconnected, host.Error)


@pytest.mark.parametrize(("release", "core"), each_of("amaranth"))
def test_the_cores_keep_their_ports(release, core):
    assert surface.amaranth_ports(core) == THEN[release]["amaranth"][core]


@pytest.mark.long
@pytest.mark.parametrize(("release", "core"), each_of("verilog"))
def test_the_exported_cores_keep_their_ports(release, core):
    assert surface.verilog_ports(core) == THEN[release]["verilog"][core]


def json_outputs(folder, monkeypatch):
    (folder / "nothing").write_bytes(b"\0")
    vcd = folder / "pins.vcd"
    surface.main("sim", "replay", folder / "nothing", "--leds", 8, "--baud", "12M", "--vcd", vcd)
    assert frames_in(vcd)
    return {
        "info": surface.printed_json("host", "info", "--port", "a"),
        "shows": surface.printed_json("host", "shows", "--port", "a"),
        "timing": surface.printed_json("gateware", "timing"),
        "decode": surface.printed_json("sim", "decode", vcd),
        "bench": surface.printed_json("sim", "bench", "--only", "encoding"),
        "report": built_report(folder, monkeypatch),
    }


@pytest.mark.long
def test_json_outputs_keep_their_keys(plugged, tmp_path, monkeypatch):
    plugged["a"] = todays_board(V0_2)
    outputs = json_outputs(tmp_path, monkeypatch)
    for release, name in each_of("json"):
        assert set(THEN[release]["json"][name]) - keys_of(outputs[name]) == set(), (release, name)


@pytest.mark.long
@pytest.mark.parametrize("release", RELEASES)
def test_a_configuration_with_every_key_builds_the_same(release, tmp_path, monkeypatch):
    report = built_report(tmp_path, monkeypatch, "--config", CONFIGS[release])
    assert_same_report(THEN[release]["every_key_report"], report)


def test_a_configuration_with_every_key_lights_the_same(bench, plugged):
    plugged["a"], picture = bench, np.zeros((2, 4, 3), np.uint8)
    picture[0, 0] = 255, 128, 255
    with host.Strip(config=CONFIGS[V0_1], interpolate=False) as strip:
        strip.show(picture)
    assert bench.taken()[-1] == on_wire([(0, 0, 0)] * 3 + [(128, 32, 64)] + [(0, 0, 0)] * 4, "RGB")

"""Every option of every command and core changes the result, or the user is told that it did not.

The pairs are read from the parsers, so a new command or flag fails here until it has a row.
"""

import functools
import io
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from PIL import Image, ImageFont

from amaranth_ws2812.gateware import cores
from amaranth_ws2812.shared.options.table import GROUPS, flag_of, option_names
from amaranth_ws2812.shared.program import parsers_of
from amaranth_ws2812.sim.virtual.base_session import OutputOptions
from amaranth_ws2812.sim.virtual.port import read_url
from amaranth_ws2812.sim.virtual.recordings import encode

from .host.xlights.folders import model, write_folder
from .release.surface import main
from .stand_ins import Stage
from .support import ROOT, random_pixels

#: A plain use of each command.
JOBS = {
    "info": "info",
    "fill": "fill 806040",
    "off": "off",
    "set": "set",
    "play": "play still.png",
    "pattern": "pattern mine.py",
    "scene": "scene dusk --config scene.toml",
    "record": "record mine.py still.png -o a.show --seconds 0.2 --config eight.toml",
    "shows": "shows",
    "identify": "identify",
    "count": "count",
    "doctor": "doctor",
    "bridge": "bridge",
    "web": "web",
    "import": "import show -o a.toml",
    "build": "build",
    "timing": "timing",
    **{
        f"verilog {core}": f"verilog {core} --clock 48M -o a.v --config eight.toml"
        for core in cores.USES
    },
    "sim serve": "sim serve --link a --png a.png",
    "sim replay": "sim replay byte.bin byte.bin --png a.png",
    "sim decode": "sim decode pins.vcd",
    "sim faults": "sim faults",
    "sim compare": "sim compare",
    "sim fuzz": "sim fuzz colour --count 60",
    "sim mutate": "sim mutate --list",
    "sim bench": "sim bench --only a",
}

#: A value for each flag, or for one command's; and after a bar, what it needs beside it.
#: A test's name stands for a flag that can only be judged there.
SAMPLES = {
    "--config": "other.toml",
    "--controller": "garage",
    "--leds": "3,4",
    "--order": "RGBW",
    "--baud": "1M",
    "--board": "icestick",
    "--chip": "sk6812",
    "--null": "1",
    "--reverse": "",
    "--group": "3",
    "--compress": "| --no-compress --leds 60",
    "--lane": "1 | --leds 3,4",
    "--lanes": "2",
    "--pins": "pmod_1:1,pmod_1:2",
    "--rx-pin": "pmod_1:3",
    "--tx-pin": "pmod_1:4",
    "--count-pin": "pmod_1:7",
    "--invert": "",
    "--t0h": "300",
    "--t1h": "700",
    "--period": "1400",
    "--reset": "400us",
    "--without": "foreign",
    "--show": "eight.show",
    "--stay": "| --show eight.show",
    "--sdram-phase": "90",
    "build --sdram-phase": "90 | --board colorlight_5a_75b --leds 20000",
    "--ip": "10.0.0.2",
    "--sacn-universe": "5",
    "--universe-size": "300",
    "--rx-delay": "1",
    "--tx-delay": "1",
    "--gamma": "2",
    "--white-balance": "1,.5,.5",
    "--brightness": ".5",
    "--dither": "",
    "--interpolate": "",
    "--max-current": "2A",
    "--timeout": "9",
    "--port": "b",
    "--extract-white": "| --order GRBW",
    "--matrix": "3x2",
    "--serpentine": "| --matrix 2x2",
    "--columns": "| --matrix 2x2",
    "--panels": "2x2 | --matrix 1x1",
    "--serpentine-panels": "| --matrix 1x1 --panels 2x2",
    "--map": "map.json",
    "--rotate": "180 | --matrix 2x2",
    "--flip": "x | --matrix 2x2",
    "--scale": "stretch | --matrix 4x2",
    "--latitude": "52.5",
    "--longitude": "13.4",
    "--json": "",
    "--keep": "| --fps 10",
    "--fps": "10",
    "--no-wait": "",
    "play --keep": "| --fps 10 --loop",
    "play --fps": "10 | --loop",
    "play --loop": "| --fps 10",
    "--start-channel": "4",
    "--name": "porch",
    **{
        f"set --{flag}": f"tests/host/commands/test_set_on_card.py::{test}"
        for flag, test in {
            "save": "test_a_whole_file_is_saved_and_applies_after_a_power_cut",
            "forget": "test_forget_erases_the_saved_settings",
        }.items()
    },
    "--flash-image": (
        "tests/sim/virtual/on_tap.py::test_a_card_with_a_wrong_saved_address_is_found_and_reset"
    ),
    "--power-cuts": "",
    "--sdram-card": "",
    "play --still-seconds": "2",
    "play --seconds": "0.2 | --fps 10 --loop",
    "play --from": "1",
    "record --seconds": "0.1",
    "pattern --seconds": "0.01",
    "scene --seconds": "0.01",
    "scene --keep": "",
    "--state": "tests/host/scenes/test_commands.py::test_the_pages_scenes_are_shown_and_recorded",
    "--speed": "2",
    "--palette": "red,blue",
    "--colour": "blue",
    "--text": "hello",
    "--font": "font.ttf",
    "identify --pixel": "2 | --leds 3,4 --lane 1",
    "count --lane": "1",
    "bridge --keep": "",
    "bridge --listen": "127.0.0.2",
    "bridge --only": "ddp",
    "bridge --artnet-universe": "5",
    "bridge --as-picture": "| --flip x",
    **{f"bridge --{name}-port": "1" for name in ("ddp", "sacn", "artnet", "opc", "wled")},
    "web --keep": "",
    "web --latitude": "52.5 | --latitude 1 --longitude 1",
    "web --longitude": "13.4 | --latitude 1 --longitude 1",
    "web --http-port": "1",
    "web --state": "b.json",
    "web --wled-api": "| --listen 127.0.0.1",
    "web --mdns": "| --listen 0.0.0.0 --wled-api --no-mdns",
    "web --accept-lanes": "tests/host/web/test_uploads.py::test_six_ports_and_a_sequence",
    "web --bridge": "| --no-bridge",
    "web --host-name": "leds.home",
    "web --scale": "tests/host/web/test_pictures.py::test_scale_says_how_it_fits",
    "web --as-picture": "tests/host/web/test_command.py::test_a_sender_may_give_a_picture",
    "import --output": "b.toml",
    "import --controller": "yard",
    "build --out": "elsewhere",
    "build --flash": "",
    "build --seed": "2",
    "timing --ddr": "| --clock 12M",
    "--clock": "24M",
    "--output": "b.v",
    "--link": "b",
    "--tap": "tests/sim/virtual/on_tap.py::test_the_card_among_other_programs",
    "--network": "",
    "--find": "tests/host/device/test_udp.py::test_doctor_finds_a_card",
    "--vcd": "b.vcd",
    "--png": "b.png",
    "--gif": "b.gif",
    "--quiet": "tests/test_options.py::test_quiet_keeps_the_leds_off_a_terminal",
    "--chain": "3 | --count-pin pmod_1:7",
    "--gap-us": "50 | --vcd b.vcd",
    "--tail-us": "500 | --vcd b.vcd",
    "--press": "tests/host/commands/test_shows.py::test_a_replay_presses_the_button",
    "--svg": "b.svg",
    "--channel": "lane1",
    "--frames": "1",
    "--strict": "tests/sim/captures/test_decode.py::test_only_strict_fails_on_a_fault",
    "--count": "7",
    "--seed": "2",
    "sim mutate --only": "loader",
    "sim mutate --list": "tests/sim/checks/test_mutation.py::test_the_choice_is_seeded",
    "sim mutate --out": "tests/sim/checks/test_mutation.py::test_a_mutant_is_caught",
    "sim bench --only": "b",
    "sim fuzz --out": ("tests/sim/checks/test_fuzz.py::test_a_failure_is_reported_with_its_input"),
}

PATTERN = """
def pattern(t, leds, colour=(1, 1, 0.5), message="", palette=None, font=None):
    level = leds.x / 2 + leds.y / 5 + t + len(message) / 50 + (palette is font is None) / 10
    return level[:, None] * colour
"""
SCENE = '[[scene]]\nname = "dusk"\nsource = ["mine.py", "still.png"]\nseconds = 0.01'
PARSERS = parsers_of("ws2812", "host.commands")
INSTALLATION = [flag_of(name) for name in option_names(*GROUPS) if name not in ("lane", "part")]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(random_pixels(4, 4)).save("still.png")
    Path("font.ttf").write_bytes(ImageFont.load_default(8).font_bytes)
    Path("eight.show").write_bytes(encode([("", [(100, bytes(24))])], [8]))
    starts = [frame + 1250 * bit for frame in (400_000, 760_000) for bit in range(24)]
    pulses = "".join(f'#{t} 1! 1"\n#{t + 350} 0! 0"\n' for t in starts)
    texts = {
        "eight.toml": "leds = 8",
        "scene.toml": SCENE,
        "other.toml": 'leds = 5\nbaud = "2M"\nchip = "ws2811"\n' + SCENE,
        "map.json": '{"width": 2, "height": 2, "map": [3, -1, 0, 1]}',
        "byte.bin": "a",
        "mine.py": PATTERN,
        "pins.vcd": '$timescale 1ns $end $var wire 1 ! lane0 $end $var wire 1 " lane1 $end\n'
        f'$enddefinitions $end\n#0 0! 0"\n{pulses}#1500000\n',
    }
    for name, text in texts.items():
        Path(name).write_text(text)
    Path("show").mkdir()
    write_folder(Path("show"), [model("arch")])


def sample(command, flag):
    """The flag with its value, and the words that it needs."""
    text = SAMPLES.get(f"{command} {flag}", SAMPLES.get(flag))
    if command == "web" and text is None:
        text = SAMPLES.get(f"bridge {flag}")
    assert text is not None, f"give SAMPLES a row for {command} {flag}"
    value, _, beside = text.partition("|")
    return f"{flag} {value}".strip(), beside.strip()


def listed_flags(command):
    listed = re.findall(r"^  (?:-\w[^,\n]*, )?(--[\w-]+)", PARSERS[command].format_help(), re.M)
    return [flag for flag in listed if flag not in ("--help", "--version")]


def test_every_command_has_a_row():
    assert {re.sub(r"^verilog .*", "verilog", job) for job in JOBS} == set(PARSERS)


@pytest.mark.long
@pytest.mark.parametrize("job", JOBS)
def test_an_option_takes_effect_or_the_user_is_told(job, monkeypatch):
    command = job if job in PARSERS else job.split()[0]
    stage, listed = Stage(job, monkeypatch), listed_flags(command)

    @functools.cache
    def run(words):
        """A sample may override an earlier flag. The warning of that proves nothing."""
        result, said = stage.run(f"{JOBS[job]} {words}")
        return result, re.sub(r"warning: \S+ is given twice: .*\n", "", said)

    plain, said = run("")
    assert plain[0] == 0, said
    assert run(" ")[0] == plain, "the result must be repeatable, or any change would pass"

    silent = []
    for flag in listed:
        given, beside = sample(command, flag)
        if "::" in given:
            file, test = given.split()[1].split("::")
            assert flag in (ROOT / file).read_text().partition(f"def {test}(")[2].split("\ndef ")[0]
            continue
        (before, said_before), (after, said) = run(beside), run(f"{beside} {given}")
        assert before[0] == plain[0], f"{beside}: {said_before}"
        is_told = flag in said and said != said_before
        if not is_told and (after == before or after[0] != before[0]):
            silent.append(f"{given} {said}")
    assert silent == []

    if "--config" in listed:
        unlisted = [flag for flag in INSTALLATION if flag not in listed]
        result, said = run(" ".join(sample(command, flag)[0] for flag in unlisted))
        assert (result, re.findall(r"does not use (\S+)", said)) == (plain, unlisted)


@pytest.mark.parametrize("job", ["info", "timing", "verilog serializer", "verilog display"])
def test_keys_that_are_meant_for_another_job_stay_silent(job, monkeypatch):
    keys = 'leds = 8\nport = "a"\nmatrix = "4x2"\nbrightness = 50\nboard = "icesugar"'
    Path("eight.toml").write_text(keys)
    result, said = Stage(job, monkeypatch).run(f"{JOBS[job]} --config eight.toml")
    assert (result[0], said) == (0, "")


@pytest.mark.parametrize("core", ["serializer", "display", "wishbone"])
def test_a_limit_that_would_not_exist_is_refused_wherever_it_is_given(core):
    Path("eight.toml").write_text("leds = 8\nmax_current = 1000")
    status, _, said = main("host", *JOBS[f"verilog {core}"].split())
    assert (status, "has no current limiter" in said, Path("a.v").exists()) == (1, True, False)
    with pytest.raises(cores.Error, match="has no current limiter"):
        getattr(cores, core)(48e6, leds=8, max_current=1000)


def test_quiet_keeps_the_leds_off_a_terminal(monkeypatch):
    stage = Stage("sim", monkeypatch)
    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})
    monkeypatch.setattr("tests.release.surface.io", SimpleNamespace(StringIO=terminal))
    assert "\x1b[38" in stage.run(JOBS["sim replay"])[0][1]
    assert stage.run(JOBS["sim replay"] + " --quiet")[0][1] == ""


def test_a_sim_url_suggests_its_own_options_and_tells_of_idle_ones(caplog):
    with pytest.raises(cores.Error, match="did you mean 'gif'"):
        read_url("sim://?gfi=a.gif")
    assert read_url("sim://?GIF=a.gif&quiet=false&scale=fit")[1] == OutputOptions(gif=Path("a.gif"))
    assert "does not use --scale" in caplog.text

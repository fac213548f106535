import json
import random
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.host.cli import main
from amaranth_ws2812.host.commands import doctor
from amaranth_ws2812.shared.protocol.messages import ReplyKind, Settings
from amaranth_ws2812.sim.wires.chain import PARTS, Chain

from ...support import (
    EXTRAS,
    SMALL,
    ModelBench,
    flags,
    need,
    on_both,
    on_gateware,
    on_wire,
    random_pixels,
    run,
    wait_until,
)
from ..playing.test_files import save_animation


@pytest.fixture
def cli(bench, plugged, capsys):
    """Yield a function that runs a command, checks its exit status and returns its output."""
    plugged["a"] = bench

    def call(command, status=0):
        assert main([*command.split(), "--port", "a"]) == status
        return "".join(capsys.readouterr())

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield call
    for number, handler in handlers.items():
        signal.signal(number, handler)


def timeout_ms(bench):
    return Settings.unpack(bench.board.link.read(ReplyKind.SETTINGS)).timeout_ms


@pytest.mark.long
def test_a_gif_arrives_pixel_for_pixel_and_sigrok_agrees(serve, tmp_path):
    lengths = (5, 1, 9, 2, 7, 3, 8, 13)
    served = serve("--leds", "8", "--baud", "12M")
    frames = random_pixels(4, 6, 8)
    path = save_animation(tmp_path / "a.gif", frames, duration=20)
    run("host", "play", path, "--port", served.link, "--leds", ",".join(map(str, lengths)))
    assert served.stop() == [on_wire(frame.reshape(-1, 3)) for frame in frames]

    lanes = np.split(frames.reshape(4, -1, 3), np.cumsum(lengths)[:-1], axis=1)
    source = ["-I", "vcd:downsample=25:compress=400000", "-i", served.vcd]
    for lane, pixels in enumerate(lanes):
        decoder = ["-P", f"rgb_led_ws281x:din=lane{lane}", "-A", "rgb_led_ws281x=rgb"]
        output = subprocess.check_output([need("sigrok-cli"), *source, *decoder], text=True)
        assert "".join(re.findall("#([0-9a-f]{6})", output)).endswith(pixels.tobytes().hex())


@on_both
def test_fill_set_and_off(cli, bench):
    cli("fill Orange")
    cli("set --brightness 20%")
    cli("off")
    assert bench.taken() == [
        on_wire([colour] * 8) for colour in ((255, 165, 0), (51, 33, 0), (0, 0, 0))
    ]


@on_both
def test_info_changes_nothing(cli):
    cli("set --leds 3,4 --order rgbw --gamma 2.2")
    assert "info does not use --leds" in cli("info --leds 5")
    facts = json.loads(cli("info --json"))
    assert (facts["leds"][:3], facts["order"], facts["max_leds"]) == ([3, 4, 0], "RGBW", 1024)
    assert (facts["board"], facts["chip"], facts["light"]["gamma"]) == (
        "icebreaker",
        "ws2812b",
        2.2,
    )
    prose = cli("info")
    assert "3,4; 8 lanes share 1024" in prose
    assert "brightness 100%; gamma 2.2; no timeout" in prose
    assert not re.search(r"True|False|None|_", prose)


def test_one_config_file_serves_the_host_too(cli, bench, tmp_path):
    (path := tmp_path / "a.toml").write_text(
        'chip = "ws2812b"\nleds = 2\norder = "RGB"\ntimeout = 9'
    )
    cli(f"fill 010203 --config {path}")
    assert (bench.taken(), timeout_ms(bench)) == ([b"\1\2\3" * 2], 0)


def test_streams_set_a_timeout_and_stills_stay_lit(cli, bench, tmp_path):
    Image.new("RGB", (8, 1), "red").save(still := tmp_path / "a.png")
    timeouts = []
    bench.cable.damage = lambda packet: timeouts.append(b"\xb8\x0b" in packet) or packet
    cli(f"play {still}")
    assert not any(timeouts)
    cli("pattern rainbow --seconds 0.03")
    assert any(timeouts)  # 3000 ms
    assert timeout_ms(bench) == 0
    cli("pattern rainbow --seconds 0.03 --timeout 7")
    assert timeout_ms(bench) == 7000
    cli("fill red")
    assert timeout_ms(bench) == 0


def test_the_boards_own_timeout_outlasts_off_and_a_failed_stream(cli, bench, tmp_path):
    (path := tmp_path / "bad.py").write_text("def pattern(t, leds): return 1 / 0")
    cli(f"pattern {path}", status=1)
    assert timeout_ms(bench) == 0
    cli("set --timeout 5")
    cli("off")
    assert timeout_ms(bench) == 5000


def test_a_board_that_does_not_know_its_leds_asks_for_them(cli, plugged):
    plugged["a"], plugged["b"] = ModelBench({"baud": "12M"}), ModelBench()
    assert "--leds" in cli("fill red --max-current 1000", status=1)
    assert "each needs its lane lengths" in cli("fill red --port b", status=1)


def test_a_board_with_no_light_block_streams_too(cli, plugged):
    plugged["a"] = small = ModelBench(SMALL)
    assert "1 frame," in cli("pattern rgb --seconds 0.01")
    assert small.taken() == [on_wire([(255, 0, 0)] * 5)]
    assert "no light block" in cli("fill red --timeout 1", status=1)


def test_play_carries_on_over_a_bad_cable_and_reports_the_count(cli, bench, tmp_path):
    frames, rng, hits = random_pixels(40, 8), random.Random(1), []
    (path := tmp_path / "a.rgb").write_bytes(frames.tobytes())

    def damage(packet):
        hits.append(len(packet) > 30 and rng.random() < 0.3)
        return packet[:9] + packet[10:] if hits[-1] else packet

    bench.cable.damage = damage
    output = cli(f"play {path} --fps max")
    assert f", {sum(hits)} damaged packets" in output
    assert bench.taken()[-1] == on_wire(frames[-1])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fill blu", "did you mean 'blue'"),
        ("fill red --leds 2000", "build one with --leds 2000"),
        ("play missing.gif", "cannot read missing.gif"),
        ("play . ", "cannot read"),
        ("pattern fyre", "did you mean 'fire'"),
        ("pattern fire --text hi", "takes no --text"),
        ("pattern fire --fps 0", "frame rate must be"),
        ("pattern fire --serpentine", "give --matrix"),
        ("pattern fire --matrix 4x4", "give --leds 16 to match"),
        ("fill red --leds 16x16", "for one panel give --leds 256 --matrix 16x16"),
        ("fill rgba(1,2,3,0.5)", "has an alpha"),
        ("count", "build it with --count-pin"),
        ("bridge --listen somewhere", "needs an IPv4 address"),
    ],
)
def test_a_mistake_gets_a_one_line_error_with_advice(cli, command, words):
    (line,) = cli(command, status=1).splitlines()
    assert line.startswith("error: ")
    assert words in line


def test_pattern_with_no_name_lists_them(cli):
    assert [line.split()[0] for line in cli("pattern").splitlines()[:4]] == [
        "rgb",
        "fade",
        "sparkle",
        "scan",
    ]


@on_both
def test_identify_shows_the_order_the_lane_and_the_length(cli, bench):
    cli("identify --leds 0,0,21 --order BRG")
    wire = np.frombuffer(bench.taken()[-1], np.uint8).reshape(-1, 3)
    assert (wire[:3] == 64 * np.eye(3)).all()
    assert wire[3:, 0].tolist() == [0, 64, 64, 64, 0, 2, 32, *[2] * 9, 32, 2]


@pytest.mark.long
@on_gateware
@pytest.mark.parametrize(("part", "leds", "lane"), [("ws2812b-v5", 1, 0), ("sk6812", 37, 1)])
def test_count_against_the_chain_model(cli, plugged, part, leds, lane, new_bench):
    plugged["a"] = bench = new_bench(EXTRAS, loopback=(lane, Chain(PARTS[part], leds, 4)))
    assert cli("count").startswith(f"{leds} LEDs on lane {lane}\n")
    assert (bench.board.leds, bench.board.settings.interpolate) == (8, 1)


@pytest.mark.long
@on_gateware
def test_count_with_nothing_wired(cli, plugged, new_bench):
    plugged["a"] = new_bench(EXTRAS)
    assert "nothing came back" in cli("count --lane 0", status=1)


@on_both
def test_doctor_on_a_good_and_a_bad_cable(cli, bench):
    assert "0 of 40 packets" in cli("doctor")
    bench.cable.damage = lambda packet: (
        packet.replace(b"\x07", b"\x08") if len(packet) > 99 else packet
    )
    assert re.search(r"PROBLEM +link: [1-9]\d* of 40.*shorter cable", cli("doctor", status=1))
    assert bench.shown() == []


@pytest.mark.parametrize(("milliseconds", "verdict"), [(1, "ok"), (16, "PROBLEM")])
def test_doctor_reads_the_latency_timer(milliseconds, verdict, tmp_path, monkeypatch):
    (tmp_path / "ttyUSB1").mkdir()
    (tmp_path / "ttyUSB1" / "latency_timer").write_text(f"{milliseconds}\n")
    monkeypatch.setattr(doctor, "USB_SERIAL_DEVICES", tmp_path)
    ((found, text),) = doctor.check_latency(str(tmp_path / "ttyUSB1"))
    assert (found, "sudo tee" in text) == (verdict, verdict != "ok")


@pytest.mark.long
def test_raw_frames_on_standard_input(serve):
    served, frames = serve(), random_pixels(3, 8)
    run("host", "play", "-", "--port", served.link, input=frames.tobytes())
    assert served.stop() == [on_wire(frame) for frame in frames]


@pytest.mark.long
@pytest.mark.parametrize("keep", [False, True])
def test_ctrl_c_blanks_the_strip_unless_keep(keep, serve):
    served = serve()
    arguments = [
        "pattern",
        "rainbow",
        *flags({"port": served.link} | ({"keep": True} if keep else {})),
    ]
    with subprocess.Popen([sys.executable, "-m", "host", *arguments]) as process:
        wait_until(lambda: served.vcd.stat().st_size > 100_000)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert any(served.stop()[-1]) == keep


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("fill 0,0,0,255", "needs RGBW LEDs"),
        ("fill red --leds 4,3 --matrix 2x2", "leave the last 3 dark"),
        ("fill 0x40FF0000 --order GRBW", "white: 64,255,0,0; for white first"),
    ],
)
def test_a_surprising_result_gets_one_warning(cli, command, words):
    (line,) = cli(command).splitlines()
    assert line.startswith("warning: ") and words in line

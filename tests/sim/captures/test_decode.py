"""Tests of `sim decode`, on real captures and on synthetic waveforms."""

import json
import re
import subprocess
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest

from amaranth_ws2812.sim.__main__ import main
from amaranth_ws2812.sim.captures import files
from amaranth_ws2812.sim.wires.vcd import VcdWriter

from ...support import need, shared


@pytest.fixture
def decoded(capsys):
    """Return a function that runs `sim decode --json` and returns the report's channels."""

    def decode(*arguments):
        assert main(["decode", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)["channels"]

    return decode


def waveform(frames, *, t0h=350, t1h=800, period=1250, reset=300_000):
    """Return the toggle times and the end time, in ns, of a wire that carries `frames`."""
    toggles, now = [], reset
    for frame in frames:
        for bit in np.unpackbits(np.frombuffer(frame, np.uint8)):
            toggles += [now, now + (t1h if bit else t0h)]
            now += period
        now += reset
    return np.array(toggles, float), now


def vcd(path, toggles, end_ns, *, name="D0", idle=False):
    """Write one signal's toggles to a VCD file, and return its path."""
    writer = VcdWriter(path, {name: idle})
    writer.write([toggles])
    writer.close(end_ns)
    return path


def test_the_ring_of_24_reads_as_sigrok_reads_it(decoded):
    path = shared("captures/ws2812b_neopixel24_4mhz_snippet.sr")
    frames = decoded(path)["DATA_IN"]["frames"]
    command = [need("sigrok-cli"), "-i", path, "-P", "rgb_led_ws281x", "-A", "rgb_led_ws281x=rgb"]
    theirs = re.findall("#(..)(..)(..)", subprocess.check_output(command, text=True))
    assert {len(frame) for frame in frames} == {24 * 6}
    assert "".join(frames) == "".join(green + red + blue for red, green, blue in theirs)


def test_four_channels_with_ones_of_600_ns(decoded):
    channels = decoded(shared("captures/ws281x_4ch_5mhz_snippet.sr"))
    assert len(channels) == 4
    for channel in channels.values():
        assert channel["timing"]["t1h"]["least"] == 600
        assert channel["frames"]
        assert all(
            frame == frame[:6] * 255 and set(frame) == {"0", "f"} for frame in channel["frames"]
        )


def test_the_rgbw_capture(decoded):
    channel = decoded(shared("captures/ws281x_RGBW_4MHz_snippet.sr"))["D0"]
    assert (channel["pixel_bytes"], {len(frame) for frame in channel["frames"]}) == (4, {32})
    assert set(bytes.fromhex("".join(channel["frames"]))) == {0, 63, 127, 255}


def test_frames_that_the_capture_cuts_are_left_out(decoded, tmp_path):
    toggles, _ = waveform([b"abc", b"def", b"ghi"])
    cut = toggles[11:-7] - toggles[10] - 100  # the capture starts and ends inside a pulse
    channel = decoded(vcd(tmp_path / "a.vcd", cut, cut[-1] + 50, idle=True))["D0"]
    assert (channel["frames"], channel["faults"]) == ([b"def".hex()], [])
    assert "2 frames were cut off" in channel["remarks"][0]


@pytest.mark.parametrize(
    ("timing", "fault"),
    [
        ({"reset": 51_550}, "reset is 52 us; a ws2812b needs 280 us"),
        ({"t0h": 450}, "T0H is as long as 450 ns"),
        ({"t0h": 250, "t1h": 500}, "T1H is as short as 500 ns"),
        ({"t0h": 600, "t1h": 1200, "period": 2500}, "period is as long as 2500 ns"),
    ],
)
def test_a_wrong_waveform_still_reads_and_is_diagnosed(timing, fault, decoded, tmp_path):
    channel = decoded(vcd(tmp_path / "a.vcd", *waveform([b"abc", b"def"], **timing)))["D0"]
    assert channel["frames"] == [b"abc".hex(), b"def".hex()]
    assert any(fault in line for line in channel["faults"])


@pytest.mark.parametrize(("chip", "remarks"), [("ws2812b-classic", 1), ("sk6812", 0)])
def test_only_a_ws2812_may_be_a_v5_that_needs_a_longer_reset(chip, remarks, decoded, tmp_path):
    path = vcd(tmp_path / "a.vcd", *waveform([b"abc", b"def"], reset=100_000))
    output = decoded(path, "--chip", chip)["D0"]["remarks"]
    assert output == ["reset is 100 us; a ws2812b-v5 needs 280 us"] * remarks


def test_a_capture_with_no_pulses(decoded, tmp_path):
    assert decoded(vcd(tmp_path / "a.vcd", np.empty(0), 1000)) == {}


def test_a_pulse_of_no_width_is_not_a_bit(decoded, tmp_path):
    path = vcd(tmp_path / "a.vcd", *waveform([b"abc"]))
    path.write_text(re.sub(r"(?m)^1(.)$", r"1\1 0\1 1\1", path.read_text(), count=5))
    assert decoded(path)["D0"]["frames"] == [b"abc".hex()]


def test_one_channel_is_read_from_a_dump_of_every_signal(decoded, tmp_path, capsys):
    path = vcd(tmp_path / "a.vcd", *waveform([b"abc"]))
    others = "".join(f"$var wire 32 w{n} other{n} $end " for n in range(9))
    path.write_text(others + path.read_text())
    assert decoded(path, "--channel", "d0")["D0"]["frames"] == [b"abc".hex()]
    assert main(["decode", str(path)]) == 1
    assert "--channel" in capsys.readouterr().err


def test_a_lane_is_printed_with_its_chips_pixel_size(tmp_path, capsys):
    path = vcd(tmp_path / "a.vcd", *waveform([bytes(12)]), name="lane1")
    assert main(["decode", str(path), "--chip", "ws2812b,sk6812-rgbw"]) == 0
    assert "3 pixels of 4 bytes" in capsys.readouterr().out


def test_an_inverted_wire(decoded, tmp_path):
    assert decoded(vcd(tmp_path / "a.vcd", *waveform([b"abc"]), idle=True))["D0"]["frames"] == [
        b"abc".hex()
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_vcd_with_vectors_unknowns_and_another_timescale(encoding, decoded, tmp_path):
    toggles, end = waveform([b"ab"])
    changes = "".join(
        f"#{round(t / 10)} b{'x0' if n % 2 else '10'} !\r\n" for n, t in enumerate(toggles)
    )
    text = "$timescale\r\n10ns\r\n$end $var reg 2 ! o [1:0] $end $enddefinitions $end "
    text += f"{changes}#{end // 10}"
    (tmp_path / "a.vcd").write_bytes(text.encode(encoding))
    assert {name: found["frames"] for name, found in decoded(tmp_path / "a.vcd").items()} == {
        "o[1]": ["6162"]
    }


def test_a_capture_in_many_parts_with_wide_samples_is_streamed(decoded, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PIECE_BYTES", 1001)
    monkeypatch.setattr("amaranth_ws2812.sim.captures.decode.EDGES_PER_CHUNK", 7)
    toggles, end = waveform([b"abc", b"def"])
    samples = (np.searchsorted(toggles, np.arange(0, end, 50), "right") % 2 << 9).astype("<u2")
    with zipfile.ZipFile(path := tmp_path / "a.sr", "w") as archive:
        archive.writestr(
            "metadata",
            "[device 1]\ncapturefile=logic-1\nsamplerate=20 MHz\nprobe1=A\nprobe10=B\nunitsize=2",
        )
        for number, part in reversed(list(enumerate(np.array_split(samples, 12), 1))):
            archive.writestr(f"logic-1-{number}", part.tobytes())
    assert {name: found["frames"] for name, found in decoded(path).items()} == {
        "B": ["616263", "646566"]
    }


def test_an_encrypted_capture_is_refused(tmp_path, capsys):
    with zipfile.ZipFile(path := tmp_path / "a.sr", "w") as archive:
        archive.writestr("metadata", "")
        archive.getinfo("metadata").flag_bits |= 1
    assert main(["decode", str(path)]) == 1
    assert "not a sigrok capture" in capsys.readouterr().err


def test_a_channel_name_is_escaped_in_the_svg(tmp_path, capsys):
    path = vcd(tmp_path / "a.vcd", *waveform([b"abc"]), name="<script>&")
    assert main(["decode", str(path), "--svg", str(tmp_path / "a.svg")]) == 0
    assert "the timing suits a ws2812b" in capsys.readouterr().out
    words = " ".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())
    assert all(
        part in words for part in ("<script>&", "T0H 350 ns", "T1H 800 ns", "window 670-950")
    )


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "neither"),
        (b"\x89PNG" * 999, "neither"),
        (b"PK\x03\x04cut", "not a sigrok capture"),
        (b"$timescale 1 week $end $enddefinitions $end", "timescale"),
    ],
    ids=range(4),
)
def test_other_files_are_refused(content, words, tmp_path, capsys):
    (tmp_path / "a").write_bytes(content)
    assert main(["decode", str(tmp_path / "a")]) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "limit",
    ["decode.MAX_EDGES", "decode.MAX_FRAMES", "files.MAX_VCD_BYTES", "files.MAX_SAMPLE_BYTES"],
)
def test_a_capture_past_a_limit_is_refused(limit, tmp_path, monkeypatch, capsys):
    path = vcd(tmp_path / "a.vcd", *waveform([b"abc", b"def"]))
    if "SAMPLE" in limit:
        with zipfile.ZipFile(path := tmp_path / "a.sr", "w") as archive:
            archive.writestr("metadata", "[device 1]\ncapturefile=logic-1")
            archive.writestr("logic-1-1", bytes(2))
    monkeypatch.setattr(f"amaranth_ws2812.sim.captures.{limit}", 1)
    assert main(["decode", str(path)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "over the limit" in line


def verdict(path, capsys):
    """Decode a capture, and return the exit status with --strict and the list of faults.

    Also assert that --strict does not change the report.
    """
    assert main(["decode", str(path), "--json"]) == 0
    lenient = capsys.readouterr().out
    status = main(["decode", str(path), "--json", "--strict"])
    assert capsys.readouterr().out == lenient
    report = json.loads(lenient)
    assert report["ok"] == (status == 0)
    return status, [fault for each in report["channels"].values() for fault in each["faults"]]


def test_strict_passes_a_correct_waveform(tmp_path, capsys):
    assert verdict(vcd(tmp_path / "a.vcd", *waveform([b"abc"])), capsys) == (0, [])


def test_strict_fails_a_capture_with_no_pulses(tmp_path, capsys):
    assert verdict(vcd(tmp_path / "a.vcd", np.empty(0), 1000), capsys) == (1, [])


@pytest.mark.parametrize("idle_before_ns", [100, 300_000])
def test_a_strip_that_never_latches_is_not_ok(idle_before_ns, tmp_path, capsys):
    toggles, _ = waveform([bytes(range(120))], reset=idle_before_ns)
    status, (fault,) = verdict(vcd(tmp_path / "a.vcd", toggles, toggles[-1] + 500), capsys)
    assert status == 1
    assert fault.startswith("the strip never latches: the recording ends after 960 bits")


def test_a_capture_with_only_cut_frames_is_not_ok(tmp_path, capsys):
    toggles, _ = waveform([b"abc", b"def"])
    cut = toggles[10:-10] - toggles[9]
    status, (fault,) = verdict(vcd(tmp_path / "a.vcd", cut, cut[-1] + 50), capsys)
    assert status == 1 and fault.startswith("no frame is complete")


def test_a_wire_that_sticks_high_is_not_ok(tmp_path, capsys):
    toggles, end = waveform([b"abc"])
    path = vcd(tmp_path / "a.vcd", np.append(toggles, end), end + 100_000)
    status, (fault,) = verdict(path, capsys)
    assert status == 1 and fault.startswith("the wire stays high for 100 us")


def in_picoseconds(path, toggles, end_ns):
    """Write the toggles to a VCD file with a 1 ps timescale, and return its path."""
    changes = (f"#{round(ns * 1000)} {1 - n % 2}!" for n, ns in enumerate(toggles))
    header = "$timescale 1ps $end $var wire 1 ! D0 $end $enddefinitions $end #0 0!"
    path.write_text(" ".join([header, *changes, f"#{round(end_ns * 1000)}"]))
    return path


@pytest.mark.parametrize("half_cycle_ns", [41.667, 41.666])
def test_a_testbenchs_rounded_clock_is_no_fault(half_cycle_ns, tmp_path, capsys):
    """At 12 MHz, T0H, T0L and the reset each lie exactly on a limit of their window."""
    cycles = {"t0h": 3, "t1h": 10, "period": 15, "reset": 3360 - 12}
    times = {name: 2 * half_cycle_ns * count for name, count in cycles.items()}
    path = in_picoseconds(tmp_path / "a.vcd", *waveform([b"bbb", b"def"], **times))
    assert verdict(path, capsys) == (0, [])


@pytest.mark.parametrize(
    ("timing", "fault", "row"),
    [
        ({"period": 1350.25}, "T0L is as long as 1000.2 ns,", "1000.2 ns to 1000.2 ns"),
        ({"t0h": 249.9, "period": 1200}, "T0H is as short as 249.9 ns,", "249.9 ns to 249.9 ns"),
        ({"reset": 279_000}, "reset is 279.9 us; a ws2812b needs 280 us", "279.9 us to 279.9 us"),
    ],
)
def test_a_near_miss_is_printed_with_enough_decimals(timing, fault, row, tmp_path, capsys):
    path = in_picoseconds(tmp_path / "a.vcd", *waveform([b"bbb", b"def"], **timing))
    assert main(["decode", str(path), "--strict"]) == 1
    printed = capsys.readouterr().out
    assert fault in printed and row in printed


def test_only_strict_fails_on_a_fault(tmp_path, capsys):
    path = str(vcd(tmp_path / "a.vcd", *waveform([b"abc"], t0h=450)))
    assert (main(["decode", path]), main(["decode", path, "--strict"])) == (0, 1)
    assert capsys.readouterr().out.count("fault: T0H is as long as 450 ns") == 2

"""Tests of the simulation engines, `sim serve`, `sim replay` and the live preview."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command
from amaranth_ws2812.sim.__main__ import main
from amaranth_ws2812.sim.captures.files import open_capture
from amaranth_ws2812.sim.virtual import engine
from amaranth_ws2812.sim.virtual.preview import terminal_lines
from amaranth_ws2812.sim.wires.uart import UartSender

from ...support import USUAL, flags, frames_in, on_wire, random_pixels, run

FRAMES = random_pixels(2, 8)
PACKETS = [encode_request(Command.FRAME, 1, 0, frame.tobytes()) for frame in FRAMES]


def centres(image, width, height):
    """Return the colour at the centre of each LED in a preview image."""
    cell = image.width // width
    return np.asarray(image.convert("RGB"))[cell // 2 :: cell, cell // 2 :: cell][:height]


@pytest.mark.long
def test_both_engines_give_the_same_pins():
    design, sender = plan(make_installation(**USUAL)), UartSender()
    sender.send(PACKETS[0], design.baud, 1000)
    inputs = (sender.sample(0, 1e3 / 60, 20_000)[0].reshape(-1, 2) << np.uint8([0, 1])).sum(
        1, np.uint8
    )
    compiled, interpreted = engine.start(design), engine.PythonEngine(design)
    for part in np.array_split(inputs, 3):
        assert (compiled.run(part) == (pins := interpreted.run(part))).all()
    assert (pins >> np.uint64(engine.FIRST_LANE_BIT)).any()


@pytest.mark.long
def test_the_board_runs_without_a_compiler_and_warns(tmp_path):
    environment = os.environ | {"CXX": "no-such-compiler", "WS2812_CACHE": str(tmp_path)}
    port = f"sim://?board=icesugar_nano&baud=3M&reset=30us&vcd={tmp_path}/a.vcd"
    done = run("host", "fill", "010203", "--leds", "1", "--port", port, env=environment)
    assert "Amaranth's simulator" in done.stderr
    assert frames_in(tmp_path / "a.vcd")[-1] == b"\2\1\3"


def test_replay_keeps_its_gaps_and_writes_its_files(tmp_path):
    for name, packet in zip("ab", PACKETS, strict=True):
        (tmp_path / name).write_bytes(packet)
    files = {kind: tmp_path / f"out.{kind}" for kind in ("vcd", "png", "gif")}
    options = USUAL | files | {"gap_us": 1500, "tail_us": 2000, "matrix": "4x2", "serpentine": True}
    assert main(["replay", str(tmp_path / "a"), str(tmp_path / "b"), *flags(options)]) == 0

    assert frames_in(files["vcd"]) == [bytes(24), *map(on_wire, FRAMES)]
    capture = open_capture(files["vcd"])
    ((toggles, end_ns),) = capture.pieces()
    assert capture.names == ["rx", "tx", *(f"lane{lane}" for lane in range(8))]
    assert (np.diff(toggles[0]).max(), end_ns - toggles[0][-1]) == pytest.approx(
        (1500e3, 2000e3), abs=200
    )
    laid_out = np.stack([FRAMES[:, :4], FRAMES[:, :3:-1]], axis=1)
    assert (centres(Image.open(files["png"]), 4, 2) == laid_out[1]).all()
    with Image.open(files["gif"]) as gif:
        assert (gif.n_frames, centres(gif, 4, 2).tolist()) == (2, laid_out[0].tolist())


def test_serve_shows_what_was_written_just_before_it_was_stopped(serve):
    served = serve()
    with served.link.open("wb", buffering=0) as port:
        port.write(PACKETS[0] * 500 + PACKETS[1])
    assert served.stop()[-1] == on_wire(FRAMES[1])


def test_serve_does_not_replace_a_file(tmp_path, capsys):
    (path := tmp_path / "notes").write_text("mine")
    assert main(["serve", "--link", str(path)]) == 1
    assert (path.read_text(), "is not a link" in capsys.readouterr().err) == ("mine", True)


@pytest.mark.long
def test_a_pattern_moves_in_the_terminal():
    master, slave = os.openpty()
    arguments = ["pattern", "rainbow", "--leds", "2x8", "--port", "sim://", "--seconds", "1.5"]
    with subprocess.Popen([sys.executable, "-m", "host", *arguments], stdout=slave) as process:
        os.close(slave)
        screen = b""
        with pytest.raises(OSError, match="Input/output"):  # the program closed the terminal
            while True:
                screen += os.read(master, 65536)
    os.close(master)
    pictures = set(screen.split(b"\x1b[2A")[1:])
    assert (process.returncode, len(pictures) > 2) == (0, True)
    assert {len(re.findall("\u25cf", picture.decode())) for picture in pictures} == {16}


def test_a_large_matrix_is_drawn_within_the_terminal():
    lines = terminal_lines(np.full((100, 300, 3), 200), columns=80, rows=20)
    assert len(lines) <= 20
    assert all(0 < line.count("\u2580") <= 80 for line in lines)

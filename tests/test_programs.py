"""What `ws2812`, `python -m gateware` and `python -m sim` have in common."""

import os
import pty
import signal
import subprocess
import sys

import pytest

from amaranth_ws2812.sim.virtual import engine
from amaranth_ws2812.sim.virtual.board import VirtualBoard

from .release.surface import main
from .support import ROOT


def python(*arguments, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
    command = [sys.executable, *arguments]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options
    return subprocess.Popen(command, env=environment, text=True, **options)


def output_of(*arguments, **options):
    with python(*arguments, **options) as process:
        return process.communicate()[0]


@pytest.mark.parametrize("words", ["host", "gateware", "sim", "host fill", "host sim decode"])
def test_the_version(words):
    status, out, _ = main(*words.split(), "--version")
    assert (status, out.split()[0]) == (0, "amaranth-ws2812")


@pytest.mark.parametrize(
    "words",
    [
        "host --chip sk6812 --json timing",
        "host --json timing --chip=sk6812",
        "host --board build --chip sk6812 timing --json",
        "host --json timing --chip sk6812 --board build",
    ],
)
def test_options_may_come_before_the_command(words):
    assert main(*words.split())[:2] == main("gateware", "timing", "--chip", "sk6812", "--json")[:2]


def test_the_help_lists_every_job_and_only_the_options_in_use():
    assert {"fill", "build", "verilog", "sim"} <= set(main("host", "--help")[1].split())
    listed = main("host", "timing", "--help")[1]
    assert "--t0h" in listed and "--gamma" not in listed
    status, _, errors = main("host", "biuld")
    assert status == 2 and "did you mean 'build'" in errors


def test_ctrl_c_while_the_program_loads_is_a_clean_exit(tmp_path):
    (tmp_path / "numpy.py").write_text(
        "import signal\n"
        "try: signal.raise_signal(signal.SIGINT)\n"
        "except KeyboardInterrupt: raise ImportError('as NumPy would')"
    )
    with python("-m", "host", "off", env={"PYTHONPATH": f"{ROOT}:{tmp_path}"}) as process:
        said = process.communicate()[0]
    assert (said, process.returncode) == ("", 130)


def test_a_long_wait_shows_its_time_on_a_terminal_and_nowhere_else():
    code = (
        "import time; from amaranth_ws2812.shared.support import progress\n"
        "progress.SPINNER_DELAY_S = 0.01\n"
        "with progress.spinner('outer [job]'), progress.spinner('inner'):\n"
        "    time.sleep(0.5); print('result')"
    )
    assert output_of("-c", code) == "result\n"
    near, far = pty.openpty()
    assert output_of("-c", code, stderr=far, env={"TERM": "xterm"}) == "result\n"
    shown = os.read(near, 1 << 16).decode()
    os.close(near), os.close(far)
    assert all(text in shown for text in ("outer [job]", "inner", "0:00:00"))


def test_the_compiler_extra_is_used_where_the_system_has_none(tmp_path, monkeypatch):
    (tmp_path / "ziglang.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    assert engine.find_compiler() == [sys.executable, "-m", "ziglang", "c++"]


@pytest.mark.long
def test_with_no_compiler_ctrl_c_simulates_no_further(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setenv("WS2812_CACHE", str(tmp_path))
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    boards, stopped_at = [], []

    def interrupt(*_):
        stopped_at.append(boards[0].now_ns)
        raise KeyboardInterrupt

    def remembered(*arguments, **options):
        boards.append(VirtualBoard(*arguments, **options))
        return boards[0]

    monkeypatch.setattr("amaranth_ws2812.sim.virtual.session.VirtualBoard", remembered)
    monkeypatch.setattr("amaranth_ws2812.host.scenes.playback.Playback.animate", interrupt)
    port = "sim://?board=icesugar_nano&baud=3M"
    status, _, errors = main("host", "pattern", "rgb", "--leds", 2, "--port", port)
    assert status == 0 and '".[compiler]"' in errors
    assert boards[0].now_ns - stopped_at[0] < boards[0].design.timing.ns["reset"] / 2

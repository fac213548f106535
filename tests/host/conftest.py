import shlex
import signal
from pathlib import Path

import pytest

from ..release.surface import main
from ..support import ModelBench

MIXED = """
[[lane]]
name = "square"
matrix = "2x2"
serpentine = true

[[lane]]
name = "shelf"
leds = 3
order = "RGBW"
null = 1
reverse = true
"""


@pytest.fixture
def new_bench():
    return ModelBench


@pytest.fixture
def cli(bench, plugged, tmp_path, monkeypatch):
    """Return a function that runs a command on the bench, and returns its stdout and stderr.

    `MIXED` is the configuration, unless the command has --config or --leds. `cli.lanes()` returns
    the last frame of each lane that has received one.
    """
    plugged["a"] = bench
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    Path("a.toml").write_text(MIXED)

    def call(command, status=0):
        config = ["--config", "a.toml"] * ("--config" not in command and "--leds" not in command)
        done = main("host", *shlex.split(command), "--port", "a", *config)
        assert done[0] == status, done[2]
        return done[1] + done[2]

    call.lanes = lambda port="a": [lane[-1].data for lane in plugged[port].virtual.frames if lane]
    return call

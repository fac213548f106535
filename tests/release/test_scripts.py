"""The interfaces for scripts that were written for `neopixel` and `rpi_ws281x`.

`scripts.json` has release 0.3's constants and signatures, and the frames that each script in
`v0_3/` put on the pins of its virtual board.
"""

import inspect
import itertools
import subprocess
import sys

import pytest

from host import board, neopixel, rpi_ws281x

from .live_board import LiveBoard
from .support import V0_3, file_of, recorded
from .surface import arguments_of

THEN = recorded(V0_3, "scripts")
SCRIPTS = ["neopixel_script.py", "rpi_ws281x_script.py"]


def interface(module):
    """Describes the module's public names, and the members that its classes do not inherit from
    another project. A constant is given by its value, and a function by its arguments."""
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if isinstance(value, int | str):
            found[name] = value
        elif callable(value):
            found[name] = arguments_of(value)
        if inspect.isclass(value):
            foreign = ("builtins", "adafruit_pixelbuf")
            for owner in (each for each in value.__mro__[::-1] if each.__module__ not in foreign):
                for key, member in vars(owner).items():
                    if isinstance(member, property) and not key.startswith("_"):
                        found[f"{name}.{key}"] = "property"
                    elif inspect.isfunction(member) and not key.startswith("_"):
                        found[f"{name}.{key}"] = arguments_of(member)
    return found


@pytest.mark.parametrize(
    ("name", "module"), [("board", board), ("neopixel", neopixel), ("rpi_ws281x", rpi_ws281x)]
)
def test_the_names_keep_their_values_and_arguments(name, module):
    """They copy other packages' interfaces, so no argument may be added either."""
    then, now = THEN["interfaces"][name], interface(module)
    assert {key: now.get(key) for key in then} == then


def frames_of(script, folder, monkeypatch):
    """Runs a script, and gives each lane's frames from its first lit one, without repeats."""
    with LiveBoard() as live:
        monkeypatch.setenv("WS2812_PORT", live.port)
        subprocess.run([sys.executable, file_of(V0_3, script)], cwd=folder, check=True)
    lit = (itertools.dropwhile(lambda frame: not int(frame, 16), lane) for lane in live.frames())
    return [[frame for frame, _ in itertools.groupby(lane)] for lane in lit]


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_puts_the_same_bytes_on_the_pins(script, tmp_path, monkeypatch):
    assert frames_of(script, tmp_path, monkeypatch) == THEN["frames"][script]

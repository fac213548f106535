"""What a user of release 0.2 does with lanes that differ and stored shows."""

import tempfile
from pathlib import Path

from PIL import Image

import host

from .support import V0_2, file_of, ramp
from .surface import main

CONFIG = file_of(V0_2, "lanes.toml")
#: Time enough for the player to fetch a frame and show it.
WAIT_NS = 2e6
COMMANDS = [
    "shows",
    "shows start 2",
    "shows start blue",
    "shows stop",
    "fill 10,20,30 --config CONFIG",
    "fill 0,0,0,120 --lane shelf --config CONFIG",
    "play PICTURE --lane panel --config CONFIG",
    "fill teal --lane 0 --lane shelf=white --config CONFIG",
    "off --lane panel --config CONFIG",
    "fill 1,2,3 --leds 3,2 --order GRB,RGBW --null 2 --no-reverse --no-compress",
]


def commands(port):
    with tempfile.TemporaryDirectory() as folder:
        files = {"CONFIG": CONFIG, "PICTURE": Path(folder, "picture.png")}
        Image.fromarray(ramp(4, 3).reshape(2, 2, 3)).save(files["PICTURE"])
        for command in COMMANDS:
            words = [files.get(word, word) for word in command.split()]
            status, _, errors = main("host", *words, "--port", port)
            assert status == 0, errors
            yield command


def library(port):
    with host.Strip(port, config=CONFIG) as strip:
        panel, shelf = strip.lane("panel"), strip.lane(1)
        assert (strip.lanes, panel.layout.width, shelf.name) == ((4, 2), 2, "shelf")
        panel[0, 1] = "red"
        shelf[:1] = (0, 0, 0, 200)
        strip.show()
        strip.flush()
        yield "both lanes"
        panel.fill("navy")
        shelf.show(ramp(2, 4))
        shelf.flush()
        yield "one lane"
        panel.brightness = 0.25
        panel.show()
        panel.flush()
        yield "a lane's brightness"
        host.animate(shelf, lambda t, leds: (0, 40, 0), seconds=0.01)
        strip.flush()
        yield "a pattern on a lane"
        strip.configure(gamma=2.2)
        strip.flush()
        yield "gamma"
    with host.Strip(port, "60,0", order="GRB", null=0, gamma=1) as strip:
        strip.fill((1, 2, 3))
        strip.show()
    yield "a frame that is worth packing"


def sights(bench, port):
    """Each lane's latest frame after each step. How often it was drawn is no promise."""
    seen = {}
    for steps in (commands, library):
        for step in steps(port):
            bench.virtual.settle()
            bench.virtual.run(WAIT_NS)
            seen[step] = [lane[-1].data.hex() if lane else "" for lane in bench.virtual.frames]
    return seen

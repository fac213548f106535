import random
from pathlib import Path

import tomlkit

#: Two lanes with 20 LEDs, 14 pixels and 54 channels.
LANES = [
    {
        "name": "arches",
        "order": "RGB",
        "brightness": "80%",
        "part": [
            {"leds": 3, "null": 1, "reverse": True, "order": "GRB", "first_channel": 31},
            {"leds": 4, "end_null": 2, "group": 2, "brightness": "30%", "first_channel": 1},
        ],
    },
    {
        "name": "tree",
        "order": "BGR",
        "part": [
            {"leds": 6, "zigzag": 3, "brightness": "50%"},
            {"leds": 3, "null": 1, "order": "RBG", "first_channel": 46},
        ],
    },
]
CHANNELS = random.Random(1).randbytes(54)


def write_config(name, **keys):
    Path(name).write_text(tomlkit.dumps(keys))
    return name


def last_on_pins(bench):
    """Return the latest bytes of each pin that has had a frame."""
    bench.virtual.settle()
    return [lane[-1].data for lane in bench.virtual.frames if lane]

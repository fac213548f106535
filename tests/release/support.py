"""What each release offered. It made the files in its folder, such as `v0_2/`. They never change.

`board.il.xz` is its gateware as RTLIL, for the options in `BUILDS`. `conversation.json` is what its
host and that board said to each other, in `converse` or `tour.py`, and what each lane then carried.
Release 0.3 has no `board.il.xz`: the gateware kept from it is the card of `test_card.py`.
"""

import hashlib
import json
import lzma
import zlib
from pathlib import Path

import numpy as np

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.virtual import engine
from host import Strip

from ..support import Bench, need

V0_1, V0_2, V0_3 = RELEASES = "v0_1", "v0_2", "v0_3"
BUILDS = {
    V0_1: {"leds": 8, "baud": "12M"},
    V0_2: {"leds": 8, "lanes": 2, "baud": "12M", "show": "given to the bench"},
}
BUILDS[V0_3] = BUILDS[V0_2]


def file_of(release, name):
    return Path(__file__).with_name(release) / name


def recorded(release, name):
    return json.loads(file_of(release, f"{name}.json").read_text())


def todays_board(release, show="stills.show", **options):
    """A bench with the release's build options. If it has a player, `show` has begun."""
    design = plan(make_installation(**BUILDS[release]))
    if "show" not in BUILDS[release]:
        return Bench(design, **options)
    bench = Bench(design, flash=file_of(release, show).read_bytes(), **options)
    bench.virtual.run(3e6)
    return bench


def released_library(release, name):
    """Compiles a release's RTLIL, unless that is cached, and gives the shared library's path."""
    need("c++")
    netlist = lzma.decompress(file_of(release, name).read_bytes())
    key = hashlib.sha256(netlist + engine.HARNESS.read_bytes()).hexdigest()[:24]
    return engine.library_of(key, netlist.decode)


def released_engine(release=V0_1):
    return engine.CompiledEngine(released_library(release, "board.il.xz"))


def released_board(release=V0_1, **options):
    """A bench whose board was flashed with the release."""
    return todays_board(release, runner=released_engine(release), **options)


def ramp(leds, channels):
    return (np.arange(leds * channels).reshape(leds, channels) * 37 % 256).astype(np.uint8)


def converse(port):
    """Makes a host send every request of release 0.1 but SHOW."""
    with Strip(port, "5,0,3") as strip:
        strip.show(ramp(8, 3))
        strip.flush()
        strip.configure(gamma=2.2, white_balance=(1, 0.9, 0.5), brightness=0.75, timeout=60)
        strip.flush()
        strip.set_lanes("2x4", "WRGB")
        strip.configure(max_current=5000)
        strip.show(ramp(8, 4), wait=False)


def carried(bench):
    """Each lane's frames, once the board rests."""
    bench.virtual.settle()
    return [[frame.data.hex() for frame in lane] for lane in bench.virtual.frames]


def answer(bench, request, wait_ns):
    """The lines that the board sends, until `wait_ns` after it rests."""
    bench.virtual.send(request)
    bench.virtual.settle()
    bench.virtual.run(wait_ns)
    return bench.virtual.take_received().decode()


def last_replies(lines):
    """The last of each kind, read as the releases' protocol page describes."""
    messages = [bytes.fromhex(line) for line in lines.split() if line != "Ada"]
    assert all(zlib.crc32(each[:-4]).to_bytes(4, "little") == each[-4:] for each in messages)
    return {message[0]: bytearray(message[:-4]) for message in messages}


def as_far_as(then, now):
    """A document without the keys that have been added since."""
    if isinstance(then, dict):
        return {key: as_far_as(part, now[key]) for key, part in then.items()}
    if isinstance(then, list):
        return [as_far_as(*parts) for parts in zip(then, now, strict=True)]
    return now


def keys_of(document, path=""):
    """Each key's path and the type of its value."""
    if isinstance(document, dict):
        return {key for name, part in document.items() for key in keys_of(part, f"{path}/{name}")}
    if isinstance(document, list):
        return {f"{path}: list"}.union(*(keys_of(part, f"{path}/*") for part in document))
    return {f"{path}: {'number' if type(document) in (int, float) else type(document).__name__}"}

"""An old host with a new Ethernet card, and a new host with an old one.

`card.il.xz` is release 0.3's virtual card as RTLIL, in the design of `small_card`. `card.json` has
the datagrams that its host sent in `tour`, one to a step, and then a frame each in DDP and sACN.
With each step is what that card replied when it was replayed, and a CRC-32 of each frame on its
pins. `sights` and the keys of `info` are from the tour itself.
"""

import zlib
from types import SimpleNamespace

import pytest

import host
from amaranth_ws2812.sim.virtual import engine
from amaranth_ws2812.sim.virtual.card_cable import CardCable, CardSocket

from ..gateware.card.rig import CardBench
from .support import V0_3, file_of, keys_of, ramp, recorded, released_library
from .surface import printed_json, ws2812

THEN = recorded(V0_3, "card")
INFO = 1
#: The bits of INFO's features that release 0.3 defined.
FEATURES = 0x1FF
#: Time enough for the longest reply and the STATUS after it.
REPLY_NS = 400_000

pytestmark = pytest.mark.long


def tour(port):
    """Does what a user does with a card, and yields after each step."""
    config = "--config", file_of(V0_3, "stills.toml")
    for command, more in (("fill 10,200,30", config), ("fill 0,0,0,120 --lane shelf", config)):
        ws2812(*command.split(), *more, "--port", port)
        yield command
    plain = {"order": "GRB", "null": 0, "reverse": False, "max_current": 0}
    with host.Strip(port, "0,0," + ",".join(["22"] * 22), **plain) as strip:
        strip.show(ramp(len(strip), 3))
        strip.flush()
        yield "a frame of two datagrams"
        strip.configure(gamma=1, white_balance=(1, 1, 1), brightness=1)
        strip.flush()
        yield "a redraw"


def plug(bench, plugged):
    """Makes the card port "a". No datagram leaves this process."""
    plugged["a"] = SimpleNamespace(plug=lambda name: CardCable(bench.switch))


def sights(bench):
    """A CRC-32 of the latest frame after each step of the tour."""
    return {step: zlib.crc32(bench.shown()[-1]) for step in tour("a")}


def exchange(bench, udp_port, datagrams):
    """Sends datagrams back to back. Gives the last reply of each kind and each frame's CRC-32."""
    (socket := CardSocket(bench.switch, udp_port)).send(*datagrams)
    bench.card.settle()
    bench.card.run(REPLY_NS)
    frames = [zlib.crc32(frame) for frame in bench.shown()]
    return {reply[0]: reply for reply in socket.take()}, frames


def test_a_released_host_gets_the_same_replies_and_light_from_todays_card():
    bench = CardBench()
    for number, step in enumerate(THEN["steps"]):
        now, frames = exchange(bench, step["port"], map(bytes.fromhex, step["datagrams"]))
        then = {reply[0]: reply for reply in map(bytes.fromhex, step["replies"])}
        if info := now.get(INFO):
            features = int.from_bytes(info[2:4], "little") & FEATURES
            now[INFO] = info[:2] + features.to_bytes(2, "little") + info[4:]
        assert {kind: now[kind][: len(reply)] for kind, reply in then.items()} == then, number
        assert frames == step["frames"], number


def test_todays_host_gets_the_same_light_from_the_released_card(plugged, monkeypatch):
    library = released_library(V0_3, "card.il.xz")
    monkeypatch.setattr(engine, "library_of", lambda *_: library)
    plug(bench := CardBench(), plugged)
    assert sights(bench) == THEN["sights"]
    assert set(THEN["info"]) - keys_of(printed_json("host", "info", "--port", "a")) == set()

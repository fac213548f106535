"""Checks that the card shows the same frames as the host's bridge, given the same packets."""

import random
from dataclasses import replace

import pytest

from amaranth_ws2812.shared.protocol.messages import Command
from amaranth_ws2812.sim.checks.small_card import FIRST_UNIVERSE, small_card
from amaranth_ws2812.sim.wires.senders import PUSH, ddp, sacn, sacn_sync

from ...host.bridge.rig import Rig
from .rig import MS_NS, CardBench

pytestmark = pytest.mark.long

#: The time between bursts of packets. No multiple of it is close to one of the timeouts.
STEP_MS = 135
LANES = {
    "rgb": {"leds": "20x18,0,7"},
    "rgbw": {"leds": "22x13", "order": "GRBW"},
    "mixed": {"leds": "7x14,0,16x13", "order": ",".join(["GRB", "RGBW", "BRG"] * 8)},
}
TIMECODE = 0x50


class CardAndBridge:
    """A virtual card and the host's bridge, with the same lanes, that get the same packets."""

    def __init__(self, protocol, lanes, start_channel=1):
        self.bench = bench = CardBench(**LANES[lanes])
        settings = replace(small_card().card_settings.network, start_channel=start_channel)
        bench.board.link.request_or_raise(Command.SET_NETWORK, 0, settings.pack())
        used = [lane for lane in bench.board.lanes if lane.leds]
        sizes = tuple(lane.leds for lane in used), [len(lane.order) for lane in used]
        self.bridge = Rig(protocol, *sizes, first_sacn=FIRST_UNIVERSE, start_channel=start_channel)
        self.canvas, self.socket = self.bridge.canvas, getattr(bench, protocol)
        self.expected, push = [], self.canvas.push

        def record_push():
            """Push the bridge's frame, and record it with its time as one that is expected."""
            push()
            self.expected.append((self.bridge.now, bench.wired(self.canvas.take(0))))

        self.canvas.push = record_push
        self._start_ns = bench.card.now_ns

    def step(self, packets, steps=1):
        """Send `packets` to both, then advance both clocks by `steps` times `STEP_MS`."""
        self.socket.send(*packets)
        self.bridge.send(*packets)
        for _ in range(steps):
            self.bridge.send(wait=STEP_MS / 1000)
        card = self.bench.card
        card.run(self._start_ns + self.bridge.now * 1000 * MS_NS - card.now_ns)

    def assert_same_frames(self):
        """Assert that the card showed the bridge's frames, in order and at about the same times.

        Of frames that end close together, the card may have time to show only the newest.
        """
        self.bench.card.settle()
        starts = [(f.start_ns - self._start_ns) / MS_NS / 1000 for f in self.bench.card.frames[0]]
        shown, status, expected = self.bench.shown(), self.bench.status(), iter(self.expected)
        assert len(shown) + status.replaced == len(self.expected) > 4 * status.replaced / 3
        for start, frame in zip(starts, shown, strict=True):
            assert any(frame == each and abs(start - at) < 0.2 for at, each in expected), start
        assert next(expected, None) is None
        assert status.overflowed == 0


def ddp_frames(rng, canvas, kind, pixel_bytes, ending):
    """Yield an endless series of random DDP frames, each as a list of packets.

    Packets are randomly omitted or reordered, and a useless one is added. `ending` is where the
    push flag goes: "last" packet, "apart" in its own packet, or "none". Untyped RGB always keeps
    its last packet, since only the length identifies it.
    """
    size, chunk = canvas.size(pixel_bytes), rng.choice((250, 331, 480, 1440))
    starts = range(0, size, chunk)
    usual = starts[:-1] if rng.random() < 0.3 and len(starts) > 1 and pixel_bytes != 3 else starts
    while True:
        kept = [at for at in usual if rng.random() < 0.8 or (at, kind) == (starts[-1], 0)] or [0]
        if ending != "none" and rng.random() < 0.2:
            rng.shuffle(kept)
        packets = [
            ddp(
                rng.randbytes(min(chunk, size + 5 * (kind != 0) - at)),
                at,
                flags=rng.choice((0x40, TIMECODE)) | PUSH * (ending == "last" and at == kept[-1]),
                kind=kind,
            )
            for at in kept
        ]
        useless = [ddp(b"abc", size + 9, kind=kind), ddp(b"abc", device=246), ddp(b"a", flags=0x48)]
        packets.insert(rng.randrange(len(packets)), rng.choice(useless))
        if ending == "apart":
            packets.append(ddp(flags=PUSH))
        yield packets


def sacn_frames(rng, canvas, ending):
    """Yield an endless series of random sACN frames, each as a list of packets.

    `ending` is "sync" to send sync packets, "announced" to name a sync address but never send to
    it, or "none".
    """
    size = 512 if canvas.size() == 4 * canvas.leds else 510
    count = -(-canvas.size() // size) - (rng.random() < 0.3)
    sequences, sync = [rng.randrange(256)] * 9, 0 if ending == "none" else 999
    while True:
        packets = []
        for number in range(count + 1):
            variation = rng.choice(
                [{}] * 12 + [{"options": 0x80}, {"code": 0xDD}, {"options": 0x40}]
            )
            sequences[number] += rng.choice([1] * 8 + [0, -5, -19, -20, 30])
            slots = rng.randbytes(rng.choice((size, size, 512, rng.randrange(size))))
            universe = FIRST_UNIVERSE + (number if number < count else rng.choice((-1, 8)))
            packets.append(sacn(universe, slots, sequences[number], sync=sync, **variation))
        packets.append(sacn_sync(998))  # for another address, so it must be ignored
        if ending == "sync":
            packets.append(sacn_sync(sync))
        yield packets


def compare(seed, protocol, lanes, endings, steps, kind=0, pixel_bytes=0):
    """Send `steps` random frames per ending to the card and the bridge, and compare the output."""
    rng, pair = random.Random(seed), CardAndBridge(protocol, lanes)
    for ending in endings:
        if protocol == "ddp":
            frames = ddp_frames(rng, pair.canvas, kind, pixel_bytes, ending)
        else:
            frames = sacn_frames(rng, pair.canvas, ending)
        for _ in range(steps):
            pair.step(next(frames))
    pair.step([], steps=1 if len(endings) == 1 else 31)
    pair.assert_same_frames()


@pytest.mark.parametrize(
    ("lanes", "kind", "pixel_bytes", "ending"),
    [
        ("rgb", 0x0B, 3, "none"),
        ("rgb", 0x1B, 4, "last"),
        ("mixed", 0, 0, "apart"),
        ("mixed", 0, 3, "last"),
    ],
)
def test_ddp(lanes, kind, pixel_bytes, ending):
    compare(1, "ddp", lanes, [ending], 4, kind, pixel_bytes)


@pytest.mark.parametrize(("lanes", "ending"), [("mixed", "none"), ("rgbw", "sync")])
def test_sacn(lanes, ending):
    compare(1, "sacn", lanes, [ending], 5)


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "protocol", "lanes", "endings", "kind", "pixel_bytes"),
    [
        (2, "ddp", "rgb", ["none", "last", "none"], 0, 0),
        (3, "ddp", "mixed", ["apart", "none", "last"], 0x1B, 4),
        (4, "ddp", "rgbw", ["none", "apart"], 0x0B, 3),
        (5, "sacn", "rgb", ["sync", "announced", "none"], 0, 0),
        (6, "sacn", "mixed", ["announced", "sync"], 0, 0),
    ],
)
def test_a_sender_that_changes_how_it_ends_frames(
    seed, protocol, lanes, endings, kind, pixel_bytes
):
    compare(seed, protocol, lanes, endings, 24, kind, pixel_bytes)


def test_raw_channels_that_stop_where_rgb_would_are_still_raw():
    pair, rng = CardAndBridge("ddp", "rgbw"), random.Random(1)
    rgb_size = pair.canvas.size(3)
    rest = ddp(rng.randbytes(pair.canvas.leds), rgb_size, flags=PUSH, kind=0)
    pair.step([ddp(rng.randbytes(rgb_size), kind=0), rest])
    pair.step([ddp(rng.randbytes(rgb_size), kind=0, flags=PUSH)])
    pair.assert_same_frames()


def test_with_no_lanes_set_a_frame_is_as_long_as_was_ever_sent():
    bench = CardBench()
    bench.ddp.send(ddp(b"\1\2", flags=PUSH))
    assert bench.shown() == [b"\2\1\0"]
    bench.ddp.send(ddp(b"\4", 3, flags=PUSH))
    assert bench.shown() == [b"\2\1\0\0\4\0"]


@pytest.mark.parametrize("lanes", LANES)
@pytest.mark.parametrize("start_channel", [2, 7213, 65_000, 20_000_001])
def test_ddp_with_kept_channel_numbers(start_channel, lanes):
    """The packets cover a whole show, so some begin before the LEDs and some end after them."""
    both, rng = CardAndBridge("ddp", lanes, start_channel), random.Random(start_channel)
    first, size = start_channel - 1, both.canvas.size()
    for early in (0, 1, 2, 3, 4, 5, 1439, 1440, 2000):
        offsets = range(max(first - early, 0), first + size + 1440, 1440)
        packets = [ddp(rng.randbytes(1440), offset, kind=0) for offset in offsets]
        stray = ddp(rng.randbytes(9), first + 0x10000, kind=0)
        both.step([*packets, stray, ddp(flags=PUSH)])
    assert len(both.expected) == 9
    both.assert_same_frames()
    assert both.bench.status().ignored == len(both.bridge.ignored)

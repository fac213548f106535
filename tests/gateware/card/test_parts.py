"""A card's parts, judged at its pins. The host's bridge gets the same packets, for comparison."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.device import card_parts
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command, PartFields, PartSummary, Result
from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS
from amaranth_ws2812.sim.checks.small_card import (
    FIRST_UNIVERSE,
    FRAME_BUFFER_BYTES,
    LANES,
)
from amaranth_ws2812.sim.virtual.card_cable import CardCable
from amaranth_ws2812.sim.wires.senders import PUSH, ddp, ddp_frame, sacn_frame

from ...host.bridge.rig import Rig
from ...random_parts import random_lanes
from ...support import on_wire
from .rig import CardBench, SdramBench, on_either_store

pytestmark = pytest.mark.long

SIZES = {"rgb": (3,), "rgbw": (4,), "mixed": (3, 4, 3)}
UNTYPED, RGB, RGBW = 0, 0x0B, 0x1B
#: Two RGB pixels at half brightness, after a null pixel.
DIMMED = [{"order": "RGB", "part": [{"leds": 2, "null": 1, "brightness": "50%"}]}]


def at_the_pins(surface, pixels):
    """Return the bytes that the pins carry if the host sends `pixels`, lane after lane."""
    shares = np.split(surface.for_wire(pixels), np.cumsum(surface.lengths)[:-1])
    return b"".join(
        bytes(lane.null * lane.channels) + on_wire(leds[:: -1 if lane.reverse else 1], lane.order)
        for lane, leds in zip(surface.lanes, shares, strict=True)
        if lane.leds
    )


class CardAndBridge:
    """A virtual card and the host's bridge, with the same lanes and parts."""

    def __init__(self, bench, protocol, start_channel=1):
        self.bench, self.socket = bench, getattr(bench, protocol)
        self.surface = Surface(Installation((bench.board.config,)))
        self.canvas = BridgeCanvas.from_lanes(self.surface.lanes)
        channels = {"first_sacn": FIRST_UNIVERSE, "size": 510, "start_channel": start_channel}
        self.bridge = Rig(protocol, canvas=self.canvas, **channels)
        built = bench.card.design.card_settings.network
        settings = replace(built, start_channel=start_channel, universe_size=510)
        bench.board.link.request_or_raise(Command.SET_NETWORK, 0, settings.pack())

    def expected(self, packets):
        """Send packets to the bridge, and return what the pins should carry for each frame."""
        frames = (np.frombuffer(frame, np.uint8) for frame in self.bridge.send(*packets))
        pixels = (frame.reshape(len(self.surface), -1) for frame in frames)
        return [at_the_pins(self.surface, self.surface.match_channels(each)) for each in pixels]

    def assert_same_frame(self, packets):
        self.socket.send(*packets)
        (frame,) = self.expected(packets)
        assert self.bench.shown() == [frame]


def table_on(bench, leds):
    link = bench.board.link
    return card_parts.read_table(link, card_parts.read_status(link), leds)


def ddp_packets(rng, first, size, kind, *, shuffle):
    """Return a random frame from channel offset `first`, and then a push.

    If the data has a type, some packets are left out. Untyped data is recognised by its length.
    """
    chunk = rng.choice((97, 480, 1440))
    starts = [at for at in range(0, size, chunk) if not (at and kind) or rng.random() < 0.8]
    if shuffle:
        rng.shuffle(starts)
    packets = [ddp(rng.randbytes(min(chunk, size - at)), first + at, kind=kind) for at in starts]
    return [*packets, ddp(flags=PUSH)]


@pytest.mark.parametrize(
    ("make_bench", "kind", "lanes"),
    [
        *itertools.product([CardBench], (UNTYPED, RGB, RGBW, "sacn"), SIZES),
        *((SdramBench, *each) for each in ((UNTYPED, "mixed"), (RGB, "rgbw"), ("sacn", "rgb"))),
    ],
)
def test_random_parts_give_what_the_bridge_gives(make_bench, kind, lanes):
    rng, bench = random.Random(f"{kind} {lanes}"), make_bench()
    for number, scattered in enumerate((False, True)):  # the second table replaces the first
        bench.board.read_state()
        bench.board.configure(lane=random_lanes(rng, SIZES[lanes], scattered=scattered))
        bench.shown()
        start_channel = rng.choice((1, 3412))
        both = CardAndBridge(bench, "sacn" if kind == "sacn" else "ddp", start_channel)
        is_raw = (kind, lanes) in ((RGB, "rgb"), (RGBW, "rgbw")) or kind in (UNTYPED, "sacn")
        size = both.canvas.size() if is_raw else both.canvas.size(3 if kind == RGB else 4)
        for frame in (1, 2):
            if kind == "sacn":
                packets = sacn_frame(rng.randbytes(size), 2 * number + frame, FIRST_UNIVERSE)
            else:
                packets = ddp_packets(rng, start_channel - 1, size, kind, shuffle=frame == 2)
            both.assert_same_frame(packets)
    assert bench.status().overflowed == 0


@pytest.mark.parametrize("scattered", [False, True])
def test_untyped_data_of_three_bytes_a_pixel_is_rgb_unless_the_parts_are_scattered(scattered):
    rng = random.Random(1)
    both = CardAndBridge(CardBench(lane=random_lanes(rng, (4, 3), scattered=scattered)), "ddp")
    both.assert_same_frame(ddp_frame(rng.randbytes(both.canvas.size(3))))


@on_either_store
def test_a_hosts_frame_has_its_parts_applied_once():
    bench = CardBench(lane=DIMMED)
    bench.ddp.send(*ddp_frame(bytes([200] * 6)))
    assert bench.shown() == [bytes([0] * 3 + [100] * 6)]
    # A second host knows of the parts only from the card.
    board = BoardConnection(Link(CardCable(bench.switch)))
    board.show(Surface(Installation((board.config,))).for_wire(np.full((2, 3), 200, np.uint8)))
    assert bench.shown() == [bytes([0] * 3 + [100] * 6)]


def test_a_lanes_own_brightness_and_group_apply_and_are_not_applied_twice():
    lanes = [{"leds": 3, "order": "RGB", "brightness": "30%", "group": 2}, {"leds": 1}]
    bench = CardBench(lane=lanes)
    for _ in range(2):
        bench.ddp.send(*ddp_frame(bytes([10, 20, 30, 40, 50, 60, 1, 2, 3])))
        assert bench.shown() == [bytes([3, 6, 9, 3, 6, 9, 12, 15, 18, 2, 1, 3])]
        bench.board.read_state()
        bench.board.configure(lane=[{"brightness": "30%", "group": 2}, {}])


@on_either_store
def test_the_limiter_sees_the_frame_after_its_parts():
    parts = [{"leds": 10, "group": 10}, {"leds": 10, "brightness": "0%"}]
    bench = CardBench(lane=[{"part": parts}], max_current=100)
    bench.ddp.send(*ddp_frame(b"\xff" * 33))
    (frame,) = bench.shown()
    bench.board.show(np.repeat([[255] * 3, [0] * 3], 10, axis=0).astype(np.uint8))
    assert bench.shown() == [frame] and 0 < sum(frame) <= bench.board.settings.limit_steps


def test_all_parts_are_read_back_and_one_more_is_left_to_the_host(caplog):
    rng = random.Random(1)
    parts = [{"leds": 1, "brightness": f"{rng.randint(1, 99)}%"} for _ in range(MAX_PARTS + 1)]
    bench = CardBench(lane=[{"part": parts[at : at + 16]} for at in range(0, MAX_PARTS, 16)])
    sent = bench.board.target.wiring.part_table
    assert table_on(bench, MAX_PARTS) == sent
    CardAndBridge(bench, "ddp").assert_same_frame(ddp_frame(rng.randbytes(3 * MAX_PARTS)))
    bench.board.configure(lane=[{"part": parts}, *[{"leds": 0}] * 15])
    assert "257 parts, and a card holds 256" in caplog.text and "applies no parts" in caplog.text
    assert table_on(bench, MAX_PARTS + 1).entries == ()


def test_lanes_without_parts_replace_the_cards_with_a_warning(caplog):
    bench = CardBench(lane=DIMMED)
    bench.board.read_state()
    bench.board.configure(leds=3)
    assert "drops its own" in caplog.text
    bench.shown()
    bench.ddp.send(*ddp_frame(bytes(range(9))))
    assert bench.shown() == [bytes(range(9))]


def test_a_new_limit_keeps_the_parts_and_an_old_hosts_new_lengths_switch_them_off():
    bench = CardBench(lane=DIMMED)
    link, strips = bench.board.link, bench.board.target.wiring.fields
    for change, expected in (({"allowance": 900}, [0] * 3 + [4] * 6), ({"leds": 2}, [8] * 6)):
        body = b"".join(each.pack() for each in (replace(strips[0], **change), *strips[1:]))
        link.request_or_raise(Command.SET_STRIPS, ORDER_CODES["RGB"], body)
        bench.shown()
        bench.ddp.send(*ddp_frame(bytes([8] * 6)))
        assert bench.shown() == [bytes(expected)]


@on_either_store
def test_nothing_foreign_is_shown_while_the_table_is_half_written():
    bench = CardBench(lane=DIMMED)
    link, table = bench.board.link, bench.board.target.wiring.part_table
    link.request_or_raise(Command.SET_PARTS, 0, replace(table.entries[0], gain=0x2000).pack())
    bench.ddp.send(*ddp_frame(bytes([200] * 6)))
    assert bench.shown() == [] and card_parts.read_status(link).loading
    link.request_or_raise(Command.USE_PARTS, 0, table.summary.pack())
    bench.ddp.send(ddp(bytes([100] * 3), flags=PUSH))
    assert bench.shown() == [bytes([0] * 3 + [25] * 3 + [0] * 3)]


def test_invalid_requests_are_refused():
    bench = CardBench(lane=DIMMED)
    link, summary = bench.board.link, bench.board.target.wiring.part_table.summary
    too_large = [{name: FRAME_BUFFER_BYTES + 1} for name in ("leds", "pixels", "channels")]
    for request in (
        (Command.SET_PARTS, MAX_PARTS // 32, bytes(16)),
        (Command.FETCH_PARTS, MAX_PARTS // 32, b""),
        (Command.USE_PARTS, 0, summary.pack()[1:]),
        (Command.USE_PARTS, 0, b"\0" + summary.pack()),
        (Command.USE_PARTS, 0, replace(summary, count=MAX_PARTS + 1).pack()),
        *((Command.USE_PARTS, 0, replace(summary, **each).pack()) for each in too_large),
    ):
        assert link.request(*request) == Result.INVALID, request
    bench.ddp.send(*ddp_frame(bytes([200] * 6)))
    assert bench.shown() == [bytes([0] * 3 + [100] * 6)]
    for size in (15, 24, 528):
        assert link.request(Command.SET_PARTS, 1, bytes(size)) == Result.INVALID


def test_a_table_of_random_bytes_gives_whole_frames_within_the_limit():
    rng, bench = random.Random(1), CardBench(leds=f"{LANES}x5", max_current=500)
    link, summary = bench.board.link, PartSummary(count=32, leds=5 * LANES, pixels=99, channels=900)
    for _ in range(8):
        sizes = {"gap": 2, "leds": 4, "offset": 9, "group": 2, "zigzag": 2}
        widths = PartFields.widths() | {key: sizes[key] for key in rng.sample([*sizes], 4)}
        parts = [{key: rng.getrandbits(bits) for key, bits in widths.items()} for _ in range(32)]
        link.request_or_raise(Command.SET_PARTS, 0, b"".join(PartFields(**p).pack() for p in parts))
        link.request_or_raise(Command.USE_PARTS, 0, summary.pack())
        bench.ddp.send(*ddp_frame(rng.randbytes(900)))
        (frame,) = bench.shown()
        assert len(frame) == 15 * LANES and sum(frame) <= bench.board.settings.limit_steps


@pytest.mark.parametrize("is_ordered", [True, False])
@on_either_store
def test_frames_back_to_back_at_line_rate_are_never_mixed(is_ordered):
    """With grouping and zigzag, a copy takes far longer than the next frame takes to arrive."""
    pins = range(LANES) if is_ordered else reversed(range(LANES))
    part = {"leds": 60, "group": 2, "zigzag": 4}
    bench = CardBench(lane=[{"part": part | {"first_channel": 1 + 180 * pin}} for pin in pins])
    both, rng = CardAndBridge(bench, "ddp"), random.Random(1)
    packets = [each for _ in range(20) for each in ddp_frame(rng.randbytes(both.canvas.size()))]
    bench.ddp.send(*packets)
    shown, sent = bench.shown(), both.expected(packets)
    assert shown[-1] == sent[-1] and set(shown) <= set(sent)
    status = bench.status()
    assert status.overflowed == 0 and status.replaced == len(sent) - len(shown)


def test_256_parts_do_not_slow_the_frames_down():
    """The benchmark measures the rate of a full card. Here its ceiling makes both runs slower."""
    rng, durations = random.Random(1), []
    part = {"leds": 2, "null": 1, "zigzag": 2, "reverse": True, "brightness": "70%"}
    for lane in ({"leds": 48}, {"part": [part] * 16}):
        bench = CardBench(lane=[lane] * (MAX_PARTS // 16))
        both, card, sent = CardAndBridge(bench, "ddp"), bench.card, []
        period_ns, start_ns = 1e9 * card.design.timing.frame_seconds(3 * 48), card.now_ns
        for number in range(5):
            card.run(start_ns + number * period_ns - card.now_ns)
            bench.ddp.send(*(packets := ddp_frame(rng.randbytes(both.canvas.size()))))
            sent += both.expected(packets)
        card.settle()
        durations.append(card.frames[0][-1].start_ns - card.frames[0][0].start_ns)
        assert bench.shown() == sent
    assert durations[1] == pytest.approx(durations[0], rel=0.001)

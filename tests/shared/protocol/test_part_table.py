"""Converting lanes to a card's part table and back, and the table's requests."""

import random
import struct
from dataclasses import replace

import numpy as np
import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.shared.lane import part_channels
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.part_encoding import decode_parts, encode_parts
from amaranth_ws2812.shared.protocol.lanes import SDRAM_FRAME_BYTES
from amaranth_ws2812.shared.protocol.messages import Command, NetworkSettings, Settings
from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS, PartTable
from amaranth_ws2812.shared.protocol.saved_settings import (
    MAX_RECORD_BYTES,
    CardSettings,
    decode_record,
    encode_record,
)
from amaranth_ws2812.shared.support.errors import Error

from ...random_parts import random_lanes

CARD = "colorlight_5a_75b"


def table_of(**options):
    return encode_parts(make_installation(**options).lanes, MAX_PARTS, 30_720)


def test_plain_lanes_need_no_table():
    assert table_of(leds="3,0,5", order="GRB,GRB,RGBW", null=2, reverse=True) == PartTable()
    assert table_of(lane=[{"part": [{"leds": 2}, {"leds": 3, "first_channel": 7}]}]) == PartTable()


@pytest.mark.parametrize("key", ["null", "end_null", "group", "zigzag", "first_channel"])
def test_any_one_key_needs_a_table(key):
    assert table_of(lane=[{"part": {"leds": 4, key: 2}}]).summary.count == 1


def test_the_requests_are_as_the_manual_describes_them():
    arch = {"leds": 10, "null": 2, "end_null": 1, "order": "RGB", "brightness": "50%", "group": 2}
    star = {"leds": 6, "zigzag": 3, "reverse": True, "first_channel": 101}
    table = table_of(lane=[{"part": [arch]}, {"order": "GRBW", "part": [star]}])
    # On a GRB lane, an RGB part has red and green exchanged.
    first = struct.pack("<HHIHHHH", 2, 10, 0b11_10_00_01 << 24, 2, 0, 0x4000, 0)
    second = struct.pack("<HHIHHHH", 1, 6, 100 | 0b11_10_01_00 << 24, 1, 3, 0x8000, 0b11)
    assert table.requests_around([(Command.SET_STRIPS, 0, b"")]) == [
        (0xC1, 0, first + second),
        (Command.SET_STRIPS, 0, b""),
        (0xC2, 0, struct.pack("<HHIII", 2, 0b01, 19, 11, 124)),
    ]


@pytest.mark.parametrize("seed", range(40))
def test_lanes_that_are_read_back_draw_the_same_and_give_the_same_table(seed):
    tables = random_lanes(random.Random(seed), ((3,), (4,), (3, 4))[seed % 3], scattered=seed % 2)
    installation = make_installation(lane=tables)
    table = encode_parts(installation.lanes, MAX_PARTS, 30_720)
    lanes = decode_parts(table, [lane.strip for lane in installation.lanes])
    assert encode_parts(lanes, MAX_PARTS, 30_720) == table
    assert part_channels(lanes) == part_channels(installation.lanes)

    surface = Surface(installation)
    found = Surface(replace(installation, boards=(replace(installation.boards[0], lanes=lanes),)))
    channels = np.random.default_rng(seed).integers(0, 256, 8000, np.uint8)
    frames = (each.for_wire(each.from_channels(channels)) for each in (surface, found))
    assert np.array_equal(*frames)


@pytest.mark.parametrize(
    "other", [{"leds": "3,7"}, {"leds": "6"}, {"leds": "5,5", "order": "GRBW"}]
)
def test_a_table_for_other_lanes_is_not_read_as_parts(other):
    lanes = make_installation(**other).lanes
    assert decode_parts(table_of(leds="5,5", group=2), lanes) == lanes


def test_a_build_holds_its_parts_and_the_largest_record_fits():
    parts = [{"leds": 1, "null": 1}] * 32
    settings = plan(
        make_installation(board=CARD, lanes=56, lane=[{"part": parts}] * 8)
    ).card_settings
    assert settings.part_table.summary.count == MAX_PARTS
    assert CardSettings.from_requests(settings.to_requests()) == settings
    assert len(encode_record(settings.to_requests())) <= MAX_RECORD_BYTES


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([{"leds": 1, "null": 1}] * 257, "257 parts, and a card holds 256"),
        ([{"leds": 1, "first_channel": 30_719}], "span 30721 channels, and the card takes 30720"),
        ([{"leds": 1, "first_channel": 999_999_999}], "first_channel counts from 1 at the card's"),
    ],
)
def test_a_build_refuses_parts_that_do_not_fit(parts, message):
    with pytest.raises(Error, match=message):
        plan(make_installation(board=CARD, lane=[{"part": parts}]))


def test_null_pixels_that_overflow_their_field_are_refused():
    lanes = [{"part": [{"leds": 1, key: 40_000}]} for key in ("end_null", "null")]
    with pytest.raises(Error, match="at most 65535 null pixels in a row"):
        plan(make_installation(board=CARD, lane=lanes))


def test_the_largest_cards_parts_and_settings_fit_a_saved_record():
    parts = [{"leds": 400, "reverse": True}, {"leds": 399, "null": 1}]
    installation = make_installation(board="colorlight_5a_75e", lane=[{"part": parts}] * 104)
    table = encode_parts(installation.lanes, MAX_PARTS, SDRAM_FRAME_BYTES)
    strips = tuple(lane.to_strip_fields(lane.chip.die_ma) for lane in installation.lanes)
    settings = CardSettings(0, strips, True, Settings(), NetworkSettings(), table)
    assert len(record := encode_record(settings.to_requests())) <= MAX_RECORD_BYTES
    assert CardSettings.from_requests(decode_record(record)) == settings
    assert (table.summary.leds, table.entries[-1].offset) == (83_200, 3 * (103 * 799 + 400))

"""Saving, loading and erasing a card's settings, judged by its replies, its flash and its pins."""

import random
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.device.card_settings import read_network, settings_in
from amaranth_ws2812.host.device.card_storage import CardStorage
from amaranth_ws2812.shared.protocol.datagrams import PORT, encode_datagrams
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command, ReplyKind, Result
from amaranth_ws2812.shared.protocol.saved_settings import (
    SAVE_BURST,
    CardSettings,
    encode_record,
    split_into_blocks,
)
from amaranth_ws2812.sim.checks.power_cuts import SETTINGS_AREA, PowerCutCampaign
from amaranth_ws2812.sim.checks.small_card import FIRST_UNIVERSE, LANES, small_card
from amaranth_ws2812.sim.virtual.card import VirtualCard
from amaranth_ws2812.sim.virtual.flash_chip import FlashChip
from amaranth_ws2812.sim.wires import packets as p
from amaranth_ws2812.sim.wires.senders import PUSH, ddp, sacn

from ...support import on_wire, random_pixels
from .rig import MS_NS, CardBench

pytestmark = pytest.mark.long

BUILT = small_card().card_settings
SLOT_0, SLOT_1 = 0x3E0000, 0x3F0000
SECOND_NS = 1000 * MS_NS


def brightness(value):
    return (Command.SET, 0, struct.pack("<I", value))


def network(**changes):
    return (Command.SET_NETWORK, 0, replace(BUILT.network, **changes).pack())


def record_by_the_manual(requests, version=1):
    """Return a complete record as docs/protocol.md describes it, without the project's encoder."""
    if not isinstance(requests, bytes):
        requests = b"".join(
            struct.pack("<HBBB", 3 + len(body), command, 0, argument) + body
            for command, argument, body in requests
        )
    checked = struct.pack("<BBH", version, 0, len(requests)) + requests
    return b"WS28" + checked + struct.pack("<I", zlib.crc32(checked))


def bench_with(record, at=SLOT_0, **options):
    flash = FlashChip(**options)
    flash.memory[at : at + len(record)] = list(record)
    return CardBench(flash)


def storage_of(bench):
    return CardStorage(bench.board.link)


def running(bench):
    """Return the settings that the card reports."""
    bench.board.read_state()
    wiring, light = bench.board.actual.wiring, bench.board.settings
    network = settings_in(read_network(bench.board))
    order = ORDER_CODES[wiring.order]
    return CardSettings(order, wiring.fields, wiring.sized, light, network, wiring.part_table)


def datagram(command, argument=0, body=b""):
    return encode_datagrams(command, 1, argument, body, 0)[0]


def test_saved_settings_apply_from_power_up_with_no_host():
    options = {"leds": "3,0,2", "order": "BGR", "reverse": True, "null": 1, "gamma": 2.2}
    bench, pixels = CardBench(**options, white_balance="1,0.5,0.8"), random_pixels(5)
    bench.ddp.send(ddp(pixels.tobytes(), flags=PUSH))
    (expected,) = bench.shown()
    changes = {"address": 0x0A010263, "start_channel": 7213, "first_universe": 30}
    changed = replace(BUILT.network, **changes, universe_size=6)
    storage_of(bench).save(replace(running(bench), network=changed).to_requests())

    bench = bench.after_power_cut("10.1.2.99")
    assert bench.first_frames == [bytes(len(expected))], "the saved lanes are turned off"
    bench.ddp.send(ddp(b"old", flags=PUSH), ddp(pixels.tobytes(), 7212, flags=PUSH))
    assert bench.shown() == [expected]
    codes = pixels.tobytes()
    bench.sacn.send(sacn(FIRST_UNIVERSE, b"old", 1))
    bench.sacn.send(*(sacn(30 + n, codes[6 * n : 6 * n + 6], 1) for n in range(3)))
    assert bench.shown() == [expected]
    assert (bench.status().ignored, storage_of(bench).status().refused) == (2, 0)


@pytest.mark.parametrize("slot", [SLOT_0, SLOT_1])
def test_a_record_in_format_1_is_loaded_and_read_back(slot):
    requests = [brightness(1234), network(name=0x41)]
    bench = bench_with(record_by_the_manual(requests), slot)
    assert (running(bench).light.brightness, running(bench).network.name) == (1234, 0x41)
    assert storage_of(bench).load() == requests and storage_of(bench).holds(requests)


def flipped(record, at):
    return record[:at] + bytes([record[at] ^ 1]) + record[at:][1:]


RECORD = record_by_the_manual([brightness(1234)])
UNUSABLE = {
    "no marker": (flipped(RECORD, 3), False),
    "a later version": (record_by_the_manual([brightness(1234)], version=2), True),
    "a wrong size": (flipped(RECORD, 6), True),
    "a wrong request": (flipped(RECORD, 13), True),
    "a wrong CRC": (flipped(RECORD, -1), True),
    "no requests": (record_by_the_manual([]), True),
    "too long": (record_by_the_manual([brightness(1234)] * 1820), True),
}


@pytest.mark.parametrize("name", UNUSABLE)
@pytest.mark.parametrize("slot", [SLOT_0, SLOT_1])
def test_an_unusable_record_leaves_the_builds_settings(name, slot):
    record, is_reported = UNUSABLE[name]
    status = storage_of(bench := bench_with(record, slot)).status()
    assert (running(bench), status.saved, status.unreadable) == (BUILT, 0, is_reported)
    storage_of(bench).save([brightness(5)])
    assert not storage_of(bench).status().unreadable


def test_a_record_of_the_largest_size_is_saved_and_loaded():
    requests = [(Command.REDRAW, 0, bytes(16384 - 12 - 5 - 9)), brightness(77)]
    assert len(encode_record(requests)) == 16384
    storage_of(bench := CardBench()).save(requests)
    assert running(bench.after_power_cut()).light.brightness == 77


LIGHTER_STRIPS = b"".join(replace(strip, weight=1).pack() for strip in BUILT.strips)
HARMFUL = {
    "a lighter die": [(Command.SET_STRIPS, BUILT.order, LIGHTER_STRIPS)],
    "too many LEDs": [(Command.SET_LANES, BUILT.order, struct.pack(f"<{LANES}H", *[999] * LANES))],
    "another build's lanes": [(Command.SET_LANES, BUILT.order, bytes(2))],
    "a multicast address": [network(address=0xEFFF0001)],
    "a frame": [(Command.FRAME, 0, b"abc")],
    "a read": [(Command.READ, ReplyKind.LANES, b"")],
    "a save": [(Command.SAVE_BLOCK, 0, bytes(64)), (Command.COMMIT, 0, b"")],
    "erasing": [(Command.FORGET, 0, b"")],
    "an unknown command": [(0xEE, 0, b"")],
}


@pytest.mark.parametrize("name", HARMFUL)
def test_a_saved_request_is_refused_as_a_hosts_would_be(name):
    bench = bench_with(record_by_the_manual([*HARMFUL[name], brightness(1234)]))
    assert (bench.first_frames, bench.native.take()) == (CardBench().first_frames, [])
    assert running(bench) == replace(BUILT, light=replace(BUILT.light, brightness=1234))
    status, flash = storage_of(bench).status(), bench.card.flash.state
    assert (status.saved, status.refused, flash.erases + flash.programs) == (1, 1, 0)
    storage_of(bench).save([brightness(5)])
    assert not storage_of(bench).status().refused


@pytest.mark.parametrize("steps", [0, BUILT.light.limit_steps + 1])
def test_a_saved_limit_cannot_lift_the_ceiling(steps):
    bench = bench_with(record_by_the_manual([(Command.SET, 3, struct.pack("<I", steps))]))
    assert running(bench).light.limit_steps == BUILT.light.limit_steps


@pytest.mark.parametrize("tail", [b"\7", b"\7\0", b"\7\0\xb4\0\0\1\0\0", b"\0\0", b"\1\0\xb6"])
def test_a_request_that_is_cut_short_does_not_affect_the_next(tail):
    bench = bench_with(record_by_the_manual(RECORD[8:-4] + tail))
    assert running(bench) == replace(BUILT, light=replace(BUILT.light, brightness=1234))


@pytest.mark.parametrize("status", [(0x1C, 0), (0x44, 0), (0x00, 0x42), (0x9C, 0x02)])
def test_protection_is_lifted_only_until_the_next_power_cut(status):
    bench = CardBench(FlashChip(status=status))
    storage_of(bench).save([brightness(9)])
    assert tuple(bench.card.flash.state.stored_status) == status
    assert running(bench.after_power_cut()).light.brightness == 9


@pytest.mark.parametrize("slot", [SLOT_0, SLOT_1])
def test_a_flash_that_stays_locked_is_reported_and_keeps_the_old_settings(slot):
    bench = bench_with(RECORD, slot, status=(0x1C, 0x01))
    with pytest.raises(Error, match=r"nothing was saved.*locked or faulty"):
        storage_of(bench).save([brightness(9)])
    assert storage_of(bench).load() == [brightness(1234)]


def test_only_a_complete_and_committed_upload_replaces_the_settings():
    bench = bench_with(RECORD, SLOT_1)
    link, storage = bench.board.link, storage_of(bench)
    first, second, third = split_into_blocks(encode_record([brightness(n) for n in range(1, 16)]))

    def request(*fields):
        storage.status()
        return link.request(*fields)

    def saved_brightness():
        storage.status()
        return running(bench.after_power_cut()).light.brightness

    blocks = [(1, second), (0, first[1:]), (0, first), (2, third), (1, second), (1, bytes(64))]
    assert [request(Command.SAVE_BLOCK, *block).name for block in blocks] == [
        *("INVALID", "INVALID", "OK", "INVALID", "OK", "OK")
    ]
    assert (request(Command.SAVE_BLOCK, 2, third), saved_brightness()) == (Result.OK, 1234)
    assert (request(Command.COMMIT), saved_brightness()) == (Result.OK, 15)
    assert (request(Command.COMMIT), saved_brightness()) == (Result.OK, 15)
    request(Command.SAVE_BLOCK, 0, first)
    assert (request(Command.COMMIT), saved_brightness()) == (Result.OK, 15)


def changed_bench():
    """Return a bench whose card started with saved settings that all differ from the build's."""
    bench = CardBench(leds="2,2", order="BRG", gamma=2, brightness=0.5, max_current=900, timeout=9)
    changed = replace(BUILT.network, start_channel=50, address=0x0A010263, name=0x41)
    storage_of(bench).save(replace(running(bench), network=changed).to_requests())
    return bench.after_power_cut("10.1.2.99")


def assert_as_built(bench):
    bench.card.run(0.7 * SECOND_NS)
    bench.follow("10.1.2.77")
    bench.shown()
    bench.ddp.send(ddp((pixels := random_pixels(1)).tobytes(), flags=PUSH))
    assert bench.shown() == [on_wire(pixels) + bytes(3)]
    assert running(bench) == BUILT and not storage_of(bench).status().saved
    assert running(bench.after_power_cut()) == BUILT


def test_forget_returns_to_the_builds_settings_at_once_and_turns_the_leds_off():
    bench = changed_bench()
    bench.ddp.send(ddp(b"\xff" * 12, 49, flags=PUSH))
    assert any(bench.shown()[0])
    bench.board.link.request_or_raise(Command.FORGET)
    assert bench.shown() == [bytes(12)]
    assert_as_built(bench)


def test_the_button_must_be_held_for_five_seconds_on_end():
    bench = changed_bench()
    for seconds in (2, 4.9, 5.2):
        assert storage_of(bench).status().saved
        bench.card.set_button(down=True)
        bench.card.run(seconds * SECOND_NS)
        bench.card.set_button(down=False)
        bench.card.run(1000)
    assert_as_built(bench)


def test_a_button_that_is_stuck_at_power_up_erases_nothing():
    flash = bench_with(RECORD).card.flash
    card = VirtualCard(small_card(), flash=FlashChip(flash.memory))
    card.set_button(down=True)
    card.run(5.5 * SECOND_NS)
    assert card.flash.state.programs == 0


def test_a_flood_of_saves_hardly_wears_the_flash_and_costs_no_frame():
    bench, rng = CardBench(leds="24x2"), random.Random(1)
    before = bench.card.flash.memory.copy()
    blocks = split_into_blocks(encode_record([brightness(7)] * 9))
    flood = [datagram(Command.SAVE_BLOCK, *each) for each in enumerate(blocks)]
    flood += [datagram(Command.COMMIT), datagram(Command.FETCH_BLOCK)]
    frames = [random_pixels(48, seed=seed) for seed in range(150)]
    for frame in frames:
        bench.ddp.send(ddp(frame.tobytes(), flags=PUSH))
        for _ in range(20):
            bench.native.send(rng.choice(flood))
            bench.card.run(15_000)
    assert bench.shown() == [on_wire(frame) for frame in frames]
    assert (bench.card.flash.state.erases, bench.status().overflowed) == (SAVE_BURST, 0)
    assert set(np.flatnonzero(before != bench.card.flash.memory)) < set(range(SLOT_0, 1 << 22))
    with pytest.raises(Error, match="allows 64 saves, and then one an hour"):
        storage_of(bench).save([brightness(8)])


def test_repeated_erasing_and_identical_saves_do_not_write_again():
    bench = CardBench()
    storage, flash = storage_of(bench), bench.card.flash.state
    for action in (lambda: storage.save([brightness(7)]), storage.forget):
        counts = set()
        for _ in range(3):
            action()
            storage.status()
            counts.add((flash.erases, flash.programs))
        assert len(counts) == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"address": 0x00010203},
        {"address": 0x7F000001},
        {"address": 0xE0000001},
        {"start_channel": 0},
        {"first_universe": 0},
        {"first_universe": 63999, "universes": 2},
        {"universes": 65},
        {"universe_size": 513},
    ],
    ids=str,
)
def test_invalid_network_settings_are_refused(changes):
    link = (bench := CardBench()).board.link
    assert link.request(*network(**changes)) == Result.INVALID
    assert link.request(Command.SET_NETWORK, 0, bytes(1) + BUILT.network.pack()) == Result.INVALID
    assert running(bench) == BUILT
    assert (
        link.request(*network(first_universe=63936, universes=64, universe_size=512)) == Result.OK
    )


def test_a_card_without_an_address_sends_its_name_to_dhcp_and_answers_find():
    bench = bench_with(record_by_the_manual([network(address=0, name=int.from_bytes(b"a" * 32))]))
    (discover,) = map(p.read_packet, bench.card.take_sent())
    assert bytes([12, 32]) + b"a" * 32 + b"\xff" in discover.payload
    computer = p.Host.at("192.168.7.7", "52:54:00:00:00:07")
    for command, kinds in ((Command.READ, []), (Command.FIND, [ReplyKind.NETWORK, 0])):
        request = datagram(command, ReplyKind.NETWORK)
        bench.card.send(p.udp_frame(computer, p.BROADCAST, (999, PORT), request))
        bench.card.run(100_000)
        replies = [*map(p.read_packet, bench.card.take_sent())]
        assert [reply.payload[0] for reply in replies] == kinds
    for reply in replies:
        assert (int(reply.source.address), reply.to, reply.ports) == (0, p.BROADCAST, (PORT, 999))


def test_the_card_shows_frames_and_saves_at_100_mbit():
    bench, pixels = CardBench(leds="24x40"), random_pixels(960)
    bench.card.gigabit = False
    bench.card.run(1000)
    bench.board.show(pixels)
    assert bench.shown() == [bench.wired(pixels)]
    storage_of(bench).save([brightness(3)])
    assert read_network(bench.board).megabits == 100


def test_after_any_power_cut_the_card_starts_with_the_old_settings_or_the_new(monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.sim.checks.power_cuts.CUTS_PER_SAVE", 40)
    monkeypatch.setattr("amaranth_ws2812.sim.checks.power_cuts.SLOW_SHARE", 0)
    result = PowerCutCampaign(seed=3).run(120)
    assert (result.failures, result.trials.total()) == ([], 120)
    assert {name.partition(":")[0] for name in result.trials} == {
        *("erase", "block", "new marker", "old marker")
    }
    assert SETTINGS_AREA.start == small_card().flash_offset

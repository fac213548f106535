"""Tests DHCP and IGMP, with the card's timers sped up."""

import random
from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from amaranth_ws2812.sim.wires import packets as p

from .dhcp_server import (
    ACK,
    DISCOVER,
    NAK,
    OFFER,
    REQUEST,
    bound_rig,
    exchange_udp,
    reconnect_and_lease,
    requesting_rig,
    server_reply,
)
from .rig import CARD, PC, SECOND_NS, Rig

pytestmark = pytest.mark.long

COOKIE = bytes([99, 130, 83, 99])
NOBODY = replace(CARD, address=IPv4Address(0))


def options_of(message):
    """Return a DHCP message's options, as a dict from code to bytes."""
    assert message.payload[236:240] == COOKIE
    options, rest = {}, message.payload[240:]
    while (rest := rest.lstrip(b"\0"))[0] != 255:
        options[rest[0]], rest = rest[2 : 2 + rest[1]], rest[2 + rest[1] :]
    return options


def message_types(messages):
    return [options_of(message)[53][0] for message in messages]


def test_an_offer_is_requested_and_then_used():
    rig, request = requesting_rig()
    assert (request.source, request.to, request.ports) == (NOBODY, p.BROADCAST, (68, 67))
    assert (request.payload[28:34], len(request.payload)) == (CARD.mac, 300)
    assert options_of(request) == {
        53: bytes([REQUEST]),
        50: CARD.address.packed,
        54: PC.address.packed,
        55: bytes([1, 51]),
        12: b"ws2812-c3d4e5",
    }
    assert rig.exchange(p.who_has(PC, CARD.address), p.who_has(PC, NOBODY.address)) == []
    rig.exchange(server_reply(request, ACK))
    (pong,) = rig.packets(p.ping_frame(PC, CARD, b"ping"), protocol=p.ICMP)
    assert pong.source == CARD


def test_discover_is_repeated_every_four_seconds():
    rig, _ = requesting_rig()
    assert message_types(exchange_udp(rig, seconds=12)) == [DISCOVER] * 3


@pytest.mark.parametrize("flip", [0, 4, 7, 28, 33, 236, 239])
def test_a_message_for_another_client_is_ignored(flip):
    rig, request = requesting_rig()
    exchange_udp(rig, server_reply(request, ACK, flip=flip), server_reply(request, ACK, lease=0))
    assert not rig.online
    exchange_udp(rig, server_reply(request, ACK))
    assert rig.online


def test_a_lease_is_renewed_at_half_time_and_lost_at_its_end():
    rig = bound_rig(lease=12)
    assert exchange_udp(rig, seconds=4.5) == []
    (renewal,) = exchange_udp(rig, seconds=1)
    assert (renewal.source, renewal.payload[12:16]) == (CARD, CARD.address.packed)
    assert message_types([renewal]) == [REQUEST] and not {50, 54} & set(options_of(renewal))
    assert (
        message_types(exchange_udp(rig, server_reply(renewal, ACK, lease=12, to=CARD), seconds=11))
        == [REQUEST] * 2
    )
    assert rig.online
    assert message_types(exchange_udp(rig, seconds=1.5)) == [DISCOVER]
    assert not rig.online


def test_a_nak_ends_the_lease():
    rig = bound_rig(lease=4)
    (renewal,) = exchange_udp(rig, seconds=2)
    exchange_udp(rig, server_reply(renewal, NAK))
    assert not rig.online
    assert message_types(exchange_udp(rig, seconds=4)) == [DISCOVER]


def test_a_pulled_cable_restarts_dhcp():
    rig = bound_rig()
    rig.take_sent()
    rig.link_up = False
    assert rig.exchange() == [] and not rig.online
    rig.link_up = True
    (discover,) = exchange_udp(rig)
    (request,) = exchange_udp(rig, server_reply(discover, OFFER))
    assert reported_universes(rig, server_reply(request, ACK)) == [255, 256, 257]


@pytest.mark.parametrize("seed", range(8))
def test_no_corrupted_message_keeps_the_card_from_a_lease(seed):
    rng, rig = random.Random(seed), Rig()
    (asked,) = exchange_udp(rig)
    for _ in range(28):  # within the rate limit
        message = bytearray(
            p.read_packet(server_reply(asked, rng.choice((OFFER, ACK, NAK)))).payload
        )
        for _ in range(rng.randrange(4)):
            message[rng.randrange(240, len(message))] = rng.choice((0, 1, 51, 53, 54, 255))
        size = rng.choice((rng.randrange(len(message)), len(message), 1472))
        payload = bytes(message + rng.randbytes(1472))[:size]
        asked = [asked, *exchange_udp(rig, p.udp_frame(PC, CARD, (67, 68), payload))][-1]
        assert message_types([asked])[0] in (DISCOVER, REQUEST)
    rig.link_up = False
    rig.run(1000)
    reconnect_and_lease(rig)
    assert rig.online


def reported_universes(rig, *frames, seconds=0.3):
    """Send `frames`, wait, and return the universes in the card's IGMP reports."""
    universes = []
    for report in rig.packets(*frames, protocol=p.IGMP, wait_ns=seconds * SECOND_NS):
        universes.append(int.from_bytes(report.payload[6:]))
        assert report.to == p.universe_group(universes[-1])
        assert (report.payload[0], report.payload[4:]) == (0x16, report.to.address.packed)
    return universes


def test_groups_are_joined_twice_and_whenever_asked():
    rig = bound_rig()
    assert reported_universes(rig, seconds=3) == [255, 256, 257] * 2
    hosts = p.multicast_group(IPv4Address("224.0.0.1"))
    query, report = (p.with_checksum(bytes([kind, 100]) + bytes(6), 2) for kind in (0x11, 0x16))
    for options in (b"", b"\x94\4\0\0"):
        assert reported_universes(rig, p.ip_frame(PC, hosts, p.IGMP, report, options=options)) == []
        assert reported_universes(rig, p.ip_frame(PC, hosts, p.IGMP, query, options=options)) == [
            255,
            256,
            257,
        ]
    rig.controls = 7000 << 2
    assert reported_universes(rig, seconds=1) == [255, 256, 257, 7000]
    assert reported_universes(rig, seconds=64) == [255, 256, 257, 7000]


def test_groups_are_joined_twice_after_a_pulled_cable_too():
    rig = bound_rig()
    reported_universes(rig, seconds=5)
    rig.link_up = False
    rig.exchange()
    rig.link_up = True
    (request,) = exchange_udp(rig, server_reply(*exchange_udp(rig), OFFER))
    assert reported_universes(rig, server_reply(request, ACK), seconds=3) == [255, 256, 257] * 2


def test_reports_stay_on_the_link_and_the_address_is_announced_once():
    rig, request = requesting_rig()
    assert rig.exchange(wait_ns=3 * SECOND_NS) == []
    announcement, *reports = rig.exchange(server_reply(request, ACK), wait_ns=4 * SECOND_NS)
    assert announcement == p.who_has(CARD, CARD.address).ljust(60, b"\0")
    assert [(report[22], report[34:38]) for report in reports] == [(1, b"\x94\4\0\0")] * 6


def rig_in_state(state):
    """Return a rig in the named DHCP state, and a message with its current transaction ID."""
    rig = Rig()
    (asked,) = exchange_udp(rig)
    if state != "selecting":
        (asked,) = exchange_udp(rig, server_reply(asked, OFFER))
    if state in ("bound", "renewing"):
        exchange_udp(rig, server_reply(asked, ACK, lease=6 if state == "renewing" else 1000))
        xid = (int.from_bytes(asked.payload[4:8]) ^ 1).to_bytes(4)
        asked = replace(asked, payload=asked.payload[:4] + xid + asked.payload[8:])
    if state == "renewing":
        (renewal,) = exchange_udp(rig, seconds=3)
        assert renewal.payload[:12] == asked.payload[:10] + bytes(2)
    assert asked.payload[:4] + asked.payload[10:12] == bytes([1, 1, 6, 0, 0x80, 0])
    return rig, asked


MESSAGES = {
    "offer": {"kind": OFFER},
    "offer of nothing": {"kind": OFFER, "address": 0},
    "ack": {"kind": ACK},
    "ack of nothing": {"kind": ACK, "address": 0},
    "ack for no time": {"kind": ACK, "lease": 0},
    "ack for another": {"kind": ACK, "to": replace(CARD, mac=PC.mac)},
    "ack from a client": {"kind": ACK, "ports": (68, 68)},
    "ack to a server": {"kind": ACK, "ports": (67, 67)},
    "nak": {"kind": NAK},
}
#: For each state, if the message is ignored: whether the card is online, what it sends at once, and
#: what it sends in the next four seconds.
UNCHANGED = {
    "selecting": (False, [], [DISCOVER]),
    "requesting": (False, [], [DISCOVER]),
    "bound": (True, [], []),
    "renewing": (True, [], [DISCOVER]),
}
TRANSITIONS = {
    ("selecting", "offer"): (False, [REQUEST], [DISCOVER]),
    ("requesting", "ack"): (True, [], []),
    ("renewing", "ack"): (True, [], []),
    ("renewing", "nak"): (False, [], [DISCOVER]),
}


@pytest.mark.parametrize("state", UNCHANGED)
def test_each_message_in_each_state(state):
    for name, fields in MESSAGES.items():
        rig, asked = rig_in_state(state)
        at_once = message_types(exchange_udp(rig, server_reply(asked, **fields)))
        outcome = rig.online, at_once, message_types(exchange_udp(rig, seconds=4))
        assert outcome == TRANSITIONS.get((state, name), UNCHANGED[state]), name


def test_a_corrupted_ack_or_an_ack_after_a_nak_grants_no_lease():
    rig, request = requesting_rig()
    ack = server_reply(request, ACK)
    exchange_udp(rig, ack[:-1] + b"!", ack[:23] + b"\6" + ack[24:])
    assert (rig.online, rig.bad_checks) == (False, 1)
    exchange_udp(rig, server_reply(request, NAK), ack)
    assert not rig.online


def test_nothing_of_one_message_is_left_for_the_next():
    rig, request = requesting_rig()
    head = p.read_packet(server_reply(request, ACK)).payload[:240]
    kind, lease = bytes([53, 1, ACK]), bytes([51, 4, 0, 0, 9, 9])
    for options in (lease, kind, lease, b"", kind + b"\xff\0" + lease, kind + lease[:-1]):
        exchange_udp(rig, p.udp_frame(PC, CARD, (67, 68), head + options), seconds=0.15)
        assert not rig.online
    exchange_udp(
        rig, p.udp_frame(PC, CARD, (67, 68), head + bytes([43, 255, *[255] * 255]) + kind + lease)
    )
    assert rig.online

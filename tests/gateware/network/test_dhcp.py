"""Tests the DHCP client against RFC 2131, with the card's timers sped up."""

import itertools
import random
from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from amaranth_ws2812.sim.wires import packets as p

from .dhcp_server import (
    ACK,
    COOKIE,
    DISCOVER,
    NAK,
    OFFER,
    OTHER_SERVER,
    REQUEST,
    bound_rig,
    exchange_udp,
    option,
    options_of,
    requesting_rig,
    server_reply,
)
from .rig import CARD, FIXED, NAME, NAMED, PC, SECOND_NS, Rig

pytestmark = pytest.mark.long

NOBODY = replace(CARD, address=IPv4Address(0))
ELSEWHERE = IPv4Address("10.1.2.200")


def kind_of(message):
    """Return the state that sends such a message, by RFC 2131's table 4."""
    options, ciaddr = options_of(message), message.payload[12:16]
    assert ciaddr == message.source.address.packed
    assert message.payload[:4] == bytes([1, 1, 6, 0]) and len(message.payload) >= 300
    assert message.payload[10:12] == (bytes(2) if any(ciaddr) else b"\x80\0")
    if options[53][0] == DISCOVER:
        assert (message.to, 54 in options, any(ciaddr)) == (p.BROADCAST, False, False)
        return "discover"
    assert options[53][0] == REQUEST
    return {
        (False, True, True, False): "select",
        (False, False, True, False): "reboot",
        (True, False, False, True): "renew",
        (False, False, False, True): "rebind",
    }[message.to != p.BROADCAST, 54 in options, 50 in options, any(ciaddr)]


def kinds(messages):
    return [*map(kind_of, messages)]


def secs_of(message):
    return int.from_bytes(message.payload[8:10])


def test_an_offer_is_requested_and_then_used():
    rig, request = requesting_rig()
    assert (request.source, request.to, request.ports) == (NOBODY, p.BROADCAST, (68, 67))
    assert (request.payload[28:34], kind_of(request)) == (CARD.mac, "select")
    assert options_of(request) == {
        53: bytes([REQUEST]),
        50: CARD.address.packed,
        54: PC.address.packed,
        55: bytes([1, 51, 58, 59]),
        12: b"ws2812-c3d4e5",
    }
    assert rig.exchange(p.who_has(PC, CARD.address), p.who_has(PC, NOBODY.address)) == []
    rig.exchange(server_reply(request, ACK))
    (pong,) = rig.packets(p.ping_frame(PC, CARD, b"ping"), protocol=p.ICMP)
    assert pong.source == CARD


def test_the_cards_name_is_its_host_name():
    rig = Rig()
    rig.controls = NAMED
    (discover,) = exchange_udp(rig)
    assert options_of(discover)[12] == NAME


def test_discover_backs_off_with_jitter_and_reports_its_age():
    times, messages = zip(*Rig().timeline(seconds=260, protocol=p.UDP), strict=True)
    waits = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert waits == pytest.approx([4, 8, 16, 32, 64, 64, 64], abs=1)
    assert len({round(wait, 1) for wait in waits[4:]}) > 1
    assert [*map(secs_of, messages)] == pytest.approx(times, abs=1.2)
    assert {(kind_of(each), each.payload[4:8]) for each in messages} == {
        ("discover", messages[0].payload[4:8])
    }


def test_a_request_repeats_the_discovers_age_and_is_sent_twice():
    rig = Rig()
    *_, (_, discover) = rig.timeline(seconds=14, protocol=p.UDP)
    times, messages = zip(
        *rig.timeline(server_reply(discover, OFFER), seconds=14.5, protocol=p.UDP), strict=True
    )
    assert kinds(messages) == ["select", "select", "discover"]
    assert times == pytest.approx([0, 4, 12], abs=2)
    assert [*map(secs_of, messages)] == [secs_of(discover), secs_of(discover), 0] != [0, 0, 0]
    same_transaction = [each.payload[4:8] == discover.payload[4:8] for each in messages]
    assert same_transaction == [True, True, False]


@pytest.mark.parametrize("flip", [0, 4, 7, 28, 33, 236, 239])
def test_a_message_for_another_client_is_ignored(flip):
    rig, request = requesting_rig()
    exchange_udp(rig, server_reply(request, ACK, flip=flip), server_reply(request, ACK, lease=0))
    assert not rig.online
    exchange_udp(rig, server_reply(request, ACK))
    assert rig.online


def test_a_lease_is_renewed_by_unicast_then_by_broadcast_and_lost_at_its_end():
    rig = bound_rig(lease=800)
    times, messages = zip(*rig.timeline(seconds=798, protocol=p.UDP), strict=True)
    # Each wait is half of the time until T2 (700 s) or the end, but at least a minute.
    assert times == pytest.approx([400, 550, 625, 685, 700, 760], abs=4)
    assert kinds(messages) == ["renew"] * 4 + ["rebind"] * 2
    assert {each.to for each in messages[:4]} == {PC} and rig.times_offline == 0
    (discover,) = exchange_udp(rig, seconds=2.5)
    assert (kind_of(discover), options_of(discover)[50]) == ("discover", CARD.address.packed)
    assert not rig.online


@pytest.mark.parametrize(
    ("t1", "t2", "expected"), [(3, 9, [3, 9]), (3, 0, [3, 14]), (16, 17, [8, 14]), (0, 9, [8, 9])]
)
def test_the_servers_renewal_times_hold_if_they_are_within_the_lease(t1, t2, expected):
    rig = bound_rig(lease=16, more=option(58, t1) + option(59, t2))
    times, messages = zip(*rig.timeline(seconds=14.9, protocol=p.UDP), strict=True)
    assert (kinds(messages), times) == (["renew", "rebind"], pytest.approx(expected, abs=1))


def test_a_renewal_goes_to_the_server_through_the_router_that_relayed_its_ack():
    rig, request = requesting_rig()
    ack = server_reply(request, ACK, lease=8)
    (renewal,) = exchange_udp(rig, ack[:6] + OTHER_SERVER.mac + ack[12:], seconds=5.5)
    assert renewal.to == replace(PC, mac=OTHER_SERVER.mac)


def test_the_server_that_rebinds_a_lease_is_the_next_to_renew_it():
    rig, rebind = rig_in_state("rebind")
    ack = server_reply(rebind, ACK, lease=8, server=OTHER_SERVER)
    (renewal,) = exchange_udp(rig, ack, seconds=5.5)
    assert (renewal.to, rig.times_offline) == (OTHER_SERVER, 0)


@pytest.mark.parametrize("lease", [1, 2])
def test_a_very_short_lease_is_not_renewed_in_a_loop(lease):
    rig, request = requesting_rig()
    asked = [request]
    for _ in range(30):
        asked += exchange_udp(rig, server_reply(asked[-1], ACK, lease=lease), seconds=0.1)
    assert len(asked) < 12


def test_a_short_loss_of_the_link_changes_nothing():
    rig = bound_rig()
    rig.exchange(wait_ns=4 * SECOND_NS)
    rig.replug(seconds=0.15)
    assert (rig.exchange(wait_ns=3 * SECOND_NS), rig.times_offline) == ([], 0)


@pytest.mark.parametrize(
    ("answers", "then", "online"),
    [
        ([(NAK, OTHER_SERVER), (ACK, PC)], [], True),
        ([], ["reboot"], True),
        ([(OFFER, OTHER_SERVER)], ["reboot"], True),
        ([(NAK, OTHER_SERVER)], ["reboot", "discover"], False),
        ([(NAK, PC)], ["discover", "discover"], False),
    ],
    ids=["confirmed", "no server", "a stray offer", "another network", "refused"],
)
def test_after_a_pulled_cable_the_card_asks_for_its_old_address(answers, then, online):
    rig, reboot = rig_in_state("reboot")
    assert options_of(reboot)[50] == CARD.address.packed and rig.online
    replies = (server_reply(reboot, kind, server=server) for kind, server in answers)
    assert (kinds(exchange_udp(rig, *replies, seconds=14)), rig.online) == (then, online)


def test_a_lease_runs_out_while_the_cable_is_unplugged():
    rig = bound_rig(lease=5)
    rig.replug(seconds=6)
    assert (kinds(exchange_udp(rig)), rig.online) == (["discover"], False)


def test_a_fixed_address_needs_no_dhcp_and_a_change_takes_half_a_second():
    rig = Rig()
    rig.controls = FIXED
    assert exchange_udp(rig, seconds=9) == [] and rig.online
    rig.controls = 0
    assert exchange_udp(rig, seconds=0.45) == [] and rig.online
    (discover,) = exchange_udp(rig)
    (request,) = exchange_udp(rig, server_reply(discover, OFFER, address=ELSEWHERE))
    rig.exchange(server_reply(request, ACK, address=ELSEWHERE, lease=8))
    rig.controls = FIXED
    sent = rig.exchange(wait_ns=9 * SECOND_NS)
    assert sent.count(p.who_has(CARD, CARD.address).ljust(60, b"\0")) == 2
    assert not any(each and each.protocol == p.UDP for each in map(p.read_packet, sent))


@pytest.mark.parametrize("seed", range(8))
def test_no_corrupted_message_keeps_the_card_from_a_lease(seed):
    rng, rig = random.Random(seed), Rig()
    (asked,) = exchange_udp(rig)
    for _ in range(28):  # within the rate limit
        message = bytearray(
            p.read_packet(server_reply(asked, rng.choice((OFFER, ACK, NAK)))).payload
        )
        for _ in range(rng.randrange(4)):
            message[rng.randrange(240, len(message))] = rng.choice((0, 1, 51, 52, 53, 54, 255))
        size = rng.choice((rng.randrange(len(message)), len(message), 1472))
        payload = bytes(message + rng.randbytes(1472))[:size]
        asked = [asked, *exchange_udp(rig, p.udp_frame(PC, CARD, (67, 68), payload))][-1]
        assert kind_of(asked)
    rig.replug()
    replies = []
    for _ in range(60):  # as an authoritative server does
        asked = exchange_udp(rig, *replies)
        replies = [server_reply(x, OFFER if kind_of(x) == "discover" else ACK) for x in asked]
    (pong,) = rig.packets(p.ping_frame(PC, CARD, b"ping"), protocol=p.ICMP)
    assert pong.source == CARD


def rig_in_state(state):
    """Return a rig in the state that `kind_of` names or in "bound", and its last message."""
    rig = Rig()
    (asked,) = exchange_udp(rig)
    if state != "discover":
        (asked,) = exchange_udp(rig, server_reply(asked, OFFER))
    if state not in ("discover", "select"):
        times = {"renew": option(58, 2), "rebind": option(58, 1) + option(59, 2)}.get(state, b"")
        ack = server_reply(asked, ACK, more=times)
        asked = [asked, *exchange_udp(rig, ack, seconds=3.5)][-1]
    if state == "reboot":
        rig.replug()
        (asked,) = exchange_udp(rig)
    assert kind_of(asked) == ("select" if state == "bound" else state)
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
    "another server's ack": {"kind": ACK, "server": OTHER_SERVER},
    "another server's nak": {"kind": NAK, "server": OTHER_SERVER},
}
#: For each state, if the message is ignored: whether the card is online, what it sends at once, and
#: what it sends in the next five seconds.
UNCHANGED = {
    "discover": (False, [], ["discover"]),
    "select": (False, [], ["select"]),
    "bound": (True, [], []),
    "renew": (True, [], []),
    "rebind": (True, [], []),
    "reboot": (True, [], ["reboot"]),
}
#: An ACK in these tests is for a lease that is due for renewal after two seconds.
GRANTED, REFUSED = (True, [], ["renew"]), (False, [], ["discover"])
TRANSITIONS = {
    ("discover", "offer"): (False, ["select"], ["select"]),
    **{(state, "ack"): GRANTED for state in ("select", "renew", "rebind", "reboot")},
    **{(state, "nak"): REFUSED for state in ("select", "renew", "rebind", "reboot")},
    ("rebind", "another server's ack"): GRANTED,
}


@pytest.mark.parametrize("state", UNCHANGED)
def test_each_message_in_each_state(state):
    for name, fields in MESSAGES.items():
        rig, asked = rig_in_state(state)
        at_once = kinds(exchange_udp(rig, server_reply(asked, **fields, more=option(58, 2))))
        outcome = rig.online, at_once, kinds(exchange_udp(rig, seconds=5))
        assert outcome == TRANSITIONS.get((state, name), UNCHANGED[state]), name


@pytest.mark.parametrize("overload", range(4))
@pytest.mark.parametrize("place", ["sname", "file", "both"])
def test_options_in_the_sname_and_file_fields_count_only_if_overloaded(place, overload):
    rig, request = requesting_rig()
    kind, lease = option(53, bytes([ACK])), option(51, 1000)
    # A field that holds no options has a name, which would swallow the next field as an option.
    name = b"3\xf0 boots.example"
    sname, file, bits = {
        "sname": (kind + lease + b"\xff", name, 2),
        "file": (name, (lease + kind + b"\xff").rjust(128, b"\0"), 1),
        "both": ((lease + b"\xff").rjust(64, b"\0"), kind + b"\xff", 3),
    }[place]
    head = p.read_packet(server_reply(request, ACK)).payload[:44]
    options = option(52, bytes([overload])) if overload else b""
    payload = head + sname.ljust(64, b"\0") + file.ljust(128, b"\0") + COOKIE + options + b"\xff"
    exchange_udp(rig, p.udp_frame(PC, CARD, (67, 68), payload))
    assert rig.online == (overload & bits == bits)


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

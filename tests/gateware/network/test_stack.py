"""Tests the network stack as a whole, from GMII to datagrams and back."""

import random
from dataclasses import replace
from ipaddress import IPv4Address

import numpy as np
import pytest

from amaranth_ws2812.gateware.design.network import MAX_REPLIES_PER_SECOND, MAX_REPLY_BURST
from amaranth_ws2812.sim.wires import gmii
from amaranth_ws2812.sim.wires import packets as p

from .dhcp_server import bound_rig
from .rig import ANSWERING, CARD, FIXED, NO_MAC, PC, PORTS, SECOND_NS, STALLED, Datagram

pytestmark = pytest.mark.long

WHO_HAS = p.who_has(PC, CARD.address)
IS_AT = p.arp_frame(CARD, PC.mac, 2, PC).ljust(60, b"\0")
ANNOUNCEMENT = p.who_has(CARD, CARD.address).ljust(60, b"\0")
ELSEWHERE = IPv4Address("10.1.2.78")


@pytest.fixture
def rig():
    """A rig whose card is online and has sent its initial announcements."""
    rig = bound_rig()
    assert rig.exchange(wait_ns=3 * SECOND_NS)[0] == ANNOUNCEMENT
    return rig


def datagram(payload=b"pixels", to=CARD, port=4048, source=PC):
    """Return the Ethernet frame of a UDP datagram, by default from the PC to the card."""
    return p.udp_frame(source, to, (50000, port), payload)


def with_bytes_replaced(frame, at, *values):
    """Return `frame` with `values` written at offset `at`, and its IP checksum corrected."""
    frame = frame[:at] + bytes(values) + frame[at + len(values) :]
    return frame[:14] + p.with_checksum(frame[14:34], 10) + frame[34:]


def tagged(frame, control):
    """Return `frame` with a VLAN tag. `control` holds the priority, above the VLAN's 12 bits."""
    return frame[:12] + b"\x81\0" + control.to_bytes(2) + frame[12:]


def test_arp_is_answered_for_the_cards_address_only(rig):
    others = [p.who_has(PC, ELSEWHERE), p.arp_frame(PC, CARD.mac, 2, CARD)]
    assert rig.exchange(*others, WHO_HAS, CARD.mac + WHO_HAS[6:]) == [IS_AT] * 2


@pytest.mark.parametrize("size", [0, 1, 2, 3, 4, 17, 18, 19, 56, 1471, 1472])
def test_ping_is_echoed(rig, size):
    echo = random.Random(size).randbytes(4 + size)
    (pong,) = rig.packets(p.ping_frame(PC, CARD, echo), protocol=p.ICMP)
    assert (pong.source, pong.to, pong.payload[:2], pong.payload[4:]) == (CARD, PC, bytes(2), echo)


def test_datagrams_of_any_length_keep_up_with_the_wire(rig):
    rng = random.Random(1)
    sizes = [*range(1, 40), *[1472] * 12, *[1] * 100, *(rng.randint(1, 1472) for _ in range(40))]
    sent = [Datagram(rng.choice(PORTS), rng.randbytes(size)) for size in sizes]
    for each in sent:  # with the short gap and preamble that PHYs may leave
        frame = datagram(each.payload, port=each.port).ljust(60, b"\xaa")
        rig.sender.send(gmii.symbols(frame)[1:], gap=8)
    assert rig.exchange() == []
    assert (rig.datagrams, rig.bad_checks, rig.overflows) == (sent, 0, 0)


@pytest.mark.parametrize("control", [0, 0xF000])
def test_a_tag_with_only_a_priority_changes_nothing(rig, control):
    payloads = [bytes(range(1, size)) for size in range(2, 22)] + [bytes(1472)]
    frames = [each for x in payloads for each in (tagged(datagram(x), control), datagram(x))]
    assert rig.exchange(*frames, tagged(WHO_HAS, control)) == [IS_AT]
    assert [each.payload for each in rig.datagrams] == [x for x in payloads for _ in range(2)]
    assert rig.bad_checks == 0


def test_at_100_mbit_noise_between_frames_harms_neither(rig):
    rig.gigabit = False
    rig.run(1000)
    line = gmii.to_nibbles(gmii.symbols(datagram()))
    for gap in range(3, 13):
        rig.sender.send(line, gap)
        for burst in (2, 4, 10, 18):
            rig.sender.send(line[14 : 14 + burst], gap)
    assert rig.exchange() == []
    assert rig.datagrams == [Datagram(4048, b"pixels")] * 10


def test_the_stack_follows_changes_of_speed(rig):
    rng = random.Random(4)
    rig.controls = ANSWERING
    for gigabit in (False, True, False):
        rig.gigabit, rig.datagrams = gigabit, []
        rig.run(1000)
        sizes = [1, 18, 19, 20, 21, 1472]  # the replies queue up, and so test the inter-frame gap
        echo, payloads = rng.randbytes(1476), [rng.randbytes(size) for size in sizes]
        frames = [p.ping_frame(PC, CARD, echo), *map(datagram, payloads)]
        pong, *replies = map(p.read_packet, rig.exchange(*frames, wait_ns=300_000))
        assert (pong.payload[4:], [len(each.payload) for each in replies]) == (echo, sizes)
        assert [each.payload for each in rig.datagrams] == payloads


def test_at_100_mbit_any_preamble_and_gap_will_do_and_errors_are_noticed(rig):
    rig.gigabit = False
    rig.run(1000)
    line = gmii.to_nibbles(gmii.symbols(datagram()))
    for lost_nibbles in range(15):
        rig.sender.send(line[lost_nibbles:], gap=12 + lost_nibbles // 2)
    rig.sender.send(np.append(line, line[-1:]), gap=24)  # a dribble nibble
    for at in (40, 41, -1):
        flagged = line.copy()
        flagged[at] |= gmii.ERROR
        rig.sender.send(flagged, gap=24)
    assert rig.exchange() == []
    assert (rig.datagrams, rig.bad_checks) == ([Datagram(4048, b"pixels")] * 16, 3)


def test_groups_and_broadcasts_are_told_apart(rig):
    subnets = [replace(p.BROADCAST, address=IPv4Address(a)) for a in ("10.1.2.127", "10.1.255.255")]
    rig.exchange(*(datagram(to=to) for to in (p.universe_group(7), p.BROADCAST, *subnets)))
    assert [(d.multicast, d.broadcast) for d in rig.datagrams] == [(1, 0), *[(0, 1)] * 3]


def test_a_datagram_needs_no_checksum(rig):
    rig.exchange(with_bytes_replaced(datagram(), 40, 0, 0))
    assert rig.datagrams == [Datagram(4048, b"pixels")]


BODY = p.udp_body(PC, CARD, (50000, 4048), b"pixels")
IGNORED = {
    "another MAC": datagram(to=replace(CARD, mac=CARD.mac[:5] + b"\0")),
    "another address": datagram(to=replace(CARD, address=ELSEWHERE)),
    "another subnet": datagram(to=replace(p.BROADCAST, address=IPv4Address("10.1.4.255"))),
    "another group": datagram(to=p.multicast_group(IPv4Address("239.254.0.1"))),
    "another port": datagram(port=4049),
    "another protocol": with_bytes_replaced(datagram(), 23, 6),
    "another version": with_bytes_replaced(datagram(), 14, 0x65),
    "from a group's MAC": datagram(source=replace(PC, mac=p.BROADCAST.mac)),
    "from a group": datagram(source=replace(PC, address=p.BROADCAST.address)),
    "empty": datagram(b""),
    "first fragment": p.ip_frame(PC, CARD, p.UDP, BODY, fragment=0x2000),
    "last fragment": p.ip_frame(PC, CARD, p.UDP, BODY, fragment=1),
    "options": p.ip_frame(PC, CARD, p.UDP, BODY, options=b"\1\1\1\0"),
    "lengths differ": p.ip_frame(PC, CARD, p.UDP, BODY + bytes(2)),
    "VLAN 5": tagged(datagram(), 5),
    "VLAN 2048": tagged(datagram(), 2048),
    "two tags": tagged(tagged(datagram(), 0), 0),
    "another's jumbo": datagram(bytes(8000), port=9),
    "broadcast ping": p.ping_frame(PC, p.BROADCAST, b"ping"),
    "pong": p.ip_frame(PC, CARD, p.ICMP, p.with_checksum(bytes(4) + b"pong", 2)),
    "DHCP": p.udp_frame(PC, CARD, (67, 68), bytes(300)),
}


def _with_flipped_symbol(at, flip):
    """Return a datagram's GMII symbols, with the bits `flip` inverted in symbol `at`."""
    line = gmii.symbols(datagram())
    line[at] ^= flip
    return line


CORRUPTED = {
    "FCS": _with_flipped_symbol(-1, 0x80),
    "padding": _with_flipped_symbol(-6, 1),
    "the PHY's error": _with_flipped_symbol(30, gmii.ERROR),
    "runt": gmii.symbols(datagram(), shortest=59),
    "tagged runt": gmii.symbols(tagged(datagram(), 0), shortest=59),
    "stub": gmii.symbols(datagram())[:8],
    "IP's sum": gmii.symbols(datagram()[:22] + b"\1" + datagram()[23:]),
    "UDP's sum": gmii.symbols(datagram()[:-1] + b"!"),
    "ICMP's sum": gmii.symbols(p.ping_frame(PC, CARD, b"ping")[:-1] + b"!"),
    "cut short": gmii.symbols(with_bytes_replaced(datagram(bytes(100)), 40, 0, 0)[:-1]),
    "a byte too long": gmii.symbols(datagram(bytes(1473))),
    "jumbo": gmii.symbols(datagram(bytes(8972))),
}


@pytest.mark.parametrize("name", [*IGNORED, *CORRUPTED])
def test_only_valid_datagrams_for_the_card_are_delivered(rig, name):
    rig.send(datagram(b"before"))
    rig.sender.send(CORRUPTED[name] if name in CORRUPTED else gmii.symbols(IGNORED[name]))
    assert rig.exchange(datagram(b"after"), WHO_HAS) == [IS_AT]
    assert [each.payload for each in rig.datagrams] == [b"before", b"after"]
    assert (rig.bad_checks, rig.overflows) == (name in CORRUPTED, 0)


def test_a_datagram_that_does_not_fit_is_dropped_entirely_and_counted(rig):
    payloads = [bytes([n]) * 1400 for n in range(5)] + [b"small"]
    rig.controls = STALLED
    assert rig.exchange(*map(datagram, payloads), WHO_HAS) == [IS_AT]
    rig.controls = 0
    rig.exchange()
    assert [each.payload for each in rig.datagrams] == [*payloads[:2], b"small"]
    assert rig.overflows == 3


@pytest.mark.parametrize("size", [1, 17, 18, 19, 20, 21, 1472])
def test_a_reply_goes_to_the_sender(rig, size):
    rig.controls = ANSWERING
    far = p.Host.at("192.168.200.9", "00:11:22:33:44:55")
    asked = [datagram(bytes(size), port=28120), datagram(b"?", p.BROADCAST, source=far)]
    assert rig.packets(*asked, protocol=p.UDP) == [
        p.IpPacket(CARD, PC, p.UDP, (28120, 50000), bytes(n % 256 for n in range(size, 0, -1))),
        p.IpPacket(CARD, far, p.UDP, (4048, 50000), b"\1"),
    ]


def test_a_checksum_of_zero_is_sent_as_ones(rig):
    rig.controls = ANSWERING
    port = int.from_bytes(p.udp_body(CARD, PC, (4048, 0), b"\1")[6:8])
    (reply,) = rig.exchange(p.udp_frame(PC, CARD, (port, 4048), b"?"))
    assert reply[40:42] == b"\xff\xff"


@pytest.mark.parametrize(
    "flood", [p.ping_frame(PC, CARD, b"ping"), datagram()], ids=["ping", "UDP"]
)
def test_a_flood_is_answered_at_the_top_rate_and_arp_still_is(rig, flood):
    rig.controls = ANSWERING
    started_ns = rig.now_ns
    sent = rig.exchange(*[flood] * 1400, WHO_HAS, *[flood] * 100, wait_ns=0)
    earned = (rig.now_ns - started_ns) * MAX_REPLIES_PER_SECOND / 1e9
    assert sent.count(IS_AT) == 1
    assert abs(len(sent) - 1 - MAX_REPLY_BURST - earned) <= 1


@pytest.mark.parametrize("after_ns", [300, 1400, 3200, 3500])
def test_a_cable_pulled_in_mid_frame_costs_only_that_frame(rig, after_ns):
    rig.send(p.ping_frame(PC, CARD, b"ping"), datagram(bytes(400)))
    rig.run(after_ns)
    rig.replug()
    assert not rig.online
    rig.run(5 * SECOND_NS)
    rig.listener.malformed.clear()  # frames that the disconnection cut short
    rig.take_sent()
    assert rig.exchange(datagram(), WHO_HAS) == [IS_AT]
    assert rig.datagrams == [Datagram(4048, b"pixels")]


def test_a_consumer_that_stalls_at_random_gets_complete_datagrams_in_order(rig):
    rng = random.Random(2)
    payloads = [rng.randbytes(rng.choice((2, 5, 9, 30, 200))) for _ in range(600)]
    rig.send(*map(datagram, payloads))
    while rig.sender.backlog:
        rig.controls = rng.choice((0, STALLED))
        rig.run(rng.choice((20, 50, 300, 1000, 30_000 * rig.controls)))
    rig.controls = 0
    rig.exchange()
    remaining = iter(payloads)
    assert all(each.payload in remaining for each in rig.datagrams)
    assert 0 < rig.overflows == len(payloads) - len(rig.datagrams)


def test_answers_of_all_kinds_take_turns(rig):
    rng, asked, echoes = random.Random(3), [], []
    rig.controls = ANSWERING | 7000 << 2
    for size in range(1, 25):
        echoes.append(rng.randbytes(3 + size))
        asked += [WHO_HAS, p.ping_frame(PC, CARD, echoes[-1]), datagram(bytes(size))]
    sent = [frame for at in range(0, 72, 9) for frame in rig.exchange(*asked[at:][:9])]
    packets = list(filter(None, map(p.read_packet, sent)))
    assert sent.count(IS_AT) == 24 == len(sent) - len(packets)
    assert [x.payload[4:] for x in packets if x.protocol == p.ICMP] == echoes
    assert [len(x.payload) for x in packets if x.protocol == p.UDP] == [*range(1, 25)]
    assert sum(x.protocol == p.IGMP for x in packets) == 2 * 4


def test_idle_time_saves_up_no_more_than_one_burst_of_replies(rig):
    rig.run(3.2e9 / MAX_REPLIES_PER_SECOND)
    assert rig.exchange(*[WHO_HAS] * 40, wait_ns=150_000) == [IS_AT] * MAX_REPLY_BURST


def test_a_reply_is_discarded_while_the_card_has_no_address(rig):
    rig.controls = STALLED
    rig.exchange(datagram(), datagram())
    rig.controls = NO_MAC | STALLED
    rig.exchange()
    rig.controls = NO_MAC | ANSWERING
    assert rig.exchange(wait_ns=5 * SECOND_NS) == []
    assert len(rig.datagrams) == 2 and not rig.online
    rig.controls = FIXED | ANSWERING
    (reply,) = rig.packets(protocol=p.UDP) + rig.packets(datagram(b"?"), protocol=p.UDP)
    assert reply.payload == b"\1"

"""Changes each header byte of each kind of frame, and compares the outcome with a model."""

from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from amaranth_ws2812.sim.wires import gmii
from amaranth_ws2812.sim.wires import packets as p

from .dhcp_server import bound_rig
from .rig import CARD, NO_MAC, PC, PORTS, SECOND_NS, Rig

pytestmark = pytest.mark.long

ALL_HOSTS = p.multicast_group(IPv4Address("224.0.0.1"))
QUERY, ALERT = p.with_checksum(b"\x11\x01" + bytes(6), 2), b"\x94\4\0\0"
BROADCASTS = {IPv4Address(int(CARD.address) | (1 << tail) - 1) for tail in range(33)}


def sample_frames(card):
    """Return one valid frame of each kind that `card` should accept, by name."""
    subnet = replace(p.BROADCAST, address=IPv4Address("10.1.2.255"))
    echo = p.ping_frame(PC, card, b"ping pong")
    return {
        "datagram": p.udp_frame(PC, card, (67, 4048), b"pixels"),
        "broadcast": p.udp_frame(PC, subnet, (9, 28120), b"?"),
        "multicast": p.udp_frame(PC, p.universe_group(256), (9, 5568), bytes(range(21))),
        "who has": p.who_has(PC, card.address),
        "who has, to us": card.mac + p.who_has(PC, card.address)[6:],
        "ping": echo,
        "ping with an option": p.ip_frame(PC, card, p.ICMP, echo[34:], options=ALERT),
        "query": p.ip_frame(PC, ALL_HOSTS, p.IGMP, QUERY),
        "query of a group": p.ip_frame(PC, p.universe_group(256), p.IGMP, QUERY, options=ALERT),
    }


def split_packet(frame):
    """Return a frame's IP header, its IP payload, and its pseudo-header if it is UDP."""
    inner = 38 if frame[14] == 0x46 else 34
    body = frame[inner : 14 + int.from_bytes(frame[16:18])]
    pseudo_header = frame[26:34] + bytes([0, p.UDP]) + len(body).to_bytes(2)
    return frame[14:inner], body, pseudo_header if frame[23] == p.UDP else b""


def with_correct_checksums(frame):
    """Return `frame` with its IP and transport checksums recomputed."""
    header, body, pseudo = split_packet(frame)
    if len(body) >= 8:
        body = p.with_checksum(pseudo + body, 18 if pseudo else 2)[len(pseudo) :]
    start = frame[:14] + p.with_checksum(header, 10) + body
    return start + frame[len(start) :]


def expected_outcome(frame):
    """Return what the card should do with `frame`, as a list of names such as "pong"."""
    mac, to, length = frame[:6], IPv4Address(frame[30:34]), int.from_bytes(frame[16:18])
    if frame[6] & 1:
        return []
    if frame[12:22] == p.who_has(PC, to)[12:22] and frame[38:42] == CARD.address.packed:
        return ["is at"] if mac in (CARD.mac, p.BROADCAST.mac) else []
    if frame[12:14] != p.IPV4 or int.from_bytes(frame[20:22]) & 0x3FFF or frame[26] >= 224:
        return []
    to_card, to_all = p.Host(mac, to) == CARD, mac == p.BROADCAST.mac and to in BROADCASTS
    to_group = mac[:3] == ALL_HOSTS.mac[:3]
    to_sacn = to_group and to.packed[:2] == b"\xef\xff"
    kind, (header, body, pseudo) = (frame[14], frame[23]), split_packet(frame)
    port, udp_length = int.from_bytes(frame[36:38]), int.from_bytes(frame[38:40])
    if kind == (0x45, p.UDP) and port in PORTS and 8 != udp_length == length - 20:
        outcome = ["datagram"] if to_card or to_all or to_sacn else []
    elif kind == (0x45, p.ICMP) and frame[34:36] == b"\x08\0":
        outcome = ["pong"] if to_card else []
    elif kind in ((0x45, p.IGMP), (0x46, p.IGMP)) and frame[14 + len(header)] == 0x11:
        to_all_hosts = to_group and to == ALL_HOSTS.address
        outcome = ["query"] if to_sacn or to_all_hosts else []
    else:
        return []
    is_valid = 28 <= length <= len(frame) - 14 and p.checksum(header) == bytes(2)
    is_valid &= p.checksum(pseudo + body) == bytes(2) or bool(pseudo and body[6:8] == bytes(2))
    if outcome == ["query"] and is_valid:
        return [] if any(body[4:8]) else ["report"] * 3  # no single changed byte names our group
    return outcome if is_valid or not outcome else ["bad check"]


def observed_outcome(rig, frame):
    """Send `frame`, and return what the card did, in the form that `expected_outcome` uses."""
    rig.datagrams, rig.bad_checks = [], 0
    wait_ns = 5000
    if frame[23] == p.IGMP:  # for as long as the query allows, if it is one
        tenths = frame[39 if frame[14] == 0x46 else 35] or 100
        wait_ns += (tenths + 2) * SECOND_NS / 10
    sent = map(p.read_packet, rig.exchange(frame, wait_ns=wait_ns))
    names = [{p.ICMP: "pong", p.IGMP: "report"}.get(x.protocol) if x else "is at" for x in sent]
    return names + ["datagram"] * len(rig.datagrams) + ["bad check"] * rig.bad_checks


def quiet_rig():
    """Return a rig whose card is online and has sent its initial announcements."""
    rig = bound_rig()
    rig.exchange(wait_ns=3 * SECOND_NS)
    return rig


@pytest.mark.parametrize("name", sample_frames(CARD))
def test_a_changed_byte_has_the_effect_that_it_should(name):
    sample, answers = sample_frames(CARD)[name].ljust(60, b"\0"), 0
    rig = quiet_rig()
    for at in range(46):
        for flip, fix_checksums in ((1, True), (0xE0, True), (2, False)):
            frame = sample[:at] + bytes([sample[at] ^ flip]) + sample[at + 1 :]
            if fix_checksums and "who" not in name:
                frame = with_correct_checksums(frame)
            outcome = expected_outcome(frame)
            assert observed_outcome(rig, frame) == outcome, (at, flip)
            answers += outcome in (["is at"], ["pong"])
            # Before the rate limit is reached, or the card repeats its reports unasked.
            if answers == 30 or rig.now_ns > 38 * SECOND_NS:
                rig, answers = quiet_rig(), 0


def test_with_no_address_only_a_datagram_for_everyone_is_accepted():
    rig, nobody = Rig(), replace(CARD, address=IPv4Address(0))
    rig.exchange()
    for frame in sample_frames(nobody).values():
        for each in (frame, frame[:24] + b"!!" + frame[26:]):
            assert observed_outcome(rig, each) == []
    for_everyone = p.udp_frame(PC, p.BROADCAST, (9, 4048), b"?")
    assert observed_outcome(rig, for_everyone) == ["datagram"]
    rig.controls = NO_MAC
    assert observed_outcome(rig, for_everyone) == []


@pytest.mark.parametrize("name", ["datagram", "who has", "ping", "query"])
def test_an_error_in_any_byte_invalidates_a_frame(name):
    rig = quiet_rig()
    for flip in (gmii.ERROR, 0x10):
        for at in range(7 if flip == gmii.ERROR else 8, 72):
            line = gmii.symbols(sample_frames(CARD)[name])
            line[at] ^= flip
            rig.sender.send(line)
    assert (rig.exchange(), rig.datagrams, rig.bad_checks) == ([], [], 65 + 64)


def test_a_frame_must_hold_its_packet_and_be_no_longer_than_ethernet_allows():
    rig = quiet_rig()
    for size in (30, 31, 32, 33):
        frame = p.udp_frame(PC, CARD, (9, 4048), b"\xff" * size)
        frame = frame[:40] + bytes(2) + frame[42:]
        assert observed_outcome(rig, frame[:-1]) == ["bad check"]
        assert (
            observed_outcome(rig, frame)
            == observed_outcome(rig, frame.ljust(1514, b"!"))
            == ["datagram"]
        )
    for length in (1515, 2048 + 80, 4096 + 80):
        assert observed_outcome(rig, frame.ljust(length, b"!")) == ["bad check"]
        assert observed_outcome(rig, sample_frames(CARD)["who has"].ljust(length, b"!")) == []
    short_ping = p.ping_frame(PC, CARD, b"123")
    assert observed_outcome(rig, short_ping) == ["bad check"]


def test_noise_between_frames_harms_neither():
    rig, line = quiet_rig(), gmii.symbols(sample_frames(CARD)["datagram"])
    delimiter = line[7:8]
    for gap in range(1, 16):
        rig.sender.send(line, gap)
        for burst in (1, 2, 5, 9):
            rig.sender.send(delimiter.repeat(burst), gap)
        rig.sender.send((delimiter ^ gmii.VALID).repeat(16), gap=0)
    assert rig.exchange() == []
    assert [each.payload for each in rig.datagrams] == [b"pixels"] * 15

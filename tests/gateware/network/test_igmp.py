"""Tests IGMP against RFC 2236, and the ARP announcements, with the card's timers sped up."""

import itertools
from ipaddress import IPv4Address

import pytest

from amaranth_ws2812.sim.wires import packets as p

from .rig import ALL_UNIVERSES, CARD, FIRST_UNIVERSE, FIXED, PC, SECOND_NS, Rig

pytestmark = pytest.mark.long

ALL_HOSTS = p.multicast_group(IPv4Address("224.0.0.1"))
SSDP = p.multicast_group(IPv4Address("239.255.255.250"))
ROUTER_ALERT, SYNC = b"\x94\4\0\0", 7000
THREE, ALL = ([*range(FIRST_UNIVERSE, FIRST_UNIVERSE + count)] for count in (3, 61))


def query(group=None, tenths=10, *, to=None, options=ROUTER_ALERT, kind=0x11, more=b""):
    """Return a query's frame. It is general, unless it names a `group`."""
    address = group.address.packed if group else bytes(4)
    message = p.with_checksum(bytes([kind, tenths, 0, 0]) + address + more, 2)
    return p.ip_frame(PC, to or group or ALL_HOSTS, p.IGMP, message, options=options)


def reports(rig, *frames, seconds):
    """Send `frames`, and return the time and the universe of each report in the next `seconds`."""
    found = []
    for time, report in rig.timeline(*frames, seconds=seconds, protocol=p.IGMP):
        found.append((time, int.from_bytes(report.payload[6:])))
        assert report.to == p.universe_group(found[-1][1])
        assert (report.payload[0], report.payload[4:]) == (0x16, report.to.address.packed)
    return found


def universes(rig, *frames, seconds=1):
    return sorted(universe for _, universe in reports(rig, *frames, seconds=seconds))


def joined_rig(controls=0):
    """Return a rig whose card has joined its groups, and has nothing more to send."""
    rig = Rig()
    rig.controls = FIXED | controls
    rig.exchange(wait_ns=4 * SECOND_NS)
    return rig


def test_groups_are_joined_twice_after_each_change_and_then_every_64_seconds():
    rig = Rig()
    rig.controls = FIXED
    assert universes(rig, seconds=0.6) == THREE == universes(rig, seconds=3)
    rig.controls |= SYNC << 2
    assert universes(rig, seconds=0.6) == [*THREE, SYNC] == universes(rig, seconds=3)
    assert universes(rig, seconds=60) == []
    assert universes(rig, seconds=5) == [*THREE, SYNC]
    rig.controls = FIXED | ALL_UNIVERSES
    assert universes(rig, seconds=4) == sorted(2 * ALL)
    rig.replug()
    assert universes(rig, seconds=4) == sorted(2 * ALL)


@pytest.mark.parametrize(
    ("frame", "seconds"),
    [
        (query(tenths=100), 10),
        (query(tenths=255, options=b""), 25.5),
        (query(tenths=0, options=b""), 10),
        (query(tenths=30, more=bytes([2, 125, 0, 0])), 3),
    ],
    ids=["version 2", "no router alert", "version 1", "version 3"],
)
def test_a_general_query_is_answered_evenly_over_its_response_time(frame, seconds):
    rig = joined_rig(ALL_UNIVERSES | SYNC << 2)
    times, found = zip(*reports(rig, frame, seconds=seconds + 3), strict=True)
    assert sorted(found) == [*ALL, SYNC]
    assert 0.7 * seconds < times[-1] <= seconds
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) < seconds / 10


@pytest.mark.parametrize("options", [b"", ROUTER_ALERT])
def test_a_query_for_one_group_is_answered_for_that_group_alone(options):
    rig = joined_rig(SYNC << 2)
    for universe in (0, 254, 255, 257, 258, 255 + 128, SYNC):
        expected = [universe] if universe in (*THREE, SYNC) else []
        for to in (None, ALL_HOSTS):
            frame = query(p.universe_group(universe), to=to, options=options)
            assert universes(rig, frame) == expected
    elsewhere = p.multicast_group(IPv4Address("239.254.0.255"))
    others = [query(SSDP), query(elsewhere, to=ALL_HOSTS), query(kind=0x16)]
    assert universes(rig, *others, seconds=2) == []


def test_a_burst_of_queries_for_single_groups_is_answered_in_time():
    rig, asked = joined_rig(ALL_UNIVERSES), ALL[5:45:2]
    frames = [query(p.universe_group(universe)) for universe in asked]
    assert universes(rig, *frames, seconds=1.2) == asked
    assert universes(rig, seconds=3) == []


def test_a_longer_response_time_does_not_delay_an_earlier_query():
    rig, urgent = joined_rig(), query(p.universe_group(256))
    assert 256 in universes(rig, urgent, query(tenths=200))
    assert 256 in universes(rig, query(tenths=200), urgent)


def test_reports_stay_on_the_link_and_the_address_is_announced_twice():
    rig, announcement = Rig(), p.who_has(CARD, CARD.address).ljust(60, b"\0")
    rig.controls = FIXED
    sent = [rig.exchange(wait_ns=seconds * SECOND_NS) for seconds in (0.1, 1.7, 0.3, 20)]
    assert [frames.count(announcement) for frames in sent] == [1, 0, 1, 0]
    others = [frame for frames in sent for frame in frames if frame != announcement]
    assert [(report[22], report[34:38]) for report in others] == [(1, ROUTER_ALERT)] * 6

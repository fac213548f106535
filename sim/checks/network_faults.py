"""A seeded campaign of network faults, checked at the virtual card's pins.

Each DDP or sACN frame is sent with many faults among its packets, while the previous frame is still
being output. Each fault corrupts a victim: a packet that would change the picture, or show it
early, if the card accepted it. The lanes must show every frame and nothing else.
"""

import random
import struct
from collections.abc import Callable
from ipaddress import IPv4Address

import numpy as np

from amaranth_ws2812.gateware.design.network import MAX_REPLIES_PER_SECOND
from amaranth_ws2812.shared.protocol import datagrams
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command

from ..virtual.card import BUSY_BIT, VirtualCard
from ..virtual.card_cable import COMPUTER, NetworkSwitch
from ..wires import gmii, packets, senders
from ..wires.packets import Host
from .faults import CampaignResult, take_shown_frames, timing_failures
from .small_card import FIRST_UNIVERSE, LANES, small_card, small_sdram_card

LEDS = 4
FRAME_BYTES = 3 * LANES * LEDS
#: With DDP, each fault gets two bytes of the frame: one for its victim, and one for the good packet
#: that follows. A good packet therefore never overwrites a victim that was wrongly accepted.
FAULTS_PER_FRAME = FRAME_BYTES // 2
#: Upper bounds on the time to prepare and send a frame and its reset, without and with SDRAM.
SCAN_NS, SDRAM_SCAN_NS = 250_000, 450_000
HANG_NS = 5_000_000
DDP_PORT, SACN_PORT, SYNC_UNIVERSE = 4048, 5568, 7000
OTHER_HOST = Host.at("10.1.2.9", "02:00:00:00:00:09")

Fault = Callable[["NetworkCampaign", bytes], None]
FAULTS: dict[str, Fault] = {}
WEIGHTS: dict[str, float] = {}


def _fault(weight: float = 1) -> Callable[[Fault], Fault]:
    """Return a decorator that registers a fault injector in `FAULTS`, under its function's name.

    `weight` is its relative frequency. Faults that are slow to simulate have a low weight.
    """

    def register(inject: Fault) -> Fault:
        name = inject.__name__.replace("_", " ").strip()
        FAULTS[name], WEIGHTS[name] = inject, weight
        return inject

    return register


class NetworkCampaign:
    """Injects seeded network faults into a virtual card, and checks its LED pins and replies.

    With `sdram`, the card keeps its frames in SDRAM, whose timing is checked too.
    """

    def __init__(self, seed: int, *, sdram: bool = False) -> None:
        self.seed, self.random = seed, random.Random(seed)
        self.card = card = VirtualCard(small_sdram_card() if sdram else small_card())
        self._scan_ns = SDRAM_SCAN_NS if sdram else SCAN_NS
        self.target = NetworkSwitch(card).card_host
        self._picture, self._sequence = bytearray(FRAME_BYTES), 0
        card.settle()
        unused = card.design.lanes - LANES
        lengths = bytes(2 * unused) + struct.pack(f"<{LANES}H", *[LEDS] * LANES)
        (request,) = datagrams.encode_datagrams(
            Command.SET_LANES, 0, ORDER_CODES["RGB"], lengths, 0
        )
        card.send(self.datagram(datagrams.PORT, request))
        card.settle()
        take_shown_frames(card)

    def run(self, count: int) -> CampaignResult:
        """Inject `count` faults, and return their tally and failures."""
        result, due, card = CampaignResult(), [], self.card
        for first in range(0, count, FAULTS_PER_FRAME):
            started_ns = card.now_ns
            names = self.random.choices(list(FAULTS), list(WEIGHTS.values()), k=FAULTS_PER_FRAME)
            names = names[: count - first]
            result.trials.update(names)
            end_marker = self.random.choice((self._send_ddp_frame, self._send_sacn_frame))(names)
            card.run(started_ns + self._scan_ns - card.now_ns)  # so that no frame replaces another
            card.send(end_marker)
            self.run_until_sent()
            due.append(bytes(self._picture))
            result.failures += self._check_sent_frames()

        card.settle(HANG_NS)
        card.run(2e9 / MAX_REPLIES_PER_SECOND)  # a flood may have hit the rate limit on replies
        card.take_sent()
        card.send(*self.queries()[:2])
        card.settle(HANG_NS)
        if card.pin(BUSY_BIT) or sum(each[:6] == COMPUTER.mac for each in card.take_sent()) != 2:
            result.failures.append("the card hangs")
        shown = take_shown_frames(card)
        result.failures += [f"{frame.hex()} was shown" for frame in shown if frame not in due]
        if shown != due:
            result.failures.append(f"{len(shown)} frames were not the {len(due)} that were due")
        failures = result.failures + timing_failures(card)
        failures += [f"the SDRAM's rule {rule} was broken" for rule in card.sdram_violations]
        return CampaignResult(result.trials, [f"seed {self.seed}: {each}" for each in failures])

    def run_until_sent(self, early_ns: float = 0) -> None:
        """Run the card until `early_ns` before all queued data has reached it."""
        self.card.run(self.card.sent_by_ns - early_ns - self.card.now_ns)

    def datagram(self, port: int, payload: bytes, to: Host | None = None) -> bytes:
        """Return a frame with a UDP datagram from the computer, by default to the card."""
        return packets.udp_frame(COMPUTER, to or self.target, (50000, port), payload)

    def queries(self) -> list[bytes]:
        """Return three frames that the card must answer: ARP, ping and a DDP status query."""
        return [
            packets.who_has(COMPUTER, self.target.address),
            packets.ping_frame(COMPUTER, self.target, self.random.randbytes(20)),
            self.datagram(DDP_PORT, senders.ddp(flags=0x42, device=251)),
        ]

    def _send_ddp_frame(self, names: list[str]) -> bytes:
        """Send a picture by DDP, injecting the named faults between its packets.

        Return the final push packet, which the caller sends.
        """
        for place, name in zip(range(0, FRAME_BYTES, 2), names, strict=False):
            FAULTS[name](self, self._victim(place))
            self._picture[place + 1] ^= self.random.randint(1, 255)
            self.card.send(self._ddp(place + 1, self._picture[place + 1 : place + 2], push=False))
        return self._ddp(0, b"", push=True)

    def _send_sacn_frame(self, names: list[str]) -> bytes:
        """Send a picture by sACN, and then inject the named faults.

        Return the final sync packet, which the caller sends.
        """
        self._picture[:] = self.random.randbytes(FRAME_BYTES)
        self.card.send(self._sacn(self._picture))
        self._sequence += 1
        for name in names:
            FAULTS[name](self, self._victim(self.random.randrange(FRAME_BYTES)))
        sync = senders.sacn_sync(SYNC_UNIVERSE)
        return self.datagram(SACN_PORT, sync, packets.universe_group(SYNC_UNIVERSE))

    def _victim(self, place: int) -> bytes:
        """Return a valid native, sACN or DDP packet that would make the picture wrong.

        An sACN or DDP packet changes the byte at offset `place`.
        """
        rng = self.random
        wrong = bytes([self._picture[place] ^ rng.randint(1, 255)])
        if (chance := rng.random()) < 0.1:
            (part,) = datagrams.encode_datagrams(
                Command.FRAME, 0, 0, wrong * 3, rng.getrandbits(24)
            )
            return self.datagram(datagrams.PORT, part)
        if chance < 0.3:
            return self._sacn(wrong * (place + 1), priority=200)
        return self._ddp(place, wrong, push=rng.random() < 0.5)

    def _ddp(self, offset: int, data: bytes | bytearray, *, push: bool) -> bytes:
        """Return an Ethernet frame with a DDP packet for the card, with random trailing padding."""
        packet = senders.ddp(bytes(data), offset, flags=0x40 | push)
        return self.datagram(DDP_PORT, packet + bytes(self.random.randrange(12)))

    def _sacn(self, levels: bytes | bytearray, priority: int = 100) -> bytes:
        """Return an Ethernet frame with synchronised sACN data, randomly unicast or multicast."""
        packet = senders.sacn(
            FIRST_UNIVERSE, bytes(levels), self._sequence + 1, priority=priority, sync=SYNC_UNIVERSE
        )
        to = self.random.choice((self.target, packets.universe_group(FIRST_UNIVERSE)))
        return self.datagram(SACN_PORT, packet, to)

    def _check_sent_frames(self) -> list[str]:
        """Return a message for each frame from the card that is malformed or misaddressed.

        Every IP packet except an IGMP report must be addressed to the computer.
        """
        wrong, self.card.listener.malformed = self.card.listener.malformed, []
        for frame in self.card.take_sent():
            try:
                packet = packets.read_packet(frame)
            except ValueError:
                wrong.append(frame)
                continue
            if packet and packet.to != COMPUTER and packet.protocol != packets.IGMP:
                wrong.append(frame)
        return [f"the card sent {frame.hex()}" for frame in wrong]


def _patch_headers(frame: bytes, at: int, value: bytes) -> bytes:
    """Return a UDP frame with `value` written at offset `at`, and checksums that still pass.

    The IP checksum is recomputed, and the UDP checksum is set to zero, which means none.
    """
    frame = frame[:40] + bytes(2) + frame[42:]
    frame = frame[:at] + value + frame[at + len(value) :]
    return frame[:14] + packets.with_checksum(frame[14:34], 10) + frame[34:]


@_fault()
def _lost(campaign: NetworkCampaign, victim: bytes) -> None:
    """Drop the victim, and leave the line idle for a moment instead."""
    campaign.card.sender.send(np.zeros(campaign.random.randint(1, 100), np.uint16))


@_fault(2)
def _bad_fcs(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim with up to three flipped bits, which only the FCS can reveal.

    Its UDP checksum is removed first.
    """
    line, rng = gmii.symbols(_patch_headers(victim, 0, b"")), campaign.random
    for at in rng.sample(range(len(gmii.PREAMBLE) - 1, len(line)), rng.randint(1, 3)):
        line[at] ^= 1 << rng.randrange(8)
    campaign.card.sender.send(line)


@_fault()
def _receive_error(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim with the PHY's error signal raised during one byte."""
    line = gmii.symbols(victim)
    line[campaign.random.randrange(len(gmii.PREAMBLE), len(line))] |= gmii.ERROR
    campaign.card.sender.send(line)


@_fault()
def _cut_frame(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send only the start of the victim's symbols."""
    line = gmii.symbols(victim)
    campaign.card.sender.send(line[: campaign.random.randrange(1, len(line))])


@_fault()
def _runt(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim truncated below Ethernet's minimum size, with a correct FCS."""
    campaign.card.sender.send(gmii.symbols(victim[: campaign.random.randrange(60)], shortest=0))


@_fault()
def _noise(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send random GMII symbols instead of the victim."""
    rng = campaign.random
    bytes_ = (rng.choice((0xD5, rng.randrange(256))) for _ in range(rng.randint(1, 100)))
    flags = (0, gmii.VALID, gmii.VALID, gmii.VALID, gmii.VALID | gmii.ERROR, gmii.ERROR)
    campaign.card.sender.send(np.array([byte | rng.choice(flags) for byte in bytes_], np.uint16))


@_fault()
def _bad_checksum(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim with one bit of its IP packet flipped, and a correct FCS."""
    rng, frame = campaign.random, bytearray(victim)
    frame[rng.randrange(14, len(frame))] ^= 1 << rng.randrange(8)
    if any(frame[40:42]):  # a UDP checksum of zero means none, so the packet would be valid
        campaign.card.send(bytes(frame))


@_fault()
def _wrong_length(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim with IP and UDP lengths that do not match its size."""
    rng, true_length = campaign.random, len(victim) - 14
    length = rng.choice(
        (rng.randrange(29), max(true_length, 46) + rng.randint(1, 9), true_length + 2048)
    )
    frame = _patch_headers(victim, 16, length.to_bytes(2, "big"))
    campaign.card.send(_patch_headers(frame, 38, ((length - 20) % 65536).to_bytes(2, "big")))


@_fault()
def _fragment(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim marked as an IP fragment."""
    field = campaign.random.choice((0x2000, campaign.random.randint(1, 0x3FFF)))
    campaign.card.send(_patch_headers(victim, 20, field.to_bytes(2, "big")))


@_fault()
def _vlan_tag(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim on another VLAN. An ID of 0 would mean the card's own network."""
    tag = campaign.random.randrange(16) << 12 | campaign.random.randrange(1, 4096)
    campaign.card.send(victim[:12] + b"\x81\0" + tag.to_bytes(2, "big") + victim[12:])


@_fault(0.1)
def _jumbo_frame(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send the victim's payload padded beyond the standard MTU."""
    size = campaign.random.choice((1473, 2048, 4096, 8972)) + campaign.random.randrange(4)
    campaign.card.send(campaign.datagram(int.from_bytes(victim[36:38]), victim[42:].ljust(size)))


@_fault(2)
def _others_traffic(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send a frame that the card must ignore: for another address, port or protocol."""
    rng, elsewhere = campaign.random, OTHER_HOST.address.packed
    frames = (
        OTHER_HOST.mac + victim[6:],
        _patch_headers(victim, 30, elsewhere),
        packets.BROADCAST.mac + _patch_headers(victim, 30, elsewhere)[6:],
        _patch_headers(victim, 36, rng.choice((b"\0\x44", b"\x14\xe9", b"\x19\x36"))),
        _patch_headers(victim, 23, bytes([rng.choice((1, 2, 6, 136))])),
        victim[:12] + rng.choice((b"\x86\xdd", packets.ARP, b"\x88\xcc")) + victim[14:],
        packets.who_has(COMPUTER, OTHER_HOST.address),
        packets.ping_frame(OTHER_HOST, packets.BROADCAST, victim),
        packets.udp_frame(OTHER_HOST, packets.BROADCAST, (67, 68), rng.randbytes(300)),
    )
    campaign.card.send(rng.choice(frames))


@_fault(0.2)
def _flood(campaign: NetworkCampaign, victim: bytes) -> None:
    """Send a burst of 20 to 80 queries or junk datagrams instead of the victim."""
    rng = campaign.random
    query = packets.with_checksum(b"\x11" + bytes(7), 2)
    frames = (
        *campaign.queries(),
        packets.ip_frame(
            OTHER_HOST, packets.multicast_group(IPv4Address("224.0.0.1")), packets.IGMP, query
        ),
        campaign.datagram(SACN_PORT, rng.randbytes(18), packets.universe_group(9)),
        campaign.datagram(datagrams.PORT, b"\0" + rng.randbytes(17), packets.BROADCAST),
    )
    campaign.card.send(*rng.choices(rng.sample(frames, 2), k=rng.randint(20, 80)))


@_fault(0.2)
def _pulled_cable(campaign: NetworkCampaign, victim: bytes) -> None:
    """Take the link down partway through the victim, and then bring it back up."""
    card, rng = campaign.card, campaign.random
    card.sender.send(np.zeros(100, np.uint16))  # let the previous packet finish
    card.send(victim)
    campaign.run_until_sent(early_ns=rng.uniform(20, len(victim)) * gmii.BYTE_NS)
    card.link_up = False
    campaign.run_until_sent(early_ns=-rng.uniform(100, 5000))
    card.link_up = True
    card.run(5000)
    card.listener.malformed.clear()  # the card's own frames may have been cut off too

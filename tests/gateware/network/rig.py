"""A compiled simulation of the network stack alone, which records the datagrams it delivers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from amaranth import Cat, Mux, Signal

from amaranth_ws2812.gateware.design.network import NetworkDesign
from amaranth_ws2812.gateware.network.stack import NetworkStack
from amaranth_ws2812.sim.virtual.ethernet import SLOW_LINK_BIT, DesignPorts, EthernetSimulation
from amaranth_ws2812.sim.wires.packets import Host, read_packet

CLOCK_HZ = 60e6
PORTS = (4048, 5568, 28120)
CARD = Host.at("10.1.2.77", "02:a1:b2:c3:d4:e5")
PC = Host.at("10.1.2.3", "52:54:00:12:34:56")
SCALE = 10_000
SECOND_NS = 1e9 / SCALE
DESIGN = NetworkDesign(timer_scale=SCALE)
#: Flags for `controls`. The sync universe goes in the 16 bits after ANSWERING.
STALLED, ANSWERING = 1, 2
#: The last three change the settings: to CARD's fixed address, to `NAME`, and to 61 universes.
NO_MAC, FIXED, NAMED, ALL_UNIVERSES = (1 << bit for bit in range(18, 22))
NAME, FIRST_UNIVERSE = b"front-door", 255


@dataclass(frozen=True)
class Datagram:
    """A datagram that the stack has delivered."""

    port: int
    payload: bytes
    multicast: bool = False
    broadcast: bool = False


class Rig(EthernetSimulation):
    """The network stack on a simulated cable, with a test consumer for its datagrams.

    While `controls` has ANSWERING set, a datagram of n bytes gets the reply n, n - 1, ... 1.
    """

    def __init__(self):
        super().__init__(self._build_design, CLOCK_HZ, DESIGN, Path(__file__))
        self.datagrams, self.bad_checks, self.overflows, self.online = [], 0, 0, False
        self.times_offline, self._payload = 0, b""

    def _build_design(self, m, controls):
        """Add the stack and the test consumer to `m`. Return GMII and the signals to record."""
        m.submodules.network = network = NetworkStack(DESIGN, CLOCK_HZ, PORTS)
        words, replies, status = network.datagrams, network.replies, network.status
        word, header, left = words.payload, words.payload.header, Signal(11)
        taken = words.valid & words.ready
        m.d.comb += [
            network.link_up.eq(controls[0]),
            network.mac.eq(int.from_bytes(CARD.mac)),
            network.gigabit.eq(~controls[SLOW_LINK_BIT]),
            network.enabled.eq(~controls[19]),
            network.settings.address.eq(Mux(controls[20], int(CARD.address), 0)),
            network.settings.name.eq(Mux(controls[21], int.from_bytes(NAME, "little"), 0)),
            network.settings.name_length.eq(Mux(controls[21], len(NAME), 0)),
            network.settings.first_universe.eq(FIRST_UNIVERSE),
            network.settings.universes.eq(Mux(controls[22], 61, 3)),
            network.sync_universe.eq(controls[3:]),
            words.ready.eq(~controls[1] & (left == 0)),
            replies.valid.eq(left != 0),
            replies.payload.data.eq(left),
            replies.payload.last.eq(left == 1),
        ]
        with m.If(taken & word.last & controls[2]):
            m.d.sync += [left.eq(header.length), replies.payload.to.eq(header.sender)]
            m.d.sync += replies.payload.port.eq(header.port)
        with m.Elif(replies.valid & replies.ready):
            m.d.sync += left.eq(left - 1)
        flags = Cat(taken, status.corrupted, status.overflow, status.online, word.first, word.last)
        header_bits = Cat(header.multicast, header.broadcast, header.port, header.length)
        return DesignPorts(network.gmii, Cat(word.data, flags, header_bits))

    def on_pins(self, pins, start_ns):
        """Decode a batch of recorded cycles into datagrams, error counts and the online flag."""
        pins = pins[:, 0]
        taken, bad, overflow, online = (pins >> np.uint64(32 + n) & np.uint64(1) for n in range(4))
        self.bad_checks += int(bad.sum())
        self.overflows += int(overflow.sum())
        self.times_offline += int((np.diff(online.astype(int), prepend=self.online) < 0).sum())
        self.online = bool(online[-1])
        for pin in pins[taken != 0].tolist():
            assert bool(pin >> 36 & 1) == (not self._payload)
            self._payload += (pin & 0xFFFFFFFF).to_bytes(4, "little")
            if pin >> 37 & 1:
                length, cast = pin >> 42, (bool(pin >> 38 & 1), bool(pin >> 39 & 1))
                assert self._payload[length:] == bytes(-length % 4)
                self.datagrams.append(Datagram(PORTS[pin >> 40 & 3], self._payload[:length], *cast))
                self._payload = b""

    def exchange(self, *frames, wait_ns=60_000):
        """Send `frames`, run for `wait_ns` more, and return the frames that the card has sent."""
        self.send(*frames)
        self.run(self.sent_by_ns + wait_ns - self.now_ns)
        assert self.listener.malformed == []
        return self.take_sent()

    def packets(self, *frames, protocol, wait_ns=60_000):
        """Do an `exchange`, and return the card's IP packets of one `protocol`, parsed."""
        packets = map(read_packet, self.exchange(*frames, wait_ns=wait_ns))
        return [packet for packet in packets if packet and packet.protocol == protocol]

    def timeline(self, *frames, seconds, protocol):
        """Send `frames`, and return the IP packets of `protocol` in the next `seconds`, with times.

        The times are in the card's seconds, rounded up to a tenth.
        """
        self.send(*frames)
        return [
            (tenth / 10, packet)
            for tenth in range(1, round(10 * seconds) + 1)
            for packet in self.run_for_packets(SECOND_NS / 10, protocol)
        ]

    def run_for_packets(self, ns, protocol):
        self.run(ns)
        packets = map(read_packet, self.take_sent())
        return [packet for packet in packets if packet and packet.protocol == protocol]

    def replug(self, seconds=1):
        """Unplug the cable for `seconds` of the card's time."""
        self.link_up = False
        self.run(seconds * SECOND_NS)
        self.link_up = True

"""A compiled simulation of the network stack alone, which records the datagrams it delivers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from amaranth import Cat, Signal

from amaranth_ws2812.gateware.design.network import NetworkDesign
from amaranth_ws2812.gateware.network.stack import NetworkStack
from amaranth_ws2812.sim.virtual.ethernet import EthernetSimulation
from amaranth_ws2812.sim.wires.packets import Host, read_packet

CLOCK_HZ = 60e6
PORTS = (4048, 5568, 28120)
CARD = Host.at("10.1.2.77", "02:a1:b2:c3:d4:e5")
PC = Host.at("10.1.2.3", "52:54:00:12:34:56")
SCALE = 10_000
SECOND_NS = 1e9 / SCALE
DESIGN = NetworkDesign(first_universe=255, universes=3, timer_scale=SCALE)
#: Flags for `controls`. The sync universe goes in the 16 bits between the last two.
STALLED, ANSWERING, NO_MAC = 1, 2, 1 << 18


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
        self._payload = b""

    def _build_design(self, m, controls):
        """Add the stack and the test consumer to `m`. Return GMII and the signals to record."""
        m.submodules.network = network = NetworkStack(DESIGN, CLOCK_HZ, PORTS)
        words, replies, status = network.datagrams, network.replies, network.status
        word, header, left = words.payload, words.payload.header, Signal(11)
        taken = words.valid & words.ready
        m.d.comb += [
            network.link_up.eq(controls[0]),
            network.mac.eq(int.from_bytes(CARD.mac)),
            network.mac_valid.eq(~controls[19]),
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
        return network.gmii, Cat(word.data, flags, header_bits)

    def on_pins(self, pins, start_ns):
        """Decode a batch of recorded cycles into datagrams, error counts and the online flag."""
        taken, bad, overflow, online = (pins >> np.uint64(32 + n) & np.uint64(1) for n in range(4))
        self.bad_checks += int(bad.sum())
        self.overflows += int(overflow.sum())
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

"""Receives Art-Net."""

import itertools
import socket
import struct

from amaranth_ws2812.shared.network import UNIVERSE_SLOTS

from .canvas import BridgeCanvas
from .dmx import DmxReceiver
from .receiver import Address, IgnoredPacket, MalformedPacket
from .status import BridgeStatus
from .universes import UniverseMap

MAGIC = b"Art-Net\0"
POLL, POLL_REPLY, DMX, SYNC = 0x2000, 0x2100, 0x5000, 0x5200
MIN_PACKET_BYTES, DMX_DATA_OFFSET, POLL_REPLY_BYTES = 10, 18, 239
PORTS_PER_REPLY, MAX_REPLIES = 4, 255


class ArtNetReceiver(DmxReceiver):
    """Receives Art-Net's ArtDmx and ArtSync packets, and answers ArtPoll.

    Sequence numbers are ignored, because senders count them in too many different ways.
    """

    NAME, PORT, OPTION = "Art-Net", 6454, "--artnet-universe"
    SILENCE_S = 5.0  # a still picture may be repeated only every 4 s

    #: The address that the bridge listens on, which ArtPollReply reports.
    address = "127.0.0.1"

    def __init__(self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus) -> None:
        super().__init__(canvas, universes, status, is_sacn=False)

    def receive(self, packet: bytes, sender: Address, now: float) -> list[bytes] | None:
        if len(packet) < MIN_PACKET_BYTES or not packet.startswith(MAGIC):
            raise MalformedPacket("packet without its header")
        opcode = int.from_bytes(packet[8:10], "little")
        if opcode == POLL:
            return self._poll_replies(sender)
        if opcode == SYNC:
            self.handle_end_marker(now)
        elif opcode == DMX:
            self._receive_dmx(packet, sender[0], now)
        elif opcode != POLL_REPLY:  # those are broadcast, so even the bridge's own arrive here
            raise IgnoredPacket(f"opcode {opcode:#06x}, which carries no levels")
        return None

    def _receive_dmx(self, packet: bytes, host: str, now: float) -> None:
        # Hyperion rounds the length up to even, and does not pad the data.
        count = int.from_bytes(packet[16:18], "big")
        slots = packet[DMX_DATA_OFFSET:][: min(count, UNIVERSE_SLOTS)]
        if not slots:
            raise MalformedPacket("packet without channels")
        universe = int.from_bytes(packet[14:16], "little")
        self.check_universe(universe)
        self.add_universe(universe, slots, host, now, expects_marker=False)

    def _poll_replies(self, poller: Address) -> list[bytes]:
        """Return the ArtPollReply packets that list all the bridge's universes.

        One reply lists up to four universes, which may differ only in their lowest four bits.
        """
        address = socket.inet_aton(self._address_towards(poller))
        by_subnet = itertools.groupby(self.universe_numbers, lambda each: each >> 4)
        subnets = (list(same) for _, same in by_subnet)
        groups = [
            subnet[at : at + PORTS_PER_REPLY]
            for subnet in subnets
            for at in range(0, len(subnet), PORTS_PER_REPLY)
        ]
        return [
            self._poll_reply(address, index, group)
            for index, group in enumerate(groups[:MAX_REPLIES], 1)
        ]

    def _poll_reply(self, address: bytes, bind_index: int, universes: list[int]) -> bytes:
        """Encode one ArtPollReply, with an output port for each of up to four universes."""
        first, ports = universes[0], len(universes)
        reply = bytearray(POLL_REPLY_BYTES)
        struct.pack_into("<8sH4sH", reply, 0, MAGIC, POLL_REPLY, address, self.PORT)
        reply[18:20] = first >> 8, first >> 4 & 0xF
        reply[20:22] = 0x00, 0xFF  # the OEM code for "unknown"
        struct.pack_into("18s64s", reply, 26, b"amaranth-ws2812", b"amaranth-ws2812 bridge")
        reply[173] = ports
        reply[174 : 174 + ports] = [0x80] * ports  # each port is a DMX output
        reply[182 : 182 + ports] = [0x80] * ports  # each output is working
        reply[190 : 190 + ports] = [universe % 16 for universe in universes]
        reply[207:213] = (*address, bind_index, 0x08)  # 0x08: supports 15-bit universe numbers
        return bytes(reply)

    def _address_towards(self, poller: Address) -> str:
        """Return this computer's IP address on the route to the sender of a poll."""
        if self.address != "0.0.0.0":
            return self.address
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            try:
                probe.connect(poller)  # sends nothing, but picks the route
            except OSError:
                return self.address
            return probe.getsockname()[0]

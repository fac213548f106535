"""Receives streaming ACN (sACN, ANSI E1.31)."""

import struct
from dataclasses import dataclass

from amaranth_ws2812.shared.network import UNIVERSE_SLOTS

from .canvas import BridgeCanvas
from .dmx import DmxReceiver
from .receiver import Address, IgnoredPacket, MalformedPacket
from .status import BridgeStatus
from .universes import UniverseMap

MAGIC, MAGIC_AT = b"ASC-E1.17\0\0\0", 4
#: The root vector, the source's component identifier (CID), and the framing vector.
LAYERS = struct.Struct(">18xI16s2xI")
DATA, SYNC, DISCOVERY = (4, 2), (8, 1), (8, 2)
#: Priority, sync address, sequence, options, universe, count and start code.
DATA_FIELDS = struct.Struct(">108xBHBBH8xHB")
SYNC_ADDRESS = struct.Struct(">45xH")
PREVIEW, TERMINATED = 0x80, 0x40
MAX_PRIORITY = 200
SOURCE_EXPIRES_S = 2.5
MAX_SOURCES = 16
#: A sequence number up to this far behind is a late packet. Further behind, the source restarted.
MAX_SEQUENCE_LAG = 19


@dataclass(slots=True)
class SacnSource:
    """What is known of one sACN source on one universe: its priority and its latest packet."""

    priority: int
    sequence: int
    last_seen_at: float
    was_repeated: bool = False

    def is_stale(self, sequence: int) -> bool:
        """Return whether a packet with this sequence number is late or a duplicate.

        Some senders never change the number. So only its first repeat counts as a duplicate, and a
        repeated 0 never does. This updates `was_repeated`.
        """
        if sequence != self.sequence:
            self.was_repeated = False
            return (self.sequence - sequence) % 256 <= MAX_SEQUENCE_LAG
        is_first, self.was_repeated = not self.was_repeated, True
        return is_first and sequence != 0


class SacnReceiver(DmxReceiver):
    """Receives sACN data and sync packets, and shows each universe's highest-priority source.

    Among equal priorities, the source that came first wins, since merging colours makes no sense.
    """

    NAME, PORT, OPTION = "sACN", 5568, "--sacn-universe"
    MARKER_TIMEOUT_S = SILENCE_S = SOURCE_EXPIRES_S

    def __init__(self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus) -> None:
        super().__init__(canvas, universes, status, is_sacn=True)
        self._sources: dict[int, dict[bytes, SacnSource]] = {}
        self._sync_address = 0
        self._shown_cid = b""  # the source whose levels were used last

    def receive(self, packet: bytes, sender: Address, now: float) -> None:
        if len(packet) < SYNC_ADDRESS.size or not packet.startswith(MAGIC, MAGIC_AT):
            raise MalformedPacket("packet without its header")
        root, cid, framing = LAYERS.unpack_from(packet)
        if (root, framing) == DATA and len(packet) >= DATA_FIELDS.size:
            self._receive_data(packet, cid, sender[0], now)
        elif (root, framing) == SYNC:
            if self._sync_address and SYNC_ADDRESS.unpack_from(packet)[0] == self._sync_address:
                self.handle_end_marker(now)
        elif (root, framing) != DISCOVERY:
            raise MalformedPacket(
                f"packet of {len(packet)} bytes with vectors {root} and {framing}"
            )

    def _receive_data(self, packet: bytes, cid: bytes, host: str, now: float) -> None:
        """Handle a data packet: track its source, and write its levels if that source wins."""
        priority, sync_address, sequence, options, universe, count, start_code = (
            DATA_FIELDS.unpack_from(packet)
        )
        # `count` includes the start code, which is the last of the fields.
        slots = packet[DATA_FIELDS.size : DATA_FIELDS.size - 1 + count][:UNIVERSE_SLOTS]
        self.check_universe(universe)
        if options & PREVIEW:
            raise IgnoredPacket("preview data, which is not for LEDs")
        sources = self._sources.setdefault(universe, {})
        for other, known in [*sources.items()]:
            if now - known.last_seen_at > SOURCE_EXPIRES_S:
                del sources[other]
        if cid in sources and sources[cid].is_stale(sequence):
            raise IgnoredPacket(f"packet out of order in universe {universe}")
        if options & TERMINATED:
            sources.pop(cid, None)
            if cid == self._shown_cid and self.is_sending(now):
                self.set_sender(host, now)
            return
        # A source competes for a universe only by sending levels.
        if start_code != 0:
            raise IgnoredPacket(f"start code {start_code:#04x}, which carries no levels")
        if not slots:
            raise IgnoredPacket("packet without channels")
        source = SacnSource(min(priority, MAX_PRIORITY), sequence, now)
        if (winner := _update_sources(sources, cid, source)) != cid:
            raise IgnoredPacket(
                f"from {host} at priority {priority}; another source holds universe {universe} "
                f"at {sources[winner].priority}"
            )
        if sync_address != self._sync_address:
            self._sync_address = sync_address
            self.forget_end_markers()
        self._shown_cid = cid
        self.add_universe(universe, slots, host, now, expects_marker=sync_address != 0)


def _update_sources(sources: dict[bytes, SacnSource], cid: bytes, source: SacnSource) -> bytes:
    """Add or refresh a source in a universe's table, and return the CID of the winning source.

    If the table is full, the newest of the sources with the lowest priority is evicted.
    """
    if cid in sources:
        source.was_repeated = sources[cid].was_repeated
    elif len(sources) >= MAX_SOURCES:
        del sources[min(reversed(sources), key=lambda other: sources[other].priority)]
    sources[cid] = source
    return cid if len(sources) == 1 else max(sources, key=lambda other: sources[other].priority)

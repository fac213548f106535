"""Decodes sACN (ANSI E1.31), by the same rules as host/bridge/sacn.py."""

import functools
import operator

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.network import RGB_SLOTS, UNIVERSE_SLOTS

from ...design.network import MAX_UNIVERSES
from ...registers import registered
from ...signatures.canvas import PixelFormat, lane_totals_signature
from ...signatures.network import NetworkValues
from .assembler import chunk_signature
from .dispatcher import DecoderPort, header_field

PORT = 5568
MAGIC = b"ASC-E1.17\0\0\0"
#: The root and framing vectors that identify each type of packet.
DATA, SYNC, DISCOVERY = (4, 2), (8, 1), (8, 2)
#: The header of a data packet, and the shortest sync packet that is accepted.
DATA_BYTES, SYNC_BYTES = 126, 47
#: Where each field starts in the datagram. The first four are in every kind of packet.
MAGIC_OFFSET, ROOT_VECTOR_OFFSET, CID_OFFSET, FRAMING_VECTOR_OFFSET = 4, 18, 22, 40
#: A "sync address" is E1.31's term for the sync universe.
SYNC_PACKET_ADDRESS_OFFSET = 45
PRIORITY_OFFSET, SYNC_ADDRESS_OFFSET, SEQUENCE_OFFSET, OPTIONS_OFFSET = 108, 109, 111, 112
UNIVERSE_OFFSET, VALUE_COUNT_OFFSET, START_CODE_OFFSET = 113, 123, 125
PREVIEW_BIT, TERMINATED_BIT = 7, 6
MAX_PRIORITY = 200
#: A packet up to this far behind in sequence is late. If it is further behind, its source has
#: restarted.
MAX_SEQUENCE_LAG = 19
#: The clock for source timeouts ticks every 16 ms, and wraps after three days.
CLOCK_TICK_MS, CLOCK_BITS = 16, 24
SOURCE_TIMEOUT_MS = 2500

#: What is remembered about the source that owns a universe.
SacnSource = data.StructLayout(
    {
        "cid_hash": 32,  # of the source's 16-byte component identifier
        "priority": 8,
        "sequence": 8,
        "was_repeated": 1,  # its last packet had the same sequence number as the one before
        "is_active": 1,
        "last_seen": CLOCK_BITS,
    }
)


class SacnDecoder(wiring.Component):
    """Decodes sACN data and sync packets into frame chunks.

    Each universe belongs to one source at a time, until that source terminates its stream or times
    out, or a source with a higher priority appears. Other sources' packets are ignored.

    Parameters
    ----------
    max_universes : int
        The most universes whose owners can be tracked.
    frame_buffer_bytes : int
        The size of the canvas.

    Ports
    -----
    packet : In(DecoderPort)
        Datagrams for the sACN port.
    settings : In(NetworkValues)
        The first universe, the number of universes, and the number of channels in each.
    millisecond : In(1)
        Strobe, once per millisecond.
    lane_totals : In(lane_totals_signature(frame_buffer_bytes))
        The size of a frame, and whether all lanes are RGBW.
    chunk : Out(chunk_signature)
        Describes an accepted data packet, or a sync packet for `sync_universe`.
    sync_universe : Out(16)
        The sync universe named by the last accepted data packet, or 0 for none.

    Timing
    ------
    `chunk.valid` rises 1 cycle after `packet.pending`, and the datagram is held until
    `chunk.ready`. A datagram that is not used is released after 1 cycle.
    """

    def __init__(self, max_universes: int, frame_buffer_bytes: int) -> None:
        self._max_universes = max_universes
        super().__init__(
            {
                "packet": In(DecoderPort),
                "settings": In(NetworkValues),
                "millisecond": In(1),
                "lane_totals": In(lane_totals_signature(frame_buffer_bytes)),
                "chunk": Out(chunk_signature(frame_buffer_bytes)),
                "sync_universe": Out(16),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        packet, chunk = self.packet, self.chunk.payload
        is_data, is_sync, is_discovery = self._classify_packet(m)
        options = header_field(m, packet, OPTIONS_OFFSET)
        start_code = header_field(m, packet, START_CODE_OFFSET)
        data_sync_universe = header_field(m, packet, SYNC_ADDRESS_OFFSET, 2)
        sync_packet_universe = header_field(m, packet, SYNC_PACKET_ADDRESS_OFFSET, 2)
        universe = header_field(m, packet, UNIVERSE_OFFSET, 2)
        universe_index = registered(m, (universe - self.settings.first_universe)[:16])
        index_bits = (self._max_universes - 1).bit_length()
        offset, count = self._locate_universe(m, universe_index[:index_bits])

        is_received = registered(m, universe_index < self.settings.universes)
        in_range = is_received & (offset < self.lane_totals.raw_bytes)
        is_relevant = registered(m, is_data & in_range & ~options[PREVIEW_BIT])
        terminated = options[TERMINATED_BIT]
        has_levels = registered(m, ~terminated & (start_code == 0) & (count > 0))
        is_marker = registered(
            m, is_sync & (sync_packet_universe == self.sync_universe) & (sync_packet_universe != 0)
        )
        checking = Signal()
        is_accepted = is_relevant & self._arbitrate_sources(
            m, universe_index, checking & is_relevant, has_levels, terminated
        )

        m.d.comb += [packet.header_bytes.eq(DATA_BYTES), chunk.is_sacn.eq(1)]
        m.d.comb += [
            chunk.pixel_format.eq(PixelFormat.RAW),
            chunk.offset.eq(offset),
            chunk.is_marker.eq(is_marker),
        ]
        m.d.comb += [
            chunk.sender_id.eq(data_sync_universe),
            chunk.expects_marker.eq(data_sync_universe != 0),
        ]
        m.d.comb += chunk.count.eq(Mux(is_marker, 0, count))
        with m.FSM():
            with m.State("CHECK"):
                m.d.comb += checking.eq(packet.pending)
                with m.If(checking & is_accepted):
                    m.d.sync += self.sync_universe.eq(data_sync_universe)
                with m.If(checking & (is_accepted | is_marker)):
                    m.next = "WRITE"
                with m.Elif(checking):
                    m.next = "DROP"

            with m.State("WRITE"):
                m.d.comb += [self.chunk.valid.eq(1), packet.done.eq(self.chunk.ready)]
                with m.If(self.chunk.ready):
                    m.next = "CHECK"

            with m.State("DROP"):
                is_routine = is_sync | is_discovery | is_relevant & terminated
                m.d.comb += [packet.done.eq(1), packet.ignored.eq(~is_routine)]
                m.next = "CHECK"
        return m

    def _classify_packet(self, m: Module) -> list[Value]:
        """Return three flags, which say whether this is a data, a sync or a discovery packet."""
        packet = self.packet
        magic = header_field(m, packet, MAGIC_OFFSET, len(MAGIC))
        has_magic = registered(m, magic == int.from_bytes(MAGIC))
        root = header_field(m, packet, ROOT_VECTOR_OFFSET, 4)
        framing = header_field(m, packet, FRAMING_VECTOR_OFFSET, 4)

        def is_type(vectors: tuple[int, int], min_bytes: int) -> Value:
            """Return a registered flag: the packet has these vectors and is long enough."""
            matches = has_magic & (root == vectors[0]) & (framing == vectors[1])
            return registered(m, matches & (packet.length >= min_bytes))

        return [
            is_type(DATA, DATA_BYTES),
            is_type(SYNC, SYNC_BYTES),
            is_type(DISCOVERY, SYNC_BYTES),
        ]

    def _locate_universe(self, m: Module, universe_index: Value) -> tuple[Value, Value]:
        """Return a universe's offset on the canvas, and how many channels to write there."""

        def registered_min(first: Value, second: Value) -> Value:
            """Return the smaller of two values, one cycle later."""
            return registered(m, Mux(first < second, first, second))

        size, chosen_size = Signal(range(UNIVERSE_SLOTS + 1)), self.settings.universe_size
        default_size = Mux(self.lane_totals.all_white, UNIVERSE_SLOTS, RGB_SLOTS)
        m.d.sync += size.eq(Mux(chosen_size.any(), chosen_size, default_size))
        # The packet's count includes the start code.
        declared_slots = registered(m, header_field(m, self.packet, VALUE_COUNT_OFFSET, 2) - 1)
        received_slots = registered(m, self.packet.length - DATA_BYTES)
        available_slots = registered_min(received_slots, size)
        # The product takes two cycles, to keep its chain of adders short.
        low, high = (
            registered(m, part * size) for part in (universe_index[:3], universe_index[3:])
        )
        offset = registered(m, low + (high << 3))
        return offset, registered_min(declared_slots, available_slots)

    def _arbitrate_sources(
        self,
        m: Module,
        universe_index: Value,
        update_table: Value,
        has_levels: Value,
        terminated: Value,
    ) -> Value:
        """Add the table of each universe's owner, and return whether to use this packet's levels.

        The owner's packets are used unless they are out of sequence. Another source's packet is
        used if the universe has no owner, or if it has a higher priority than the owner.
        `update_table` is a strobe that records the packet in the table.
        """
        packet, clock = self.packet, Signal(CLOCK_BITS + (CLOCK_TICK_MS - 1).bit_length())
        m.d.sync += clock.eq(clock + self.millisecond)
        # Only a card with SDRAM has more universes, and only it has block RAM to spare.
        style = "block" if self._max_universes > MAX_UNIVERSES else "distributed"
        m.submodules.sources = sources = memory.Memory(
            shape=SacnSource, depth=self._max_universes, init=[], attrs={"ram_style": style}
        )
        writer, reader = sources.write_port(), sources.read_port()
        owner, incoming, now = reader.data, Signal(SacnSource), clock[-CLOCK_BITS:]
        priority = header_field(m, packet, PRIORITY_OFFSET)
        sequence = header_field(m, packet, SEQUENCE_OFFSET)
        cid_words = (
            header_field(m, packet, CID_OFFSET + 4 * n, 4).rotate_left(7 * n) for n in range(4)
        )
        m.d.sync += [
            incoming.cid_hash.eq(functools.reduce(operator.xor, cid_words)),
            incoming.priority.eq(Mux(priority > MAX_PRIORITY, MAX_PRIORITY, priority)),
            incoming.sequence.eq(sequence),
            incoming.is_active.eq(1),
            incoming.last_seen.eq(now),
        ]

        age = registered(m, (now - owner.last_seen)[:CLOCK_BITS])
        is_owned = registered(m, owner.is_active & (age <= SOURCE_TIMEOUT_MS // CLOCK_TICK_MS))
        is_owner = is_owned & registered(m, owner.cid_hash == incoming.cid_hash)
        outranks = registered(m, incoming.priority > owner.priority)
        # Some senders never increment the sequence number. So only the first repeat of a number is
        # treated as a duplicate, and a repeated 0 never is.
        behind = registered(m, (owner.sequence - sequence)[:8])
        repeats = registered(m, behind == 0)
        is_stale = Mux(repeats, ~owner.was_repeated & (sequence != 0), behind <= MAX_SEQUENCE_LAG)
        is_stale = registered(m, is_stale)
        is_used = has_levels & Mux(is_owner, ~is_stale, ~is_owned | outranks)

        m.d.comb += [reader.addr.eq(universe_index), writer.addr.eq(universe_index)]
        m.d.sync += [writer.en.eq(update_table & (is_used | is_owner)), writer.data.eq(incoming)]
        with m.If(~is_used):
            m.d.sync += [writer.data.eq(owner), writer.data.is_active.eq(is_stale | ~terminated)]
        m.d.sync += writer.data.was_repeated.eq(is_owner & repeats)
        return is_used

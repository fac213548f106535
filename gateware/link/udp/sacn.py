"""Streaming ACN (ANSI E1.31), as host/bridge/sacn.py reads it."""

import functools
import operator

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from ...design.network import MAX_UNIVERSES, NetworkDesign
from ...signatures.canvas import Packing, extent_signature
from .assembler import Part
from .reader import Packet, header_field, registered

PORT = 5568
MAGIC = b"ASC-E1.17\0\0\0"
#: The root and framing vectors.
DATA, SYNC, DISCOVERY = (4, 2), (8, 1), (8, 2)
DATA_BYTES, SYNC_BYTES = 126, 47
PREVIEW_BIT, TERMINATED_BIT = 7, 6
SLOTS, RGB_SLOTS = 512, 510
MAX_PRIORITY = 200
#: A sequence number up to this far behind is a late packet, and one further a new start.
LATE = 19
#: The clock by which sources expire counts in so many ms, and comes round in three days.
BEAT_MS, CLOCK_BITS = 16, 24
SOURCE_EXPIRES_MS = 2500

Source = data.StructLayout(
    {
        "identity": 32,
        "priority": 8,
        "sequence": 8,
        "was_repeated": 1,
        "is_sending": 1,
        "heard_at": CLOCK_BITS,
    }
)


class Sacn(wiring.Component):
    """Each universe belongs to one source, until that stops or one of a higher priority comes."""

    def __init__(self, network: NetworkDesign, pool_bytes: int) -> None:
        self._first, self._size = network.first_universe, network.universe_size
        self._universes = min(-(-pool_bytes // (self._size or RGB_SLOTS)), MAX_UNIVERSES)
        super().__init__(
            {
                "packet": In(Packet),
                "millisecond": In(1),
                "extent": In(extent_signature(pool_bytes)),
                "part": Out(Part),
                "sync_address": Out(16),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        packet, part = self.packet, self.part.payload
        is_data, is_sync, is_discovery = self._kinds(m)
        options, start_code = header_field(m, packet, 112), header_field(m, packet, 125)
        announced, synced = header_field(m, packet, 109, 2), header_field(m, packet, 45, 2)
        number = registered(m, (header_field(m, packet, 113, 2) - self._first)[:16])
        offset, count = self._place(m, number[: (self._universes - 1).bit_length()])

        is_ours = (number < self._universes) & (offset < self.extent.raw_bytes)
        is_heard = registered(m, is_data & is_ours & ~options[PREVIEW_BIT])
        stops = options[TERMINATED_BIT]
        has_levels = registered(m, ~stops & (start_code == 0) & (count > 0))
        marks = registered(m, is_sync & (synced == self.sync_address) & (synced != 0))
        judging = Signal()
        is_shown = is_heard & self._judge_source(m, number, judging & is_heard, has_levels, stops)

        m.d.comb += [packet.header_bytes.eq(DATA_BYTES), part.of_sacn.eq(1)]
        m.d.comb += [part.packing.eq(Packing.RAW), part.offset.eq(offset), part.marks.eq(marks)]
        m.d.comb += [part.origin.eq(announced), part.awaits_mark.eq(announced != 0)]
        m.d.comb += part.count.eq(Mux(marks, 0, count))
        with m.FSM():
            with m.State("JUDGE"):
                m.d.comb += judging.eq(packet.due)
                with m.If(judging & is_shown):
                    m.d.sync += self.sync_address.eq(announced)
                with m.If(judging & (is_shown | marks)):
                    m.next = "DRAW"
                with m.Elif(judging):
                    m.next = "DROP"

            with m.State("DRAW"):
                m.d.comb += [self.part.valid.eq(1), packet.done.eq(self.part.ready)]
                with m.If(self.part.ready):
                    m.next = "JUDGE"

            with m.State("DROP"):
                is_routine = is_sync | is_discovery | is_heard & stops
                m.d.comb += [packet.done.eq(1), packet.ignored.eq(~is_routine)]
                m.next = "JUDGE"
        return m

    def _kinds(self, m: Module) -> list[Value]:
        packet = self.packet
        has_magic = registered(m, header_field(m, packet, 4, len(MAGIC)) == int.from_bytes(MAGIC))
        root, framing = header_field(m, packet, 18, 4), header_field(m, packet, 40, 4)
        return [
            registered(m, has_magic & (root == one) & (framing == other) & (packet.length >= least))
            for (one, other), least in (
                (DATA, DATA_BYTES),
                (SYNC, SYNC_BYTES),
                (DISCOVERY, SYNC_BYTES),
            )
        ]

    def _place(self, m: Module, number: Value) -> tuple[Value, Value]:
        """Where a universe's channels go, and how many of them."""

        def least(one: Value, other: Value) -> Value:
            return registered(m, Mux(one < other, one, other))

        rgb, rgbw = self._size or RGB_SLOTS, self._size or SLOTS
        white = self.extent.all_white
        said = registered(m, header_field(m, self.packet, 123, 2) - 1)
        most = least(registered(m, self.packet.length - DATA_BYTES), Mux(white, rgbw, rgb))
        return registered(m, Mux(white, number * rgbw, number * rgb)), least(said, most)

    def _judge_source(
        self, m: Module, number: Value, notes: Value, has_levels: Value, stops: Value
    ) -> Value:
        """Whether the packet's levels are used. With `notes`, the table learns of the packet."""
        packet, clock = self.packet, Signal(CLOCK_BITS + (BEAT_MS - 1).bit_length())
        m.d.sync += clock.eq(clock + self.millisecond)
        m.submodules.sources = sources = memory.Memory(
            shape=Source, depth=self._universes, init=[], attrs={"ram_style": "distributed"}
        )
        writer, reader = sources.write_port(), sources.read_port()
        holder, heard, now = reader.data, Signal(Source), clock[-CLOCK_BITS:]
        priority, sequence = header_field(m, packet, 108), header_field(m, packet, 111)
        quarters = (header_field(m, packet, 22 + 4 * n, 4).rotate_left(7 * n) for n in range(4))
        m.d.sync += [
            heard.identity.eq(functools.reduce(operator.xor, quarters)),
            heard.priority.eq(Mux(priority > MAX_PRIORITY, MAX_PRIORITY, priority)),
            heard.sequence.eq(sequence),
            heard.is_sending.eq(1),
            heard.heard_at.eq(now),
        ]

        age = registered(m, (now - holder.heard_at)[:CLOCK_BITS])
        is_held = registered(m, holder.is_sending & (age <= SOURCE_EXPIRES_MS // BEAT_MS))
        is_holder = is_held & registered(m, holder.identity == heard.identity)
        outranks = registered(m, heard.priority > holder.priority)
        # Some senders never count. So only a number's first repeat is stale, and never 0.
        behind = registered(m, (holder.sequence - sequence)[:8])
        repeats = registered(m, behind == 0)
        is_stale = Mux(repeats, ~holder.was_repeated & (sequence != 0), behind <= LATE)
        is_stale = registered(m, is_stale)
        is_used = has_levels & Mux(is_holder, ~is_stale, ~is_held | outranks)

        m.d.comb += [reader.addr.eq(number), writer.addr.eq(number)]
        m.d.sync += [writer.en.eq(notes & (is_used | is_holder)), writer.data.eq(heard)]
        with m.If(~is_used):
            m.d.sync += [writer.data.eq(holder), writer.data.is_sending.eq(is_stale | ~stops)]
        m.d.sync += writer.data.was_repeated.eq(is_holder & repeats)
        return is_used

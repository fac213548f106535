"""Each lane's strip, which a host can change while frames are shown."""

import functools
import operator
import struct
from collections.abc import Iterable

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from amaranth_ws2812.shared.protocol.lanes import NO_ALLOWANCE

from ..design import Design
from ..design.memories import lane_words
from ..signatures.frames import LaneChange, geometry_layout, room_signature
from ..signatures.reports import lanes_report
from ..signatures.requests import Request
from ..signatures.strips import HOST_WORDS, ChipWord, ShapeWord, Word, words_signature
from .lane_requests import LaneRequests
from .store import BufferRotation

POWER_ON_BANK = 3


class StripTable(wiring.Component):
    """Handles SET_STRIPS, and SET_LANES, which changes only lengths and the order.

    Like frames, the host's words are triple-buffered: the lengths by themselves, and the rest
    together. The host's writes come first, and then those of `ports` in turn. The report reads
    when no port does.
    """

    def __init__(self, design: Design, ports: int) -> None:
        self._design = design
        self._fields = [strip.fields(design.chip.die_ma) for strip in design.strips]
        super().__init__(
            {
                "request": In(Request),
                "room": Out(room_signature(design.pool_bytes)),
                "geometry": Out(geometry_layout(design.pool_bytes)),
                "ports": In(words_signature(design.lanes)).array(ports),
                "change": In(LaneChange),
                "report": Out(lanes_report(design.lanes, design.pool_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, report, design = self.request, self.report, self._design
        m.submodules.requests = requests = LaneRequests(design, strips=True)
        wiring.connect(m, wiring.flipped(request), requests.request)
        wiring.connect(m, requests.room, wiring.flipped(self.room))
        m.d.comb += [
            report.result.eq(requests.result),
            report.geometry.eq(requests.newest),
            requests.forbidden.eq(self._exceeds_ceiling(m, requests)),
        ]

        geometry = Signal.like(requests.newest)
        m.d.comb += self.geometry.eq(geometry)
        with m.If(self.change.adopt):
            m.d.sync += geometry.eq(requests.newest)

        lengths = self._add_bank_rotation(m, "lengths", self.room.changed)
        others = self._add_bank_rotation(m, "others", self.room.changed & requests.of_strips)
        m.d.comb += self.change.pending.eq(lengths["pending"])

        def address(lane: Value, word: Value, role: str, built: Value | int = 0) -> Value:
            word, lane = Value.cast(word), lane[: ceil_log2(design.lanes)]
            bank = Mux(built, POWER_ON_BANK, Mux(word[:2].any(), others[role], lengths[role]))
            host_row, working_row = Cat(word[:2], bank), Cat(word[:3], Const(0b10, 2))
            return Cat(lane, Mux(word >= Word.CURSOR, working_row, host_row))

        m.submodules.ram = ram = memory.Memory(
            shape=16, depth=lane_words(design.lanes), init=self._power_on_contents()
        )
        writer, reader = ram.write_port(), ram.read_port()

        # No two ports ask at once, so the one that does needs no priority.
        reading = Cat(port.read for port in self.ports).any()
        lane, word = (
            _or_together(Mux(port.read, getattr(port, name), 0) for port in self.ports)
            for name in ("lane", "word")
        )
        peek = report.peek
        peeked = address(
            Mux(peek.strips, peek.index >> 2, peek.index),
            Mux(peek.strips, peek.index[:2], Word.LENGTH),
            "newest",
            peek.built,
        )
        m.d.comb += reader.addr.eq(Mux(reading, address(lane, word, "in use"), peeked))
        m.d.comb += peek.word.eq(reader.data)
        m.d.sync += peek.valid.eq(~reading)

        for port in self.ports:
            m.d.comb += [port.data.eq(reader.data), port.shape.eq(reader.data)]
            with m.If(geometry.uniform):
                m.d.comb += [
                    port.shape.order.eq(geometry.order),
                    port.shape.white.eq(geometry.white),
                ]

        m.d.comb += writer.en.eq(1)
        with m.If(requests.write):
            m.d.comb += writer.addr.eq(address(requests.lane, requests.word, "filling"))
            m.d.comb += writer.data.eq(request.word)
        for write in (port.write for port in self.ports):
            with m.Elif(write.valid):
                working_word = Cat(Value.cast(write.payload.word)[:3], 1)
                m.d.comb += writer.addr.eq(address(write.payload.lane, working_word, "filling"))
                m.d.comb += [writer.data.eq(write.payload.data), write.ready.eq(1)]
        with m.Else():
            m.d.comb += writer.en.eq(0)
        return m

    def _add_bank_rotation(self, m: Module, name: str, commit: Value) -> dict[str, Value]:
        m.submodules[name] = rotation = BufferRotation()
        adopted = Signal(name=f"{name}_adopted")
        m.d.comb += [rotation.commit.eq(commit), rotation.take.eq(self.change.adopt)]
        with m.If(rotation.take & rotation.waiting):
            m.d.sync += adopted.eq(1)
        in_use = Mux(adopted, rotation.shown, POWER_ON_BANK)
        return {
            "in use": in_use,
            "newest": Mux(rotation.waiting, rotation.next, in_use),
            "filling": rotation.filling,
            "pending": rotation.waiting,
        }

    def _power_on_contents(self) -> list[int]:
        stride = 1 << ceil_log2(self._design.lanes)
        contents = [0] * lane_words(self._design.lanes)
        for lane, fields in enumerate(self._fields):
            for word, value in enumerate(struct.unpack(f"<{HOST_WORDS}H", fields.pack())):
                contents[(POWER_ON_BANK * HOST_WORDS + word) * stride + lane] = value
        return contents

    def _exceeds_ceiling(self, m: Module, requests: LaneRequests) -> Value:
        """Whether the word that arrives would let a lane draw more than its build allowed."""
        incoming, exceeds = self.request.word, Signal()
        has_lane_ceiling = any(fields.allowance != NO_ALLOWANCE for fields in self._fields)
        has_board_ceiling = bool(self._design.power_on.limit_steps)

        def built_value(name: str) -> Value:
            values = Array(getattr(fields, name) for fields in self._fields)
            held = Signal(values[requests.lane].shape(), name=f"built_{name}")
            m.d.sync += held.eq(values[requests.lane])
            return held

        checks = {}
        if has_lane_ceiling:
            checks[Word.ALLOWANCE] = incoming > built_value("allowance")
        if has_board_ceiling:
            checks[Word.CHIP] = ChipWord(incoming).weight < built_value("weight")
        if checks:  # an 8-bit chip would take the uncounted low bytes for light
            checks[Word.SHAPE] = ShapeWord(incoming).wide & ~built_value("wide").any()
        m.d.comb += exceeds.eq(
            Cat((requests.word == word) & check for word, check in checks.items()).any()
        )
        return exceeds


def _or_together(values: Iterable[Value]) -> Value:
    return functools.reduce(operator.or_, values)

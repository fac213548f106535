"""The lane table of a build with the light block: each lane's strip settings and working values."""

import struct

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from amaranth_ws2812.shared.protocol.lanes import NO_ALLOWANCE

from ..design import Design
from ..design.memories import lane_ram_depth
from ..one_hot import one_hot_mux
from ..signatures.frames import LaneChange, geometry_layout, newest_lanes_signature
from ..signatures.reports import lanes_report
from ..signatures.requests import Request
from ..signatures.strips import HOST_WORDS, ChipWord, FormatWord, LaneWord, lane_words_signature
from .lane_requests import LaneRequests
from .store import BufferRotation

#: The bank that holds the power-on settings. Banks 0 to 2 rotate, and this one is never written.
POWER_ON_BANK = 3


class StripTable(wiring.Component):
    """Handles SET_STRIPS and SET_LANES, and holds the RAM with every lane's `LaneWord` values.

    The words that the host sets are triple-buffered like frames, so they never change during a
    scan. The lengths rotate separately from the other words, because SET_LANES changes only the
    lengths and the common colour order. The remaining words are the working values of the output
    and the light block. A request that would let a lane exceed a current ceiling is refused.

    Parameters
    ----------
    design : Design
        Supplies the power-on strips, the ceilings and the size of a frame buffer.
    ports : int
        The number of ports for the output and the light block.
    separate_port : int or None
        A port that reads a copy of the RAM of its own, and so may read in any cycle.

    Ports
    -----
    request : In(Request)
        The requests.
    newest_lanes : Out(newest_lanes_signature)
        Tells the loader about the lanes that the host set last.
    geometry : Out(geometry_layout)
        The common settings of the lanes that are in use.
    ports : In(lane_words_signature).array(ports)
        Read the lanes that are in use, and read and write the working values.
    forget_sized : In(1)
        Strobe: treat the lengths as unspecified, until the next SET_LANES. Only on a card.
    change : In(LaneChange)
        The handshake that puts new lanes into use.
    report : Out(lanes_report)
        The result of the request, and the reporter's read port.

    Timing
    ------
    Reads take one cycle. No two other ports may read at once, and the reporter is served in cycles
    when none does. One write is done per cycle: the host's has priority, and then that of the
    lowest-numbered port.
    """

    def __init__(self, design: Design, ports: int, separate_port: int | None = None) -> None:
        self._design, self._separate_port = design, separate_port
        self._fields = design.strip_fields
        super().__init__(
            {
                "request": In(Request),
                "newest_lanes": Out(newest_lanes_signature(design.frame_buffer_bytes)),
                "geometry": Out(geometry_layout(design.frame_buffer_bytes)),
                "ports": In(lane_words_signature(design.lanes, design.lane_word_bits)).array(ports),
                "forget_sized": In(1),
                "change": In(LaneChange),
                "report": Out(lanes_report(design.lanes, design.frame_buffer_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, report, design = self.request, self.report, self._design
        m.submodules.requests = requests = LaneRequests(design, strips=True)
        wiring.connect(m, wiring.flipped(request), requests.request)
        wiring.connect(m, requests.newest_lanes, wiring.flipped(self.newest_lanes))
        m.d.comb += [
            report.result.eq(requests.result),
            report.geometry.eq(requests.newest),
            requests.forget_sized.eq(self.forget_sized),
            requests.forbidden.eq(self._exceeds_ceiling(m, requests)),
        ]

        geometry = Signal.like(requests.newest)
        m.d.comb += self.geometry.eq(geometry)
        with m.If(self.change.adopt):
            m.d.sync += geometry.eq(requests.newest)

        lengths = self._add_bank_rotation(m, "lengths", self.newest_lanes.changed)
        others = self._add_bank_rotation(
            m, "others", self.newest_lanes.changed & requests.is_set_strips
        )
        m.d.comb += self.change.pending.eq(lengths["pending"])

        def address(lane: Value, word: Value, role: str, built: Value | int = 0) -> Value:
            """Return the RAM address of a lane's word.

            For the host's words, `role` selects the bank ("in use", "newest" or "filling"), unless
            `built` selects the power-on bank.
            """
            word, lane = Value.cast(word), lane[: ceil_log2(design.lanes)]
            rotating_bank = Mux(word[:2].any(), others[role], lengths[role])  # word 0 is LENGTH
            bank = Mux(built, POWER_ON_BANK, rotating_bank)
            # Rows 0 to 15 are the four banks of the host's words, and 16 to 23 the working values.
            host_row, working_row = Cat(word[:2], bank), Cat(word[:3], Const(0b10, 2))
            return Cat(lane, Mux(word >= LaneWord.CURSOR, working_row, host_row))

        writer, reader = self._add_ram(m, "ram")

        # No two of these ports read at once, so their addresses can simply be ORed together.
        sharing = [port for number, port in enumerate(self.ports) if number != self._separate_port]
        reads = [port.read for port in sharing]
        reading = Cat(reads).any()
        lane = one_hot_mux(reads, (port.lane for port in sharing))
        word = one_hot_mux(reads, (port.word for port in sharing))
        table_read = report.table_read
        peeked = address(
            Mux(table_read.strips, table_read.index >> 2, table_read.index),
            Mux(table_read.strips, table_read.index[:2], LaneWord.LENGTH),
            "newest",
            table_read.built,
        )
        m.d.comb += reader.addr.eq(Mux(reading, address(lane, word, "in use"), peeked))
        m.d.comb += table_read.word.eq(reader.data)
        m.d.sync += table_read.valid.eq(~reading)

        for number, port in enumerate(self.ports):
            read_data = reader.data
            if number == self._separate_port:
                copy_writer, copy_reader = self._add_ram(m, "copy")
                m.d.comb += [
                    getattr(copy_writer, n).eq(getattr(writer, n)) for n in ("en", "addr", "data")
                ]
                m.d.comb += copy_reader.addr.eq(address(port.lane, port.word, "in use"))
                read_data = copy_reader.data
            m.d.comb += [port.data.eq(read_data), port.format.eq(read_data)]
            with m.If(geometry.uniform):
                m.d.comb += [
                    port.format.order.eq(geometry.order),
                    port.format.white.eq(geometry.white),
                ]

        m.d.comb += writer.en.eq(1)
        with m.If(requests.write):
            m.d.comb += writer.addr.eq(address(requests.lane, requests.word, "filling"))
            m.d.comb += writer.data.eq(request.word)
        for write in (port.write for port in self.ports):
            with m.Elif(write.valid):
                # Setting bit 3 keeps a port from ever writing one of the host's words.
                working_word = Cat(Value.cast(write.payload.word)[:3], 1)
                m.d.comb += writer.addr.eq(address(write.payload.lane, working_word, "filling"))
                m.d.comb += [writer.data.eq(write.payload.data), write.ready.eq(1)]
        with m.Else():
            m.d.comb += writer.en.eq(0)
        return m

    def _add_ram(self, m: Module, name: str) -> tuple[memory.WritePort, memory.ReadPort]:
        """Add a copy of the lane RAM, and return its ports."""
        shape, depth = self._design.lane_word_bits, lane_ram_depth(self._design.lanes)
        m.submodules[name] = ram = memory.Memory(
            shape=shape, depth=depth, init=self._power_on_contents()
        )
        return ram.write_port(), ram.read_port()

    def _add_bank_rotation(self, m: Module, name: str, commit: Value) -> dict[str, Value]:
        """Add triple buffering for one group of the host's words, which `commit` rotates.

        Return the bank numbers under the keys "in use", "newest" and "filling", and under "pending"
        whether a committed bank is waiting to be adopted.
        """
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
        """Return the RAM's initial contents, with the build's strips in `POWER_ON_BANK`."""
        stride = 1 << ceil_log2(self._design.lanes)
        contents = [0] * lane_ram_depth(self._design.lanes)
        for lane, fields in enumerate(self._fields):
            for word, value in enumerate(struct.unpack(f"<{HOST_WORDS}H", fields.pack())):
                contents[(POWER_ON_BANK * HOST_WORDS + word) * stride + lane] = value
        return contents

    def _exceeds_ceiling(self, m: Module, requests: LaneRequests) -> Value:
        """Return a signal that is high if the arriving word would exceed a current ceiling."""
        incoming, exceeds = self.request.word, Signal()
        has_lane_ceiling = any(fields.allowance != NO_ALLOWANCE for fields in self._fields)
        has_board_ceiling = bool(self._design.power_on.limit_steps)

        def built_value(name: str) -> Value:
            """Return a register with the build's value of field `name` for the lane being set."""
            values = Array(getattr(fields, name) for fields in self._fields)
            register = Signal(values[requests.lane].shape(), name=f"built_{name}")
            m.d.sync += register.eq(values[requests.lane])
            return register

        checks = {}
        if has_lane_ceiling:
            checks[LaneWord.ALLOWANCE] = incoming > built_value("allowance")
        if has_board_ceiling:
            checks[LaneWord.CHIP] = ChipWord(incoming).weight < built_value("weight")
        # A host must not declare an 8-bit chip to be 16-bit. The limiter does not count the low
        # bytes, but that chip would take them for colour values and draw current for them.
        if checks:
            checks[LaneWord.FORMAT] = FormatWord(incoming).wide & ~built_value("wide").any()
        m.d.comb += exceeds.eq(
            Cat((requests.word == word) & check for word, check in checks.items()).any()
        )
        return exceeds

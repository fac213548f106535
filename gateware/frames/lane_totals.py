"""Sums the lanes' sizes, for network protocols that address a frame by byte."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.canvas import lane_lookup_signature, lane_totals_signature
from ..signatures.frames import pixel_count
from ..signatures.parts import part_totals_layout
from ..signatures.reports import lanes_report
from ..signatures.strips import FormatWord, LaneWord


class LaneTotals(wiring.Component):
    """Reads each lane's length and pixel size from the lane table, and computes frame sizes.

    It does so at power-on and after each `changed`. To share the table's read port, it sits between
    the table and the reporter, whose reads wait in the meantime.

    Parameters
    ----------
    lanes : int
        The number of lanes.
    frame_buffer_bytes : int
        The size of the canvas, which limits the totals.

    Ports
    -----
    changed : In(1)
        Strobe: the lanes or parts are new. It is ignored unless `lane_totals.known` is high.
    table : In(lanes_report)
        The lane table's report.
    parts : In(part_totals_layout)
        The part table's totals.
    report : Out(lanes_report)
        The same report, passed on to the reporter.
    lane_totals : Out(lane_totals_signature)
        The totals.
    lane_lookup : In(lane_lookup_signature)
        Looks up one lane in this block's copy of the table.

    Timing
    ------
    `lane_totals.known` falls in the cycle after `changed`. It stays low for 5 * lanes + 5 cycles,
    or longer if the table is busy. `lane_lookup` is combinational.
    """

    def __init__(self, lanes: int, frame_buffer_bytes: int) -> None:
        self._lanes, self._frame_buffer_bytes = lanes, frame_buffer_bytes
        super().__init__(
            {
                "changed": In(1),
                "table": In(lanes_report(lanes, frame_buffer_bytes)),
                "parts": In(part_totals_layout(frame_buffer_bytes)),
                "report": Out(lanes_report(lanes, frame_buffer_bytes)),
                "lane_totals": Out(lane_totals_signature(frame_buffer_bytes)),
                "lane_lookup": In(lane_lookup_signature(lanes, frame_buffer_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lane_totals, geometry, table_read = (
            self.lane_totals,
            self.table.geometry,
            self.table.table_read,
        )
        entry = Signal(
            data.StructLayout({"leds": pixel_count(self._frame_buffer_bytes), "white": 1})
        )
        m.submodules.ram = ram = memory.Memory(shape=entry.shape(), depth=self._lanes, init=[])
        writer, reader = ram.write_port(), ram.read_port(domain="comb")
        lane, white_leds = Signal(range(self._lanes)), Signal.like(lane_totals.leds)
        word, was_known, settling = Signal(2), Signal(), Signal(2)

        wiring.connect(m, wiring.flipped(self.table), wiring.flipped(self.report))
        # In the first cycle of `known`, the table's word still answers this block's own read.
        m.d.sync += was_known.eq(lane_totals.known)
        m.d.comb += self.report.table_read.valid.eq(table_read.valid & was_known)
        with m.If(~lane_totals.known):
            m.d.comb += [
                table_read.index.eq(Cat(word, lane)),
                table_read.strips.eq(1),
                table_read.built.eq(0),
            ]

        with m.FSM():
            with m.State("BEGIN"):
                m.d.sync += [lane.eq(0), white_leds.eq(0), word.eq(LaneWord.LENGTH)]
                m.next = "ADDRESS"

            with m.State("ADDRESS"):
                m.next = "READ"

            with m.State("READ"):
                with m.If(table_read.valid & (word == LaneWord.LENGTH)):
                    m.d.sync += [entry.leds.eq(table_read.word), word.eq(LaneWord.FORMAT)]
                    m.next = "ADDRESS"
                with m.Elif(table_read.valid):
                    white = Mux(geometry.uniform, geometry.white, FormatWord(table_read.word).white)
                    m.d.sync += [entry.white.eq(white), word.eq(LaneWord.LENGTH)]
                    m.next = "STORE"

            with m.State("STORE"):
                m.d.comb += writer.en.eq(1)
                m.d.sync += white_leds.eq(white_leds + Mux(entry.white, entry.leds, 0))
                m.d.sync += lane.eq(lane + 1)
                m.next = "ADDRESS"
                with m.If(lane == self._lanes - 1):
                    m.next = "SETTLE"

            with m.State("SETTLE"):  # until the registers in `_compute_totals` are up to date
                m.d.sync += settling.eq(settling + 1)
                with m.If(settling.all()):
                    m.d.sync += lane_totals.known.eq(1)
                    m.next = "KNOWN"

            with m.State("KNOWN"):
                with m.If(self.changed):
                    m.d.sync += lane_totals.known.eq(0)
                    m.next = "BEGIN"

        m.d.comb += [
            writer.addr.eq(lane),
            writer.data.eq(entry),
            reader.addr.eq(self.lane_lookup.lane),
        ]
        m.d.comb += [
            self.lane_lookup.leds.eq(reader.data.leds),
            self.lane_lookup.white.eq(reader.data.white),
        ]
        self._compute_totals(m, white_leds)
        return m

    def _compute_totals(self, m: Module, white_leds: Value) -> None:
        """Drive `lane_totals` from the number of LEDs, the number that have white, and the parts.

        Parts that were made for another number of LEDs are not applied. That happens when a host
        that knows nothing of parts changes the lanes.
        """
        lane_totals, leds, parts = self.lane_totals, self.table.geometry.total, self.parts
        mapped, pixels = lane_totals.mapped, Signal.like(parts.pixels)
        rgb_bytes, rgbw_bytes, raw_bytes = (
            Signal(len(pixels) + 2, name=f"{name}_bytes") for name in ("rgb", "rgbw", "raw")
        )

        def clamp_to_buffer(size: Value) -> Value:
            return Mux(size > self._frame_buffer_bytes, self._frame_buffer_bytes, size)

        m.d.comb += [
            lane_totals.sized.eq(self.table.geometry.sized | mapped),
            lane_totals.leds.eq(leds),
            lane_totals.scattered.eq(mapped & parts.scattered),
            lane_totals.parts_loading.eq(parts.loading),
        ]
        m.d.sync += [
            mapped.eq(parts.any_parts & (parts.leds == leds)),
            pixels.eq(Mux(mapped, parts.pixels, leds)),
            lane_totals.any_white.eq(white_leds != 0),
            lane_totals.all_white.eq(white_leds == leds),
            # If the sender's pixels have the lanes' own size, they are raw channels.
            rgb_bytes.eq(Mux(mapped & ~lane_totals.any_white, parts.channels, pixels * 3)),
            rgbw_bytes.eq(Mux(mapped & lane_totals.all_white, parts.channels, pixels << 2)),
            raw_bytes.eq(Mux(mapped, parts.channels, rgb_bytes + white_leds)),
            lane_totals.rgb_bytes.eq(clamp_to_buffer(rgb_bytes)),
            lane_totals.rgbw_bytes.eq(clamp_to_buffer(rgbw_bytes)),
            lane_totals.raw_bytes.eq(clamp_to_buffer(raw_bytes)),
        ]

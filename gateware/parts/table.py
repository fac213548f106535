"""The RAM that holds a card's parts, and the requests that write and read it."""

import struct

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from amaranth_ws2812.shared.protocol.messages import PARTS_PER_PAGE, Command, PartSummary, Result
from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS, PART_BYTES, PartTable

from ..signatures.parts import WORDS_PER_PAGE, WORDS_PER_PART, PartRead, part_totals_layout
from ..signatures.reports import PartsReport
from ..signatures.requests import Request

PAGES = MAX_PARTS // PARTS_PER_PAGE
SummaryLayout = data.StructLayout(PartSummary.widths())


class PartStore(wiring.Component):
    """Holds the part table, and handles SET_PARTS, USE_PARTS and FETCH_PARTS.

    There is block RAM for only one table. So SET_PARTS writes in place, and `totals.loading` is
    high from then until USE_PARTS.

    The parts themselves are not checked. Whatever they hold, a copy reads only the canvas and fills
    exactly one frame, which then passes the current limiter.

    Parameters
    ----------
    power_on : PartTable
        The build's parts.
    frame_buffer_bytes : int
        The size of the canvas. A table may not span more channels than this.

    Ports
    -----
    request : In(Request)
        The requests.
    changed : Out(1)
        Strobe: the table is about to be written, or has a new summary. Any copy must be discarded.
    totals : Out(part_totals_layout)
        The totals from the last USE_PARTS.
    read : In(PartRead)
        The mapper's read port.
    report : Out(PartsReport)
        The result of the request, and the PARTS reply.

    Timing
    ------
    `report.result` is valid two cycles after the body's last byte. `changed` follows the `begin` of
    SET_PARTS, or the `end` of USE_PARTS, by one cycle. There is no back-pressure.
    """

    def __init__(self, power_on: PartTable, frame_buffer_bytes: int) -> None:
        self._power_on, self._frame_buffer_bytes = power_on, frame_buffer_bytes
        super().__init__(
            {
                "request": In(Request),
                "changed": Out(1),
                "totals": Out(part_totals_layout(frame_buffer_bytes)),
                "read": In(PartRead),
                "report": Out(PartsReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, totals, fields = self.request, self.totals, self.report.fields
        loading, page = Signal(), Signal(range(PAGES))
        is_writing = Signal()
        incoming = self._check_request(m)

        m.d.sync += self.changed.eq(0)
        with m.If(request.begin):
            writes = (request.command == Command.SET_PARTS) & (request.argument < PAGES)
            m.d.sync += [is_writing.eq(writes), self.changed.eq(writes)]
            m.d.sync += loading.eq(loading | writes)
        accepted = request.end & (self.report.result == Result.OK)
        with m.If(accepted & (request.command == Command.FETCH_PARTS)):
            m.d.sync += page.eq(request.argument)

        # Only the bits that a valid summary can have are stored.
        outputs = {"count": self.read.count, "unordered": self.read.unordered} | {
            name: totals[name] for name in ("scattered", "leds", "pixels", "channels")
        }
        summary = Signal(SummaryLayout)
        for name, port in outputs.items():
            register = Signal(len(port), init=getattr(self._power_on.summary, name), name=name)
            m.d.comb += [port.eq(register), summary[name].eq(register)]
            with m.If(accepted & (request.command == Command.USE_PARTS)):
                m.d.sync += [register.eq(incoming[name]), loading.eq(0), self.changed.eq(1)]

        self._add_ram(m, is_writing, page)
        m.d.comb += [
            totals.loading.eq(loading),
            totals.any_parts.eq(summary.count != 0),
            fields.max_parts.eq(MAX_PARTS),
            fields.page.eq(page),
            fields.loading.eq(loading),
            fields.summary.eq(summary),
        ]
        return m

    def _check_request(self, m: Module) -> data.View:
        """Drive `report.result`, and return the request's body as a summary."""
        request, incoming = self.request, Signal(SummaryLayout)
        with m.If(request.write & (request.command == Command.USE_PARTS)):
            m.d.sync += incoming.eq(Cat(incoming.as_value()[8:], request.data))
        counts = (incoming.leds, incoming.pixels, incoming.channels)
        fits, is_valid, is_handled = Signal(), Signal(), Signal()
        m.d.comb += fits.eq(Cat(count <= self._frame_buffer_bytes for count in counts).all())

        has_page = request.argument < PAGES
        m.d.sync += is_handled.eq(1)
        with m.Switch(request.command):
            with m.Case(Command.SET_PARTS):
                has_whole_parts = request.length[: exact_log2(PART_BYTES)] == 0
                m.d.sync += is_valid.eq(has_page & has_whole_parts)
            with m.Case(Command.USE_PARTS):
                is_summary = request.length == SummaryLayout.size // 8
                m.d.sync += is_valid.eq(is_summary & fits & (incoming.count <= MAX_PARTS))
            with m.Case(Command.FETCH_PARTS):
                m.d.sync += is_valid.eq(has_page)
            with m.Default():
                m.d.sync += is_handled.eq(0)
        result = Mux(is_valid, Result.OK, Result.INVALID)
        m.d.comb += self.report.result.eq(Mux(is_handled, result, Result.UNKNOWN_COMMAND))
        return incoming

    def _add_ram(self, m: Module, is_writing: Signal, page: Signal) -> None:
        """Add the RAM. The mapper and the reporter share its read port."""
        request, read, page_read = self.request, self.read, self.report.page_read
        packed = self._power_on.pack()
        m.submodules.ram = ram = memory.Memory(
            shape=16,
            depth=MAX_PARTS * WORDS_PER_PART,
            init=struct.unpack(f"<{len(packed) // 2}H", packed),
        )
        writer, reader = ram.write_port(), ram.read_port()
        word_in_page = request.length[1:][: exact_log2(WORDS_PER_PAGE)]
        m.d.sync += [
            writer.en.eq(request.write_word & is_writing & (request.length < 2 * WORDS_PER_PAGE)),
            writer.addr.eq(Cat(word_in_page, request.argument)),
            writer.data.eq(request.word),
            page_read.valid.eq(~read.read),
        ]
        m.d.comb += [
            reader.addr.eq(Mux(read.read, read.address, Cat(page_read.index, page))),
            read.word.eq(reader.data),
            page_read.word.eq(reader.data),
        ]

"""The canvas of a card that keeps its frames in SDRAM."""

from amaranth import Module, Mux, Signal
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.canvas import canvas_read_signature, canvas_signature
from ..signatures.sdram import LinePort
from .line_cache import LineCache
from .line_table import LineTable, Location
from .line_writer import BurstSplitter, LineItem, LineMerger
from .memory_map import MemoryMap

#: The FIFO lets the SDRAM write one datagram's lines while the next one's headers are decoded. It
#: accepts a line only while it is less than half full, which leaves room for all of it.
FIFO_ITEMS = 256
#: After this many cycles of writing without a break, the FIFO is drained, so that another port gets
#: a turn. Otherwise a flood of short datagrams could freeze the picture.
MAX_WRITING_CYCLES = 1024


class SdramCanvas(wiring.Component):
    """A byte-addressed memory in SDRAM, from which each copy reads a snapshot.

    It has the ports of `Canvas`, where the copy stays ahead of a gigabit sender. SDRAM is too slow
    for that. So this canvas takes a copy-on-write snapshot when `canvas_read.copying` rises, and
    never makes a burst wait for the copy.

    Parameters
    ----------
    size : int
        The size in bytes.

    Ports
    -----
    write : In(canvas_signature)
        The loader's bursts, and its strobe to clear the canvas.
    canvas_read : In(canvas_read_signature)
        The frame store's read port. `unread_from` is ignored, and `writer_blocked` stays low.
    sdram_write, sdram_read : Out(LinePort)
        The controller. `sdram_write` must have the higher priority: that ensures that all lines of
        a snapshot have been written before any is read.

    Timing
    ------
    Bursts pass at 20 cycles for each line that they touch. After a snapshot or a clear, they wait
    for the `LineTable`'s sweep. Reads take as long as in `LineCache`.
    """

    def __init__(self, size: int) -> None:
        self._map = MemoryMap(size)
        super().__init__(
            {
                "write": In(canvas_signature(size)),
                "canvas_read": In(canvas_read_signature(size)),
                "sdram_write": Out(LinePort),
                "sdram_read": Out(LinePort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.table = table = LineTable(self._map)
        copying, was_copying = self.canvas_read.copying, Signal()
        m.d.sync += was_copying.eq(copying)
        m.d.comb += [table.snapshot.eq(copying & ~was_copying), table.clear.eq(self.write.clear)]
        self._add_writer(m, table)
        self._add_reader(m, table)
        return m

    def _add_writer(self, m: Module, table: LineTable) -> None:
        """Add the path from the bursts to the SDRAM, and keep track of `written_bytes`."""
        write, burst = self.write, self.write.burst
        m.submodules.splitter = splitter = BurstSplitter(self._map)
        m.submodules.lines = lines = fifo.SyncFIFOBuffered(
            width=LineItem.size, depth=FIFO_ITEMS + 1
        )
        m.submodules.merger = merger = LineMerger()
        wiring.connect(m, wiring.flipped(burst), splitter.burst)
        wiring.connect(m, wiring.flipped(write.burst_data), splitter.burst_data)
        wiring.connect(m, splitter.table, table.write)
        wiring.connect(m, merger.sdram, wiring.flipped(self.sdram_write))
        writing_cycles = Signal(range(MAX_WRITING_CYCLES + 1))
        must_pause = writing_cycles == MAX_WRITING_CYCLES
        m.d.sync += [
            writing_cycles.eq(Mux(merger.sdram.reserve, writing_cycles + ~must_pause, 0)),
            splitter.o.ready.eq((lines.level < FIFO_ITEMS // 2) & ~must_pause),
        ]
        m.d.comb += [
            lines.w_en.eq(splitter.o.valid),
            lines.w_data.eq(splitter.o.payload),
            merger.i.valid.eq(lines.r_rdy),
            merger.i.payload.eq(lines.r_data),
            lines.r_en.eq(merger.i.ready),
            self.canvas_read.written_bytes.eq(write.written_bytes),
        ]

        end, grows = Signal.like(write.written_bytes), Signal()
        m.d.sync += end.eq(burst.payload.offset + burst.payload.count)
        m.d.sync += grows.eq(end > write.written_bytes)
        with m.If(write.clear):
            m.d.sync += write.written_bytes.eq(0)
        with m.Elif(burst.ready & grows & burst.payload.count.any()):
            m.d.sync += write.written_bytes.eq(end)

    def _add_reader(self, m: Module, table: LineTable) -> None:
        """Add the cache that the copy reads, and fetch its lines from the snapshot's slots."""
        m.submodules.cache = cache = LineCache(self._map)
        wiring.connect(m, wiring.flipped(self.canvas_read.words), cache.read)
        sdram, location = self.sdram_read, Signal(Location)
        m.d.comb += [
            cache.flush.eq(~self.canvas_read.copying),
            table.read.index.eq(cache.fetch.payload),
            sdram.request.payload.line.eq(
                self._map.canvas_line(cache.fetch.payload, location.slot)
            ),
            cache.fill.valid.eq(sdram.read_data.valid),
            cache.fill.payload.eq(Mux(location.written, sdram.read_data.payload, 0)),
        ]
        with m.FSM():
            with m.State("LOOK_UP"):
                m.d.comb += table.read.valid.eq(cache.fetch.valid)
                with m.If(table.read.ready):
                    m.d.sync += location.eq(table.read.entry.snapshot)
                    m.next = "REQUEST"

            with m.State("REQUEST"):
                m.d.comb += [sdram.request.valid.eq(1), cache.fetch.ready.eq(sdram.request.ready)]
                with m.If(sdram.request.ready):
                    m.next = "LOOK_UP"

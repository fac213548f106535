"""Keeps the bytes that each lane will send next in block RAM, so that a scan never waits."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.frames import pixel_count, prefetch_signature, read_signature
from ..signatures.sdram import LINE_BYTES, WORD_BITS, LinePort
from .memory_map import BYTE_BITS, MemoryMap


class LaneCache(wiring.Component):
    """Holds, for each lane, the two lines of the shown frame that are nearest to its cursor.

    So each lane has at least half a line on either side of its cursor, whichever way it moves. A
    state machine visits the lanes in turn, for ever, and replaces any line that the cursor has
    moved away from.

    Parameters
    ----------
    lanes : int
        The number of lanes.
    memory_map : MemoryMap
        The size and place of the frame buffers.

    Ports
    -----
    buffer : In(2)
        The frame buffer that is shown.
    white : In(1)
        Its pixels have four bytes, and not three.
    prefetch : In(prefetch_signature)
        The lanes' cursors, and the start of each scan.
    read : In(read_signature)
        Reads a byte for `prefetch.lane`. `previous_data` is always 0.
    sdram : Out(LinePort)
        The controller. This must be the port with the highest priority.

    Timing
    ------
    `read.data` follows `read.address` by two cycles.

    A lane's visit takes at most 70 cycles, even if it waits for another port's line and a refresh.
    The scanner spends 5 cycles on each lane in a round. So a lane is visited every 14 rounds at the
    latest, in which its cursor moves by at most 20 bytes. With 8 more for the current and the
    previous pixel, that is less than the 32 bytes that are cached on each side.
    """

    def __init__(self, lanes: int, memory_map: MemoryMap) -> None:
        self._lanes, self._map, size = lanes, memory_map, memory_map.frame_buffer_bytes
        super().__init__(
            {
                "buffer": In(2),
                "white": In(1),
                "prefetch": In(prefetch_signature(lanes, size)),
                "read": In(read_signature(size)),
                "sdram": Out(LinePort),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        prefetch, cursor, sdram = self.prefetch, self.prefetch.cursor, self.sdram
        # Each lane has an entry for an even line, and one for an odd line.
        entry, word = Signal(1 + len(prefetch.lane)), Signal(WORD_BITS)
        parity, lane = entry[0], entry[1:]
        block_ram = {"ram_style": "block"}
        m.submodules.cursors = cursors = memory.Memory(
            shape=pixel_count(self._map.frame_buffer_bytes),
            depth=1 << len(lane),
            init=[],
            attrs=block_ram,
        )
        m.submodules.tags = tags = memory.Memory(
            shape=self._map.index_bits - 1, depth=1 << len(entry), init=[], attrs=block_ram
        )
        cursor_writer, cursor_reader = cursors.write_port(), cursors.read_port()
        tag_writer, tag_reader = tags.write_port(), tags.read_port()

        # The two lines meet at the line boundary that is nearest to the cursor. `tag` is the number
        # of the one with this entry's parity, divided by two.
        pixel, nearest = cursor_reader.data, Signal(self._map.index_bits)
        address, tag = Signal(len(nearest) + BYTE_BITS), Signal.like(tag_reader.data)
        m.d.comb += [
            cursor_writer.en.eq(cursor.valid),
            cursor_writer.addr.eq(cursor.payload.lane),
            cursor_writer.data.eq(cursor.payload.pixel),
            cursor_reader.addr.eq(lane),
            tag_reader.addr.eq(entry),
            tag_writer.addr.eq(entry),
            tag_writer.data.eq(tag),
            nearest.eq((address + LINE_BYTES // 2) >> BYTE_BITS),
            sdram.request.payload.line.eq(self._map.frame_line(Cat(parity, tag), self.buffer)),
        ]

        restart_due = Signal()
        with m.FSM():
            with m.State("READ_CURSOR"):
                with m.If(restart_due):
                    m.d.sync += [entry.eq(0), restart_due.eq(0)]
                with m.Elif(~cursor.valid):  # block RAM cannot read a word while it is written
                    m.next = "FIND_BYTE"

            with m.State("FIND_BYTE"):
                m.d.sync += address.eq((pixel << 1) + Mux(self.white, pixel << 1, pixel))
                m.next = "FIND_LINE"

            with m.State("FIND_LINE"):
                m.d.sync += tag.eq((nearest - parity) >> 1)
                m.next = "COMPARE"

            with m.State("COMPARE"):
                m.next = "NEXT_ENTRY"
                with m.If(~prefetch.ready | (tag != tag_reader.data)):
                    m.next = "REQUEST"

            with m.State("REQUEST"):
                m.d.comb += [sdram.request.valid.eq(1), tag_writer.en.eq(1)]
                with m.If(sdram.request.ready):
                    m.next = "FILL"

            with m.State("FILL"), m.If(sdram.read_data.valid):
                m.d.sync += word.eq(word + 1)
                with m.If(word.all()):
                    m.next = "NEXT_ENTRY"

            with m.State("NEXT_ENTRY"):
                m.d.sync += entry.eq(entry + 1)
                with m.If(entry == 2 * self._lanes - 1):
                    m.d.sync += [entry.eq(0), prefetch.ready.eq(~restart_due)]
                m.next = "READ_CURSOR"
        with m.If(prefetch.start):
            m.d.sync += [restart_due.eq(1), prefetch.ready.eq(0)]

        self._add_lines(m, Cat(word, entry))
        return m

    def _add_lines(self, m: Module, fill_address: Value) -> None:
        """Add the RAM that holds the lines. Fill it from the SDRAM, and serve `read` from it."""
        read, read_data = self.read, self.sdram.read_data
        m.submodules.lines = lines = memory.Memory(shape=32, depth=1 << len(fill_address), init=[])
        writer, reader = lines.write_port(), lines.read_port()
        word, byte_selects = Signal(32), Signal(4)
        m.d.sync += [word.eq(reader.data), byte_selects.eq(Cat(read.address[:2], byte_selects))]
        m.d.comb += [
            writer.en.eq(read_data.valid),
            writer.addr.eq(fill_address),
            writer.data.eq(read_data.payload),
            reader.addr.eq(Cat(read.address[2 : BYTE_BITS + 1], self.prefetch.lane)),
            read.data.eq(word.word_select(byte_selects[-2:], 8)),
        ]

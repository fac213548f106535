"""The copy-on-write table of the SDRAM canvas."""

from amaranth import Module, Signal
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from .memory_map import MemoryMap

#: Where a line's bytes are: in which `slot`, or nowhere if it has not been `written` and is black.
Location = data.StructLayout({"slot": 1, "written": 1})
#: A line's location in the canvas as it is now, and as it was at the last snapshot.
LineEntry = data.StructLayout({"live": Location, "snapshot": Location})
#: Each word of the table's RAM describes a *group* of lines, which a sweep handles in one cycle.
LINES_PER_GROUP = 4


def lookup_signature(memory_map: MemoryMap) -> wiring.Signature:
    """Return the signature for looking up a line in the `LineTable`, from the user's side.

    Members
    -------
    valid : Out(1)
        Look up the line `index`. Both must be held until `ready`.
    index : Out(...)
        The line's number in the canvas.
    ready : In(1)
        Strobe: `entry` is valid.
    entry : In(LineEntry)
        The line's entry, before any change.
    """
    index = Out(memory_map.index_bits)
    return wiring.Signature(
        {"valid": Out(1), "index": index, "ready": In(1), "entry": In(LineEntry)}
    )


class LineTable(wiring.Component):
    """Records which slot holds each line of the canvas, both now and in the last snapshot.

    A line is always written to the slot that the snapshot does not use. So taking a snapshot or
    clearing the canvas changes only this table, and moves no pixels.

    Parameters
    ----------
    memory_map : MemoryMap
        Sets the number of lines.

    Ports
    -----
    snapshot : In(1)
        Strobe: make the snapshot equal to the canvas.
    clear : In(1)
        Strobe: make the canvas black. If a snapshot is also due, that comes first.
    write : In(lookup_signature)
        Looks up a line that is about to be written, and moves it to the slot that the snapshot does
        not use.
    read : In(lookup_signature)
        Looks up a line, and changes nothing.

    Timing
    ------
    A lookup takes three cycles. `snapshot` and `clear` each start a sweep of the table, which takes
    a cycle for every `LINES_PER_GROUP` lines. Lookups that begin after the strobe wait for it.
    """

    def __init__(self, memory_map: MemoryMap) -> None:
        self._map, lookup = memory_map, In(lookup_signature(memory_map))
        super().__init__({"snapshot": In(1), "clear": In(1), "write": lookup, "read": lookup})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        position_bits = exact_log2(LINES_PER_GROUP)
        index = Signal(self._map.index_bits)
        position, group = index[:position_bits], index[position_bits:]
        last_group = (self._map.lines_per_frame - 1) // LINES_PER_GROUP
        m.submodules.ram = ram = memory.Memory(
            shape=data.ArrayLayout(LineEntry, LINES_PER_GROUP), depth=1 << len(group), init=[]
        )
        writer, reader = ram.write_port(), ram.read_port()
        snapshot_due, clear_due, is_snapshot, is_write = Signal(), Signal(), Signal(), Signal()
        m.d.comb += reader.addr.eq(group)
        m.d.comb += [port.entry.eq(reader.data[position]) for port in (self.write, self.read)]
        # A group is written back, with its changes, in the cycle after it was read.
        m.d.sync += [writer.addr.eq(group), writer.en.eq(0)]
        m.d.comb += writer.data.eq(reader.data)

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += is_write.eq(self.write.valid)
                with m.If(snapshot_due | clear_due):
                    m.d.sync += [is_snapshot.eq(snapshot_due), index.eq(0)]
                    m.d.sync += [snapshot_due.eq(0), clear_due.eq(clear_due & snapshot_due)]
                    m.next = "SWEEP"
                with m.Elif(self.write.valid):
                    m.d.sync += index.eq(self.write.index)
                    m.next = "READ"
                with m.Elif(self.read.valid):
                    m.d.sync += index.eq(self.read.index)
                    m.next = "READ"

            with m.State("SWEEP"):
                m.d.sync += [writer.en.eq(1), group.eq(group + 1)]
                with m.If(group == last_group):
                    m.next = "IDLE"

            with m.State("READ"):
                m.d.sync += writer.en.eq(is_write)
                m.next = "ANSWER"

            with m.State("ANSWER"):
                m.d.comb += [self.write.ready.eq(is_write), self.read.ready.eq(~is_write)]
                m.next = "IDLE"
        with m.If(self.snapshot):
            m.d.sync += snapshot_due.eq(1)
        with m.If(self.clear):
            m.d.sync += clear_due.eq(1)

        for number, (old, new) in enumerate(zip(reader.data, writer.data, strict=True)):
            with m.If(fsm.ongoing("ANSWER")):
                with m.If(position == number):
                    m.d.comb += [new.live.slot.eq(~old.snapshot.slot), new.live.written.eq(1)]
            with m.Elif(is_snapshot):
                m.d.comb += new.snapshot.eq(old.live)
            with m.Else():
                m.d.comb += new.live.written.eq(0)
        return m

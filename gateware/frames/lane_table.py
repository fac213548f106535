"""The lanes of a build with no light block: their lengths, and one colour order."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..design import Design
from ..signatures.frames import LaneChange, lanes_signature, room_signature
from ..signatures.reports import lanes_report
from ..signatures.requests import Request
from .lane_requests import LaneRequests
from .store import BufferRotation

POWER_ON_BANK = 3


class LaneTable(wiring.Component):
    """Keeps the lengths that SET_LANES gives. Like frames they are triple-buffered, in one RAM.

    When both want to read it, the scanner goes first and a reply waits.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "request": In(Request),
                "room": Out(room_signature(design.pool_bytes)),
                "scan": In(lanes_signature(design.lanes, design.pool_bytes)),
                "change": In(LaneChange),
                "report": Out(lanes_report(design.lanes, design.pool_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scan, report, lengths = self.scan, self.report, self._design.lengths
        lane_bits = ceil_log2(len(lengths))
        m.submodules.requests = requests = LaneRequests(self._design, strips=False)
        m.submodules.rotation = rotation = BufferRotation()
        m.submodules.ram = ram = memory.Memory(
            shape=16,  # all of a block RAM's width: Yosys 0.71 spoils a narrower one's contents
            depth=4 << lane_bits,
            init=[0] * (POWER_ON_BANK << lane_bits) + list(lengths),
        )
        writer, reader = ram.write_port(), ram.read_port()
        wiring.connect(m, wiring.flipped(self.request), requests.request)
        wiring.connect(m, requests.room, wiring.flipped(self.room))

        geometry, adopted = Signal.like(requests.newest), Signal()
        with m.If(self.change.adopt):
            m.d.sync += [geometry.eq(requests.newest), adopted.eq(1)]

        bank_in_use = Mux(adopted, rotation.shown, POWER_ON_BANK)
        newest_bank = Mux(rotation.waiting, rotation.next, bank_in_use)
        peeked = Cat(report.peek.index[:lane_bits], newest_bank)
        m.d.comb += [
            writer.en.eq(requests.write),
            writer.addr.eq(Cat(requests.lane, rotation.filling)),
            writer.data.eq(self.request.word),
            rotation.commit.eq(self.room.changed),
            rotation.take.eq(self.change.adopt),
            self.change.pending.eq(rotation.waiting),
            scan.geometry.eq(geometry),
            reader.addr.eq(Mux(scan.read, Cat(scan.lane, bank_in_use), peeked)),
            scan.length.eq(reader.data),
            report.result.eq(requests.result),
            report.geometry.eq(requests.newest),
            report.peek.word.eq(reader.data),
        ]
        m.d.sync += report.peek.valid.eq(~scan.read)
        return m

"""The lane table of a build without the light block: a length per lane, and one colour order."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from ..design import Design
from ..signatures.frames import LaneChange, lanes_signature, newest_lanes_signature
from ..signatures.reports import lanes_report
from ..signatures.requests import Request
from .lane_requests import LaneRequests
from .store import BufferRotation

#: The bank that holds the power-on lengths. Banks 0 to 2 rotate, and this one is never written.
POWER_ON_BANK = 3


class LaneTable(wiring.Component):
    """Handles SET_LANES, and stores the lanes' lengths for the scanner and for replies.

    The lengths are triple-buffered like frames, in one RAM, so they never change during a scan.

    Parameters
    ----------
    design : Design
        Supplies the number of lanes, the size of a frame buffer and the power-on lanes.

    Ports
    -----
    request : In(Request)
        The requests.
    newest_lanes : Out(newest_lanes_signature)
        Tells the loader about the lanes that the host set last.
    scan : In(lanes_signature)
        The scanner's read port, for the lanes that are in use.
    change : In(LaneChange)
        The handshake that puts new lanes into use.
    report : Out(lanes_report)
        The result of the request, and the reporter's read port.

    Timing
    ------
    Reads take one cycle. The scanner never waits; the reporter is served in cycles when the scanner
    does not read.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(
            {
                "request": In(Request),
                "newest_lanes": Out(newest_lanes_signature(design.frame_buffer_bytes)),
                "scan": In(lanes_signature(design.lanes, design.frame_buffer_bytes)),
                "change": In(LaneChange),
                "report": Out(lanes_report(design.lanes, design.frame_buffer_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scan, report, lengths = self.scan, self.report, self._design.lengths
        lane_bits = ceil_log2(len(lengths))
        m.submodules.requests = requests = LaneRequests(self._design, strips=False)
        m.submodules.rotation = rotation = BufferRotation()
        m.submodules.ram = ram = memory.Memory(
            shape=16,  # a block RAM's full width: Yosys 0.71 corrupts a narrower one's contents
            depth=4 << lane_bits,
            init=[0] * (POWER_ON_BANK << lane_bits) + list(lengths),
        )
        writer, reader = ram.write_port(), ram.read_port()
        wiring.connect(m, wiring.flipped(self.request), requests.request)
        wiring.connect(m, requests.newest_lanes, wiring.flipped(self.newest_lanes))

        geometry, adopted = Signal.like(requests.newest), Signal()
        with m.If(self.change.adopt):
            m.d.sync += [geometry.eq(requests.newest), adopted.eq(1)]

        bank_in_use = Mux(adopted, rotation.shown, POWER_ON_BANK)
        newest_bank = Mux(rotation.waiting, rotation.next, bank_in_use)
        reply_address = Cat(report.table_read.index[:lane_bits], newest_bank)
        m.d.comb += [
            writer.en.eq(requests.write),
            writer.addr.eq(Cat(requests.lane, rotation.filling)),
            writer.data.eq(self.request.word),
            rotation.commit.eq(self.newest_lanes.changed),
            rotation.take.eq(self.change.adopt),
            self.change.pending.eq(rotation.waiting),
            scan.geometry.eq(geometry),
            reader.addr.eq(Mux(scan.read, Cat(scan.lane, bank_in_use), reply_address)),
            scan.length.eq(reader.data),
            report.result.eq(requests.result),
            report.geometry.eq(requests.newest),
            report.table_read.word.eq(reader.data),
        ]
        m.d.sync += report.table_read.valid.eq(~scan.read)
        return m

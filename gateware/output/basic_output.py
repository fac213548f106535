"""The output path of builds that have no light block."""

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design.timing import Timing
from ..signatures.frames import LaneChange, lanes_signature, read_signature, show_signature
from ..signatures.reports import OutputReport
from .basic_scanner import BasicScanner
from .sequencer import Sequencer
from .serializer import Serializer


class BasicOutput(wiring.Component):
    """Sends each new frame from the frame store to the pins, with no colour or power processing.

    It joins a `Sequencer`, a `BasicScanner` and a `Serializer`. The lanes may differ in length, but
    share one colour order. `StripOutput` is the version with the light block.

    Parameters
    ----------
    timing : Timing
        The LED waveform.
    lanes : int
        The number of lanes. `check_lane_count` must have accepted it for this timing.
    frame_buffer_bytes : int
        The size of one frame buffer.
    invert : bool
        Invert the pins, for a level shifter that inverts them again.

    Ports
    -----
    startup_reset : In(1)
        Holds the sequencer and the serializer in reset, until the clock and the RAM are usable.
    show : Out(`show_signature`)
        Takes the waiting frame from the frame store.
    read : Out(`read_signature`)
        Reads the shown frame's bytes.
    lanes : Out(`lanes_signature`)
        Reads the lanes' lengths and colour order.
    lane_change : Out(`LaneChange`)
        Switches to a new lane configuration between scans.
    o : Out(ArrayLayout(lanes, ticks_per_cycle))
        The pins. See `Serializer`.
    report : Out(`OutputReport`)
        The output's state, for status replies.

    Timing
    ------
    A waiting frame is taken once the previous scan has ended, and is sent after the LEDs' reset
    time. A scan never pauses, so the store and the lane table must answer each read in one cycle.
    """

    def __init__(
        self,
        timing: Timing,
        lanes: int,
        frame_buffer_bytes: int,
        *,
        invert: bool = False,
    ) -> None:
        self._sequencer = Sequencer(frame_buffer_bytes, light=False)
        self._scanner = BasicScanner(lanes, frame_buffer_bytes)
        self._serializer = Serializer(timing, lanes, invert=invert)
        super().__init__(
            {
                "startup_reset": In(1),
                "show": Out(show_signature(frame_buffer_bytes)),
                "read": Out(read_signature(frame_buffer_bytes)),
                "lanes": Out(lanes_signature(lanes, frame_buffer_bytes)),
                "lane_change": Out(LaneChange),
                "o": self._serializer.signature.members["o"],
                "report": Out(OutputReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sequencer, scanner, serializer = self._sequencer, self._scanner, self._serializer
        m.submodules.sequencer = ResetInserter(self.startup_reset)(sequencer)
        m.submodules.scanner = scanner
        m.submodules.serializer = ResetInserter(self.startup_reset)(serializer)

        wiring.connect(m, sequencer.show, wiring.flipped(self.show))
        wiring.connect(m, sequencer.lane_change, wiring.flipped(self.lane_change))
        wiring.connect(m, sequencer.report, wiring.flipped(self.report))
        wiring.connect(m, sequencer.scan, scanner.scan)
        wiring.connect(m, scanner.lanes, wiring.flipped(self.lanes))
        wiring.connect(m, scanner.store, wiring.flipped(self.read))

        # The scanner sends only what there is room for, so it has no use for `ready`.
        m.d.comb += [
            serializer.i.valid.eq(scanner.o.valid),
            serializer.i.payload.eq(scanner.o.payload),
            scanner.serializer_full.eq(serializer.full),
            sequencer.resetting.eq(serializer.resetting),
            self.o.eq(serializer.o),
        ]
        return m

"""The output path of builds that have the light block."""

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design import Design
from ..signatures.frames import LaneChange, prefetch_signature, read_signature, show_signature
from ..signatures.reports import OutputReport
from ..signatures.scan import light_signature
from ..signatures.strips import LaneWord, lane_words_signature
from .planner import Planner
from .sequencer import Sequencer
from .serializer import Serializer
from .strip_scanner import StripScanner


class StripOutput(wiring.Component):
    """Sends each new frame from the frame store, through the light block, to the pins.

    It joins a `Sequencer`, a `Planner`, a `StripScanner` and a `Serializer`. Each lane may have its
    own length, colour order, direction, null pixels and 8-bit or 16-bit chip. The light block
    itself is outside, connected to `light`.

    Parameters
    ----------
    design : Design
        The build. `check_lane_count` must have accepted its number of lanes.

    Ports
    -----
    startup_reset : In(1)
        Holds the sequencer and the serializer in reset, until the clock and the RAM are usable.
    show : Out(`show_signature`)
        Takes the waiting frame from the frame store.
    read : Out(`read_signature`)
        Reads the shown frame's bytes.
    prefetch : Out(`prefetch_signature`)
        Tells a store in SDRAM which bytes those will be. It is used only with SDRAM.
    words : Out(`lane_words_signature`).array(2)
        Access to the lane RAM, for the scanner and for the planner.
    lane_change : Out(`LaneChange`)
        Switches to a new lane configuration between scans.
    light : Out(`light_signature`)
        Carries the scanned bytes to the light block, and the processed bytes back.
    o : Out(ArrayLayout(lanes, ticks_per_cycle))
        The pins. See `Serializer`.
    report : Out(`OutputReport`)
        The output's state, for status replies.

    Timing
    ------
    A waiting frame is taken once the previous scan has ended. It is sent when the planner and the
    light block have prepared it and the LEDs' reset time is over. A scan never pauses, so neither
    the store nor the light block can apply back-pressure.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._serializer = Serializer(
            design.timing, design.lanes, invert=design.invert, in_ram=design.rounds_in_ram
        )
        super().__init__(
            {
                "startup_reset": In(1),
                "show": Out(show_signature(design.frame_buffer_bytes)),
                "read": Out(read_signature(design.frame_buffer_bytes)),
                "prefetch": Out(prefetch_signature(design.lanes, design.frame_buffer_bytes)),
                "words": Out(lane_words_signature(design.lanes, design.lane_word_bits)).array(2),
                "lane_change": Out(LaneChange),
                "light": Out(light_signature(design.lanes, design.frame_buffer_bytes)),
                "o": self._serializer.signature.members["o"],
                "report": Out(OutputReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        light, serializer = self.light, self._serializer
        sequencer = Sequencer(self._design.frame_buffer_bytes, light=True)
        m.submodules.sequencer = ResetInserter(self.startup_reset)(sequencer)
        m.submodules.planner = planner = Planner(self._design)
        m.submodules.scanner = scanner = StripScanner(self._design)
        m.submodules.serializer = ResetInserter(self.startup_reset)(serializer)

        wiring.connect(m, sequencer.show, wiring.flipped(self.show))
        wiring.connect(m, sequencer.lane_change, wiring.flipped(self.lane_change))
        wiring.connect(m, sequencer.report, wiring.flipped(self.report))
        wiring.connect(m, sequencer.light, wiring.flipped(light.control))
        wiring.connect(m, scanner.words, wiring.flipped(self.words[0]))
        wiring.connect(m, planner.words, wiring.flipped(self.words[1]))
        wiring.connect(m, scanner.store, wiring.flipped(self.read))
        wiring.connect(m, scanner.current_sum, wiring.flipped(light.current_sum))
        wiring.connect(m, scanner.o, wiring.flipped(light.scanned))
        wiring.connect(m, sequencer.plan, planner.plan)

        scan = sequencer.scan
        m.d.comb += [
            scanner.start.eq(scan.start),
            scanner.lit.eq(scan.lit),
            scanner.frame.eq(scan.frame),
            scanner.rounds.eq(planner.rounds),
            scan.busy.eq(scanner.busy),
            light.frame.eq(scan.frame),
            # The scanner sends only what there is room for, so it has no use for `ready`.
            serializer.i.valid.eq(light.processed.valid),
            serializer.i.payload.eq(light.processed.payload),
            scanner.serializer_full.eq(serializer.full),
            sequencer.resetting.eq(serializer.resetting),
            self.o.eq(serializer.o),
        ]
        if self._design.sdram:
            self._drive_prefetch(m, planner, scanner)
        return m

    def _drive_prefetch(self, m: Module, planner: Planner, scanner: StripScanner) -> None:
        """Pass on each write of a lane's cursor, and hold a scan back until the store is ready."""
        prefetch, cursor = self.prefetch, self.prefetch.cursor
        m.d.comb += [prefetch.start.eq(planner.plan.done), prefetch.lane.eq(scanner.store_lane)]
        with m.If(~prefetch.ready):
            m.d.comb += scanner.serializer_full.eq(1)
        m.d.sync += cursor.valid.eq(0)
        for write in (scanner.words.write, planner.words.write):
            with m.If(write.valid & (write.payload.word == LaneWord.CURSOR)):
                m.d.sync += [
                    cursor.valid.eq(1),
                    cursor.payload.lane.eq(write.payload.lane),
                    cursor.payload.pixel.eq(write.payload.data),
                ]

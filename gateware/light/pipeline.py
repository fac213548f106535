"""The light block's top level and its datapath."""

import functools

from amaranth import Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.levels import level_tables

from ..design import Design
from ..registers import registered
from ..signatures.frames import geometry_layout
from ..signatures.reports import light_report
from ..signatures.requests import Request
from ..signatures.scan import buffers_signature, light_signature
from ..signatures.strips import LaneWord, lane_words_signature
from .arithmetic import Scaler
from .control import LightControl
from .level_sums import LevelSums
from .rounder import Rounder
from .settings import SettingsRegisters
from .tables import LOOKUP_LATENCY, GammaTables
from .timeout import HostTimeout


class LightPipeline(wiring.Component):
    """Applies gamma, brightness, the current limit, blending and dithering to each byte.

    With the default settings, each byte comes out unchanged. The block also handles the requests
    SET, SET_TABLE and REDRAW, and the timeout.

    Parameters
    ----------
    design : Design
        The build, with the settings' power-on values.

    Ports
    -----
    request : In(`Request`)
        The host's requests.
    millisecond : In(1)
        Strobe: once every millisecond.
    host_activity : In(1)
        Strobe: a valid packet or frame has arrived. It restarts the timeout.
    timed_out : Out(1)
        Nothing has arrived for as long as the timeout setting.
    darken : In(1)
        Turn the LEDs off. The top level drives this from `timed_out`, or from the player.
    scan : In(`light_signature`)
        The connection to `StripOutput`: the sequencer's handshake, and the bytes in and out.
    geometry : In(`geometry_layout`)
        Provides the total number of LEDs.
    words : Out(`lane_words_signature`).array(2 or 3)
        Access to the lane RAM, for the datapath, the limiter and, with interpolation, the
        crossfade. With `design.fast_light`, the datapath's reads may coincide with any others.
    buffers : Out(`buffers_signature`)
        Reads frames for the limiter's sums. It is used only with SDRAM.
    lanes_changed : In(1)
        Strobe: new lanes have come into use. It is used only with SDRAM.
    report : Out(`light_report`)
        The latest request's result, the settings and the last scan's sum of codes, for replies.

    Timing
    ------
    It accepts a byte every `design.light_pace` cycles. The latency is 16 cycles, or 9 at the fast
    pace. The input's payload must hold until the next byte. There is no back-pressure.
    """

    def __init__(self, design: Design) -> None:
        power_on, frame_buffer_bytes = design.power_on, design.frame_buffer_bytes
        self._design = design
        self._registers = SettingsRegisters(power_on, interpolation=design.interpolation)
        self._tables = GammaTables(level_tables(power_on), lookups=1 + design.sdram)
        self._light_control = LightControl(design)
        self._rounder = Rounder(design.timing, design.lanes, frame_buffer_bytes)
        super().__init__(
            {
                "request": In(Request),
                "millisecond": In(1),
                "host_activity": In(1),
                "timed_out": Out(1),
                "darken": In(1),
                "scan": In(light_signature(design.lanes, frame_buffer_bytes)),
                "geometry": In(geometry_layout(frame_buffer_bytes)),
                "words": Out(lane_words_signature(design.lanes, design.lane_word_bits)).array(
                    2 + design.interpolation
                ),
                "buffers": Out(buffers_signature(frame_buffer_bytes)),
                "lanes_changed": In(1),
                "report": Out(light_report(frame_buffer_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.registers = registers = self._registers
        m.submodules.tables = tables = self._tables
        m.submodules.light_control = light_control = self._light_control
        m.submodules.rounder = rounder = self._rounder
        m.submodules.timeout = timeout = HostTimeout()

        wiring.connect(m, wiring.flipped(self.request), registers.request, tables.request)
        wiring.connect(
            m, registers.values, light_control.settings, wiring.flipped(self.report.settings)
        )
        wiring.connect(m, wiring.flipped(self.scan.control), light_control.control)
        for inner, outer in zip(light_control.words, self.words[1:], strict=True):
            wiring.connect(m, inner, wiring.flipped(outer))
        wiring.connect(m, rounder.o, wiring.flipped(self.scan.processed))
        m.d.comb += [
            tables.may_swap.eq(self.scan.control.between_frames | ~self.scan.control.lit),
            timeout.millisecond.eq(self.millisecond),
            timeout.host_activity.eq(self.host_activity),
            timeout.limit_ms.eq(registers.values.timeout_ms),
            light_control.frame.eq(self.scan.frame),
            light_control.geometry.eq(self.geometry),
            light_control.new_limit.eq(registers.new_limit),
            light_control.redraw.eq(registers.redraw),
            self.timed_out.eq(timeout.timed_out),
            light_control.darken.eq(self.darken),
            self.report.pending.eq(tables.pending),
            light_control.table_pending.eq(tables.pending),
            light_control.table_swapped.eq(tables.swapped),
            rounder.dither.eq(light_control.dither),
            rounder.diffuse_error.eq(light_control.diffuse_error),
            self.report.result.eq(registers.result | tables.result),
            self.report.load.eq(rounder.load),
        ]
        datapath_reads = self._add_datapath(m)
        if self._design.sdram:
            self._sum_in_background(m, datapath_reads)
        else:
            self._sum_before_scan(m)
        return m

    def _sum_before_scan(self, m: Module) -> None:
        """Give the limiter its levels from the scanner's current-sum pass."""
        scanned, light_control = self.scan.scanned, self._light_control
        wiring.connect(m, light_control.current_sum, wiring.flipped(self.scan.current_sum))
        levels, is_summed = light_control.levels, scanned.valid & light_control.summing
        m.d.comb += [
            levels.valid.eq(registered(m, is_summed, LOOKUP_LATENCY)),
            levels.payload.level.eq(self._tables.lookups[0].level),
            levels.payload.last.eq(registered(m, scanned.payload.last, LOOKUP_LATENCY)),
        ]

    def _sum_in_background(self, m: Module, datapath_reads: Value) -> None:
        """Give the limiter its levels from a `LevelSums`, which shares the datapath's RAM port."""
        m.submodules.sums = sums = LevelSums(self._design)
        wiring.connect(m, sums.buffers, wiring.flipped(self.buffers))
        wiring.connect(m, sums.lookup, self._tables.lookups[1])
        wiring.connect(m, self._light_control.current_sum, sums.current_sum)
        wiring.connect(m, sums.o, self._light_control.levels)
        words = self.words[0]
        m.d.comb += [
            sums.shown_frame.eq(self.scan.frame),
            sums.words_busy.eq(datapath_reads),
            sums.words.data.eq(words.data),
            sums.words.format.eq(words.format),
            sums.stale.eq(self.lanes_changed | self._tables.swapped),
        ]
        with m.If(~datapath_reads):
            m.d.comb += [words.lane.eq(sums.words.lane), words.word.eq(sums.words.word)]

    def _add_datapath(self, m: Module) -> Value:
        """Add the path of each byte: through the gamma table, the lane's gain and the rounder.

        With interpolation, the previous frame's byte is scaled too, and the two levels are added.
        Return whether the datapath is reading the lane RAM.
        """
        scanned, byte, words = self.scan.scanned, self.scan.scanned.payload, self.words[0]
        lookup, light_control, rounder = self._tables.lookups[0], self._light_control, self._rounder

        delay = functools.partial(registered, m)

        # These strobes mark cycles 4 to 7 of each byte. The scanner has the lane RAM in cycles 0
        # to 3. Then come the reads of the previous frame's gain, of the gain, and of the carry.
        # At the fast pace they need not wait for the scanner, and mark cycles 0 to 3.
        is_fast = self._design.fast_light
        reads_previous = delay(scanned.valid & ~light_control.summing, 0 if is_fast else 4)
        reads_gain = delay(reads_previous)
        start = delay(reads_gain)
        reads_carry = delay(start)
        m.d.comb += [words.read.eq(reads_gain | reads_carry), words.lane.eq(byte.lane)]
        m.d.comb += words.word.eq(Mux(reads_carry, LaneWord.CARRY, LaneWord.GAIN))

        m.submodules.scaler = scaler = Scaler(16, step_bits=4 if is_fast else 2)
        m.d.comb += [lookup.channel.eq(byte.channel), lookup.code.eq(byte.data)]
        m.d.comb += [
            scaler.start.eq(start),
            scaler.gain.eq(words.data),
            scaler.value.eq(lookup.level),
        ]
        level = scaler.scaled
        if self._design.interpolation:
            m.submodules.previous_scaler = previous = Scaler(16, step_bits=2)
            with m.If(reads_previous):
                m.d.comb += [words.read.eq(1), words.word.eq(LaneWord.PREVIOUS_BLEND_GAIN)]
                m.d.comb += lookup.code.eq(byte.previous)
            with m.If(reads_gain):
                m.d.comb += words.word.eq(LaneWord.BLEND_GAIN)
            m.d.comb += [
                previous.start.eq(start),
                previous.gain.eq(delay(words.data[: len(previous.gain)])),
                previous.value.eq(lookup.level),
                scaler.value.eq(delay(lookup.level)),
            ]
            level += previous.scaled

        rounder_input = rounder.i.payload
        m.d.comb += [rounder.i.valid.eq(scaler.done), rounder_input.level.eq(level)]
        with m.If(start):
            shared_fields = rounder_input.shape().members.keys() & byte.shape().members.keys()
            m.d.sync += [rounder_input[name].eq(byte[name]) for name in sorted(shared_fields)]
        with m.If(delay(reads_carry)):
            m.d.sync += rounder_input.carry.eq(words.data)

        # Keep the rounding error for this lane's next byte.
        write = words.write
        m.d.sync += write.valid.eq(rounder.o.valid | write.valid & ~write.ready)
        m.d.comb += [
            write.payload.lane.eq(rounder.carry_lane),
            write.payload.word.eq(LaneWord.CARRY),
            write.payload.data.eq(rounder.carry_out),
        ]
        return words.read

"""The light block's top level and its datapath."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.levels import level_tables

from ..design import Design
from ..signatures.frames import geometry_layout
from ..signatures.reports import light_report
from ..signatures.requests import Request
from ..signatures.scan import light_signature
from ..signatures.strips import LaneWord, lane_words_signature
from .arithmetic import Scaler
from .control import LightControl
from .rounder import Rounder
from .settings import SettingsRegisters
from .tables import GammaTables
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
        crossfade.
    report : Out(`light_report`)
        The latest request's result, the settings and the last scan's sum of codes, for replies.

    Timing
    ------
    It accepts a byte every `LIGHT_CYCLES_PER_BYTE` cycles, and the latency is twice that.
    The input's payload must hold until the next byte. There is no back-pressure.
    """

    def __init__(self, design: Design) -> None:
        power_on, frame_buffer_bytes = design.power_on, design.frame_buffer_bytes
        self._interpolation = design.interpolation
        self._registers = SettingsRegisters(power_on, interpolation=design.interpolation)
        self._tables = GammaTables(level_tables(power_on))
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
                "words": Out(lane_words_signature(design.lanes)).array(2 + design.interpolation),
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
        wiring.connect(m, light_control.current_sum, wiring.flipped(self.scan.current_sum))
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
        self._add_datapath(m)
        return m

    def _add_datapath(self, m: Module) -> None:
        """Add the path of each byte: through the gamma table, the lane's gain and the rounder.

        With interpolation, the previous frame's byte is scaled too, and the two levels are added.
        In a current-sum pass, the levels go from the gamma table to the limiter instead.
        """
        scanned, byte, words = self.scan.scanned, self.scan.scanned.payload, self.words[0]
        tables, light_control, rounder = self._tables, self._light_control, self._rounder

        def delay(value: Value, cycles: int = 1) -> Value:
            for _ in range(cycles):
                later = Signal.like(value, name="delayed")
                m.d.sync += later.eq(value)
                value = later
            return value

        m.d.comb += [
            light_control.levels.valid.eq(delay(scanned.valid & light_control.summing, 2)),
            light_control.levels.payload.level.eq(tables.level),
            light_control.levels.payload.last.eq(delay(byte.last, 2)),
        ]

        # These strobes mark cycles 4 to 7 of each byte. The scanner has the lane RAM in cycles 0
        # to 3. Then come the reads of the previous frame's gain, of the gain, and of the carry.
        reads_previous = delay(scanned.valid & ~light_control.summing, 4)
        reads_gain = delay(reads_previous)
        start = delay(reads_gain)
        reads_carry = delay(start)
        m.d.comb += [words.read.eq(reads_gain | reads_carry), words.lane.eq(byte.lane)]
        m.d.comb += words.word.eq(Mux(reads_carry, LaneWord.CARRY, LaneWord.GAIN))

        m.submodules.scaler = scaler = Scaler(16, step_bits=2)
        m.d.comb += [tables.channel.eq(byte.channel), tables.code.eq(byte.data)]
        m.d.comb += [
            scaler.start.eq(start),
            scaler.gain.eq(words.data),
            scaler.value.eq(tables.level),
        ]
        level = scaler.scaled
        if self._interpolation:
            m.submodules.previous_scaler = previous = Scaler(16, step_bits=2)
            with m.If(reads_previous):
                m.d.comb += [words.read.eq(1), words.word.eq(LaneWord.PREVIOUS_BLEND_GAIN)]
                m.d.comb += tables.code.eq(byte.previous)
            with m.If(reads_gain):
                m.d.comb += words.word.eq(LaneWord.BLEND_GAIN)
            m.d.comb += [
                previous.start.eq(start),
                previous.gain.eq(delay(words.data[: len(previous.gain)])),
                previous.value.eq(tables.level),
                scaler.value.eq(delay(tables.level)),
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

"""The light block's control logic, which prepares each scan and asks for repeated ones."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design import Design
from ..signatures.frames import frame_layout, geometry_layout
from ..signatures.reports import SettingValues
from ..signatures.scan import LightHandshake, current_sum_signature
from ..signatures.strips import LaneWord, lane_words_signature
from .blend import BlendTimer, Crossfade
from .limiter import Limiter, level_stream


class LightControl(wiring.Component):
    """Prepares the lanes' gains before each scan, and tells the sequencer when to scan again.

    Before a scan that changes the picture, it runs the `Limiter`. With interpolation it also runs
    the `Crossfade` before every scan. It asks for a redraw after a REDRAW request, and for
    continuous refreshes while dithering or blending.

    New settings take effect with the next scan that changes the picture, and never within a frame.
    The limiter's gains are valid only for the gamma tables with which it summed the frame, so a new
    table stops the refreshes until that next scan. As a result, the tables of all four channels can
    be replaced one by one, and still appear together.

    Parameters
    ----------
    design : Design
        The build. Blending is included only if it has interpolation.

    Ports
    -----
    control : In(`LightHandshake`)
        The handshake with the sequencer.
    frame : In(`frame_layout`)
        The size and pixel format of the shown frame.
    geometry : In(`geometry_layout`)
        Provides the total number of LEDs, for their idle current. If the lanes' lengths were never
        specified, the frame's size is used instead.
    settings : In(`SettingValues`)
        The values from `SettingsRegisters`.
    redraw : In(1)
        Strobe: a host has asked for the shown frame to be sent again.
    new_limit : In(1)
        Strobe: a host has set the current limit. The next frame is not blended.
    darken : In(1)
        Turn the LEDs off. It is passed on to the sequencer.
    table_pending : In(1)
        A new gamma table is waiting to be swapped in.
    table_swapped : In(1)
        Strobe: a new gamma table has come into use.
    current_sum : Out(`current_sum_signature`)
        Asks the scanner for one lane's codes, for the current-sum pass.
    summing : Out(1)
        The scanner's bytes belong to a current-sum pass, and not to a scan.
    levels : In(`level_stream`)
        The levels of those bytes, after gamma.
    words : Out(`lane_words_signature`).array(1 or 2)
        Access to the lane RAM, for the limiter and, with interpolation, for the crossfade.
    diffuse_error : Out(1)
        This scan must be rounded with error diffusion, to stay within a current limit.
    dither : Out(1)
        This scan is dithered.

    Timing
    ------
    `control.prepared` answers each `control.prepare`. For a refresh or a black scan, that takes one
    cycle. Any other scan also waits for the limiter. With interpolation, every scan then waits for
    the crossfade too.
    """

    def __init__(self, design: Design) -> None:
        self._limiter = Limiter(design)
        self._lanes = design.lanes
        self._blend_timer = BlendTimer(design.timing.clock_hz) if design.interpolation else None
        super().__init__(
            {
                "control": In(LightHandshake),
                "frame": In(frame_layout(design.frame_buffer_bytes)),
                "geometry": In(geometry_layout(design.frame_buffer_bytes)),
                "settings": In(SettingValues),
                "redraw": In(1),
                "new_limit": In(1),
                "darken": In(1),
                "table_pending": In(1),
                "table_swapped": In(1),
                "current_sum": Out(current_sum_signature(design.lanes)),
                "summing": Out(1),
                "levels": In(level_stream(design)),
                "words": Out(lane_words_signature(design.lanes, design.lane_word_bits)).array(
                    1 + design.interpolation
                ),
                "diffuse_error": Out(1),
                "dither": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        control = self.control
        m.submodules.limiter = limiter = self._limiter
        wiring.connect(m, wiring.flipped(self.levels), limiter.i)
        wiring.connect(m, limiter.current_sum, wiring.flipped(self.current_sum))
        wiring.connect(m, limiter.words, wiring.flipped(self.words[0]))

        preparing_new_picture = control.prepare & control.changes_picture
        redraw_due, gains_stale, gain_known = Signal(), Signal(), Signal()
        with m.If(preparing_new_picture):
            m.d.sync += [redraw_due.eq(0), gains_stale.eq(0), self.dither.eq(self.settings.dither)]
        with m.If(self.redraw):
            m.d.sync += redraw_due.eq(1)
        with m.If(self.table_swapped):
            m.d.sync += gains_stale.eq(1)

        # A black scan needs no gains, and a refresh reuses those of the scan before.
        needs_gain = control.changes_picture & control.lit
        m.d.comb += [
            limiter.start.eq(control.prepare & needs_gain),
            limiter.brightness.eq(self.settings.brightness),
            limiter.limit.eq(self.settings.limit_steps),
            limiter.leds.eq(Mux(self.geometry.sized, self.geometry.total, self.frame.pixels)),
            self.summing.eq(limiter.summing),
        ]
        m.d.sync += gain_known.eq(limiter.done | control.prepare & ~needs_gain)

        blending = Signal()
        if self._blend_timer:
            self._add_blending(m, self._blend_timer, gain_known, redraw_due | gains_stale, blending)
        else:
            m.d.comb += [
                limiter.gain_word.eq(LaneWord.GAIN),
                self.diffuse_error.eq(limiter.diffuse_error),
            ]
            m.d.comb += control.prepared.eq(gain_known)

        may_refresh = ~gains_stale & ~self.table_pending
        m.d.comb += [
            control.redraw.eq(redraw_due),
            control.refresh.eq((self.dither | blending) & may_refresh),
            control.darken.eq(self.darken),
            control.settling.eq(
                self.table_pending | control.lit & (redraw_due | blending & may_refresh)
            ),
        ]
        return m

    def _add_blending(
        self,
        m: Module,
        blend_timer: BlendTimer,
        gain_known: Signal,
        settings_changed: Signal,
        blending: Signal,
    ) -> None:
        """Add the blend timer and the crossfade, and decide whether each new frame is blended.

        `gain_known` starts the crossfade. A frame that arrives while `settings_changed` is high is
        shown at once. This method drives `blending`, which is high until the blend is over.
        """
        control, limiter = self.control, self._limiter
        m.submodules.blend_timer = blend_timer
        m.submodules.crossfade = crossfade = Crossfade(self._lanes)
        wiring.connect(m, crossfade.words, wiring.flipped(self.words[1]))
        # The limiter writes to the two gain words in turn, so the previous frame's gain survives.
        use_other_gain = Signal()
        m.d.sync += use_other_gain.eq(use_other_gain ^ limiter.start)

        # The scanner reads both frames at one address, so they must have the same shape.
        previous, was_lit = Signal.like(self.frame), Signal()
        same_shape = (previous.pixels == self.frame.pixels) & (previous.white == self.frame.white)
        previous_diffuse_error, same_limit = Signal(), Signal()
        with m.If(control.prepare & control.changes_picture):
            m.d.sync += [previous.eq(self.frame), was_lit.eq(control.lit)]
            m.d.sync += previous_diffuse_error.eq(limiter.diffuse_error)
            m.d.sync += same_limit.eq(1)
        with m.If(self.new_limit):  # the previous frame's gains were chosen for the old limit
            m.d.sync += same_limit.eq(0)

        may_blend = (
            self.settings.interpolate & was_lit & same_shape & same_limit & ~settings_changed
        )
        m.d.comb += [
            blend_timer.new_frame.eq(control.prepare & control.new_frame),
            blend_timer.blend.eq(may_blend),
            blend_timer.finish.eq(control.prepare & control.changes_picture),
            crossfade.start.eq(gain_known),
            crossfade.weight.eq(blend_timer.weight),
            limiter.gain_word.eq(Mux(use_other_gain, LaneWord.OTHER_GAIN, LaneWord.GAIN)),
            crossfade.gain_word.eq(limiter.gain_word),
            self.diffuse_error.eq(
                limiter.diffuse_error | previous_diffuse_error & crossfade.blending
            ),
            control.prepared.eq(crossfade.done),
            blending.eq(crossfade.blending),
        ]

"""Decides which scan goes to the LEDs next."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import FrameOrigin

from ..signatures.frames import LaneChange, show_signature
from ..signatures.reports import OutputReport
from ..signatures.scan import LightHandshake
from .basic_scanner import scan_signature
from .planner import plan_signature


class Sequencer(wiring.Component):
    """Chooses and starts each scan, which is one transmission of a frame to the LEDs.

    Between scans it does the first of these that applies:

    1. Send black: at power-on, or if the LEDs are lit and either the lanes are about to change or
       `light.darken` is high.
    2. Switch to a pending lane configuration.
    3. Show the frame that waits in the store.
    4. Redraw the shown frame with new settings.
    5. Refresh the shown frame, for dithering or blending.

    LEDs keep their colour until they are sent another. So a scan covers the pixels of its own frame
    and those that the previous scan lit, and no more. For the same reason, the old lanes are sent
    black before they change.

    Parameters
    ----------
    frame_buffer_bytes : int
        The size of one frame buffer.
    light : bool
        The build has the light block, so the planner and that block must prepare each scan.

    Ports
    -----
    show : Out(`show_signature`)
        Takes the waiting frame from the frame store.
    lane_change : Out(`LaneChange`)
        Switches to a new lane configuration.
    light : Out(`LightHandshake`)
        Receives the light block's requests for scans, and has it prepare each scan. Without the
        light block, leave it unconnected.
    scan : Out(`scan_signature`)
        Controls the scanner.
    plan : Out(`plan_signature`)
        Controls the planner. It is unused without the light block.
    resetting : In(1)
        The serializer is holding the lanes low, so that the LEDs latch.
    report : Out(`OutputReport`)
        The output's state, for status replies.

    Timing
    ------
    The next scan is chosen as the previous scan's reset time begins, so its preparation overlaps
    that time. Without the light block, `scan.start` comes one cycle after the choice. With it,
    `scan.start` waits for `plan.done` and then for `light.prepared`.
    """

    def __init__(self, frame_buffer_bytes: int, *, light: bool) -> None:
        self._has_light = light
        super().__init__(
            {
                "show": Out(show_signature(frame_buffer_bytes)),
                "lane_change": Out(LaneChange),
                "light": Out(LightHandshake),
                "scan": Out(scan_signature(frame_buffer_bytes)),
                "plan": Out(plan_signature(frame_buffer_bytes)),
                "resetting": In(1),
                "report": Out(OutputReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        light, show, scan = self.light, self.show, self.scan
        # A scan that changes the picture keeps `report.busy` high until the LEDs have latched it.
        # A refresh that only dithers does not, or the board would never stop being busy.
        awaiting_latch = Signal()
        busy_until_latched = Signal()
        power_on = Signal(init=1)

        with m.If(~self.resetting):
            m.d.sync += awaiting_latch.eq(0)

        def begin_scan(
            *, lit: bool = True, changes_picture: bool = True, new_frame: bool = False
        ) -> None:
            """Record what kind of scan comes next, and go to the state that starts it."""
            m.d.sync += [
                light.lit.eq(lit),
                light.changes_picture.eq(changes_picture),
                light.new_frame.eq(new_frame),
            ]
            m.d.sync += [power_on.eq(0), busy_until_latched.eq(light.settling | changes_picture)]
            m.next = "BEGIN"

        # Between scans, `scan.pixels_to_send` is the number of pixels that the last scan lit. The
        # planner needs it raised to the new frame's size, if that is larger.
        frame_is_longer = Signal()
        m.d.sync += frame_is_longer.eq(light.lit & (show.frame.pixels > scan.pixels_to_send))

        must_go_dark = power_on | light.lit & (self.lane_change.pending | light.darken)
        with m.FSM() as fsm:
            with m.State("CHOOSE"):
                with m.If(must_go_dark):
                    begin_scan(lit=False)
                with m.Elif(self.lane_change.pending):
                    m.d.comb += self.lane_change.adopt.eq(1)
                    m.d.sync += scan.send_all.eq(1)  # the new lanes' LEDs may show anything
                with m.Elif(show.waiting):
                    m.d.comb += show.take.eq(1)
                    begin_scan(new_frame=True)
                with m.Elif(light.lit & light.redraw):
                    begin_scan()
                with m.Elif(light.lit & light.refresh):
                    begin_scan(changes_picture=False)

            with m.State("BEGIN"):
                if self._has_light:
                    m.next = "PLAN"
                else:
                    m.d.comb += scan.start.eq(1)
                    m.next = "SCAN"

            if self._has_light:
                with m.State("PLAN"):
                    with m.If(frame_is_longer):
                        m.d.sync += scan.pixels_to_send.eq(show.frame.pixels)
                    m.d.comb += self.plan.start.eq(1)
                    m.next = "PREPARE"

                with m.State("PREPARE"):
                    m.d.comb += [light.prepare.eq(self.plan.done), scan.start.eq(light.prepared)]
                    with m.If(light.prepared):
                        m.next = "SCAN"

            with m.State("SCAN"):
                with m.If(~scan.busy):
                    m.d.sync += scan.pixels_to_send.eq(Mux(light.lit, show.frame.pixels, 0))
                    m.d.sync += [scan.send_all.eq(0), awaiting_latch.eq(busy_until_latched)]
                    m.next = "CHOOSE"

        frame_origin = Mux(show.frame.from_host, FrameOrigin.HOST, FrameOrigin.OTHER)
        choosing = fsm.ongoing("CHOOSE")
        m.d.comb += [
            light.between_frames.eq(choosing),
            scan.frame.eq(show.frame),
            scan.lit.eq(light.lit),
            self.plan.pixels_to_send.eq(scan.pixels_to_send),
            self.plan.send_all.eq(scan.send_all),
            self.report.shown.eq(show.take),
            self.report.shown_tag.eq(show.frame.tag),
            self.report.picture.eq(Mux(light.lit, frame_origin, FrameOrigin.DARK)),
        ]
        m.d.comb += self.report.busy.eq(
            power_on
            | show.waiting
            | self.lane_change.pending
            | light.settling
            | (~choosing & busy_until_latched)
            | awaiting_latch
        )
        return m

"""Controls which protocol writes to the canvas, and when the canvas holds a frame to show."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

from ..signatures.canvas import (
    PixelFormat,
    canvas_signature,
    canvas_write_signature,
    copy_signature,
    lane_totals_signature,
)
from ..signatures.frames import newest_lanes_signature
from ..signatures.reports import LoaderReport
from ..signatures.requests import Request
from .loader import FillState

#: The cycles that the pixel count takes to settle after the end of a write burst.
COUNT_CYCLES = 6


class CanvasLoader(wiring.Component):
    """A card's frame loader: writes bursts to the canvas, and commits complete frames to the store.

    It handles FRAME and SHOW as `FrameLoader` does, with the canvas as the buffer that is being
    filled. A FRAME's pixels come first, as write bursts, and the request follows with no body.
    Compressed frames are refused.

    The canvas is cleared before the first burst after a change of lanes, and whenever it passes
    between the native protocol and a foreign one. So the remains of a FRAME that lost a datagram
    are never shown.

    Parameters
    ----------
    frame_buffer_bytes : int
        The size of the canvas.

    Ports
    -----
    request : In(Request)
        The requests in the native protocol.
    canvas_write : In(canvas_write_signature)
        The write bursts, and the ends of foreign frames.
    newest_lanes : In(newest_lanes_signature)
        The most pixels that a FRAME may have. A change of lanes drops all frames not yet shown.
    lane_totals : In(lane_totals_signature)
        The number of LEDs, which is the length of a foreign frame, and the state of the parts.
    parts_changed : In(1)
        Strobe: the part table has changed. This has the same effect as a change of lanes.
    copy : Out(copy_signature)
        Tells the store to copy the canvas.
    canvas : Out(canvas_signature)
        Writes the canvas.
    report : Out(LoaderReport)
        The result of the request, and the frame counts.
    foreign_has_canvas : Out(1)
        The latest burst came from a foreign protocol, and the lanes have not changed since.

    Timing
    ------
    A burst takes two cycles more than the canvas needs. If the canvas holds a complete frame, the
    burst also waits until that frame has been committed or dropped. `report.result`
    settles two cycles after its inputs. At the earliest, a frame is committed one cycle after
    `request.end`, or `COUNT_CYCLES + 1` cycles after `canvas_write.push`.
    """

    def __init__(self, frame_buffer_bytes: int) -> None:
        self._frame_buffer_bytes = frame_buffer_bytes
        super().__init__(
            {
                "request": In(Request),
                "canvas_write": In(canvas_write_signature(frame_buffer_bytes)),
                "newest_lanes": In(newest_lanes_signature(frame_buffer_bytes)),
                "lane_totals": In(lane_totals_signature(frame_buffer_bytes)),
                "parts_changed": In(1),
                "copy": Out(copy_signature(frame_buffer_bytes)),
                "canvas": Out(canvas_signature(frame_buffer_bytes)),
                "report": Out(LoaderReport),
                "foreign_has_canvas": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        canvas_write, burst = self.canvas_write, self.canvas_write.burst
        canvas = self.canvas
        wiring.connect(
            m, wiring.flipped(canvas_write.burst_data), wiring.flipped(canvas.burst_data)
        )
        m.d.comb += [canvas.burst.payload.eq(burst.payload), burst.ready.eq(canvas.burst.ready)]
        m.d.comb += canvas.queue_filling.eq(canvas_write.queue_filling)

        foreign_has_canvas = self.foreign_has_canvas
        fill_state, lanes_changed = Signal(FillState), Signal()
        counting = Signal(COUNT_CYCLES)  # a one-hot timer, which waits for `_count_pixels`
        m.d.sync += counting.eq(counting << 1)
        m.d.sync += lanes_changed.eq(self.newest_lanes.changed | self.parts_changed)
        with m.FSM() as fsm:
            with m.State("IDLE"):
                with m.If(canvas_write.push & foreign_has_canvas):
                    m.d.sync += counting.eq(1)
                    m.next = "COUNT"
                with m.Elif(burst.valid):
                    m.next = "RELEASE_FRAME"

            with m.State("COUNT"):
                with m.If(counting[-1]):
                    m.next = "IDLE"

            with m.State("RELEASE_FRAME"):  # until any complete frame is committed or dropped
                with m.If(fill_state == FillState.NONE):
                    native = burst.payload.native
                    keep_contents = (
                        Mux(native, canvas_write.native_has_canvas, foreign_has_canvas)
                        & ~burst.payload.clear_first
                    )
                    m.d.comb += canvas.clear.eq(~keep_contents)
                    m.d.sync += [
                        canvas_write.native_has_canvas.eq(native),
                        foreign_has_canvas.eq(~native),
                    ]
                    m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += canvas.burst.valid.eq(1)
                with m.If(canvas.burst.ready):
                    m.next = "IDLE"
        with m.If(lanes_changed):
            m.d.sync += [canvas_write.native_has_canvas.eq(0), foreign_has_canvas.eq(0)]

        self._compute_result(m)
        self._commit_frames(m, fill_state, fsm.ongoing("RELEASE_FRAME"), lanes_changed)
        pixels = self._count_pixels(m, canvas.written_bytes)
        may_show = foreign_has_canvas & ~lanes_changed & ~self.lane_totals.parts_loading
        with m.If(counting[-1] & may_show):
            self._finish_foreign_frame(m, fill_state, pixels)
        return m

    def _flag(self, which: FrameFlag) -> Value:
        """Return the bit of the request's argument that holds the flag `which`."""
        return self.request.argument[which.bit_length() - 1]

    def _compute_result(self, m: Module) -> None:
        """Drive `report.result` with the result that the request would have if it ended now."""
        request, report, pixels = self.request, self.report, self.canvas_write.native_pixels
        too_many = Signal()
        overflows = self._flag(FrameFlag.WHITE) & (pixels > self._frame_buffer_bytes // 4)
        m.d.sync += too_many.eq(overflows | (pixels > self.newest_lanes.leds))
        with m.If(request.command == Command.FRAME):
            with m.If(self._flag(FrameFlag.GUARD) & ~report.introduced):
                m.d.sync += report.result.eq(Result.RESTARTED)
            with m.Elif(too_many):
                m.d.sync += report.result.eq(Result.TOO_MANY_LEDS)
            with m.Elif(request.argument >= FrameFlag.PACKED):  # compressed, or an unknown flag
                m.d.sync += report.result.eq(Result.INVALID)
            with m.Else():
                m.d.sync += report.result.eq(Result.OK)
        with m.Elif(request.command == Command.SHOW):
            is_held = report.held & (request.argument == self.copy.frame.tag)
            m.d.sync += report.result.eq(Mux(is_held, Result.OK, Result.NOT_HELD))
        with m.Else():
            m.d.sync += report.result.eq(Result.UNKNOWN_COMMAND)

    def _commit_frames(
        self, m: Module, fill_state: Signal, canvas_needed: Value, lanes_changed: Value
    ) -> None:
        """Commit each complete frame to the store: at once, after the waiting frame, or on SHOW.

        `canvas_needed` means that a burst is waiting. That commits a queued frame early, and drops
        a held one. It also drops a frame that the store cannot take before datagrams would be lost.
        """
        request, copy, report, frame = self.request, self.copy, self.report, self.copy.frame
        is_queued, dropped = fill_state == FillState.QUEUED, Signal()
        m.d.sync += [dropped.eq(0), report.arrived.eq(0)]
        cannot_wait = self.canvas_write.queue_filling & ~copy.can_commit
        with m.If(lanes_changed | canvas_needed & (report.held | cannot_wait)):
            m.d.sync += [fill_state.eq(FillState.NONE), dropped.eq(fill_state != FillState.NONE)]
        with m.Elif(is_queued & (canvas_needed | ~copy.waiting)):
            m.d.sync += fill_state.eq(FillState.READY)
        with m.Elif((fill_state == FillState.READY) & copy.can_commit):
            m.d.comb += copy.commit.eq(1)
            m.d.sync += fill_state.eq(FillState.NONE)

        with m.If(request.end & (report.result == Result.OK)):
            m.d.sync += [fill_state.eq(FillState.READY), report.arrived.eq(1)]
            with m.If(request.command == Command.FRAME):
                white = self._flag(FrameFlag.WHITE)
                m.d.sync += [
                    frame.pixels.eq(self.canvas_write.native_pixels),
                    frame.white.eq(white),
                    frame.from_host.eq(1),
                    frame.tag.eq(request.tag),
                    copy.pixel_format.eq(Mux(white, PixelFormat.RGBW, PixelFormat.RGB)),
                    copy.mapped.eq(0),  # the host has applied the parts already
                ]
                with m.If(self._flag(FrameFlag.HOLD)):
                    m.d.sync += fill_state.eq(FillState.HELD)
                with m.Elif(self._flag(FrameFlag.QUEUE)):
                    m.d.sync += fill_state.eq(FillState.QUEUED)

        was_dropped = Signal()  # delayed, so as not to coincide with `copy.replaced`
        m.d.sync += was_dropped.eq(dropped | was_dropped & copy.replaced)
        m.d.comb += [
            copy.discard.eq(lanes_changed),
            report.held.eq(fill_state == FillState.HELD),
            report.backlog.eq(copy.waiting + (is_queued | (fill_state == FillState.READY))),
            report.replaced.eq(copy.replaced | was_dropped),
        ]

    def _finish_foreign_frame(self, m: Module, fill_state: Signal, pixels: Value) -> None:
        """Mark the canvas as ready to commit, as a foreign protocol's frame of `pixels` pixels."""
        frame, totals, sent = self.copy.frame, self.lane_totals, self.canvas_write.pixel_format
        # Pixels of the lanes' own size are raw channels, so the parts' offsets apply to them.
        is_like_raw = Mux(sent == PixelFormat.RGB, ~totals.any_white, totals.all_white)
        m.d.sync += [
            fill_state.eq(FillState.READY),
            self.report.arrived.eq(1),
            frame.pixels.eq(pixels),
            frame.white.eq(self._foreign_frame_has_white()),
            Cat(frame.tag, frame.from_host).eq(0),
            self.copy.pixel_format.eq(Mux(totals.mapped & is_like_raw, PixelFormat.RAW, sent)),
            self.copy.mapped.eq(totals.mapped),
        ]

    def _foreign_frame_has_white(self) -> Value:
        """Return whether the store will hold a foreign frame with four bytes for each LED."""
        totals = self.lane_totals
        return Mux(
            totals.mapped, totals.any_white, self.canvas_write.pixel_format != PixelFormat.RGB
        )

    def _count_pixels(self, m: Module, written_bytes: Value) -> Value:
        """Return a signal with the number of pixels in a foreign protocol's frame.

        That is the number of LEDs or, if that was never specified, the number of pixels in the
        first `written_bytes` of the canvas, rounded up. It is limited to what fits in a frame
        buffer.
        """
        # Divide by 3: multiply by 0x5555 (2 ** 16 / 3) in three stages, and later drop 16 bits.
        # That is exact below 64 KiB. A larger canvas is built only for specified lengths.
        third = written_bytes + 3
        for shift in (2, 4, 8):
            product = Signal(len(third) + shift, name="third")
            m.d.sync += product.eq(third + (third << shift))
            third = product
        is_rgb = ~self._foreign_frame_has_white()
        max_rgbw_pixels = self._frame_buffer_bytes // 4
        unclamped, pixels = Signal.like(self.lane_totals.leds), Signal.like(self.lane_totals.leds)
        written_pixels = Mux(is_rgb, third >> 16, written_bytes + 3 >> 2)
        m.d.sync += unclamped.eq(Mux(self.lane_totals.sized, self.lane_totals.leds, written_pixels))
        m.d.sync += pixels.eq(
            Mux(~is_rgb & (unclamped > max_rgbw_pixels), max_rgbw_pixels, unclamped)
        )
        return pixels

"""Says who draws on the canvas, and when it is a frame that may be shown."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

from ..signatures.canvas import (
    Drawing,
    Packing,
    copy_signature,
    extent_signature,
    tracing_signature,
)
from ..signatures.frames import room_signature
from ..signatures.reports import LoaderReport
from ..signatures.requests import Request
from .canvas import Canvas
from .loader import FillState

#: From the end of a stroke until the canvas's pixels are counted.
COUNT_CYCLES = 6


class CanvasLoader(wiring.Component):
    """As `FrameLoader`, with the canvas for a filling buffer. A FRAME's pixels are drawn before
    its request comes.

    The canvas turns black when the lanes change, and when it passes between our own protocol and
    the others. So no remains of a FRAME that lost a part can be shown.
    """

    def __init__(self, pool_bytes: int) -> None:
        self._frame_buffer_bytes = pool_bytes
        super().__init__(
            {
                "request": In(Request),
                "drawing": In(Drawing),
                "room": In(room_signature(pool_bytes)),
                "extent": In(extent_signature(pool_bytes)),
                "copy": Out(copy_signature(pool_bytes)),
                "tracing": In(tracing_signature(pool_bytes)),
                "report": Out(LoaderReport),
                "foreign_has_canvas": Out(1),  # another protocol has the canvas
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        drawing, stroke = self.drawing, self.drawing.stroke
        m.submodules.canvas = canvas = Canvas(self._frame_buffer_bytes)
        wiring.connect(m, wiring.flipped(self.tracing), canvas.tracing)
        wiring.connect(m, wiring.flipped(drawing.paint), canvas.paint)
        m.d.comb += [canvas.stroke.payload.eq(stroke.payload), stroke.ready.eq(canvas.stroke.ready)]

        parked, foreign_has_canvas, lanes_changed = (
            Signal(FillState),
            self.foreign_has_canvas,
            Signal(),
        )
        counting = Signal(COUNT_CYCLES)
        m.d.sync += [counting.eq(counting << 1), lanes_changed.eq(self.room.changed)]
        with m.FSM() as fsm:
            with m.State("IDLE"):
                with m.If(drawing.push & foreign_has_canvas):
                    m.d.sync += counting.eq(1)
                    m.next = "COUNT"
                with m.Elif(stroke.valid):
                    m.next = "RELEASE_FRAME"

            with m.State("COUNT"):
                with m.If(counting[-1]):
                    m.next = "IDLE"

            with m.State("RELEASE_FRAME"):
                with m.If(parked == FillState.NONE):
                    own = stroke.payload.own
                    keep_contents = (
                        Mux(own, drawing.is_own, foreign_has_canvas) & ~stroke.payload.fresh
                    )
                    m.d.comb += canvas.clear.eq(~keep_contents)
                    m.d.sync += [drawing.is_own.eq(own), foreign_has_canvas.eq(~own)]
                    m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += canvas.stroke.valid.eq(1)
                with m.If(canvas.stroke.ready):
                    m.next = "IDLE"
        with m.If(lanes_changed):
            m.d.sync += [drawing.is_own.eq(0), foreign_has_canvas.eq(0)]

        self._compute_result(m)
        self._commit_frames(m, parked, fsm.ongoing("RELEASE_FRAME"), lanes_changed)
        pixels = self._count_pixels(m, self.tracing.reach)
        with m.If(counting[-1] & foreign_has_canvas & ~lanes_changed):
            self._finish_foreign_frame(m, parked, pixels)
        return m

    def _flag(self, which: FrameFlag) -> Value:
        return self.request.argument[which.bit_length() - 1]

    def _compute_result(self, m: Module) -> None:
        """Keeps `result` at what it would be if the request ended now."""
        request, report, pixels = self.request, self.report, self.drawing.own_pixels
        too_many = Signal()
        overflows = self._flag(FrameFlag.WHITE) & (pixels > self._frame_buffer_bytes // 4)
        m.d.sync += too_many.eq(overflows | (pixels > self.room.leds))
        with m.If(request.command == Command.FRAME):
            with m.If(self._flag(FrameFlag.GUARD) & ~report.introduced):
                m.d.sync += report.result.eq(Result.RESTARTED)
            with m.Elif(too_many):
                m.d.sync += report.result.eq(Result.TOO_MANY_LEDS)
            with m.Elif(request.argument >= FrameFlag.PACKED):
                m.d.sync += report.result.eq(Result.INVALID)
            with m.Else():
                m.d.sync += report.result.eq(Result.OK)
        with m.Elif(request.command == Command.SHOW):
            is_held = report.held & (request.argument == self.copy.frame.tag)
            m.d.sync += report.result.eq(Mux(is_held, Result.OK, Result.NOT_HELD))
        with m.Else():
            m.d.sync += report.result.eq(Result.UNKNOWN_COMMAND)

    def _commit_frames(
        self, m: Module, parked: Signal, canvas_needed: Value, lanes_changed: Value
    ) -> None:
        """Commits a whole frame: at once, after the one that waits, or on SHOW."""
        request, copy, report, frame = self.request, self.copy, self.report, self.copy.frame
        is_queued, dropped = parked == FillState.QUEUED, Signal()
        m.d.sync += [dropped.eq(0), report.arrived.eq(0)]
        with m.If(lanes_changed | canvas_needed & report.held):
            m.d.sync += [parked.eq(FillState.NONE), dropped.eq(parked != FillState.NONE)]
        with m.Elif(is_queued & (canvas_needed | ~copy.waiting)):
            m.d.sync += parked.eq(FillState.READY)
        with m.Elif((parked == FillState.READY) & copy.can_commit):
            m.d.comb += copy.commit.eq(1)
            m.d.sync += parked.eq(FillState.NONE)

        with m.If(request.end & (report.result == Result.OK)):
            m.d.sync += [parked.eq(FillState.READY), report.arrived.eq(1)]
            with m.If(request.command == Command.FRAME):
                m.d.sync += [frame.pixels.eq(self.drawing.own_pixels), copy.raw.eq(0)]
                m.d.sync += [frame.white.eq(self._flag(FrameFlag.WHITE)), frame.from_host.eq(1)]
                m.d.sync += frame.tag.eq(request.tag)
                with m.If(self._flag(FrameFlag.HOLD)):
                    m.d.sync += parked.eq(FillState.HELD)
                with m.Elif(self._flag(FrameFlag.QUEUE)):
                    m.d.sync += parked.eq(FillState.QUEUED)

        was_dropped = Signal()  # a cycle late, so as not to coincide with the store's
        m.d.sync += was_dropped.eq(dropped)
        m.d.comb += [
            copy.discard.eq(lanes_changed),
            report.held.eq(parked == FillState.HELD),
            report.backlog.eq(copy.waiting + (is_queued | (parked == FillState.READY))),
            report.replaced.eq(copy.replaced | was_dropped),
        ]

    def _finish_foreign_frame(self, m: Module, parked: Signal, pixels: Value) -> None:
        frame, packing = self.copy.frame, self.drawing.packing
        m.d.sync += [
            parked.eq(FillState.READY),
            self.report.arrived.eq(1),
            frame.pixels.eq(pixels),
            frame.white.eq(packing != Packing.RGB),
            self.copy.raw.eq(packing == Packing.RAW),
            Cat(frame.tag, frame.from_host).eq(0),
        ]

    def _count_pixels(self, m: Module, reach: Value) -> Value:
        """All the LEDs or, if nobody has told their number, as many as were ever drawn."""
        third = reach + 3
        for shift in (2, 4, 8):  # times 0x5555, in all
            product = Signal(len(third) + shift, name="third")
            m.d.sync += product.eq(third + (third << shift))
            third = product
        is_rgb, max_rgbw_pixels = self.drawing.packing == Packing.RGB, self._frame_buffer_bytes // 4
        wanted, pixels = Signal.like(self.extent.leds), Signal.like(self.extent.leds)
        written_pixels = Mux(is_rgb, third >> 16, reach + 3 >> 2)
        m.d.sync += wanted.eq(Mux(self.extent.sized, self.extent.leds, written_pixels))
        m.d.sync += pixels.eq(Mux(~is_rgb & (wanted > max_rgbw_pixels), max_rgbw_pixels, wanted))
        return pixels

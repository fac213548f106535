"""Reads a complete frame out of a card's canvas, in the form that a frame buffer holds."""

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..parts.mapper import PartMapper
from ..signatures.canvas import (
    CANVAS_LATENCY,
    PixelFormat,
    byte_enable_mask,
    canvas_read_signature,
    lane_lookup_signature,
)
from ..signatures.frames import frame_layout
from ..signatures.parts import PartRead

#: What accompanies a word through the canvas's read pipeline: whether it is `valid`, and which of
#: its four bytes were `written`. The other bytes are stored as black.
CopyStage = data.StructLayout({"valid": 1, "written": 4})


class FrameCopier(wiring.Component):
    """Reads the canvas, and outputs a frame's words in order.

    A `mapped` frame passes through a `PartMapper`. Any other frame is copied as it is, except that
    RAW pixels are expanded to four bytes.

    Parameters
    ----------
    lanes : int
        The number of lanes.
    frame_buffer_bytes : int
        The size of the canvas.

    Ports
    -----
    start : In(1)
        Strobe: begin a frame, even if another is unfinished.
    frame, pixel_format, mapped : In(frame_layout), In(PixelFormat), In(1)
        As in `copy_signature`. They are read with `start`.
    running : In(1)
        Hold this high from the cycle after `start`. Lower it after `done`, or to give up.
    paused : In(1)
        Begin no further read. Those that are under way still reach `o`.
    done : Out(1)
        With `running`: the last word has been output.
    canvas_read : Out(canvas_read_signature)
        Reads the canvas.
    lane_lookup : Out(lane_lookup_signature)
        Reads each lane's length and pixel size, to expand a RAW frame.
    parts : Out(PartRead)
        Reads the part table, for a `mapped` frame.
    o : Out(stream.Signature(32, always_ready=True))
        The frame, four bytes at a time.

    Timing
    ------
    If the canvas never stalls, a frame of n words is `done` n + 5 cycles after `start`. A RAW frame
    has one word per pixel, and takes one more cycle for each lane. A `mapped` frame takes as long
    as `PartMapper` needs.
    """

    def __init__(self, lanes: int, frame_buffer_bytes: int) -> None:
        super().__init__(
            {
                "start": In(1),
                "frame": In(frame_layout(frame_buffer_bytes)),
                "pixel_format": In(PixelFormat),
                "mapped": In(1),
                "running": In(1),
                "paused": In(1),
                "done": Out(1),
                "canvas_read": Out(canvas_read_signature(frame_buffer_bytes)),
                "lane_lookup": Out(lane_lookup_signature(lanes, frame_buffer_bytes)),
                "parts": Out(PartRead),
                "o": Out(stream.Signature(32, always_ready=True)),
            }
        )

    def follow(self, copy: wiring.PureInterface) -> list[object]:
        """Return the assignments that start this block on each commit of a `copy_signature`."""
        names = ("frame", "pixel_format", "mapped")
        return [self.start.eq(copy.commit), *(getattr(self, n).eq(getattr(copy, n)) for n in names)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        canvas_read, words = self.canvas_read, self.canvas_read.words
        # The words that are still to be output, minus one, so that the sign bit marks the end.
        words_left, mapped = Signal(signed(len(words.address) + 1)), Signal()
        is_ready = words.ready & ~self.paused
        mapper = self._add_mapper(m, mapped & self.running, is_ready)
        self._read_directly(m, is_ready)
        with m.If(mapped):
            m.d.comb += [
                self.o.valid.eq(mapper.o.valid),
                self.o.payload.eq(mapper.o.payload),
                words.valid.eq(mapper.read.valid & self.running),
                words.address.eq(mapper.read.address),
                canvas_read.unread_from.eq(mapper.unread_from),
            ]
        with m.If(self.done | ~self.running):
            m.d.comb += self.o.valid.eq(0)
        m.d.comb += [self.done.eq(words_left[-1]), canvas_read.copying.eq(self.running)]

        with m.If(self.start):
            pixels = self.frame.pixels  # RGB pixels fill three quarters as many words, rounded up
            m.d.sync += words_left.eq(pixels - Mux(self.frame.white, 0, pixels >> 2) - 1)
            m.d.sync += mapped.eq(self.mapped)
        with m.Elif(self.o.valid):
            m.d.sync += words_left.eq(words_left - 1)
        return m

    def _add_mapper(self, m: Module, running: Value, is_ready: Value) -> PartMapper:
        """Add the part mapper. It restarts at each `start`, and runs while `running` is high."""
        mapper = PartMapper()
        m.submodules.mapper = ResetInserter(self.start | ~running)(mapper)
        wiring.connect(m, mapper.table, wiring.flipped(self.parts))
        m.d.comb += [
            mapper.read.ready.eq(is_ready),
            mapper.read.data.eq(self.canvas_read.words.data),
        ]
        with m.If(self.start):
            m.d.sync += [
                mapper.pixel_format.eq(self.pixel_format),
                mapper.white.eq(self.frame.white),
                mapper.written_bytes.eq(self.canvas_read.written_bytes),
            ]
        return mapper

    def _read_directly(self, m: Module, is_ready: Value) -> None:
        """Step through the canvas from each `start` on, and drive its read port and `o`."""
        canvas_read, words, lane_lookup = self.canvas_read, self.canvas_read.words, self.lane_lookup
        # Each counter holds its count minus one, so that its sign bit marks the end.
        pixels_left, written_left = (
            Signal(signed(len(words.address) + 2), name=f"{name}_left")
            for name in ("pixels", "written")
        )
        address, raw, step = Signal.like(words.address), Signal(), Signal(range(5))
        stages = [Signal(CopyStage, name=f"stage{number}") for number in range(CANVAS_LATENCY)]
        m.d.sync += Cat(stages).eq(Cat(0, byte_enable_mask(written_left), *stages[:-1]))
        lane_is_over = raw & pixels_left[-1]

        with m.If(self.start):
            m.d.sync += [
                written_left.eq(canvas_read.written_bytes - 1),
                pixels_left.eq(-1),
                raw.eq(self.pixel_format == PixelFormat.RAW),
                step.eq(4),
                address.eq(0),
                lane_lookup.lane.eq(0),
                *(stage.valid.eq(0) for stage in stages),
            ]
        with m.Elif(self.running):
            with m.If(lane_is_over):
                m.d.sync += [pixels_left.eq(lane_lookup.leds - 1), step.eq(3 + lane_lookup.white)]
                m.d.sync += lane_lookup.lane.eq(lane_lookup.lane + 1)
            with m.Elif(is_ready):
                m.d.sync += [pixels_left.eq(pixels_left - 1), written_left.eq(written_left - step)]
                m.d.sync += [address.eq(address + step), stages[0].valid.eq(1)]
        written = Cat(byte.replicate(8) for byte in stages[-1].written)
        m.d.comb += [
            words.valid.eq(self.running & ~lane_is_over),
            words.address.eq(address),
            canvas_read.unread_from.eq(address),
            self.o.valid.eq(stages[-1].valid),
            self.o.payload.eq(words.data & written),
        ]

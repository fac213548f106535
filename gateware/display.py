"""The `display` core: a frame store and a serializer, with a stream of pixels as its input."""

from amaranth import Array, Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .design.timing import Timing
from .frames.lane_requests import geometry_constant
from .frames.store import FrameStore
from .output.basic_output import BasicOutput

COLOURS = ("red", "green", "blue", "white")


class Display(wiring.Component):
    """Assembles a stream of pixels into frames, and sends each complete frame to the LEDs.

    Pixels may come in any order. The buffers rotate, so every frame must write every pixel.

    Parameters
    ----------
    timing : Timing
        The LED waveform.
    lengths : tuple of int
        The number of LEDs on each lane.
    order : str
        The colour order of all lanes, such as "GRB" or "GRBW".
    invert : bool
        Invert the lane pins.

    Ports
    -----
    i : In(stream.Signature)
        The pixels. `index` is the pixel's number across all lanes, starting with lane 0; a pixel
        beyond the last LED is ignored. `red`, `green`, `blue` and, if `order` has it, `white` have
        8 bits each. `last` marks the pixel that completes the frame.
    o : Out(ArrayLayout(len(lengths), ticks_per_cycle))
        The lane pins: `o[tick][lane]`. A tick is a clock cycle, or half of one with DDR pins.
    busy : Out(1)
        The latest complete frame has not been latched by the LEDs yet.

    Timing
    ------
    Each pixel takes three cycles, or four with white, and `i.ready` is high in the last of them.
    The next frame may follow at once. If frames come faster than the LEDs can take them, the newest
    wins.
    """

    def __init__(
        self, timing: Timing, lengths: tuple[int, ...], order: str, *, invert: bool = False
    ) -> None:
        self._lengths, self._order = lengths, order
        self._frame_buffer_bytes = max(sum(lengths) * len(order), 4)
        self._output = BasicOutput(timing, len(lengths), self._frame_buffer_bytes, invert=invert)
        pixel = data.StructLayout(
            {
                "index": range(max(sum(lengths), 2)),
                **dict.fromkeys(COLOURS[: len(order)], 8),
                "last": 1,
            }
        )
        members = self._output.signature.members
        super().__init__({"i": In(stream.Signature(pixel)), "o": members["o"], "busy": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.store = store = FrameStore(self._frame_buffer_bytes)
        m.submodules.output = output = self._output
        wiring.connect(m, output.show, store.show)
        wiring.connect(m, output.read, store.read)
        pixel, fill, lanes = self.i.payload, store.fill, output.lanes
        channels, leds = len(self._order), sum(self._lengths)

        channel = Signal(range(channels))
        m.d.comb += self.i.ready.eq(channel == channels - 1)
        with m.If(self.i.valid):
            m.d.sync += channel.eq(channel + 1)
            with m.If(self.i.ready):
                m.d.sync += channel.eq(0)
        m.d.sync += [
            fill.write.eq(self.i.valid & (pixel.index < leds)),
            fill.address.eq(pixel.index * channels + channel),
            fill.data.eq(Array(pixel[colour] for colour in COLOURS[:channels])[channel]),
            fill.commit.eq(self.i.valid & self.i.ready & pixel.last),
            lanes.length.eq(Array(self._lengths)[lanes.lane]),
        ]
        geometry = lanes.geometry.shape().const(geometry_constant(self._lengths, self._order, True))
        m.d.comb += [
            fill.frame.pixels.eq(leds),
            fill.frame.white.eq(channels == 4),
            lanes.geometry.eq(geometry),
            self.o.eq(output.o),
            self.busy.eq(output.report.busy | fill.commit),
        ]
        return m

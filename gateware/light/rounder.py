"""Rounds 16-bit levels to the 8-bit codes that the LEDs take, with optional dithering."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..design.timing import Timing
from ..signatures.scan import PHASE_BITS, LaneBytes, scanned_signature

#: A dither pattern must repeat at least this often. The rate can be this low because the pattern's
#: slowest component is also its faintest.
SLOWEST_DITHER_HZ = 20


def level_layout(lanes: int) -> data.StructLayout:
    """Return the layout of the `Rounder`'s input: a level, and the scanner's flags for its byte.

    Members
    -------
    level : 16
        The level, after gamma and gain.
    carry : 8
        The fraction that was dropped from the same lane's previous byte.
    skip, last, lane, first, wide, low, phase
        As in `scanned_signature`.
    """
    passed_on = ("skip", "last", "lane", "first", "wide", "low", "phase")
    scanned = scanned_signature(lanes).members["payload"].shape.members
    return data.StructLayout(
        {"level": 16, "carry": 8, **{name: scanned[name] for name in passed_on}}
    )


def max_lane_bytes_for_dither(depth: int, timing: Timing) -> int:
    """Return the most bytes that a lane can have if `depth` bits of dither are not to flicker.

    The pattern takes `2 ** depth` scans, and must repeat at `SLOWEST_DITHER_HZ` or faster.
    """
    cycles = timing.clock_hz / (SLOWEST_DITHER_HZ << depth) - timing.reset_cycles
    return max(int(cycles // timing.cycles_per_byte), 0)


class Rounder(wiring.Component):
    """Converts each 16-bit level to an 8-bit code, by adding an offset and dropping the low byte.

    The offset is less than one code:

    - Normally it is half a code, which rounds to nearest.
    - With `dither`, successive scans use `2 ** depth` evenly spaced offsets. They come in
      bit-reversed order, so that most of the flicker is as fast as it can be. The depth is the
      greatest that the previous scan's length allows.
    - With `diffuse_error`, it is the fraction that was dropped from the lane's previous byte. That
      keeps each lane's sum to within one code.

    A level for a 16-bit chip is not rounded. It is stretched so that full scale is 0xFFFF, and the
    input's `low` selects which of its two bytes is output.

    Parameters
    ----------
    timing : Timing
        The LED waveform, from which the scan rate and so the dither depth follow.
    lanes : int
        The number of lanes.
    frame_buffer_bytes : int
        The size of one frame buffer. It sets the width of `load`.

    Ports
    -----
    dither : In(1)
        Use temporal dithering.
    diffuse_error : In(1)
        Use error diffusion along each lane. It overrides `dither`, except in a scan's first round.
    i : In(stream of `level_layout`)
        The levels.
    o : Out(`LaneBytes`)
        The codes.
    carry_out : Out(8)
        The fraction that was dropped from the byte on `o`. It must come back as the `carry` of that
        lane's next level.
    carry_lane : Out(range(lanes))
        The lane that `carry_out` belongs to.
    load : Out(range(frame_buffer_bytes * 255 + 1))
        The sum of the last complete scan's codes, without the low bytes of 16-bit chips.

    Timing
    ------
    The latency is two cycles. Levels must come at least three cycles apart, and there is no
    back-pressure.
    """

    def __init__(self, timing: Timing, lanes: int, frame_buffer_bytes: int) -> None:
        # The longest scan, in bytes of all lanes, for each depth. The end marker is one more round.
        self._max_bytes_by_depth = [
            (max_lane_bytes_for_dither(depth, timing) + 1) * lanes
            for depth in range(1, PHASE_BITS + 1)
        ]
        super().__init__(
            {
                "dither": In(1),
                "diffuse_error": In(1),
                "i": In(stream.Signature(level_layout(lanes), always_ready=True)),
                "o": Out(LaneBytes),
                "carry_out": Out(8),
                "carry_lane": Out(range(lanes)),
                "load": Out(range(frame_buffer_bytes * 255 + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scan_count = Signal(PHASE_BITS)
        depth_mask = Signal(PHASE_BITS)
        mask = Mux(self.dither, depth_mask, 0)
        phase = (scan_count + self.i.payload.phase)[:PHASE_BITS]
        # Once the bits are reversed, a 1 just above the phase is half the interval between two
        # offsets, which centres them. With a mask of 0 it is half a code, for plain rounding.
        half_interval = (mask + 1) & ~Cat(mask, 0)
        dither_offset = Cat(0, ((phase & mask) | half_interval)[::-1])

        payload = self.i.payload
        held, has_level, offset = Signal.like(payload), Signal(), Signal(8)
        m.d.sync += has_level.eq(self.i.valid)
        with m.If(self.i.valid):
            m.d.sync += held.eq(payload)
            rounding = Mux(self.diffuse_error & ~payload.first, payload.carry, dither_offset)
            m.d.sync += offset.eq(Mux(payload.wide, payload.level[8:], rounding))

        byte = self.o.payload
        with_offset = held.level + offset
        m.d.sync += self.o.valid.eq(has_level)
        m.d.comb += self.carry_lane.eq(held.lane)
        with m.If(has_level):
            m.d.sync += byte.data.eq(
                Mux(with_offset[16], 255, Mux(held.low, with_offset[:8], with_offset[8:]))
            )
            m.d.sync += [
                byte.skip.eq(held.skip),
                byte.last.eq(held.last),
                self.carry_out.eq(with_offset),
            ]

        load, byte_count = Signal.like(self.load), Signal(range(max(self._max_bytes_by_depth) + 1))
        with m.If(self.o.valid & byte.last):
            m.d.sync += [
                self.load.eq(load),
                load.eq(0),
                byte_count.eq(0),
                scan_count.eq(scan_count + 1),
            ]
            m.d.sync += depth_mask.eq(
                Cat(byte_count < max_bytes for max_bytes in self._max_bytes_by_depth)
            )
        with m.Elif(self.o.valid):
            with m.If(~held.low):
                m.d.sync += load.eq(load + byte.data)
            with m.If(byte_count != max(self._max_bytes_by_depth)):
                m.d.sync += byte_count.eq(byte_count + 1)
        return m

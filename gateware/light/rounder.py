"""From 16-bit levels to the 8-bit codes that the LEDs take."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..design.timing import Timing
from ..signatures.scan import PHASE_BITS, LaneBytes, scanned_signature

#: A dither pattern repeats at least this often. Its slowest part is also its faintest.
SLOWEST_DITHER_HZ = 20


def level_layout(lanes: int) -> data.StructLayout:
    """A scanned byte's level, and what its lane's byte before it left over."""
    passed_on = ("skip", "last", "lane", "first", "wide", "low", "phase")
    scanned = scanned_signature(lanes).members["payload"].shape.members
    return data.StructLayout(
        {"level": 16, "carry": 8, **{name: scanned[name] for name in passed_on}}
    )


def max_lane_bytes_for_dither(depth: int, timing: Timing) -> int:
    """The most bytes on a lane at which `depth` bits of dither do not flicker."""
    cycles = timing.clock_hz / (SLOWEST_DITHER_HZ << depth) - timing.reset_cycles
    return max(int(cycles // timing.cycles_per_byte), 0)


class Rounder(wiring.Component):
    """Adds an offset under one code to each level, and drops the fraction.

    The offset is a half; or, with `dither`, the next of 2 ** depth evenly spaced values, taken
    in bit-reversed order so that most of the flicker is as fast as it can be. With `tight` it is
    the `carry`, so each lane's sum is kept to within one code; `left_over` is the next one. A wide
    level is not rounded, but stretched so that full is 0xFFFF.

    `load` is the sum of the last whole frame's codes. Levels must come at least 3 cycles apart.
    """

    def __init__(self, timing: Timing, lanes: int, pool_bytes: int) -> None:
        # The round that marks a frame's end is counted too.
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
                "load": Out(range(pool_bytes * 255 + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        refreshes = Signal(PHASE_BITS)
        depth_mask = Signal(PHASE_BITS)
        mask = Mux(self.dither, depth_mask, 0)
        phase = (refreshes + self.i.payload.phase)[:PHASE_BITS]
        middle_of_step = (mask + 1) & ~Cat(mask, 0)
        dither_offset = Cat(0, ((phase & mask) | middle_of_step)[::-1])

        payload = self.i.payload
        level, has_level, offset = Signal.like(payload), Signal(), Signal(8)
        m.d.sync += has_level.eq(self.i.valid)
        with m.If(self.i.valid):
            m.d.sync += level.eq(payload)
            rounding = Mux(self.diffuse_error & ~payload.first, payload.carry, dither_offset)
            m.d.sync += offset.eq(Mux(payload.wide, payload.level[8:], rounding))

        byte = self.o.payload
        with_offset = level.level + offset
        m.d.sync += self.o.valid.eq(has_level)
        m.d.comb += self.carry_lane.eq(level.lane)
        with m.If(has_level):
            m.d.sync += byte.data.eq(
                Mux(with_offset[16], 255, Mux(level.low, with_offset[:8], with_offset[8:]))
            )
            m.d.sync += [
                byte.skip.eq(level.skip),
                byte.last.eq(level.last),
                self.carry_out.eq(with_offset),
            ]

        load, byte_count = Signal.like(self.load), Signal(range(max(self._max_bytes_by_depth) + 1))
        with m.If(self.o.valid & byte.last):
            m.d.sync += [
                self.load.eq(load),
                load.eq(0),
                byte_count.eq(0),
                refreshes.eq(refreshes + 1),
            ]
            m.d.sync += depth_mask.eq(
                Cat(byte_count < max_bytes for max_bytes in self._max_bytes_by_depth)
            )
        with m.Elif(self.o.valid):
            with m.If(~level.low):
                m.d.sync += load.eq(load + byte.data)
            with m.If(byte_count != max(self._max_bytes_by_depth)):
                m.d.sync += byte_count.eq(byte_count + 1)
        return m

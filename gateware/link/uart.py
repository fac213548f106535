"""A UART (8N1) that samples and drives its line once or twice per clock cycle.

Each sample period is called a tick. With two ticks per cycle, from DDR pins, a 30 MHz clock samples
12 Mbaud five times per bit.
"""

from itertools import pairwise

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib import cdc, data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..design.rates import UART_FRAME_BITS, sample_points

#: A received byte. `error` marks a framing error: the stop bit was low.
UartByte = data.StructLayout({"data": 8, "error": 1})


class _BitTimer(wiring.Component):
    """After `start`, strobes `fire` at each of a fixed list of times, to the tick.

    Parameters
    ----------
    points : list[int]
        The times, in ticks after the start, in ascending order.
    ticks_per_cycle : int
        1 or 2.

    Ports
    -----
    start : In(1)
        Strobe: start, or restart, the sequence.
    start_tick : In(range(ticks_per_cycle))
        With `start`: the tick within this cycle that counts as time zero.
    running : Out(1)
        The last point has not yet passed.
    fire : Out(1)
        Strobe: a point falls within this cycle.
    tick : Out(range(ticks_per_cycle))
        With `fire`: the tick on which the point falls.
    index : Out(range(len(points)))
        With `fire`: the point's index.

    Timing
    ------
    Point `p` fires `(start_tick + p) // ticks_per_cycle` cycles after `start`.
    """

    def __init__(self, points: list[int], ticks_per_cycle: int) -> None:
        self._points = points
        self._ticks_per_cycle = ticks_per_cycle
        super().__init__(
            {
                "start": In(1),
                "start_tick": In(range(ticks_per_cycle)),
                "running": Out(1),
                "fire": Out(1),
                "tick": Out(range(ticks_per_cycle)),
                "index": Out(range(len(points))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waits = [
            later - earlier - self._ticks_per_cycle for earlier, later in pairwise(self._points)
        ]
        first_wait = self._points[0] - self._ticks_per_cycle
        cycles = Signal(range(max(first_wait, *waits) // self._ticks_per_cycle + 2))
        remaining = Cat(self.tick, cycles)

        m.d.comb += self.fire.eq(self.running & (cycles == 0))
        with m.If(self.start):
            m.d.sync += remaining.eq(Mux(self.start_tick, first_wait + 1, first_wait))
            m.d.sync += [self.index.eq(0), self.running.eq(1)]
        with m.Elif(self.fire):
            wait = [Array(wait + tick for wait in waits)[self.index] for tick in (0, 1)]
            m.d.sync += remaining.eq(Mux(self.tick, wait[1], wait[0]))
            m.d.sync += [self.index.eq(self.index + 1), self.running.eq(self.index != len(waits))]
        with m.Elif(self.running):
            m.d.sync += cycles.eq(cycles - 1)
        return m


class UartReceiver(wiring.Component):
    """Receives bytes from a serial line.

    A start bit that has ended by its midpoint is ignored as a glitch. A break produces one byte
    with `error` set.

    Parameters
    ----------
    clock_hz : float
        The clock frequency.
    ticks_per_cycle : int
        Samples of the line per clock cycle: 1 or 2.
    baud : int
        The bit rate.

    Ports
    -----
    rx : In(ticks_per_cycle)
        This cycle's samples, the earliest in bit 0. They may be asynchronous.
    o : Out(stream.Signature(UartByte, always_ready=True))
        The received bytes.

    Timing
    ------
    A byte comes out 3 cycles after the middle of its stop bit is on `rx`. Bytes may arrive back to
    back indefinitely. There is no back-pressure.
    """

    def __init__(self, clock_hz: float, ticks_per_cycle: int, baud: int) -> None:
        self._points = sample_points(clock_hz, ticks_per_cycle, baud)
        super().__init__(
            {
                "rx": In(ticks_per_cycle, init=(1 << ticks_per_cycle) - 1),
                "o": Out(stream.Signature(UartByte, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = _BitTimer(self._points, len(self.rx))

        samples, previous = Signal.like(self.rx), Signal(init=1)
        m.submodules.synchroniser = cdc.FFSynchronizer(self.rx, samples, init=self.rx.init)
        m.d.sync += previous.eq(samples[-1])
        falls = Cat(previous, samples[:-1]) & ~samples
        level = samples.bit_select(timer.tick, 1)

        at_start = timer.fire & (timer.index == 0)
        at_stop = timer.fire & (timer.index == UART_FRAME_BITS - 1)
        receiving = Signal()
        # A fast sender's next start bit can fall in the very cycle that reads the stop bit.
        m.d.comb += [
            timer.start.eq(falls.any() & (~receiving | at_stop | (at_start & level))),
            timer.start_tick.eq(~falls[0]),
        ]
        with m.If(timer.start):
            m.d.sync += receiving.eq(1)
        with m.Elif(at_stop | (at_start & level)):
            m.d.sync += receiving.eq(0)

        m.d.sync += self.o.valid.eq(receiving & at_stop)
        with m.If(at_stop):
            m.d.sync += self.o.payload.error.eq(~level)
        with m.Elif(timer.fire):
            m.d.sync += self.o.payload.data.eq(Cat(self.o.payload.data[1:], level))
        return m


class UartTransmitter(wiring.Component):
    """Sends bytes on a serial line, with each edge on the tick nearest to its ideal time.

    Parameters
    ----------
    clock_hz : float
        The clock frequency.
    ticks_per_cycle : int
        Output levels per clock cycle: 1 or 2.
    baud : int
        The bit rate.

    Ports
    -----
    i : In(stream.Signature(8))
        The bytes to send.
    tx : Out(ticks_per_cycle)
        The line's levels in this cycle, the earliest in bit 0.

    Timing
    ------
    The start bit begins 2 cycles after a byte is accepted. `i.ready` is then low until the stop bit
    ends.
    """

    def __init__(self, clock_hz: float, ticks_per_cycle: int, baud: int) -> None:
        bit_ticks = clock_hz * ticks_per_cycle / baud
        self._points = [
            ticks_per_cycle + round(bit * bit_ticks) for bit in range(UART_FRAME_BITS + 1)
        ]
        super().__init__(
            {
                "i": In(stream.Signature(8)),
                "tx": Out(ticks_per_cycle, init=(1 << ticks_per_cycle) - 1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = _BitTimer(self._points, len(self.tx))
        shifter = Signal(9)

        m.d.comb += self.i.ready.eq(~timer.running)
        m.d.sync += self.tx.eq(self.tx[-1].replicate(len(self.tx)))
        with m.If(self.i.valid & self.i.ready):
            m.d.comb += timer.start.eq(1)
            m.d.sync += shifter.eq(Cat(Const(0, 1), self.i.payload))
        with m.Elif(timer.fire):
            m.d.sync += shifter.eq(Cat(shifter[1:], 1))
            m.d.sync += self.tx[-1].eq(shifter[0])
            with m.If(~timer.tick.any()):
                m.d.sync += self.tx[0].eq(shifter[0])
        return m

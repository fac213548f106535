"""The state machine that draws the LED waveform."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.gateware.design.timing import Timing
from amaranth_ws2812.gateware.signatures.scan import LaneByte

from .transposer import Transposer


class State:
    """A state of a one-hot machine. `over` marks its last cycle; both are registers."""

    def __init__(self, name: str) -> None:
        self.now = Signal(name=name)
        self.over = Signal(name=f"{name}_over")


class Serializer(wiring.Component):
    """Sends bytes to `lanes` strips at once, most significant bit first.

    `i` takes *rounds*: a byte for each lane in turn. One round is sent while the next is
    gathered, so a producer that delivers a round in the time of 8 bits leaves no gap. If it is
    late, the lanes rest low until the round is whole. No pulse ever changes its length.

    A full reset follows power-on and each `last` round. A `last` round in which every lane is
    skipped takes no time, so a producer need not know in advance where its frame ends.

    `o[tick]` has a bit for each lane, and comes from registers. With DDR timing there are two
    ticks a cycle, for the two inputs of an `io.DDRBuffer`.

    With `in_ram` the rounds are kept in block RAM, and each byte must stay for eight cycles.
    """

    def __init__(
        self, timing: Timing, lanes: int = 1, *, invert: bool = False, in_ram: bool = False
    ) -> None:
        self._in_ram = in_ram
        self.timing = timing
        self.lanes = lanes
        self._idle_level = (1 << lanes) - 1 if invert else 0
        ticks = timing.ticks_per_cycle
        super().__init__(
            {
                "i": In(stream.Signature(LaneByte)),
                "o": Out(data.ArrayLayout(lanes, ticks), init=[self._idle_level] * ticks),
                "full": Out(1),  # a whole round is waiting
                "resetting": Out(1),
            }
        )
        self._high = State("high")  # every active lane is high
        self._data = State("data")  # the lanes that send a 1 are still high
        self._low = State("low")
        self._reset = State("reset")
        self._elapsed = Signal(
            range(max(timing.reset_cycles, timing.period)), name="elapsed", reset_less=True
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timing = self.timing
        high, sending_data, low, reset = self._high, self._data, self._low, self._reset

        awake = Signal()
        idle = Signal()
        between_bits = Signal()
        bit = Signal(3)
        mid_round = Signal()
        ending = Signal()  # the round being sent is the frame's last
        take, begin_bit, begin_reset = Signal(), Signal(), Signal()
        last, anything = self._gather(m, take)
        empty_last = last & ~anything
        m.d.comb += [
            between_bits.eq(low.over | idle),
            take.eq(between_bits & ~mid_round & ~ending & self.full),
            begin_bit.eq(between_bits & mid_round | take & ~empty_last),
            begin_reset.eq(between_bits & ~mid_round & ending | take & empty_last | ~awake),
            self.resetting.eq(reset.now),
        ]
        m.d.sync += [
            awake.eq(1),
            idle.eq(reset.over | between_bits & ~begin_bit & ~begin_reset),
            ending.eq(~reset.now & (ending | take & last)),
        ]
        with m.If(sending_data.over):
            m.d.sync += [bit.eq(bit + 1), mid_round.eq(bit != 7)]

        # One counter times every state.
        restart = Cat(high.over, sending_data.over, between_bits, ~awake).any()
        m.d.sync += self._elapsed.eq(Mux(restart, 0, self._elapsed + 1))
        self._time(m, high, begin_bit, self._cycles(0, timing.t0h), bit[0])
        self._time(m, sending_data, high.over, self._cycles(timing.t0h, timing.t1h), bit[0])
        # `bit` moves on as the low state begins.
        low_is_odd = bit[0] ^ low.now
        self._time(m, low, sending_data.over, self._cycles(timing.t1h, timing.period), low_is_odd)
        # The reset's final cycle is spent idle.
        self._time(m, reset, begin_reset, [timing.reset_cycles - 1] * 2, bit[0])

        if self._in_ram:
            m.submodules.transposer = transposer = Transposer(self.lanes)
            m.d.comb += [
                transposer.i.valid.eq(self.i.valid),
                transposer.i.payload.eq(self.i.payload),
            ]
            m.d.comb += [transposer.take.eq(take), transposer.bit.eq(bit)]
            self._drive(m, transposer.active, transposer.ones, bit[0])
        else:
            self._drive(m, *self._shift(m, between_bits, mid_round), bit[0])
        return m

    def _shift(self, m: Module, between_bits: Value, mid_round: Value) -> tuple[Value, Value]:
        """Keeps two rounds in registers. Gives the lanes that send, and those whose bit is a 1."""
        gathered = [
            Signal(9, name=f"gathered{lane}", reset_less=True) for lane in range(self.lanes)
        ]
        with m.If(self.i.valid & self.i.ready):
            byte = self.i.payload
            m.d.sync += Cat(gathered).eq(Cat(*gathered[1:], byte.data, byte.skip))

        shifters = [Signal(8, name=f"shifter{lane}", reset_less=True) for lane in range(self.lanes)]
        active = Signal(self.lanes, reset_less=True)
        with m.If(between_bits):
            for lane, shifter in enumerate(shifters):
                m.d.sync += shifter.eq(Mux(mid_round, shifter << 1, gathered[lane][:8]))
            m.d.sync += active.eq(Mux(mid_round, active, ~Cat(byte[8] for byte in gathered)))
        return active, Cat(shifter[7] for shifter in shifters)

    @property
    def _lags(self) -> tuple[int, int]:
        """How far into a cycle even and odd bits begin: 75 ticks are 37.5 cycles."""
        return 0, self.timing.period % self.timing.ticks_per_cycle

    def _cycles(self, start: int, end: int) -> list[int]:
        """How long the state from tick `start` to tick `end` lasts, in even and in odd bits."""
        ticks = self.timing.ticks_per_cycle
        return [(end + lag) // ticks - (start + lag) // ticks for lag in self._lags]

    def _time(self, m: Module, state: State, begin: Value, cycles: list[int], odd: Value) -> None:
        staying = state.now & ~state.over

        def nearly_over(length: int) -> Value:
            # Counting up from zero, the first value with all of a number's ones is that number.
            return begin if length == 1 else staying & (self._elapsed & length - 2 == length - 2)

        m.d.sync += state.now.eq(begin | staying)
        m.d.sync += state.over.eq(Mux(odd, nearly_over(cycles[1]), nearly_over(cycles[0])))

    def _gather(self, m: Module, take: Signal) -> tuple[Signal, Signal]:
        """Counts a round in. Gives whether it is the last, and whether any lane sends in it."""
        lane = Signal(range(self.lanes))
        last = Signal(reset_less=True)
        anything = Signal(reset_less=True)
        byte = self.i.payload

        # Accepting during `take` lengthens the critical path, so only slow clocks do it.
        no_cycle_to_spare = self.lanes >= self.timing.cycles_per_byte
        m.d.comb += self.i.ready.eq(~self.full | (take if no_cycle_to_spare else 0))
        accepted = self.i.valid & self.i.ready
        if self._in_ram:  # the byte needs a cycle to reach the RAM
            m.d.sync += (accepted := Signal()).eq(self.i.valid)
        with m.If(take):
            m.d.sync += self.full.eq(0)
        with m.If(accepted):
            m.d.sync += [
                last.eq(byte.last),
                anything.eq(~byte.skip | (anything & (lane != 0))),
                lane.eq(Mux(lane == self.lanes - 1, 0, lane + 1)),
                self.full.eq(lane == self.lanes - 1),
            ]
        return last, anything

    def _drive(self, m: Module, active: Signal, ones: Value, odd: Value) -> None:
        high, sending_data, low = self._high.now, self._data.now, self._low.now

        def levels(all_high: Value, ones_high: Value) -> Value:
            return (Mux(all_high, active, 0) | Mux(ones_high, active & ones, 0)) ^ self._idle_level

        m.d.sync += self.o[-1].eq(levels(high, sending_data))
        if self.timing.ticks_per_cycle == 1:
            return

        # A state that begins in mid-cycle leaves the first tick to the state before it.
        def begins_late(tick: int, odd: Value) -> Value:
            return Mux(odd, (tick + self._lags[1]) % 2, tick % 2)

        was_high, was_data, late = Signal(), Signal(), Signal()
        m.d.sync += [was_high.eq(high), was_data.eq(sending_data)]
        m.d.comb += late.eq(
            high & begins_late(0, odd)
            | sending_data & begins_late(self.timing.t0h, odd)
            | low & begins_late(self.timing.t1h, ~odd)  # `bit` has moved on by then
        )
        m.d.sync += self.o[0].eq(
            levels(Mux(late, was_high, high), Mux(late, was_data, sending_data))
        )

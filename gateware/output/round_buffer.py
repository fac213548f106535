"""Gathers the serializer's bytes into rounds, and outputs each round one bit at a time."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.scan import LaneByte
from .transposer import Transposer


class RoundBuffer(wiring.Component):
    """Holds two rounds of one byte for each lane: the round being sent, and the waiting round.

    Parameters
    ----------
    lanes : int
        The number of bytes in a round.
    cycles_per_round : int
        How long a round takes to send.
    in_ram : bool
        Keep the rounds in a `Transposer`, which uses block RAM, instead of in registers.

    Ports
    -----
    i : In(stream of `LaneByte`)
        The waiting round's bytes, starting with lane 0.
    full : Out(1)
        The waiting round is complete. `last` and `all_skipped` have no meaning until then.
    last : Out(1)
        The waiting round is the last of its frame.
    all_skipped : Out(1)
        No lane has a byte in the waiting round.
    next_round : In(1)
        Make the waiting round the one being sent, if it is complete.
    active : Out(lanes)
        The lanes that have a byte in the round being sent.
    bit : Out(3)
        The number of the current bit, from 0 for the most significant.
    ones : Out(lanes)
        The lanes whose current bit is a 1.
    next_bit : In(1)
        Move on to the next bit, or from bit 7 to bit 0.

    Timing
    ------
    `i` accepts a byte in every cycle until the round is complete, and `full` rises one cycle after
    the final byte. `active`, `bit` and `ones` change one cycle after `next_round` or `next_bit`.

    With `in_ram`, `full` rises a cycle later, and `ones` follows `bit` by a cycle. There is also no
    back-pressure: a byte is stored whenever `i.valid` is high, whatever `i.ready` says. The
    producer must wait while `full` is high, and keep each payload for eight cycles.
    """

    def __init__(self, lanes: int, *, cycles_per_round: int, in_ram: bool = False) -> None:
        self._lanes = lanes
        self._cycles_per_round = cycles_per_round
        self._in_ram = in_ram
        super().__init__(
            {
                "i": In(stream.Signature(LaneByte)),
                "full": Out(1),
                "last": Out(1),
                "all_skipped": Out(1),
                "next_round": In(1),
                "active": Out(lanes),
                "bit": Out(3),
                "ones": Out(lanes),
                "next_bit": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        taken = self.next_round & self.full

        # With as many lanes as a round has cycles, a byte must be accepted in every cycle, even as
        # a round is taken. That lengthens the critical path, so builds with fewer lanes wait.
        if self._lanes < self._cycles_per_round:
            m.d.comb += self.i.ready.eq(~self.full)
        else:
            m.d.comb += self.i.ready.eq(~self.full | taken)

        with m.If(taken):
            m.d.sync += self.full.eq(0)
        with m.If(self.next_bit):
            m.d.sync += self.bit.eq(self.bit + 1)

        stored = self._store_in_ram(m, taken) if self._in_ram else self._store_in_registers(m)
        lane = Signal(range(self._lanes))
        with m.If(stored):
            byte, is_final_lane = self.i.payload, lane == self._lanes - 1
            m.d.sync += [
                lane.eq(Mux(is_final_lane, 0, lane + 1)),
                self.full.eq(is_final_lane),
                self.last.eq(byte.last),
                self.all_skipped.eq(byte.skip & ((lane == 0) | self.all_skipped)),
            ]
        return m

    def _store_in_registers(self, m: Module) -> Value:
        """Add two registers for each lane. Return the strobe for a byte being stored."""
        stored = self.i.valid & self.i.ready
        lanes = range(self._lanes)

        # Bytes enter at the final lane and move towards lane 0, which needs no multiplexer.
        waiting = [Signal(LaneByte, name=f"waiting{lane}", reset_less=True) for lane in lanes]
        with m.If(stored):
            for byte, following in zip(waiting, [*waiting[1:], self.i.payload], strict=True):
                m.d.sync += byte.eq(following)

        for lane in lanes:
            shifter = Signal(8, name=f"shifter{lane}", reset_less=True)
            is_active = Signal(name=f"active{lane}", reset_less=True)
            # An incomplete round is loaded too, which saves a condition. It is never sent.
            with m.If(self.next_round):
                m.d.sync += [shifter.eq(waiting[lane].data), is_active.eq(~waiting[lane].skip)]
            with m.Elif(self.next_bit):
                m.d.sync += shifter.eq(shifter << 1)
            m.d.comb += [self.ones[lane].eq(shifter[7]), self.active[lane].eq(is_active)]
        return stored

    def _store_in_ram(self, m: Module, taken: Value) -> Value:
        """Add a `Transposer`. Return the strobe for a byte being stored."""
        m.submodules.transposer = transposer = Transposer(self._lanes)
        m.d.comb += [
            transposer.i.valid.eq(self.i.valid),
            transposer.i.payload.eq(self.i.payload),
            transposer.take.eq(taken),
            transposer.bit.eq(self.bit),
            self.active.eq(transposer.active),
            self.ones.eq(transposer.ones),
        ]
        stored = Signal()
        m.d.sync += stored.eq(self.i.valid)  # the byte needs a cycle to reach the RAM
        return stored

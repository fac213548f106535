"""The state machine that turns bytes into the LED waveform. docs/how-it-works.md explains it."""

from amaranth import Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..design.timing import Timing
from ..signatures.scan import LaneByte
from .bit_timer import BitTimer
from .half_cycle_edges import HalfCycleEdges
from .round_buffer import RoundBuffer


class Serializer(wiring.Component):
    """Sends bytes to several strips at once, most significant bit first.

    Bytes arrive in *rounds*: one byte for each lane in turn. A byte marked `skip` is not sent, and
    its lane stays low for that round.

    A round whose final byte is marked `last` ends the frame. The LEDs' reset time follows it, as it
    follows power-on. A `last` round of only skips takes no time, so a producer can end a frame
    after its last pixel.

    Parameters
    ----------
    timing : Timing
        The waveform, in ticks. A tick is a clock cycle, or half of one with DDR timing.
    lanes : int
        The number of strips.
    invert : bool
        Invert the pins, for a level shifter that inverts them again.
    in_ram : bool
        Keep the rounds in block RAM. `RoundBuffer` says what the producer must then do.

    Ports
    -----
    i : In(stream of `LaneByte`)
        The bytes.
    o : Out(ArrayLayout(lanes, ticks_per_cycle))
        The pins, straight from registers. `o[tick]` has a bit for each lane. With DDR timing there
        are two ticks in a cycle, for the two inputs of an `io.DDRBuffer`.
    full : Out(1)
        A complete round is waiting to be sent.
    resetting : Out(1)
        The lanes are being held low, so that the LEDs latch the frame.

    Timing
    ------
    `i` accepts a byte in every cycle until a complete round is waiting. If the serializer is idle,
    the pins rise three cycles after the round's final byte, or four with `in_ram`.

    One round is sent while the next is gathered, so a producer that delivers a round in the time of
    8 bits leaves no gap. If the producer is late, the lanes stay low until the round is complete.
    No pulse ever changes its length.
    """

    def __init__(
        self, timing: Timing, lanes: int = 1, *, invert: bool = False, in_ram: bool = False
    ) -> None:
        self.timing = timing
        self.lanes = lanes
        self._in_ram = in_ram
        self._invert = invert
        idle_levels = (1 << lanes) - 1 if invert else 0
        ticks = timing.ticks_per_cycle
        super().__init__(
            {
                "i": In(stream.Signature(LaneByte)),
                "o": Out(data.ArrayLayout(lanes, ticks), init=[idle_levels] * ticks),
                "full": Out(1),
                "resetting": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timer = timer = BitTimer(self.timing)
        m.submodules.rounds = rounds = RoundBuffer(
            self.lanes, cycles_per_round=self.timing.cycles_per_byte, in_ram=self._in_ram
        )
        wiring.connect(m, wiring.flipped(self.i), rounds.i)
        m.d.comb += [self.full.eq(rounds.full), timer.next_bit.eq(rounds.next_bit)]
        sending_last_round = Signal()

        def begin_next_round() -> None:
            """Take the waiting round and go to HIGH, or to RESET if it only ends the frame.

            If no round is complete, go to IDLE.
            """
            # These two are harmless if no round is complete: IDLE repeats them until one is.
            m.d.comb += rounds.next_round.eq(1)
            m.d.sync += sending_last_round.eq(rounds.last)
            with m.If(~rounds.full):
                m.next = "IDLE"
            with m.Elif(rounds.last & rounds.all_skipped):
                m.next = "RESET"
            with m.Else():
                m.next = "HIGH"

        with m.FSM() as fsm:
            with m.State("POWER_ON"):  # clears the timer, which has no reset of its own
                m.d.comb += timer.restart.eq(1)
                m.next = "RESET"
            with m.State("RESET"):  # every lane is low, and the LEDs latch
                m.d.comb += self.resetting.eq(1)
                with m.If(timer.reset_ends):
                    m.next = "IDLE"
            with m.State("IDLE"):  # every lane is low, until a round is complete
                m.d.comb += timer.restart.eq(1)
                begin_next_round()
            with m.State("HIGH"):  # a bit begins, and every lane that sends is high
                with m.If(timer.t0h_ends):
                    m.next = "DATA"
            with m.State("DATA"):  # only the lanes that send a 1 are still high
                with m.If(timer.t1h_ends):
                    m.next = "LOW"
            with m.State("LOW"):  # every lane is low for the rest of the bit
                with m.If(timer.period_ends):
                    m.d.comb += [timer.restart.eq(1), rounds.next_bit.eq(1)]
                    with m.If(rounds.bit != 7):
                        m.next = "HIGH"
                    with m.Elif(sending_last_round):
                        m.next = "RESET"
                    with m.Else():
                        begin_next_round()

        zero_pulse = fsm.ongoing("HIGH")
        one_pulse = fsm.ongoing("HIGH") | fsm.ongoing("DATA")
        if self.timing.ticks_per_cycle == 2:
            zero_pulse = self._add_half_cycle_edges(m, "zero", zero_pulse, self.timing.t0h, timer)
            one_pulse = self._add_half_cycle_edges(m, "one", one_pulse, self.timing.t1h, timer)
        for tick, pins in enumerate(self.o):
            for lane in range(self.lanes):
                # Every bit begins with a 0's pulse. So `ones` matters only from DATA on, and may
                # come a cycle late, as it does from block RAM.
                is_high = zero_pulse[tick] | (one_pulse[tick] & rounds.ones[lane])
                m.d.sync += pins[lane].eq((rounds.active[lane] & is_high) ^ self._invert)
        return m

    def _add_half_cycle_edges(
        self, m: Module, name: str, pulse: Value, high_ticks: int, timer: BitTimer
    ) -> Value:
        """Add a `HalfCycleEdges` for `pulse`. Return its levels in the two halves of each cycle."""
        m.submodules[f"{name}_edges"] = edges = HalfCycleEdges(high_ticks)
        m.d.comb += [edges.i.eq(pulse), edges.rises_late.eq(timer.began_late)]
        return edges.o

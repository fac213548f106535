"""A proof that today's serializer has the same outputs as release 0.3's, in every cycle.

`v0_3/gateware/` has that release's source, with only its imports changed. Both serializers get the
same inputs, which may have any values: any bytes at any time, and a reset in any cycle.
"""

from itertools import product

import pytest
from amaranth import Cat, Fragment, Module, Mux, ResetInserter, Signal, Value

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.gateware.design.timing import Timing, solve
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.gateware.output import bit_timer, half_cycle_edges, round_buffer, serializer
from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.options.resolve import make_installation

from ..gateware.formal.circuit import Circuit
from ..gateware.formal.support import broken, fsm_states, registers
from .v0_3.gateware import serializer as released

pytestmark = pytest.mark.formal

AT_48_MHZ = solve(find_chip(None), 48e6)
#: The timing, the lanes and the other options.
CORES = {
    "one lane": (AT_48_MHZ, 1, {}),
    "eight lanes, inverted": (AT_48_MHZ, 8, {"invert": True}),
    "a byte in every cycle": (solve(find_chip("ws2812b-classic"), 2.4e6), 24, {}),
}
#: Every mix of edges that are on time and half a cycle late, and of states that last one cycle.
SHORT = [
    Timing(1e6, ticks, t0h, t0h + data, t0h + data + low, reset_cycles)
    for ticks, reset_cycles in [(1, 2), (2, 5)]
    for t0h, data, low in product([ticks, ticks + 1], repeat=3)
]


def miter(timing, lanes, options, folder, *, lemmas=True):
    """Both serializers side by side. The event "differ" is a differing output or a false lemma."""
    m, reset = Module(), Signal()
    old, new = (each.Serializer(timing, lanes, **options) for each in (released, serializer))
    old_logic, new_logic = Fragment.get(old, None), Fragment.get(new, None)
    m.submodules += [ResetInserter(reset)(old_logic), ResetInserter(reset)(new_logic)]
    m.d.comb += [new.i.valid.eq(old.i.valid), new.i.payload.eq(old.i.payload)]

    def outputs(dut):
        return Cat(Value.cast(dut.o), dut.i.ready, dut.full, dut.resetting)

    claims = [outputs(old) == outputs(new)]
    if lemmas:
        claims += state_relation(timing, registers(old_logic), new_logic)
    return Circuit(m, [reset, old.i.valid, old.i.payload], {"differ": ~Cat(claims)}, folder)


def state_relation(timing, old, new_logic):
    """How the two machines' states and counters correspond. These lemmas are proved too.

    The prover finds the rest by itself, but would have to count through a whole reset for these.
    """
    new, state = registers(new_logic), fsm_states(new_logic)
    timer, rounds = (registers(new_logic.find_subfragment(name)) for name in ("timer", "rounds"))
    is_sending = old.high | old.data | old.low
    yield Cat(state.HIGH, state.DATA, state.LOW) == Cat(old.high, old.data, old.low)
    yield Cat(state.POWER_ON, state.RESET, state.IDLE) == Cat(~old.awake, old.reset, old.idle)
    yield Cat(vars(state).values()).any()
    yield rounds.bit == (old.bit - old.low)[:3]  # the old one moved on as LOW began
    yield old.mid_round == old.bit.any()
    yield is_sending | (old.bit == 0)
    yield Mux(is_sending, old.ending == new.sending_last_round, old.reset | ~old.ending)
    yield Cat(old.full, old.lane) == Cat(rounds.full, rounds.lane)
    yield ~old.full | (Cat(old.last, old.anything) == Cat(rounds.last, ~rounds.all_skipped))
    yield (old.lane == 0) | (old.anything == ~rounds.all_skipped)
    for lane in range(len(getattr(old, "active", ()))):  # none, with the rounds in RAM
        old_lane = Cat(getattr(old, f"shifter{lane}"), old.active[lane])
        new_lane = Cat(getattr(rounds, f"{name}{lane}") for name in ("shifter", "active"))
        yield ~is_sending | (old_lane == new_lane)

    lag = 0
    if timing.period % timing.ticks_per_cycle:
        yield timer.began_late == (lag := rounds.bit[0])

    def cycle_of(tick):
        return (tick + lag) >> (timing.ticks_per_cycle - 1)

    # The old counter restarted in each state, and the new one counts through the bit.
    for now, over, ends, first, following in [
        (old.high, old.high_over, timer.t0h_ends, 0, cycle_of(timing.t0h)),
        (old.data, old.data_over, timer.t1h_ends, cycle_of(timing.t0h), cycle_of(timing.t1h)),
        (old.low, old.low_over, timer.period_ends, cycle_of(timing.t1h), cycle_of(timing.period)),
        (old.reset, old.reset_over, timer.reset_ends, 0, timing.reset_cycles - 1),
    ]:
        agree = (timer.elapsed == first + old.elapsed) & (timer.elapsed < following)
        yield Mux(now, agree & (ends == over) & (ends == (timer.elapsed == following - 1)), ~over)


@pytest.mark.parametrize("core", CORES)
def test_no_output_of_the_core_ever_differs(core, tmp_path):
    assert miter(*CORES[core], tmp_path).never("differ")


@pytest.mark.parametrize("board", BOARDS)
def test_nor_in_any_boards_default_build(board, tmp_path):
    design = plan(make_installation(board=board))
    options = {"in_ram": design.rounds_in_ram}
    assert miter(design.timing, design.lanes, options, tmp_path).never("differ")


def test_nor_with_any_short_timing(tmp_path):
    assert [each for each in SHORT if not miter(each, 2, {}, tmp_path).never("differ")] == []


@pytest.mark.parametrize(
    ("module", "right", "wrong"),
    [
        (serializer, "rounds.last & rounds.all_skipped", "rounds.all_skipped"),
        (bit_timer, "timing.reset_cycles - 1", "timing.reset_cycles"),
        (bit_timer, "(ticks + 1)", "ticks"),
        (half_cycle_edges, "self._high_ticks % 2", "False"),
        (round_buffer, "shifter << 1", "shifter << 2"),
        (round_buffer, "transposer.take.eq(taken)", "transposer.take.eq(self.next_round)"),
    ],
    ids=["frame end", "reset", "late bit", "late edge", "shift", "RAM"],
)
def test_a_broken_twin_differs_at_its_outputs(module, right, wrong, tmp_path, monkeypatch):
    timing = Timing(1e6, 2, t0h=3, t1h=6, period=9, reset_cycles=5)
    twin = broken(module, right, wrong)
    for block in {"Serializer", "BitTimer", "HalfCycleEdges", "RoundBuffer"} & vars(twin).keys():
        monkeypatch.setattr(serializer, block, getattr(twin, block))
    build = timing, 2, {"in_ram": "transposer" in right}
    assert not miter(*build, tmp_path).never("differ")
    assert miter(*build, tmp_path, lemmas=False).reaches("differ", 60)

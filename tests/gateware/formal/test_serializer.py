import pytest
from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.hdl import Assert, Cover, Fragment
from amaranth.lib import data

from amaranth_ws2812.gateware.design.timing import Timing, solve
from amaranth_ws2812.gateware.output import bit_timer, serializer
from amaranth_ws2812.shared.chips import find_chip

from .support import broken, failed_claims, fsm_states, registers, verdict

pytestmark = pytest.mark.formal


def serializer_monitor(timing, *, lemmas=True):
    """Any bytes, skips and frame ends, at any time."""
    m, dut, ticks = Module(), serializer.Serializer(timing, lanes=2), timing.ticks_per_cycle
    m.submodules.dut = fragment = Fragment.get(dut, None)
    reset_ticks = timing.reset_cycles * ticks

    # What the input says of each round.
    lane, sends, last = Signal(), Signal(), Signal()
    with m.If(dut.i.valid & dut.i.ready):
        m.d.sync += [lane.eq(~lane), last.eq(dut.i.payload.last)]
        m.d.sync += sends.eq(~dut.i.payload.skip | sends & lane)
    was_full = Signal()
    m.d.sync += was_full.eq(dut.full)
    # Once a frame's last round is taken, its own bits have the time of one byte.
    owed, grace = Signal(), Signal(range(timing.cycles_per_byte + 1))
    m.d.sync += grace.eq(grace - grace.any())

    def stepped(count, restart, most):
        following = Signal.like(count)
        m.d.comb += following.eq(Mux(restart, 1, count + (count < most)))
        return following

    pins, since_fall = Signal(2), Signal(range(reset_ticks + 1))
    since_rise = Signal(range(timing.period + 1), init=timing.period)
    seen = Signal(data.StructLayout({"a_zero_beside_a_one": 1, "a_one": 1, "a_next_frame": 1}))
    has_risen = Signal()
    m.d.comb += [Cover(event) for event in Value.cast(seen)]
    before, rise_age, fall_age = pins, since_rise, since_fall
    for tick in range(ticks):
        now = dut.o[tick]
        rises, falls = (now & ~before).any(), (before & ~now).any()
        with m.If(falls):
            m.d.comb += Assert((rise_age == timing.t0h) | (rise_age == timing.t1h), "high time")
            m.d.comb += [
                seen.a_zero_beside_a_one.eq(now.any()),
                seen.a_one.eq(rise_age == timing.t1h),
            ]
        with m.If((now & before).any()):
            m.d.comb += Assert(rise_age < timing.t1h, "high time")
        with m.If(rises):
            m.d.comb += Assert(rise_age >= timing.period, "period")
            m.d.sync += has_risen.eq(1)
            with m.If(owed & (grace == 0)):
                m.d.comb += [
                    Assert(fall_age >= reset_ticks, "reset"),
                    seen.a_next_frame.eq(has_risen),
                ]
                m.d.sync += owed.eq(0)
        rise_age = stepped(rise_age, rises, timing.period)
        fall_age = stepped(fall_age, before.any() & ~now.any(), reset_ticks)
        before = now
    m.d.sync += [pins.eq(before), since_rise.eq(rise_age), since_fall.eq(fall_age)]
    with m.If(was_full & ~dut.full & last):
        m.d.sync += [owed.eq(1), grace.eq(Mux(sends, timing.cycles_per_byte - 1, 0))]

    if lemmas:
        rounds = registers(fragment.find_subfragment("rounds"))
        m.d.comb += Assert(Cat(lane, last) == Cat(rounds.lane, rounds.last))
        m.d.comb += Assert((sends != rounds.all_skipped) | ~(dut.full | lane))
        m.d.comb += Assert(~(dut.full & lane))
        _serializer_lemmas(m, timing, fragment, owed, grace, since_rise, since_fall)
    return m, [dut.i.valid, Value.cast(dut.i.payload)]


def _serializer_lemmas(m, timing, fragment, owed, grace, since_rise, since_fall):
    ticks, state = timing.ticks_per_cycle, fsm_states(fragment)
    timer, rounds = (registers(fragment.find_subfragment(name)) for name in ("timer", "rounds"))
    is_sending = state.HIGH | state.DATA | state.LOW
    is_ending = is_sending & registers(fragment).sending_last_round
    m.d.comb += Assert(Cat(vars(state).values()).any())
    m.d.comb += Assert(is_sending | (rounds.bit == 0))
    m.d.comb += Assert((since_rise <= timing.period) & (since_fall <= timing.reset_cycles * ticks))
    m.d.comb += Assert(is_ending | (grace == 0))
    if timing.period % ticks:
        m.d.comb += Assert(timer.began_late == rounds.bit[0])

    def cycle_in_round(edge):
        return Array((bit * timing.period + edge) // ticks for bit in range(8))[rounds.bit]

    position = cycle_in_round(0) + timer.elapsed
    for now, flag, start, end in [
        (state.HIGH, timer.t0h_ends, 0, timing.t0h),
        (state.DATA, timer.t1h_ends, timing.t0h, timing.t1h),
        (state.LOW, timer.period_ends, timing.t1h, timing.period),
    ]:
        with m.If(now):
            m.d.comb += Assert(
                (cycle_in_round(start) <= position) & (position < cycle_in_round(end))
            )
            m.d.comb += Assert(flag == (position == cycle_in_round(end) - 1))
    with m.If(is_ending & (position > 0)):
        m.d.comb += Assert(owed & (grace == timing.cycles_per_byte - position))

    with m.If(state.RESET):
        m.d.comb += Assert(timer.elapsed <= timing.reset_cycles - 2)
        m.d.comb += Assert(timer.reset_ends == (timer.elapsed == timing.reset_cycles - 2))
        m.d.comb += Assert(since_fall >= timer.elapsed * ticks)
    with m.If(owed & ~is_ending & ~state.RESET):
        # The frame before is over: the wire has rested, and stays low until the next rise.
        has_rested = since_fall >= (timing.reset_cycles - state.IDLE) * ticks
        m.d.comb += Assert(~state.POWER_ON & has_rested)


TIMINGS = {
    "the default, on both edges of 30 MHz": solve(find_chip(None), 30e6, ddr=True),
    "12 MHz": solve(find_chip(None), 12e6),
    "three cycles a bit": solve(find_chip("ws2812b-classic"), 2.4e6),
}
#: With a short reset, whole frames are within a bounded search's reach.
TOY = Timing(1e6, 1, t0h=1, t1h=2, period=3, reset_cycles=4)


@pytest.mark.parametrize("timing", TIMINGS.values(), ids=TIMINGS)
def test_every_pulse_period_and_reset_is_exact(timing, tmp_path):
    depth = timing.period // timing.ticks_per_cycle + 6
    assert verdict(serializer_monitor(timing), "prove", depth, tmp_path) == "PASS"


def test_the_serializers_proof_is_not_empty(tmp_path):
    assert verdict(serializer_monitor(TOY), "cover", 40, tmp_path) == "PASS"


@pytest.mark.parametrize(
    ("claim", "right", "wrong"),
    [
        ("high time", "t1h_ends, timing.t1h", "t1h_ends, timing.t1h + 1"),
        ("period", "period_ends, timing.period", "period_ends, timing.period - 1"),
        ("reset", "timing.reset_cycles - 1", "1"),
    ],
)
def test_a_broken_serializer_fails(claim, right, wrong, tmp_path, capsys, monkeypatch):
    timing = Timing(1e6, 1, t0h=1, t1h=2, period=4, reset_cycles=5)
    monkeypatch.setattr(serializer, "BitTimer", broken(bit_timer, right, wrong).BitTimer)
    monitor = serializer_monitor(timing, lemmas=False)
    assert verdict(monitor, "bmc", 40, tmp_path) == "FAIL"
    assert claim in failed_claims(capsys.readouterr().out)

"""`testing.StripMonitor`, on a core that shares no code with ours and on broken versions of it."""

import pytest
from amaranth import Array, ClockDomain, Const, DomainRenamer, Module, Mux, Signal
from amaranth.sim import Simulator

from amaranth_ws2812 import Error, cores
from amaranth_ws2812.testing import StripMonitor

CLOCK_HZ = 12e6
FRAME = bytes.fromhex("80ff01 5aa53c")


def plain_core(*, t0h=4, t1h=9, period=15, reset=3600, bits=48, pause=0):
    """Sends FRAME over and over, from the first cycle. Times are in cycles of 83.3 ns.

    `pause` is a wait after each pixel, as when a core fetches the next one from a slow memory.
    """
    m, pin = Module(), Signal()
    index, count = Signal(range(bits + 1)), Signal(16)
    is_one = Array(Const(int(bit)) for byte in FRAME for bit in f"{byte:08b}")[index]
    length = Mux(index == bits - 1, period + reset, Mux(index == 23, period + pause, period))
    m.d.sync += [count.eq(count + 1), pin.eq(count < Mux(is_one, t1h, t0h))]
    with m.If(count == length - 1):
        m.d.sync += [count.eq(0), index.eq(Mux(index == bits - 1, 0, index + 1))]
    return m, pin


def simulate(m, *monitors, seconds=800e-6):
    simulator = Simulator(m)
    simulator.add_clock(1 / CLOCK_HZ)
    for monitor in monitors:
        simulator.add_testbench(monitor.run, background=True)
    simulator.run_until(seconds)
    return simulator


@pytest.mark.parametrize(
    ("seconds", "frames"),
    [(700e-6, 2), (750e-6, 2), (360.4e-6, 1)],
    ids=["in a reset", "in a frame", "in a frame's first pulse"],
)
def test_a_right_core_passes_wherever_the_simulation_ends(seconds, frames):
    m, pin = plain_core()
    simulate(m, monitor := StripMonitor(pin, clock_hz=CLOCK_HZ, chip="ws2812b"), seconds=seconds)
    assert (monitor.frames, monitor.violations) == ([FRAME] * frames, [])


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"t0h": 5}, "T0H is as long as 417 ns, in "),
        ({"t0h": 7, "t1h": 10, "period": 16}, "T0H is as long as 583 ns, in "),
        ({"t1h": 6, "t0h": 3, "period": 13}, "T1H is as short as 500 ns, in "),
        ({"reset": 600}, "reset is 51 us; a ws2812b needs 280 us"),
        ({"reset": 0}, "the strip never latches"),
        ({"bits": 47}, "3 frames are not whole bytes"),
        ({"pause": 90}, "and old chips latch after 6 us"),
    ],
    ids=["long 0", "0 like a 1", "short 1", "short reset", "no reset", "lost bit", "pause"],
)
def test_each_fault_is_named_and_nothing_else(fault, words):
    m, pin = plain_core(**fault)
    simulate(m, monitor := StripMonitor(pin, clock_hz=CLOCK_HZ, chip="ws2812b"))
    assert words in monitor.violations[0]
    # A pause, or a short 1, also stretches the times that contain or follow it.
    assert all(each.startswith(("period", "T1L")) for each in monitor.violations[1:])


def test_a_reset_is_judged_to_the_cycle():
    """The frame's last bit is a 0, whose own 11 low cycles count."""
    for reset, violations in [(3349, []), (3348, ["reset is 279.9 us; a ws2812b needs 280 us"])]:
        m, pin = plain_core(reset=reset)
        simulate(m, monitor := StripMonitor(pin, CLOCK_HZ))
        assert monitor.violations == violations


def test_an_inverted_pin_is_a_fault_unless_the_monitor_is_given_its_inverse():
    m, pin = plain_core()
    m.d.comb += (inverted := Signal()).eq(~pin)
    simulate(m, wrong := StripMonitor(inverted, CLOCK_HZ), right := StripMonitor(~inverted, 12e6))
    assert "may be inverted" in wrong.violations[0]
    assert (right.frames, right.violations) == ([FRAME] * 3, [])


def test_the_chip_and_custom_times_set_the_windows():
    m, pin = plain_core(reset=600)
    classic = StripMonitor(pin, CLOCK_HZ, "WS2812B-classic")
    custom, slow = StripMonitor(pin, CLOCK_HZ, reset="50us"), StripMonitor(pin, CLOCK_HZ, "pl9823")
    simulate(m, classic, custom, slow, seconds=300e-6)
    assert classic.violations == custom.violations == []
    assert any("a pl9823 needs" in each for each in slow.violations)


def test_each_lane_of_our_own_core_with_frames_polled_from_a_testbench():
    dut = cores.display(CLOCK_HZ, leds=[1, 2])
    monitors = [StripMonitor(dut.o[0][lane], CLOCK_HZ) for lane in range(2)]

    async def draw(ctx):
        ctx.set(dut.i.valid, 1)
        for index in range(3):
            ctx.set(dut.i.payload, {"index": index, "red": 1 + index, "last": index == 2})
            await ctx.tick().until(dut.i.ready)
        ctx.set(dut.i.valid, 0)
        for _ in range(20_000):
            if any(b"".join(monitors[1].frames)):
                break
            await ctx.tick()

    simulator = Simulator(dut)
    simulator.add_clock(1e-6)  # not the core's clock: the monitor counts cycles
    simulator.add_testbench(draw)
    for monitor in monitors:
        simulator.add_testbench(monitor.run, background=True)
    simulator.run()
    assert [each.frames[-1].hex() for each in monitors] == ["000100", "000200000300"]
    assert [each.violations for each in monitors] == [[], []]


def test_another_domain_and_a_simulator_that_is_reset():
    core, pin = plain_core()
    m, monitor = Module(), StripMonitor(pin, CLOCK_HZ, domain="led")
    m.domains.led = ClockDomain()
    m.submodules.core = DomainRenamer("led")(core)
    simulator = Simulator(m)
    simulator.add_clock(1 / CLOCK_HZ, domain="led")
    simulator.add_testbench(monitor.run, background=True)
    simulator.run_until(400e-6)
    simulator.reset()
    simulator.run_until(100e-6)
    assert (monitor.frames, monitor.violations) == ([FRAME], [])


def test_a_wire_that_stays_low_has_no_frames():
    m, _ = plain_core()
    simulate(m, monitor := StripMonitor(Signal(), CLOCK_HZ), seconds=50e-6)
    assert (monitor.frames, monitor.violations) == ([], [])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"signal": Signal(8)}, "one bit, not 8"),
        ({"clock_hz": 12}, "48 MHz is 48e6"),
        ({"chip": "ws2812c"}, "did you mean"),
        ({"reset": 300}, "not 300 ns; include the unit, as in 300us"),
        ({"t0h": 900, "t1h": 300}, "must rise in that order"),
    ],
)
def test_a_wrong_argument_is_refused(arguments, words):
    with pytest.raises(Error, match=words):
        StripMonitor(**{"signal": Signal(), "clock_hz": 12e6} | arguments)

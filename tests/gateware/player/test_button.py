import pytest

from amaranth_ws2812.gateware.player.button import ButtonDecoder

from ..support import simulate

CYCLES_PER_MS = 3


def strobes_during(*intervals):
    """Simulate the button through (is down, ms) intervals, and return the strobes seen in each."""
    dut, events = ButtonDecoder(), []

    async def drive(ctx):
        for down, ms in intervals:
            ctx.set(dut.down, down)
            events.append([])
            for cycle in range(1, ms * CYCLES_PER_MS + 1):
                ctx.set(dut.millisecond, cycle % CYCLES_PER_MS == 0)
                await ctx.tick()
                events[-1] += [name for name in ("pressed", "held") if ctx.get(getattr(dut, name))]

    simulate(dut, drive)
    return events


@pytest.mark.long
@pytest.mark.parametrize(
    ("ms", "while_down", "after"),
    [
        (15, [], []),
        (16, [], ["pressed"]),
        (1023, [], ["pressed"]),
        (1024, ["held"], []),
        (3200, ["held"], []),
    ],
)
def test_duration_distinguishes_a_bounce_a_press_and_a_hold(ms, while_down, after):
    twice = [(1, ms), (0, 3)] * 2
    assert strobes_during((0, 1), *twice) == [[], *[while_down, after] * 2]


def test_a_button_that_is_down_at_power_on_is_ignored_until_it_is_released():
    assert strobes_during((1, 1100), (0, 3), (1, 20), (0, 3)) == [[], [], [], ["pressed"]]

"""Draws the serializer's states above its pins, from a simulation, for how-it-works.md."""

from itertools import groupby

from amaranth import Fragment
from amaranth.sim import Simulator

from amaranth_ws2812 import cores

CLOCK_HZ = 12e6
#: A frame of one round.
BYTES = 0b1010_0001, 0b0110_0000
CYCLE, LEFT, BREAK = 11, 62, 34  # in pixels
STATE_TOP, ROW, SWING = 34, 50, 28
FILLS = {"HIGH": "#ffd9a8", "DATA": "#bfe8c3", "LOW": "#cfe0f7", "RESET": "#e3e3e3", "IDLE": "#fff"}


def simulate():
    """Return the state's name and the lanes' levels in each cycle."""
    dut = cores.serializer(CLOCK_HZ, lanes=len(BYTES))
    fragment = Fragment.get(dut, None)
    fsm, cycles = fragment.generated["fsm"], []

    async def send_and_record(ctx):
        await ctx.tick().until(dut.resetting)
        await ctx.tick().until(~dut.resetting)
        unsent = list(BYTES)
        for _ in range(9 * dut.timing.period):
            ctx.set(dut.i.valid, bool(unsent))
            if unsent:
                ctx.set(dut.i.payload, {"data": unsent.pop(0), "last": 1})
            cycles.append((fsm.decoding[ctx.get(fsm.state)], ctx.get(dut.o[0])))
            await ctx.tick()

    simulator = Simulator(fragment)
    simulator.add_clock(1 / CLOCK_HZ)
    simulator.add_testbench(send_and_record)
    simulator.run()
    return cycles


def text(x, y, words, anchor="middle"):
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{words}</text>'


def stretch(cycles, left, first_bit):
    """Yield the drawing of consecutive cycles, in which the first whole bit is `first_bit`."""
    bottom, x, bit = STATE_TOP + (len(BYTES) + 1) * ROW - 10, left, first_bit
    for state, run in groupby(name for name, _ in cycles):
        width = CYCLE * len(list(run))
        yield (
            f'<rect x="{x}" y="{STATE_TOP}" width="{width}" height="{bottom - STATE_TOP}" '
            f'fill="{FILLS[state]}" stroke="#bbb"/>'
        )
        yield text(x + width / 2, STATE_TOP + 20, state)
        if state == "DATA":
            yield text(x + width / 2, STATE_TOP - 10, f"bit {bit}")
            for lane, byte in enumerate(BYTES):
                y = STATE_TOP + (lane + 1) * ROW + SWING / 2
                yield text(x + width / 2, y, byte >> (7 - bit) & 1)
            bit += 1
        x += width
    for lane in range(len(BYTES)):
        low = STATE_TOP + (lane + 1) * ROW + SWING - 5
        heights = [low - SWING * (levels >> lane & 1) for _, levels in cycles]
        steps = "".join(f"V{y}h{CYCLE * len(list(run))}" for y, run in groupby(heights))
        yield f'<path d="M{left} {heights[0]}{steps}" fill="none" stroke="#123" stroke-width="2"/>'


def draw():
    """Return an SVG of the frame's first three bits, and of its last one with the reset."""
    cycles = simulate()
    states = [state for state, _ in cycles]
    first, reset = states.index("HIGH"), states.index("RESET")
    period = (reset - first) // 8
    start, end = cycles[: first + 3 * period], cycles[reset - period : reset + 7]
    second = LEFT + CYCLE * len(start) + BREAK
    width, height = second + CYCLE * len(end) + 10, STATE_TOP + (len(BYTES) + 1) * ROW + 20
    rows = ["state", *(f"lane {lane}" for lane in range(len(BYTES)))]
    sent = " and ".join(f"{byte:08b}" for byte in BYTES)
    parts = [
        *(text(LEFT - 8, STATE_TOP + 20 + ROW * n, row, "end") for n, row in enumerate(rows)),
        *stretch(start, LEFT, 0),
        text(second - BREAK / 2, STATE_TOP + 1.7 * ROW, "…"),
        *stretch(end, second, 7),
        text(LEFT, height - 8, f"The lanes send {sent}. A bit is {period} cycles.", "start"),
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        'font-family="sans-serif" font-size="13">\n'
        f'<rect width="{width}" height="{height}" fill="#fff"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )

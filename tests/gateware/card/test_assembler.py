"""Tests where frames end as a sender's behaviour changes. One cycle stands for a millisecond."""

import random

import pytest

from amaranth_ws2812.gateware.link.udp.assembler import FrameAssembler
from amaranth_ws2812.gateware.signatures.canvas import PixelFormat
from amaranth_ws2812.sim.wires.senders import ddp, sacn, sacn_sync

from ...host.bridge.rig import Rig
from ..support import put, simulate

#: The unit of a pause. No multiple of it is within 10 ms of one of the timeouts.
STEP_MS = 30
LEDS, CHUNK_BYTES = 680, 510


def run(script, *, white_leds=0):
    """Simulate the assembler on `script`, a list of chunks and of pauses measured in steps.

    Returns (index in the script, step within the pause, pixel format) for each push.
    """
    dut, pushes, now = FrameAssembler(4096), [], None
    sizes = {"rgb_bytes": 3 * LEDS, "rgbw_bytes": 4 * LEDS, "raw_bytes": 3 * LEDS + white_leds}
    whites = {"any_white": white_leds > 0, "all_white": white_leds == LEDS}

    async def watch(ctx):
        async for _, pixel_format in ctx.posedge(dut.push).sample(dut.pixel_format):
            pushes.append((*now, pixel_format))

    async def drive(ctx):
        nonlocal now
        for name, value in (sizes | whites).items():
            ctx.set(getattr(dut.lane_totals, name), value)
        ctx.set(dut.burst.ready, 1)
        for place, item in enumerate(script):
            if isinstance(item, dict):
                now = place, 0
                await put(ctx, dut.i, item)
                await ctx.tick().repeat(2)
                continue
            ctx.set(dut.millisecond, 1)
            await ctx.delay(0.5e-6)
            for step in range(item):
                now = place, step
                await ctx.delay(STEP_MS * 1e-6)
            ctx.set(dut.millisecond, 0)

    simulate(dut, drive, background=[watch])
    return pushes


def random_traffic(rng):
    """Yield bursts of similar frames, separated by pauses of random length.

    An item is (sender, chunk number), (sender, None) for an end marker, or a pause in steps.
    """
    sender = 1
    for _ in range(22):
        numbers = sorted(rng.sample(range(4), rng.randint(1, 3)))
        is_marker, sender = rng.random() < 0.3, rng.choice((sender, sender, sender, 0, 1, 2))
        for _ in range(rng.randint(1, 3)):
            yield from ((sender, number) for number in numbers)
            yield from [(sender, None)] * is_marker
            yield rng.choice((0, 0, 1, 2))
        yield rng.choice((0, 0, 0, 0, 2, 2, 17, 17, 17, 45, 84, 134))


@pytest.mark.parametrize(("protocol", "seed"), [("ddp", 1), ("ddp", 2), ("sacn", 3)])
def test_frames_end_when_the_bridge_ends_them(protocol, seed):
    bridge, script, expected = Rig(protocol, (LEDS,)), [], []
    is_sacn, receiver = protocol == "sacn", bridge.receiver

    def record_pushes(step, before):
        """Expect one push at this step for each that the bridge has made since `before`."""
        expected.extend([(len(script) - 1, step)] * (bridge.canvas.pushed - before))

    for item in random_traffic(random.Random(seed)):
        if isinstance(item, int):
            script.append(item)
            for step in range(item):
                before = bridge.canvas.pushed
                bridge.send(wait=STEP_MS / 1000)
                record_pushes(step, before)
            continue
        sender, number = item
        chunk = {
            "is_sacn": is_sacn,
            "sender_id": sender,
            "expects_marker": sender > 0 or not is_sacn,
        }
        if number is None:
            chunk["is_marker"] = chunk["expects_marker"]
            packet = sacn_sync(sender) if is_sacn else ddp(flags=0x41)
        else:
            chunk |= {"offset": number * CHUNK_BYTES, "count": CHUNK_BYTES}
            levels = sacn(1 + number, bytes(CHUNK_BYTES), 0, sync=sender)
            packet = levels if is_sacn else ddp(bytes(CHUNK_BYTES), number * CHUNK_BYTES)
        script.append(chunk)
        before = bridge.canvas.pushed
        receiver.receive(packet, ("sender", sender), bridge.now)
        record_pushes(0, before)
    assert [push[:2] for push in run(script)] == expected


def chunk(offset, count, **fields):
    """Return a chunk's payload. By default it is untyped DDP with the push flag."""
    usual = {"pixel_format": PixelFormat.RAW, "may_be_rgb": 1, "expects_marker": 1, "is_marker": 1}
    return {"offset": offset, "count": count, **usual, **fields}


def test_untyped_frames_are_taken_as_rgb_from_their_length_and_history():
    rgb, raw = PixelFormat.RGB, PixelFormat.RAW
    short, exact, over, beyond = chunk(0, 9), chunk(2000, 40), chunk(2000, 41), chunk(2040, 1)
    first = {"is_marker": 0}
    cases = [
        ([short], raw),
        ([exact], rgb),
        ([short], rgb),
        ([exact | first, short], rgb),
        ([over | first, exact], raw),
        ([short], raw),
        ([exact | first, short], rgb),
        ([short | {"sender_id": 1}], raw),
        ([exact | {"may_be_rgb": 0}], raw),
        ([beyond], raw),
        ([80, exact], raw),
        ([4, exact], rgb),
        ([beyond], raw),
        ([exact | {"sender_id": 1}], rgb),
    ]
    pushes = run([item for items, _ in cases for item in items], white_leds=5)
    assert [push[2] for push in pushes] == [pixel_format.value for _, pixel_format in cases]


@pytest.mark.parametrize(
    ("white_leds", "pixel_format"), [(0, PixelFormat.RGB), (LEDS, PixelFormat.RGBW)]
)
def test_raw_bytes_become_rgb_or_rgbw_when_all_lanes_match(white_leds, pixel_format):
    ((*_, pushed),) = run([chunk(0, 9)], white_leds=white_leds)
    assert pushed == pixel_format.value


def test_a_chunk_is_clipped_to_the_leds():
    dut = FrameAssembler(4096)

    async def drive(ctx):
        ctx.set(dut.lane_totals.rgb_bytes, 30)
        ctx.set(dut.burst.ready, 1)
        for count, drawn in ((8, 8), (9, 9), (10, 9), (1400, 9)):
            await put(ctx, dut.i, chunk(21, count, pixel_format=PixelFormat.RGB))
            assert ctx.get(dut.burst.payload.count) == drawn

    simulate(dut, drive)


def test_after_one_end_marker_the_next_is_awaited_even_if_not_announced():
    unasked = chunk(3 * LEDS - 9, 9, is_marker=0, expects_marker=0, is_sacn=1)
    ((_, at_once, _),) = run([unasked, 20])
    _, (_, waited, _) = run([chunk(0, 9, is_sacn=1), unasked, 100])
    assert at_once == 0 < waited


def test_one_protocol_learns_nothing_from_the_other():
    drawn, is_sacn = {"is_marker": 0, "expects_marker": 0}, {"is_sacn": 1}
    # sACN's marker must not end a DDP frame.
    script = [chunk(0, 9, is_marker=0), chunk(0, 0) | is_sacn, chunk(0, 0)]
    script += [chunk(510, 9) | drawn | is_sacn, 2, chunk(510, 9) | drawn | is_sacn]
    script += [chunk(0, 9) | drawn, chunk(510, 9) | drawn, 2]
    assert [push[:2] for push in run(script)] == [(2, 0), (4, 1), (5, 0), (8, 1)]

"""Checks what each event does to the player's state, and also what it must leave alone."""

import random

from amaranth_ws2812.gateware.player.button import LONG_BITS, PRESS_BITS
from amaranth_ws2812.gateware.player.player import Player
from amaranth_ws2812.shared.protocol.messages import Command, Result
from amaranth_ws2812.shared.protocol.shows import MAX_SHOWS

from ..support import send_request, simulate, strobe

#: Each request's command, argument and result.
REQUESTS = {
    "play": (Command.PLAY, MAX_SHOWS - 1, Result.OK),
    "play no such show": (Command.PLAY, MAX_SHOWS, Result.INVALID),
    "stop": (Command.STOP, 255, Result.OK),
    "peek": (Command.PEEK, MAX_SHOWS, Result.OK),
    "another block's": (Command.SET, 1, Result.UNKNOWN_COMMAND),
}


async def cause(ctx, dut, event):
    """Make `event` happen, and wait until it has taken effect."""
    if event in REQUESTS:
        command, argument, result = REQUESTS[event]
        await send_request(ctx, dut.request, command, argument)
        assert ctx.get(dut.report.result) == result
    elif event == "corrupted play":
        await send_request(ctx, dut.request, Command.PLAY, intact=False)
    elif event in ("press", "hold"):
        ctx.set(dut.millisecond, 1)
        for down, ms in ((0, 0), (1, 1 << (PRESS_BITS if event == "press" else LONG_BITS)), (0, 0)):
            ctx.set(dut.button, down)
            await ctx.tick().repeat(ms + 3)
        ctx.set(dut.millisecond, 0)
    else:
        await strobe(ctx, {"live": dut.frame.live, "timeout": dut.timed_out}[event])
    await ctx.tick().repeat(3)


def test_only_play_and_a_press_clear_the_faults():
    dut = Player(0)
    fields = dut.report.fields

    async def bench(ctx):
        ctx.set(dut.flash.miso, 1)  # a blank flash
        for restart in ("play", "press"):
            ctx.set(dut.millisecond, 1)
            await ctx.tick().until(fields.blank & fields.faulted)
            ctx.set(dut.millisecond, 0)
            for event in (*REQUESTS, "corrupted play", "live", "timeout", "hold")[1:]:
                await cause(ctx, dut, event)
                assert ctx.get(fields.blank) and ctx.get(fields.faulted), event
            await cause(ctx, dut, restart)
            assert not ctx.get(fields.blank | fields.faulted)

    simulate(dut, bench)


def test_any_sequence_of_events_leaves_the_documented_state():
    """The flash is too slow to answer between two events, so it never has a fault."""
    dut, rng = Player(0), random.Random(1)
    fields = dut.report.fields

    async def bench(ctx):
        enabled, live, show = True, False, 0
        events = [*REQUESTS, "corrupted play", "live", "timeout", "press"]
        for event in rng.choices(events, k=120):
            await cause(ctx, dut, event)
            if event == "press" and enabled and not live:
                show = (show + 1) % MAX_SHOWS
            show = REQUESTS["play"][1] if event == "play" else show
            enabled = event in ("play", "press") or (enabled and event != "stop")
            live = event in ("live", "peek") or (live and event not in ("play", "press", "timeout"))
            ports = (fields.enabled, fields.live, fields.show, dut.report.playing, dut.dark)
            expected = [enabled, live, show, enabled and not live, not enabled and not live]
            assert [*map(ctx.get, ports)] == expected, event

    simulate(dut, bench)

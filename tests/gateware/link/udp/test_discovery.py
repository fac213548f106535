"""Checks the replies to DDP's queries, when one follows another or several wait at once."""

import json
import random

import pytest

from amaranth_ws2812.gateware.link.udp.ddp import CONFIG, STATUS
from amaranth_ws2812.gateware.link.udp.discovery import DdpDiscovery

from ...support import simulate


async def ask(ctx, dut, device, sender, sequence):
    """Offer a query for one cycle, and return whether it was accepted."""
    query = {"sender": {"port": sender}, "sequence": sequence, "is_status": device == STATUS}
    ctx.set(dut.query.payload, query)
    await ctx.tick()
    ctx.set(dut.query.valid, 1)
    *_, accepted = await ctx.tick().sample(dut.query.ready)
    ctx.set(dut.query.valid, 0)
    return accepted


async def read_reply(ctx, dut):
    """Return the next reply's device, destination and sequence number, and its JSON."""
    reply, rng = [], random.Random(1)
    while not (reply and reply[-1].last):
        ctx.set(dut.o.ready, ready := rng.random() < 0.8)
        *_, valid, byte = await ctx.tick().sample(dut.o.valid, dut.o.payload)
        reply += [byte] * (valid and ready)
    ctx.set(dut.o.ready, 0)
    packet = bytes(byte.data for byte in reply)
    assert int.from_bytes(packet[8:10]) == len(packet) - 10
    return (packet[3], reply[0].to.port, packet[1]), json.loads(packet[10:])


@pytest.mark.parametrize("max_leds", [10_240, 110_933])
def test_each_reply_has_the_current_number_of_leds(max_leds):
    dut = DdpDiscovery("board", "model", max_leds)

    async def bench(ctx):
        for number, leds in enumerate([max_leds, 0, 9, 1005, 40, 5678]):
            ctx.set(dut.leds, leds)
            assert await ask(ctx, dut, CONFIG, sender=number, sequence=9 - number)
            header, reply = await read_reply(ctx, dut)
            assert header == (CONFIG, number, 9 - number)
            assert reply["config"]["ports"][0]["l"] == str(leds)

    simulate(dut, bench, most_cycles=5000)


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ([CONFIG, CONFIG, STATUS], [CONFIG, STATUS, CONFIG]),
        ([STATUS, STATUS], [STATUS, STATUS]),
    ],
)
def test_while_a_reply_is_pending_only_its_recipient_may_ask_again(asked, answered):
    dut = DdpDiscovery("board", "model", 10_240)

    async def bench(ctx):
        ctx.set(dut.leds, 789)
        for device in asked:
            assert await ask(ctx, dut, device, sender=1, sequence=7)
            assert not await ask(ctx, dut, device, sender=2, sequence=8)
        for device in answered:
            header, reply = await read_reply(ctx, dut)
            assert header == (device, 1, 7)
            if device == STATUS:
                assert reply["status"]["mod"] == "model"
            else:
                assert reply["config"]["ports"][0]["l"] == "789"
        for _ in range(30):
            assert not (await ctx.tick().sample(dut.o.valid))[-1]

    simulate(dut, bench, most_cycles=5000)

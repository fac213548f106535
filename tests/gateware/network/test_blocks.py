"""Tests the stack's small blocks alone, with timing that real frames may never produce."""

import random
from dataclasses import replace

import pytest
from amaranth import ClockDomain, Module
from amaranth.lib import data
from amaranth.sim import Simulator

from amaranth_ws2812.gateware.card import CardController
from amaranth_ws2812.gateware.design.network import MAX_REPLY_BURST, NetworkDesign
from amaranth_ws2812.gateware.network.cdc_fifo import DEPTH, CdcFifo
from amaranth_ws2812.gateware.network.dhcp_parser import DhcpParser
from amaranth_ws2812.gateware.network.queue import FrameQueue
from amaranth_ws2812.gateware.network.stack import NetworkStack
from amaranth_ws2812.gateware.network.timers import StrobeDivider, TokenBucket
from amaranth_ws2812.gateware.network.udp import UdpLayer
from amaranth_ws2812.shared.protocol.messages import Feature
from amaranth_ws2812.sim.checks.small_card import small_card

from ..support import put, simulate, strobe


def test_the_token_bucket_matches_its_model():
    dut, rng = TokenBucket(MAX_REPLY_BURST), random.Random(1)

    async def bench(ctx):
        tokens = MAX_REPLY_BURST
        for refill_rate in (0.9, 0.1, 0.5, 0.9, 0.1):
            for _ in range(100):
                refill = rng.random() < refill_rate
                consume = tokens > 0 and rng.random() > refill_rate
                ctx.set(dut.refill, refill)
                ctx.set(dut.consume, consume)
                await ctx.tick()
                assert ctx.get(dut.available) == (tokens > 0)
                tokens = min(tokens + refill - consume, MAX_REPLY_BURST)

    simulate(dut, bench)


@pytest.mark.parametrize("ratio", [1, 5])
def test_a_divider_counts_only_its_input(ratio):
    dut, rng = StrobeDivider(ratio), random.Random(1)

    async def bench(ctx):
        count = 0
        for high in rng.choices((0, 1), k=60):
            ctx.set(dut.i, high)
            await ctx.tick()
            count += high
            assert ctx.get(dut.o) == (high and count % ratio == 0)

    simulate(dut, bench)


def test_the_cdc_fifo_loses_nothing_when_full_or_empty():
    m, rng, taken = Module(), random.Random(1), []
    m.domains += [ClockDomain("sync"), ClockDomain("eth")]
    m.submodules.dut = dut = CdcFifo(data.StructLayout({"n": 8}), source="sync", sink="eth")

    async def produce(ctx):
        for n in range(100):
            await put(ctx, dut.i, {"n": n})
            if n > 60:
                await ctx.tick().repeat(rng.randint(1, 4))

    async def consume(ctx):
        for cycle in range(700):
            ready = cycle > 4 * DEPTH and rng.random() < (0.3 if cycle < 200 else 0.9)
            ctx.set(dut.o.ready, ready)
            _, _, valid, item = await ctx.tick("eth").sample(dut.o.valid, dut.o.payload.n)
            if valid and ready:
                taken.append(item)

    simulator = Simulator(m)
    simulator.add_clock(1 / 60e6)
    simulator.add_clock(1 / 125e6, domain="eth")
    simulator.add_testbench(produce, background=True)
    simulator.add_testbench(consume)
    simulator.run()
    assert taken == list(range(100))


def test_a_fixed_address_is_the_cards_only_while_it_is_enabled_and_has_a_link():
    dut = NetworkStack(NetworkDesign(), 60e6, (4048,))

    async def testbench(ctx):
        ctx.set(dut.settings.address, 0x0A01024D)
        for link_up, enabled in ((0, 0), (0, 1), (1, 0), (1, 1), (1, 0)):
            ctx.set(dut.link_up, link_up)
            ctx.set(dut.enabled, enabled)
            await ctx.tick().repeat(4)
            online = link_up & enabled
            assert ctx.get(dut.status.online) == online
            assert ctx.get(dut.status.address) == 0x0A01024D * online

    simulate(dut, testbench)


@pytest.mark.long
@pytest.mark.parametrize("saves", [False, True])
def test_a_card_waits_until_it_is_out_of_reset_and_has_read_its_mac_address(saves):
    design = small_card()
    features = design.features if saves else design.features & ~Feature.SAVING
    dut = CardController(replace(design, features=features))

    async def testbench(ctx):
        ctx.set(dut.link_up, 1)
        for startup_reset, mac_valid in ((1, 0), (1, 1), (0, 0), (0, 1)):
            ctx.set(dut.startup_reset, startup_reset)
            ctx.set(dut.mac_valid, mac_valid)
            await ctx.tick().repeat(4)
            may_start = mac_valid and not startup_reset
            # With saving it reads the flash first, and this flash never answers.
            assert ctx.get(dut.flash.command.valid) == (may_start and saves)
            assert ctx.get(dut.addressed) == (may_start and not saves)

    simulate(dut, testbench)


def test_a_dhcp_message_is_parsed_at_any_byte_rate():
    dut, rng = DhcpParser(), random.Random(1)

    async def testbench(ctx):
        for _ in range(3):
            xid, mac, address, server, lease = map(rng.randbytes, (4, 6, 4, 4, 4))
            head = (b"\2\1\6\0" + xid).ljust(16, b"\0") + address + bytes(8) + mac
            options = bytes([0, 80, 0, 54, 4, *server, 43, 2, 53, 1, 53, 1, 5, 51, 4, *lease])
            # Known options with the wrong length must be ignored.
            options += bytes([54, 3, 1, 2, 3, 51, 5, 1, 2, 3, 4, 5, 53, 2, 6, 6, 255])
            ctx.set(dut.xid, int.from_bytes(xid))
            ctx.set(dut.mac, int.from_bytes(mac))
            for byte in head.ljust(236, b"\0") + bytes([99, 130, 83, 99]) + options:
                await put(ctx, dut.i.bytes, {"data": byte})
                ctx.set(dut.i.bytes.payload.data, ~byte)
                for _ in range(rng.randrange(3)):
                    await ctx.tick()
            ctx.set(dut.i.complete, 1)
            await ctx.tick().repeat(5)
            parsed = (dut.address, dut.options.server_id, dut.options.lease_time)
            fields = [ctx.get(each).to_bytes(4) for each in parsed]
            assert (ctx.get(dut.valid), ctx.get(dut.options.message_type)) == (1, 5)
            assert fields == [address, server, lease]
            await strobe(ctx, dut.ack)
            ctx.set(dut.i.complete, 0)

    simulate(dut, testbench)


def test_a_queue_is_nearly_full_from_its_warning_level_until_it_has_been_read():
    dut = FrameQueue(64, warning_words=40)

    async def bench(ctx):
        for used in range(1, 31):
            await strobe(ctx, dut.i.valid, (dut.i.payload.last, used == 30))
            await ctx.tick()
            assert ctx.get(dut.nearly_full) == (used > 24)
        await strobe(ctx, dut.end, (dut.keep, 1))
        await ctx.tick().until(dut.o.valid)
        assert not ctx.get(dut.nearly_full)

    simulate(dut, bench)


@pytest.mark.parametrize("online_from", range(1, 7))
def test_a_reply_that_began_while_the_card_was_offline_is_dropped_whole(online_from):
    dut = UdpLayer([1])

    async def bench(ctx):
        ctx.set(dut.refill, 1)
        for at in range(8):
            ctx.set(dut.card.online, at >= online_from)
            await put(ctx, dut.replies, {"last": at == 7})
            assert not ctx.get(dut.tx.request)
        ctx.set(dut.replies.valid, 1)
        await ctx.tick().until(dut.tx.request)

    simulate(dut, bench, most_cycles=40)

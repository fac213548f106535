"""Checks that the output keeps its lanes until it adopts the host's new ones."""

import struct

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.gateware.frames.strip_table import StripTable
from amaranth_ws2812.gateware.signatures.strips import LaneWord
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command

from ..support import send_request, simulate, strobe


def test_new_lengths_and_a_new_order_take_effect_together_when_they_are_adopted():
    dut = StripTable(plan(make_installation(lanes=2, leds="1,1", order="GRB")), ports=1)
    (port,) = dut.ports

    async def in_use(ctx):
        """Return lane 1's length, its colour order and whether it has white, and the total."""
        await strobe(ctx, port.read, (port.lane, 1), (port.word, LaneWord.LENGTH))
        length = ctx.get(port.data)
        await strobe(ctx, port.read, (port.word, LaneWord.FORMAT))
        order, white = ctx.get(port.format.order), ctx.get(port.format.white)
        return length, order, white, ctx.get(dut.geometry.total)

    async def bench(ctx):
        old = (1, ORDER_CODES["GRB"], False, 2)
        for order, lengths in (("WBRG", (3, 5)), ("BGR", (7, 2))):
            body = struct.pack("<2H", *lengths)
            await send_request(ctx, dut.request, Command.SET_LANES, ORDER_CODES[order], body)
            assert (await in_use(ctx), ctx.get(dut.change.pending)) == (old, True)
            await strobe(ctx, dut.change.adopt)
            old = (lengths[1], ORDER_CODES[order], "W" in order, sum(lengths))
            assert (await in_use(ctx), ctx.get(dut.change.pending)) == (old, False)

    simulate(dut, bench)

"""Checks that stored requests are replayed exactly, however their consumers stall."""

import itertools
import random

from amaranth_ws2812.gateware.link.packets import TOKEN_CYCLES
from amaranth_ws2812.gateware.storage.replay import LONG_BODY_BYTES, RequestReplayer, RequestRom
from amaranth_ws2812.shared.protocol.messages import Command, Result

from ..support import put, simulate, strobe


def stored(packet):
    return len(packet).to_bytes(2, "little") + packet


SETTING = bytes([Command.SET, Command.READ, Command.FRAME, 7])
#: Each stored request, the packet that it becomes, whether that is intact, and its result.
REQUESTS = [
    *((stored(SETTING), SETTING, True, result) for result in (Result.OK, Result.INVALID)),
    *((stored(SETTING[:size]), SETTING[:size], size == 3, Result.OK) for size in (3, 2, 0)),
    *(
        (stored(packet), packet, False, Result.OK)
        for packet in (bytes([each, 0, 0]) for each in (Command.READ, Command.FRAME, Command.SHOW))
    ),
]
#: The ways in which a record can end: after a whole request, within one, or within its size.
ENDINGS = [
    REQUESTS[:1],
    [(stored(SETTING)[:-1], SETTING[:-1], False, Result.OK)],
    [(b"\4", None, None, None)],
    [(b"\4\0", b"", False, Result.OK)],
]


def test_the_replayer_passes_on_only_whole_settings_and_notes_each_refusal():
    dut, rng = RequestReplayer(), random.Random(1)
    tokens, token = dut.o.tokens, dut.o.tokens.payload
    records = [rng.sample(REQUESTS, len(REQUESTS)) + ending for ending in ENDINGS]
    may_end = []

    async def source(ctx):
        for record in records:
            await ctx.tick().repeat(2 * TOKEN_CYCLES)
            assert not ctx.get(dut.o.active)
            data = b"".join(request[0] for request in record)
            for at, byte in enumerate(data, 1):
                await put(ctx, dut.i, {"data": byte, "last": at == len(data)})
                ctx.set(dut.i.payload, {"data": 255, "last": at < len(data)})
                if rng.random() < 0.3:
                    await ctx.tick().repeat(TOKEN_CYCLES + 2)
            await ctx.tick().until(~dut.o.active)
            assert may_end.pop()

    async def wait(ctx, cycles):
        """Check that no token comes for `cycles`, and return the number of refusals in them."""
        samples = [await ctx.tick().sample(tokens.valid, dut.refused) for _ in range(cycles)]
        assert not any(valid for *_, valid, _ in samples)
        return sum(refused for *_, refused in samples)

    async def sink(ctx):
        for record in records:
            requests = [request for request in record if request[1] is not None]
            for number, (_, packet, intact, result) in enumerate(requests, 1):
                assert await wait(ctx, rng.choice([1, 4 * TOKEN_CYCLES])) == 0
                ctx.set(dut.o.granted, 1)
                ctx.set(dut.hold, 0)
                for byte in [*packet, None]:
                    got, active = await ctx.tick().sample(token, dut.o.active).until(tokens.valid)
                    assert active and (None if got.end else got.data) == byte
                    ctx.set(rng.choice([dut.o.granted, dut.hold]), 0)
                    ctx.set(dut.hold, ctx.get(dut.o.granted))
                    assert await wait(ctx, TOKEN_CYCLES - 2) == 0
                assert got.intact == intact and ctx.get(dut.o.active)
                may_end.extend([True] * (number == len(requests)))
                ctx.set(dut.result, result)
                assert await wait(ctx, 2) == (not intact or result != Result.OK)

    simulate(dut, source, sink, most_cycles=10_000)


def test_the_rom_sends_all_of_its_requests_once_for_each_start():
    rng = random.Random(1)
    table = rng.randbytes(LONG_BODY_BYTES + 1)
    requests = [(9, 0, table), (9, 1, table), (2, 3, b""), (4, 5, b"ab")]
    expected = b"".join(stored(bytes([first, 0, third]) + body) for first, third, body in requests)
    dut = RequestRom(requests)

    async def bench(ctx):
        for _ in range(2):
            for _ in range(6):
                assert not (await ctx.tick().sample(dut.o.valid))[-1]
            await strobe(ctx, dut.start)
            sent = b""
            for cycle in itertools.count():
                ctx.set(dut.start, cycle == 20)
                ctx.set(dut.o.ready, ready := rng.random() < 0.7)
                *_, valid, byte = await ctx.tick().sample(dut.o.valid, dut.o.payload)
                sent += bytes([byte.data] * (valid and ready))
                if valid and ready and byte.last:
                    break
            assert sent == expected

    simulate(dut, bench, most_cycles=10_000)

"""Checks SET_NETWORK on both sides of each limit."""

from dataclasses import replace

from amaranth_ws2812.gateware.design.network import NetworkDesign
from amaranth_ws2812.gateware.link.udp.network_settings import NetworkRegisters
from amaranth_ws2812.shared.protocol.messages import CARD_NAME_BYTES, Command, Result

from ...support import send_request, simulate

DESIGN = NetworkDesign()
#: Pairs of changes to the build's settings. The first is allowed, and the second is not.
LIMITS = [
    ({"address": 0}, {"address": 1}),
    ({"address": 0x01000000}, {"address": 0x00FFFFFF}),
    ({"address": 0x7EFFFFFF}, {"address": 0x7F000000}),
    ({"address": 0xDFFFFFFF}, {"address": 0xE0000000}),
    ({"start_channel": 1 << 31}, {"start_channel": 0}),
    ({"first_universe": 1}, {"first_universe": 0}),
    ({"first_universe": 63998, "universes": 2}, {"first_universe": 63999, "universes": 2}),
    ({"universes": DESIGN.max_universes}, {"universes": DESIGN.max_universes + 1}),
    ({"universe_size": 512}, {"universe_size": 513}),
]


def test_only_an_intact_request_within_the_limits_changes_the_settings():
    dut = NetworkRegisters(DESIGN)

    async def bench(ctx):
        for number, (allowed, refused) in enumerate(LIMITS):
            name = b"n" * (CARD_NAME_BYTES, 0, 1)[number % 3]
            settings = replace(DESIGN.power_on, name=int.from_bytes(name, "little"), **allowed)
            other = DESIGN.power_on.pack()
            for command, body, intact, result in [
                (Command.SET_NETWORK, settings.pack(), True, Result.OK),
                (Command.SET_NETWORK, replace(settings, **refused).pack(), True, Result.INVALID),
                [
                    (Command.SET_NETWORK, other, False, Result.OK),
                    (Command.SET_NETWORK, b"\0" + other, True, Result.INVALID),
                    (Command.SET, other, True, Result.UNKNOWN_COMMAND),
                ][number // 3],
            ]:
                await send_request(ctx, dut.request, command, 0, body, intact=intact)
                assert ctx.get(dut.result) == result
                expected = vars(settings) | {"name_length": len(name)}
                assert {field: ctx.get(dut.values[field]) for field in expected} == expected

    simulate(dut, bench)

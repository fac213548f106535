"""The one card that tests and campaigns share, since each design takes long to compile."""

import functools
from dataclasses import replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import described

#: Many short lanes and a short reset make large frames in few cycles.
LANES, POOL_BYTES, FIRST_UNIVERSE, CEILING_MA = 24, 4608, 7, 80_000
#: The network's timers run so many times too fast.
SCALE = 200


@functools.cache
def small_card() -> Design:
    """It has not been told its lanes, and yet its black frame at power-on is short."""
    wanted = described(
        board="colorlight_5a_75b",
        ip="10.1.2.77",
        sacn_universe=FIRST_UNIVERSE,
        leds=2,
        lanes=LANES,
        reset="30us",
        max_current=CEILING_MA,
    )
    design = plan(wanted)
    assert design.network
    network = replace(design.network, timer_scale=SCALE, universes=-(-POOL_BYTES // 510))
    return replace(design, pool_bytes=POOL_BYTES, network=network, sized=False)

"""The card design that tests and campaigns share, because each design is slow to compile."""

import functools
from dataclasses import replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation

#: With many short lanes and a short reset, a large frame takes few cycles to simulate.
LANES, FRAME_BUFFER_BYTES, FIRST_UNIVERSE, CEILING_MA = 24, 4608, 7, 80_000
#: The factor by which the network's timers are sped up.
TIMER_SCALE = 200


@functools.cache
def small_card() -> Design:
    """Return the design of a card with a small frame buffer and fast network timers.

    Its lane lengths are not fixed, but its black frame at power-on is still short.
    """
    installation = make_installation(
        board="colorlight_5a_75b",
        ip="10.1.2.77",
        sacn_universe=FIRST_UNIVERSE,
        leds=2,
        lanes=LANES,
        reset="30us",
        max_current=CEILING_MA,
    )
    design = plan(installation)
    assert design.network
    settings = replace(design.network.power_on, universes=-(-FRAME_BUFFER_BYTES // 510))
    network = replace(design.network, power_on=settings, timer_scale=TIMER_SCALE)
    return replace(design, frame_buffer_bytes=FRAME_BUFFER_BYTES, network=network, sized=False)

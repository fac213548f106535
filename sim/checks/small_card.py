"""The card designs that tests and campaigns share, because each design is slow to compile."""

import functools
from dataclasses import replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.lanes import MAX_LANES
from amaranth_ws2812.shared.protocol.messages import Feature

#: With many short lanes and a short reset, a large frame takes few cycles to simulate.
LANES, FRAME_BUFFER_BYTES, FIRST_UNIVERSE, CEILING_MA = 24, 4608, 7, 80_000
#: The factor by which the network's timers are sped up.
TIMER_SCALE = 200


@functools.cache
def small_card() -> Design:
    """Return the design of a card with a small frame buffer and fast network timers.

    Its lane lengths are not fixed, but its black frame at power-on is still short.
    """
    return _shrink("colorlight_5a_75b", LANES)


@functools.cache
def small_sdram_card() -> Design:
    """Return a design like `small_card`, but with the most lanes, and with its frames in SDRAM."""
    design = _shrink("colorlight_5a_75e", MAX_LANES)
    return replace(design, features=design.features | Feature.SDRAM)


def _shrink(board: str, lanes: int) -> Design:
    """Plan a card, and then reduce its frame buffer and speed up its timers."""
    installation = make_installation(
        board=board,
        ip="10.1.2.77",
        sacn_universe=FIRST_UNIVERSE,
        leds=2,
        lanes=lanes,
        reset="30us",
        max_current=CEILING_MA,
    )
    design = plan(installation)
    assert design.network
    settings = replace(design.network.power_on, universes=-(-FRAME_BUFFER_BYTES // 510))
    network = replace(design.network, power_on=settings, timer_scale=TIMER_SCALE)
    return replace(design, frame_buffer_bytes=FRAME_BUFFER_BYTES, network=network, sized=False)

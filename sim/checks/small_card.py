"""The card designs that tests and campaigns share, because each design is slow to compile."""

import functools
from dataclasses import replace

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.lanes import MAX_LANES, SDRAM_FRAME_BYTES
from amaranth_ws2812.shared.protocol.messages import Feature

#: With many short lanes and a short reset, a large frame takes few cycles to simulate.
LANES, FRAME_BUFFER_BYTES, FIRST_UNIVERSE, CEILING_MA = 24, 4608, 7, 80_000
SDRAM_CEILING_MA = 750_000
#: The factor by which the network's timers are sped up.
TIMER_SCALE = 200


@functools.cache
def small_card() -> Design:
    """Return the design of a card with a small frame buffer and fast network timers.

    Its lane lengths are not fixed, but its black frame at power-on is still short.
    """
    design = quick_card("colorlight_5a_75b", LANES, FRAME_BUFFER_BYTES, CEILING_MA)
    return replace(design, sized=False)


@functools.cache
def small_sdram_card() -> Design:
    """Return the design of a card with SDRAM and all its lanes, but only two LEDs at power-on.

    Its frame buffer has the real size. Like `small_card`, it has fast network timers.
    """
    design = quick_card("colorlight_5a_75e", MAX_LANES, SDRAM_FRAME_BYTES, SDRAM_CEILING_MA)
    return replace(design, features=design.features | Feature.SDRAM)


def quick_card(board: str, lanes: int, frame_buffer_bytes: int, ceiling_ma: int) -> Design:
    """Plan a card with two LEDs and a short reset, and give it fast timers and this frame size."""
    installation = make_installation(
        board=board,
        ip="10.1.2.77",
        sacn_universe=FIRST_UNIVERSE,
        leds=2,
        lanes=lanes,
        reset="30us",
        max_current=ceiling_ma,
    )
    design = plan(installation)
    assert design.network
    settings = replace(design.network.power_on, universes=-(-frame_buffer_bytes // 510))
    network = replace(design.network, power_on=settings, timer_scale=TIMER_SCALE)
    return replace(design, frame_buffer_bytes=frame_buffer_bytes, network=network)

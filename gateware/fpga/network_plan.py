"""The part of a plan that depends on whether the board's link is a UART or Ethernet."""

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.installation import Bitstream, Installation
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.table import ETHERNET, flag_of, option_names
from amaranth_ws2812.shared.options.values import LAST_UNIVERSE
from amaranth_ws2812.shared.support.errors import Error, warn

from ..design.network import MAX_UNIVERSES, NetworkDesign

#: What a card gives as its rate.
ETHERNET_BAUD = 1_000_000_000
_UNUSABLE_WITH_ETHERNET = {
    **dict.fromkeys(("baud", "rx_pin", "tx_pin"), "its link is Ethernet, and it has no UART"),
    "count_pin": "its pins are behind buffers that only send",
}


def check_link_options(installation: Installation, board: Board) -> None:
    """Refuses those of the other kind of link. A file may serve other boards too, so it warns."""
    unusable_with_uart = dict.fromkeys(option_names(ETHERNET), "it has no Ethernet")
    for name, reason in (_UNUSABLE_WITH_ETHERNET if board.ethernet else unusable_with_uart).items():
        if getattr(installation.bitstream, name) is not None:
            message = f"{board.name} cannot use {flag_of(name)}: {reason}"
            if name in installation.typed:
                raise Error(message)
            warn(message)
    if board.ethernet and installation.boards[0].settings.interpolate:
        raise Error(f"{board.name} cannot use --interpolate: it has no RAM for another frame")


def plan_network(requested: Bitstream, strips: tuple[Lane, ...], pool_bytes: int) -> NetworkDesign:
    """It joins as many universes as the pool holds, since a host may yet lengthen the lanes."""
    all_white = all(len(strip.order) == 4 for strip in strips if strip.leds)
    size = requested.universe_size or (512 if all_white else 510)
    first = requested.sacn_universe or 1
    universes_left = LAST_UNIVERSE + 1 - first
    needed = -(-sum(strip.leds * len(strip.order) for strip in strips) // size)
    if needed > universes_left:
        raise Error(
            f"these LEDs need {needed} universes, and sACN's last is {LAST_UNIVERSE}; "
            "give a lower --sacn-universe"
        )
    if needed > MAX_UNIVERSES:
        raise Error(
            f"these LEDs need {needed} universes, and a card takes {MAX_UNIVERSES}; "
            "give a larger --universe-size"
        )
    return NetworkDesign(
        address=requested.ip,
        first_universe=first,
        universe_size=requested.universe_size,
        universes=min(
            -(-pool_bytes // (requested.universe_size or 510)), universes_left, MAX_UNIVERSES
        ),
    )

"""The part of planning that depends on whether the board's link is a UART or Ethernet."""

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.installation import BuildOptions, Installation
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.table import ETHERNET, flag_of, option_names
from amaranth_ws2812.shared.options.values import LAST_UNIVERSE
from amaranth_ws2812.shared.support.errors import Error, warn

from ..design.network import MAX_UNIVERSES, NetworkDesign

#: The bit rate that a card reports in place of a baud rate.
ETHERNET_BAUD = 1_000_000_000
_UNUSABLE_WITH_ETHERNET = {
    **dict.fromkeys(("baud", "rx_pin", "tx_pin"), "its link is Ethernet, and it has no UART"),
    "count_pin": "its pins are behind buffers that only send",
}


def check_link_options(installation: Installation, board: Board) -> None:
    """Reject options that the board's link cannot use, such as `--baud` on an Ethernet card.

    An option that was given directly raises `Error`. One from a configuration file only causes a
    warning, because the file may serve other boards too. `--interpolate` on a card always raises.
    """
    unusable_with_uart = dict.fromkeys(option_names(ETHERNET), "it has no Ethernet")
    for name, reason in (_UNUSABLE_WITH_ETHERNET if board.ethernet else unusable_with_uart).items():
        if getattr(installation.bitstream, name) is not None:
            message = f"{board.name} cannot use {flag_of(name)}: {reason}"
            if name in installation.given_directly:
                raise Error(message)
            warn(message)
    if board.ethernet and installation.boards[0].settings.interpolate:
        raise Error(f"{board.name} cannot use --interpolate: it has no RAM for another frame")


def plan_network(
    requested: BuildOptions, strips: tuple[Lane, ...], frame_buffer_bytes: int
) -> NetworkDesign:
    """Return a card's network settings: its IP address and the sACN universes that it listens to.

    The card joins as many universes as its frame buffer holds, since a host may lengthen the lanes
    later. Raise `Error` if the strips need more universes than are available.
    """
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
            -(-frame_buffer_bytes // (requested.universe_size or 510)),
            universes_left,
            MAX_UNIVERSES,
        ),
    )

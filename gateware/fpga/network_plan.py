"""The part of planning that depends on whether the board's link is a UART or Ethernet."""

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared import network
from amaranth_ws2812.shared.installation import BuildOptions, Installation
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.table import CHANNEL_MAP, ETHERNET, flag_of, option_names
from amaranth_ws2812.shared.part_encoding import encode_parts
from amaranth_ws2812.shared.protocol.messages import NetworkSettings
from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS
from amaranth_ws2812.shared.support.errors import Error, warn

from ..design.network import MAX_SDRAM_UNIVERSES, MAX_UNIVERSES, NetworkDesign
from .parts import FrameBufferAllocation

#: The bit rate that a card reports in place of a baud rate.
ETHERNET_BAUD = 1_000_000_000
_UNUSABLE_WITH_ETHERNET = {
    **dict.fromkeys(("baud", "rx_pin", "tx_pin"), "its link is Ethernet, and it has no UART"),
    "count_pin": "its pins are behind buffers that only send",
}
#: The host program uses these keys of a configuration file too, with any board.
_ALSO_FOR_THE_HOST = ("name", *CHANNEL_MAP)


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
            if name not in _ALSO_FOR_THE_HOST:
                warn(message)
    if board.ethernet and installation.boards[0].settings.interpolate:
        raise Error(f"{board.name} cannot use --interpolate: it has no RAM for another frame")


def plan_network(
    requested: BuildOptions, board: Board, lanes: tuple[Lane, ...], buffers: FrameBufferAllocation
) -> NetworkDesign:
    """Return a card's network parameters. Raise `Error` for too many universes or parts."""
    table = encode_parts(lanes, MAX_PARTS, buffers.size)
    settings = network.apply_options(vars(requested), NetworkSettings())
    max_universes = MAX_SDRAM_UNIVERSES if buffers.sdram else MAX_UNIVERSES
    settings = network.with_universes_for(settings, lanes, buffers.size, max_universes)
    return NetworkDesign(power_on=settings, part_table=table, model=board.model)

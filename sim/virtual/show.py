"""Which design a simulated board has, and what its flash holds."""

import dataclasses
from pathlib import Path

from gateware.design import Design
from gateware.fpga import show
from gateware.fpga.plan import find_board, plan
from ws2812_shared.options.installation import Installation
from ws2812_shared.show_file import MAX_BYTES, ShowFile
from ws2812_shared.support.errors import Error, warn


def plan_with_show(wanted: Installation) -> tuple[Design, Installation, bytes]:
    """As `build` would, with the options that the show fills in, and what the flash holds.

    A damaged show is let through, since what a board makes of one is worth seeing.
    """
    if not wanted.show:
        return plan(wanted), wanted, b""
    with Path(wanted.show).open("rb") as file:
        contents = file.read(MAX_BYTES)
    try:
        recording = ShowFile(Path(wanted.show))
    except Error as error:
        design = plan(wanted)
        warn(f"{error}. The virtual board's flash holds it all the same")
        return design, wanted, contents
    design = plan(wanted := show.completed(wanted, recording))
    show.check(recording, design, find_board(wanted.board))
    return design, wanted, contents


def plan_generally(wanted: Installation) -> Design:
    """The build with no `--leds` if the LEDs fit it, since that is compiled once for them all."""
    exact = plan(wanted)
    if any(lane.chip != wanted.chip or lane.max_current for lane in wanted.strips):
        return exact  # what a host cannot set at run time
    at_run_time = ("leds", "order", "null", "reverse", "lane")
    general = plan(dataclasses.replace(wanted.omitting(*at_run_time), lanes=exact.lanes))
    return general if general.pool_bytes >= exact.pool_bytes else exact

"""Chooses the design for a simulated board, and loads the show for its flash."""

from dataclasses import replace
from pathlib import Path

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.gateware.fpga import show
from amaranth_ws2812.gateware.fpga.plan import find_board, plan
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.recorded import add_recorded_options
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.show_file import MAX_BYTES, ShowFile
from amaranth_ws2812.shared.support.errors import Error, warn


def plan_with_show(options: Options) -> tuple[Design, Installation, bytes]:
    """Return the design, the installation and the flash contents for `options`.

    As in `ws2812 build`, the show file supplies any lane options that are not given. A corrupted
    show causes only a warning, so that users can see what a board does with it.
    """
    contents, recording = b"", None
    if options.show:
        with Path(options.show).open("rb") as file:
            contents = file.read(MAX_BYTES)
        try:
            recording = ShowFile(Path(options.show))
            options = add_recorded_options(options, recording)
        except Error as error:
            warn(f"{error}. It is loaded into the virtual board's flash anyway")
    design = plan(installation := resolve(options))
    if recording:
        show.check(recording, design, find_board(options.board))
    return design, installation, contents


def plan_generic_design(installation: Installation) -> Design:
    """Return the design that has no fixed `--leds`, if it can drive `installation`.

    One compiled copy of that design then serves many installations. Otherwise, return the
    installation's exact design.
    """
    exact, (board,), chip = plan(installation), installation.boards, installation.lanes[0].chip
    if any(lane.chip != chip or lane.max_current for lane in board.lanes):
        return exact  # a host cannot set these at run time
    unsized = replace(board, lanes=(Lane(chip=chip, order=chip.order),), sized=False)
    generic = plan(Installation((unsized,), replace(installation.bitstream, lanes=exact.lanes)))
    return generic if generic.frame_buffer_bytes >= exact.frame_buffer_bytes else exact

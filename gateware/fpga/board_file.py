"""Loads a user's board file, and checks the description in it."""

import runpy
import traceback
from collections.abc import Container
from pathlib import Path
from typing import TYPE_CHECKING

from amaranth_ws2812.boards import Board, Ethernet, Flash, Sdram
from amaranth_ws2812.boards.board import LazyPlatform
from amaranth_ws2812.shared.support.errors import Error, warn

from ..design.rates import BAUD_RANGE, RATE_TOLERANCE
from ..design.timing import CLOCK_RANGE_HZ
from .parts import part_of

if TYPE_CHECKING:
    from amaranth.build import Platform

#: Amaranth's names for the FPGAs' internal oscillators, with the tolerances from the datasheets.
_INTERNAL_OSCILLATORS = {"SB_HFOSC": 0.1, "SB_LFOSC": 0.1, "OSCG": 0.2, "OSC": 0.05}
#: Saved settings take 128 KiB, which the flash's 24-bit addresses must reach.
_SETTINGS_OFFSETS = range(0x20000, 1 << 24, 0x20000)


def load_board(path: Path) -> Board:
    """Run a board file, and return the `BOARD` that it defines.

    Raise `Error` if the file fails, or if its fields, its FPGA or its clock cannot be used. The
    pins are checked later, by `Pinout` and `Family.check_pins`, as options can replace them.
    """
    try:
        board = runpy.run_path(str(path)).get("BOARD")
    except Exception as error:  # it is the user's code, and may raise anything
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise Error(f"cannot load {place}: {error}") from None
    if not isinstance(board, Board):
        raise Error(f"{path} must set BOARD = Board(...); see docs/building.md")
    _check_fields(board, path)
    if not isinstance(board.platform, LazyPlatform):
        _check_platform(board, path)
    return board


def _is_list_of(kind: type, value: object) -> bool:
    return isinstance(value, tuple | list) and all(isinstance(item, kind) for item in value)


def _has_pin_names(pins: Flash | Ethernet | Sdram, *, apart_from: tuple[str, ...] = ()) -> bool:
    """Return whether all fields of `pins` are strings, apart from the named ones."""
    return all(isinstance(pin, str) for name, pin in vars(pins).items() if name not in apart_from)


def _is_usable_sdram(sdram: object) -> bool:
    """Return whether `sdram` is an `Sdram` with the number of pins that the gateware needs."""
    if not (isinstance(sdram, Sdram) and _has_pin_names(sdram)):
        return False
    counts = {name: len(pins.split()) for name, pins in vars(sdram).items()}
    has_addresses = counts.pop("address") >= 11 and counts.pop("bank") >= 1
    return has_addresses and counts.pop("data") == 32 and set(counts.values()) == {1}


def _check_fields(board: Board, path: Path) -> None:
    """Raise `Error` for the first field whose value has the wrong form."""
    flash, ethernet, uart_pins = board.flash, board.ethernet, board.uart_pins
    # For each field: whether it is valid, and what it must be.
    requirements = {
        "name": (isinstance(board.name, str) and board.name, "a string"),
        "platform": (callable(board.platform), "a platform class, with no () after it"),
        "lane_pins": (
            isinstance(board.lane_pins, str) and board.lane_pins.split(),
            'one string of pins, such as "4 2 47"',
        ),
        "default_lanes": (
            isinstance(board.default_lanes, int) and board.default_lanes > 0,
            "a whole number from 1",
        ),
        "top_baud": (
            isinstance(board.top_baud, int | float) and board.top_baud >= BAUD_RANGE[0],
            "a baud rate, such as 3_000_000",
        ),
        "unsteady_baud": (isinstance(board.unsteady_baud, Container), "a range(...)"),
        "clock": (isinstance(board.clock, str | None), 'the name of a resource, such as "clk12"'),
        "pll": (board.pll in (True, False, None, "pad", "core"), "True or False"),
        "uart_pins": (
            not uart_pins or (_is_list_of(str, uart_pins) and len(uart_pins) == 2),
            'the receive pin and the transmit pin, such as ("6", "9")',
        ),
        "status_leds": (_is_list_of(int, board.status_leds), "a tuple of numbers, such as (0,)"),
        "button": (isinstance(board.button, int | None), "a number, such as 0"),
        "settings_offset": (
            board.settings_offset in (None, *_SETTINGS_OFFSETS),
            "a multiple of 0x20000 below 16 MiB, such as 0x3E0000",
        ),
        "model": (isinstance(board.model, str), "a string"),
        "psram_select": (isinstance(board.psram_select, str | None), 'a pin, such as "37"'),
        "high_pins": (_is_list_of(str, board.high_pins), 'a tuple of pins, such as ("16",)'),
        "programmers": (
            _is_list_of(str, board.programmers) and all(map(str.split, board.programmers)),
            'a tuple of commands, such as ("iceprog",)',
        ),
        "flash": (
            not flash
            or (
                isinstance(flash, Flash)
                and _is_list_of(int, (flash.size, flash.free_from))
                and flash.size > flash.free_from
                and _has_pin_names(flash, apart_from=("size", "free_from"))
            ),
            'a Flash(...) with its size in bytes, more than `free_from`, and pins such as "16"',
        ),
        "ethernet": (
            not ethernet or (isinstance(ethernet, Ethernet) and _has_pin_names(ethernet)),
            'an Ethernet(...) with pins such as "J1"',
        ),
        "sdram": (
            not board.sdram or _is_usable_sdram(board.sdram),
            "an Sdram(...) with 32 data pins, at least 11 address pins, at least one bank pin, "
            "and one pin for each other field",
        ),
    }
    for field, (is_valid, requirement) in requirements.items():
        if not is_valid:
            raise Error(f"{path}: `{field}` must be {requirement}")
    if len(board.status_leds) > 2:
        warn(f"{path}: only the first two `status_leds` are used")


def _check_platform(board: Board, path: Path) -> None:
    """Raise `Error` unless the board's platform has a supported FPGA and an accurate clock."""
    from amaranth.build import Platform  # planning for a built-in board needs no Amaranth

    try:
        platform = board.platform()
    except Exception as error:  # this too may be the user's code
        raise Error(f"{path}: cannot create the platform: {error}") from None
    if not isinstance(platform, Platform):
        raise Error(f"{path}: `platform` must be a subclass of an Amaranth platform")
    platform_class = part_of(board).family().PLATFORM_CLASS
    if not isinstance(platform, platform_class):
        raise Error(
            f"{path}: a platform for the {board.device} must be derived from "
            f"amaranth.vendor.{platform_class.__name__}"
        )
    _check_clock(board, platform)


def _check_clock(board: Board, platform: "Platform") -> None:
    """Raise `Error` unless the board's clock is a resource with a plausible frequency."""
    name = board.clock or platform.default_clk
    clocks = [each.name for each in platform.resources.values() if each.clock and each.number == 0]
    if name in clocks:
        if not CLOCK_RANGE_HZ.contains(hz := board.oscillator_hz):
            raise Error(f"{board.name}'s clock is {hz:g} Hz; write 12 MHz as Clock(12e6)")
        return
    if tolerance := _INTERNAL_OSCILLATORS.get(name):
        problem = (
            f"{board.name}'s internal oscillator may be off by {100 * tolerance:g} %, and a UART "
            f"allows {100 * RATE_TOLERANCE:g} %"
        )
    elif name:
        problem = f"{board.name}'s platform has no resource {name!r} with a Clock"
    else:
        problem = f"{board.name}'s platform has no default clock"
    advice = (
        f'set clock="{clocks[0]}" in its description, and check that this oscillator is connected'
        if clocks
        else "add a resource with a Clock for a crystal oscillator, and name it as `clock`"
    )
    raise Error(f"{problem}; {advice}")

"""The `info` command, which prints a board's capabilities, settings and counters."""

import argparse
import json
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from amaranth_ws2812.shared.light import milliamps, to_user_units
from amaranth_ws2812.shared.options.controllers import check_ports, naming_controller
from amaranth_ws2812.shared.options.precedence import table_for_pin
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.protocol.messages import NAME_BITS, VERSION, Feature, unpack_name

from ..device.card_settings import describe_card
from ..device.client import ClientBoard
from ..device.connection import BoardConnection
from ..device.link import COUNTERS
from ..device.ports import is_model, stable_name
from ..device.sdram import describe_test
from ..strip import virtual_board_options
from .common import CONNECTION_OPTIONS, add_command, format_lengths, open_strip
from .formatting import card_rows, format_light
from .shows import describe_player, format_player


def _chip_name(board: BoardConnection) -> str:
    """Return the name of the chip timing profile that the bitstream was built for.

    The INFO reply truncates a long name, such as that of two chips combined. It is then rebuilt
    from the lanes' chips.
    """
    reported = unpack_name(board.info.chip_name)
    of_lanes = "+".join(dict.fromkeys(lane.chip.name for lane in board.lanes if lane.leds))
    is_truncated = len(reported) == NAME_BITS // 8 and of_lanes.startswith(reported)
    return of_lanes if is_truncated else reported


def describe(board: BoardConnection) -> dict[str, Any]:
    """Return everything that `info --json` prints about one board."""
    info, status = board.info, board.link.status
    has_light = Feature.LIGHT in board.features
    return {
        "port": stable_name(str(board.link.port.name)),
        "board": board.name,
        "virtual": board.link.virtual,
        "model": is_model(board.link.port),
        "protocol": VERSION,
        "baud": info.baud,
        "chip": _chip_name(board),
        "t0h_ns": info.t0h_ns,
        "t1h_ns": info.t1h_ns,
        "period_ns": info.period_ns,
        "reset_ns": info.reset_us * 1000,
        "lanes": info.lanes,
        "leds": list(board.lengths),
        "strips": [lane.as_table() for lane in board.lanes],
        "sized": board.sized,
        "max_leds": board.capacity(board.order),
        "sdram": describe_test(board.sdram_test),
        "order": board.order,
        "features": [str(feature.name).lower() for feature in board.features],
        "light": to_user_units(board.settings, board.die_ma) if has_light else None,
        "player": describe_player(board),
        "ceiling_ma": round(milliamps(info.ceiling_steps, board.die_ma)),
        "current_ma": round(board.current_ma),
        **{name: getattr(status, name) for name in COUNTERS},
        **{name: getattr(status, name) for name in ("overflowed", "ignored") if board.link.is_card},
        **(describe_card(board) if Feature.NETWORK in board.features else {}),
    }


def _format_features(names: list[str]) -> str:
    text = ", ".join(names).replace("_", " ")
    return text.replace("led ", "LED ").replace("sdram", "SDRAM") or "none"


def _format_memory(sdram: dict[str, Any] | None) -> str:
    """Say where a card keeps its frames, given the result of `describe_test`."""
    if not sdram:
        return "frames are in block RAM"
    verdict = "passed" if sdram["passed"] else f"FAILED, so the LEDs stay dark\n{'':10}"
    return (
        f"frames are in SDRAM, with a clock phase of {sdram['phase_degrees']} degrees; "
        f"its test {verdict}{sdram['advice'] or ''}"
    )


def _format_board(facts: dict[str, Any], lanes: dict[str, str], server: str | None) -> str:
    """Format the result of `describe` as the table that `info` prints.

    `lanes` holds the rows from `_lane_rows`. `server` is the server that has the board, if any.
    """
    light = SimpleNamespace(**facts["light"] or {"max_current": 0})
    kinds = {(strip["chip"], strip["order"]) for strip in facts["strips"] if strip["leds"]}
    has_shows = bool(facts["player"]) and facts["player"]["state"] in ("playing", "waiting")
    is_card = "overflowed" in facts
    rows = {
        "name": "{controller}" if "controller" in facts else "",
        "board": "{board} on {port}"
        + ("" if is_card else ", {baud} baud")
        + (" (virtual)" if facts["virtual"] else "")
        + (" (a model, not the gateware)" if facts["model"] else ""),
        "chip": ("as each lane has" if len(kinds) > 1 else "{chip}, {order}")
        + ": T0H {t0h_ns} ns, T1H {t1h_ns} ns, period {period_ns} ns, "
        + f"reset {facts['reset_ns'] // 1000} us",
        "LEDs": (format_lengths(facts["leds"]) if facts["sized"] else "not set (use --leds)")
        + "; {lanes} lanes share {max_leds}",
        **_escaped(lanes),
        "blocks": _format_features(facts["features"]),
        "memory": _format_memory(facts["sdram"]) if "network" in facts else "",
        "settings": format_light(facts["light"], has_shows=has_shows) if facts["light"] else "",
        "current": "about {current_ma} mA; "
        + (f"limited to {light.max_current:.0f} mA" if light.max_current else "no limit")
        + ("; ceiling {ceiling_ma} mA" if facts["ceiling_ma"] else ""),
        "shows": format_player(facts["player"]) if facts["player"] else "",
        **_escaped(card_rows(facts, server) if "network" in facts else {}),
        "frames": "{shown} shown, {replaced} replaced",
        "errors": "{damaged} damaged packets, "
        + (
            "{overflowed} overflowed, {ignored} ignored"
            if is_card
            else "{framing_errors} framing errors"
        ),
    }
    return "\n".join(f"{name:<10}{text.format(**facts)}" for name, text in rows.items() if text)


def _escaped(rows: dict[str, str]) -> dict[str, str]:
    """Return rows whose text `str.format` leaves as it is."""
    return {name: text.replace("{", "{{").replace("}", "}}") for name, text in rows.items()}


def _lane_rows(board: BoardConnection, options: Options) -> dict[str, str]:
    """Return a description of each lane in use, keyed by its row label, such as "lane 0"."""
    return {
        f"lane {pin}": str(replace(lane, name=table_for_pin(options, pin).name or ""))
        for pin, lane in enumerate(board.lanes)
        if lane.leds and board.sized
    }


def info(arguments: argparse.Namespace) -> None:
    """print the board's capabilities, settings and counters"""
    check_ports(arguments.options)
    boards, lanes, servers = [], [], []
    for options in arguments.options.per_controller():
        name = {"controller": options.controller.name} if options.controller else {}
        used = options if virtual_board_options(options) else options.only(*CONNECTION_OPTIONS)
        with naming_controller(options.controller), open_strip(used) as strip:
            for board in strip.group.boards:
                boards.append(name | describe(board))
                lanes.append(_lane_rows(board, options))
                servers.append(board.endpoint.server if isinstance(board, ClientBoard) else None)
    if arguments.json:
        print(json.dumps(boards[0] if len(boards) == 1 else boards, indent=2))
    else:
        print("\n\n".join(map(_format_board, boards, lanes, servers)))


def add_to(commands: Commands) -> None:
    add_command(commands, "info", info, uses=(*CONNECTION_OPTIONS, "lane")).add_argument(
        "--json", action="store_true", help="print JSON"
    )

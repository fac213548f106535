"""Reads an Ethernet card's running and saved settings, and describes them by option name."""

from collections.abc import Sequence
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Any

from amaranth_ws2812.shared import light, network
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.parts import part_as_table
from amaranth_ws2812.shared.part_encoding import decode_parts
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    Feature,
    NetworkReply,
    NetworkSettings,
    ReplyKind,
    unpack_name,
)
from amaranth_ws2812.shared.protocol.part_table import PartTable
from amaranth_ws2812.shared.protocol.saved_settings import CardSettings

from . import card_parts
from .card_storage import CardStorage
from .connection import BoardConnection
from .target_state import TargetState


def read_network(board: BoardConnection) -> NetworkReply:
    return NetworkReply.unpack(board.link.read(ReplyKind.NETWORK))


def settings_in(reply: NetworkReply) -> NetworkSettings:
    """Return the settings that a NETWORK reply holds."""
    return NetworkSettings.unpack(reply.settings.to_bytes(len(NetworkSettings().pack()), "little"))


def settings_to_save(
    board: BoardConnection, state: TargetState, network_settings: NetworkSettings
) -> CardSettings:
    """Return the lanes and light settings of `state`, with these network settings.

    Lanes that nobody has set are left out. Their placeholder lengths would otherwise override the
    `--leds` of a later build.
    """
    wiring = state.wiring
    were_set = wiring.sized or any(
        replace(fields, leds=built.leds) != built
        for fields, built in zip(wiring.fields, board.built_strips, strict=True)
    )
    order, strips = ORDER_CODES[wiring.order], wiring.fields if were_set else ()
    table = wiring.part_table if wiring.sized else None
    return CardSettings(order, strips, wiring.sized, state.settings, network_settings, table)


def describe_connection(reply: NetworkReply) -> dict[str, Any]:
    """Return a card's MAC address, IP address in use, host name and link speed."""
    mac = reply.mac.to_bytes(6, "big")
    default_name = network.HOST_NAME_PREFIX + mac[3:].hex()
    return {
        "mac": mac.hex(":"),
        "address": str(IPv4Address(reply.address)) if reply.address else None,
        "host_name": unpack_name(settings_in(reply).name) or default_name,
        "megabits": reply.megabits,
    }


def describe_settings(settings: CardSettings, board: BoardConnection) -> dict[str, Any]:
    """Return `settings` with the keys and units of `info --json`. `board` supplies the chip."""
    strips = settings.strips or board.built_strips
    lanes = [Lane.from_strip_fields(fields, board.lanes[0].chip) for fields in strips]
    return {
        "parts": describe_parts(decode_parts(settings.part_table or PartTable(), lanes)),
        "leds": [lane.leds for lane in lanes],
        "strips": [lane.as_table() for lane in lanes],
        "sized": settings.sized,
        "light": light.to_user_units(settings.light, board.die_ma),
        "network": network.to_options(settings.network),
    }


def describe_parts(lanes: Sequence[Lane]) -> list[list[dict[str, object]]]:
    """Return each lane's parts as `[[lane.part]]` tables."""
    return [[part_as_table(part) for part in lane.parts] for lane in lanes]


def describe_card(board: BoardConnection) -> dict[str, Any]:
    """Return the keys of `info --json` that only a card has.

    Each is None if the card cannot report it, and `saved` also if nothing is saved.
    """
    facts: dict[str, Any] = dict.fromkeys(("network", "parts", "parts_loading", "storage", "saved"))
    # `is_card` is false if the card is reached through a server.
    if not board.link.is_card or Feature.NETWORK_SETTINGS not in board.features:
        return facts
    running = settings_to_save(board, board.actual, settings_in(reply := read_network(board)))
    facts["network"] = network.to_options(running.network) | describe_connection(reply)
    described_running = describe_settings(running, board)
    if Feature.PARTS in board.features:
        facts["parts"] = described_running["parts"]
        facts["parts_loading"] = bool(card_parts.read_status(board.link).loading)
    if Feature.SAVING not in board.features:
        return facts
    status = (storage := CardStorage(board.link)).status()
    facts["storage"] = {"unreadable": bool(status.unreadable), "saves_left": status.saves_left}
    if status.saved:
        is_same = storage.holds(running.to_requests())  # which is much quicker than reading it
        saved = running if is_same else CardSettings.from_requests(storage.load())
        described = describe_settings(saved, board)
        differs = _differences(described, described_running)
        facts["saved"] = described | {"differs": differs, "refused": bool(status.refused)}
    return facts


def _differences(one: dict[str, Any], other: dict[str, Any]) -> list[str]:
    """Return the names of the options in which two results of `describe_settings` differ."""
    lengths, other_lengths = (each["sized"] and each["leds"] for each in (one, other))
    names = ["leds"] if lengths != other_lengths else []
    for lane, other_lane in zip(one["strips"], other["strips"], strict=False):
        if lane["leds"] and other_lane["leds"]:
            keys = (key for key in lane if key != "leds" and lane[key] != other_lane[key])
            names += [f"lane.{key}" for key in keys]
    if any(one["parts"] + other["parts"]) and one["parts"] != other["parts"]:
        names.append("lane.part")
    for group in ("light", "network"):
        names += [key for key, value in one[group].items() if value != other[group][key]]
    return list(dict.fromkeys(names))

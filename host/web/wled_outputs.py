"""Converts between lanes and the LED outputs in WLED's configuration, for xLights' uploads.

xLights reads the configuration from `/json/cfg`, edits it and posts it back. It calls an output a
port, and numbers ports from 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.capacity import capacity_advice
from amaranth_ws2812.shared.protocol.lanes import MAX_LANE_LEDS, MAX_LANES, MAX_NULL

from ..bridge.artnet import ArtNetReceiver
from ..bridge.sacn import SacnReceiver
from ..errors import Error

#: The GPIO number that stands for each lane, since nothing else identifies an output's lane.
#: The first eight are those of xLights' "Generic ESP32".
PINS = (2, 13, 12, 14, 27, 26, 25, 33, *range(109, 101 + MAX_LANES))
#: For each of WLED's LED types, the number of channels and the bytes in each channel.
_TYPES = {22: (3, 1), 30: (4, 1), 26: (3, 2), 29: (4, 2)}
_RGB_ORDERS = ("GRB", "RGB", "BRG", "RBG", "BGR", "GBR")


def _swap_white(order: str, position: int) -> str:
    """Return a four-letter colour order with its last letter swapped with the one at `position`."""
    letters = list(order)
    letters[position], letters[3] = letters[3], letters[position]
    return "".join(letters)


#: Colour orders by WLED's code. The upper four bits select the position to which white moves.
_ORDERS = {
    16 * swap + code: _swap_white(f"{colours}W", position)
    for swap, position in enumerate((3, 2, 0, 1))
    for code, colours in enumerate(_RGB_ORDERS)
}


@dataclass(frozen=True)
class UploadedConfig:
    """The lanes, universes and brightness that xLights has uploaded."""

    #: One for each pin of the board.
    lanes: list[Lane]
    #: The first universe. Only the one for the protocol that xLights will send is set.
    sacn_universe: int | None
    artnet_universe: int | None
    #: In per cent.
    brightness: int


def lanes_as_outputs(lanes: Sequence[Lane]) -> list[dict[str, object]]:
    """Describe lanes as the list `hw.led.ins` of WLED's configuration.

    Unused lanes are included, because xLights takes port N's pin from the Nth output.
    """
    types, codes = ({value: key for key, value in each.items()} for each in (_TYPES, _ORDERS))
    return [
        {"start": sum(each.pixels for each in lanes[:pin]), "len": lane.pixels, "pin": [PINS[pin]]}
        | {"type": types[lane.channels, lane.chip.channel_bytes], "rev": lane.reverse}
        | {"order": codes[lane.order.ljust(4, "W")], "skip": lane.null}
        for pin, lane in enumerate(lanes)
    ]


def read_upload(
    message: dict[str, Any], lanes: Sequence[Lane], board_name: str = ""
) -> UploadedConfig:
    """Parse and check an uploaded configuration, starting from the board's present lanes.

    Lanes that the upload omits get no LEDs. It must not change a lane with parts. `board_name`
    selects the advice in the error for an upload with more ports than the board has lanes.
    """
    outputs = _get_nested(message, "hw", "led", "ins") or []
    if not isinstance(outputs, list) or not all(isinstance(each, dict) for each in outputs):
        raise Error("hw.led.ins must be a list of outputs")
    found: dict[int, Lane] = {}
    for output in outputs:
        if (pin := _lane_number(output.get("pin"))) in found:
            raise Error(f"port {pin + 1} is given twice")
        try:
            found[pin] = _apply_output(lanes[pin] if pin < len(lanes) else Lane(), output)
        except Error as error:
            raise Error(f"port {pin + 1}: {error}") from None
    if missing_lanes := [pin for pin, lane in found.items() if pin >= len(lanes) and lane.leds]:
        wanted = [found.get(pin, Lane()) for pin in range(max(missing_lanes) + 1)]
        advice = capacity_advice(wanted, board_name)
        raise Error(f"port {min(missing_lanes) + 1}: the board has {len(lanes)} lanes; {advice}")
    changed = [found.get(pin, replace(lane, leds=0)) for pin, lane in enumerate(lanes)]
    if not any(lane.leds for lane in changed):
        raise Error("no port has pixels; assign a model to a port in xLights")
    for pin, (old, new) in enumerate(zip(lanes, changed, strict=True)):
        if old.parts and old.strip != new.strip:
            raise Error(
                f"port {pin + 1} has parts, which an upload cannot describe; run `ws2812 import` "
                "again, or delete that lane's [[lane.part]] tables"
            )
    for output, (pin, lane) in zip(outputs, found.items(), strict=True):
        start = sum(each.pixels for each in changed[:pin])
        if lane.leds and output.get("start", start) != start:
            raise Error(f"port {pin + 1} must start at pixel {start}, after the ports before it")

    port = _get_nested(message, "if", "live", "port")
    dmx = _get_nested(message, "if", "live", "dmx")
    return UploadedConfig(
        changed,
        _read_integer(dmx, "uni", 63999, 1) if port == SacnReceiver.PORT else None,
        _read_integer(dmx, "uni", 32767, 0) if port == ArtNetReceiver.PORT else None,
        _read_integer(message.get("light"), "scale-bri", 1000, 100),
    )


def _lane_number(pins: object) -> int:
    """Return the lane that an output's `pin` list stands for, or raise `Error`."""
    if not (isinstance(pins, list) and pins and pins[0] in PINS):
        raise Error(
            f"pin {str(pins)[:20]} is not a port of this controller; in xLights, choose the "
            "vendor amaranth-ws2812, or WLED's Generic ESP32"
        )
    return PINS.index(pins[0])


def _apply_output(lane: Lane, output: dict[str, Any]) -> Lane:
    """Return the lane with an output's length, colour order, null pixels and direction.

    Raise `Error` if the output is invalid or does not suit the lane's chip.
    """
    if not (pixels := _read_integer(output, "len", MAX_LANE_LEDS)):
        return replace(lane, leds=0)
    if (kind := _read_integer(output, "type", 255, 22)) not in _TYPES:
        raise Error(
            f"the board cannot drive LEDs of WLED's type {kind}; "
            "choose ws2811, sk6812rgbw, ucs8903 or ucs8904"
        )
    channels, channel_bytes = _TYPES[kind]
    if channel_bytes != lane.chip.channel_bytes:
        raise Error(
            f"its protocol has {8 * channel_bytes} bits per colour, but the lane's chip "
            f"{lane.chip.name} does not; set the lane's chip in the lane file, and build again"
        )
    code = _read_integer(output, "order", 255, 0)
    if code not in _ORDERS:
        raise Error(f"there is no colour order {code}")
    if "W" in _ORDERS[code][:3] and channels == 3:
        raise Error(f"the order {_ORDERS[code]} needs a protocol with white, such as sk6812rgbw")
    if not isinstance(reverse := output.get("rev", False), bool):
        raise Error("rev must be true or false")
    return replace(
        lane,
        leds=lane.leds if pixels == lane.pixels else pixels * lane.group,
        order=_ORDERS[code][:channels],
        null=_read_integer(output, "skip", MAX_NULL, 0),
        reverse=reverse,
    )


def _read_integer(table: object, key: str, maximum: int, default: int | None = None) -> int:
    """Return a JSON object's value for `key`. Raise `Error` unless it is from 0 to `maximum`."""
    value = table.get(key, default) if isinstance(table, dict) else default
    if type(value) is not int or not 0 <= value <= maximum:
        name = {"len": "the pixels", "skip": "the null pixels", "uni": "the universe"}.get(key, key)
        raise Error(f"{name} must be from 0 to {maximum}, not {str(value)[:20]}")
    return value


def _get_nested(value: object, *keys: str) -> object:
    """Follow a path of keys through nested JSON objects. Return None if any key is missing."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value

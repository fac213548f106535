"""Formats settings as the rows that `info` and `set` print."""

from types import SimpleNamespace
from typing import Any

from amaranth_ws2812.shared.network import format_channels

from .common import format_lengths


def format_light(options: dict[str, Any], *, has_shows: bool = False) -> str:
    """Format the light settings, apart from the current limit, as one line of text."""
    light = SimpleNamespace(**options)
    after_timeout = "the show returns" if has_shows else "dark"
    balance = ", ".join(f"{part:.0%}" for part in light.white_balance)
    parts = [
        f"brightness {100 * light.brightness:.3g}%",
        f"gamma {light.gamma:g}",
        f"white balance {balance}" if set(light.white_balance) != {1} else "",
        "dithered" if light.dither else "",
        "interpolated" if light.interpolate else "",
        f"{after_timeout} after {light.timeout:g} s of silence" if light.timeout else "no timeout",
    ]
    return "; ".join(filter(None, parts))


def format_saved(saved: dict[str, Any]) -> list[str]:
    """Format the result of `describe_settings` as lines: the LEDs, the light and the network."""
    light, network = saved["light"], saved["network"]
    leds = f"LEDs {format_lengths(saved['leds'])}" if saved["sized"] else "LEDs not set"
    if part_count := sum(map(len, saved["parts"])):
        leds += f", with {part_count} {'parts' if part_count > 1 else 'part'}"
    limit = f"limited to {light['max_current']} mA" if light["max_current"] else "no limit"
    address = f"address {network['ip']}" if network["ip"] else "DHCP"
    name = f"; named {network['name']}" if network["name"] else ""
    return [f"{leds}; {limit}", format_light(light), f"{address}{name}", format_channels(network)]


def format_part(table: dict[str, Any]) -> str:
    """Format a `[[lane.part]]` table as one line of text."""
    templates = {
        "leds": "{} LEDs",
        "order": "{}",
        "null": "after {} null",
        "end_null": "before {} null",
        "reverse": "reversed",
        "brightness": "brightness {:.0%}",
        "group": "in groups of {}",
        "zigzag": "zigzag every {}",
        "first_channel": "from channel {}",
    }
    return ", ".join(text.format(table[key]) for key, text in templates.items() if key in table)


def _parts_lines(facts: dict[str, Any]) -> list[str]:
    """Return the lines that list the parts that a card applies to DDP and sACN."""
    if facts["parts_loading"]:
        return [
            "a program stopped while sending them, so DDP and sACN are not shown; "
            "run `ws2812 set --config FILE`, or restart the card"
        ]
    lanes = enumerate(facts["parts"] or ())
    return [f"lane {pin}: {format_part(table)}" for pin, tables in lanes for table in tables]


def card_rows(facts: dict[str, Any], server: str | None) -> dict[str, str]:
    """Return the rows of `info` about a card's network, parts and saved settings, by label.

    `facts` has the keys of `describe_card`. `server` is the server that has the card, if any.
    """
    if not (network := facts["network"]):
        return {"saved": f"not shown while {server} has the card"} if server else {}
    origin = "fixed" if network["ip"] else "from DHCP"
    connection = "{host_name} at {address} ({origin}); MAC {mac}; {megabits} Mbit/s"
    return {
        "network": connection.format(**network, origin=origin),
        "channels": format_channels(network),
        "parts": f"\n{'':10}".join(_parts_lines(facts)),
        "saved": f"\n{'':10}".join(_saved_lines(facts["storage"], facts["saved"])),
    }


def _saved_lines(storage: dict[str, Any] | None, saved: dict[str, Any] | None) -> list[str]:
    """Return the lines that say what a card has saved, and whether that is what it is running."""
    if not storage:
        return ["nothing; this build cannot save settings"]
    if storage["unreadable"]:
        return ["corrupted, or from a later release; the card starts with its build's settings"]
    if not saved:
        return ["nothing; the card starts with its build's settings"]
    differences = ", ".join(saved["differs"])
    verdict = f"differs from what is running in {differences}" if differences else "as running"
    refused = "the card refused some of these at power-up, as they do not suit its build"
    return [verdict, *format_saved(saved), *([refused] if saved["refused"] else [])]

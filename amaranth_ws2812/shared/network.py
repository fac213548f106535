"""Converts a card's network settings between options and the fields that the card stores."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Any

from .lane import Lane, channel_count
from .protocol.messages import CARD_NAME_BYTES, NetworkSettings, pack_name, unpack_name
from .support.errors import Error, warn

#: The highest universe number that sACN allows.
LAST_UNIVERSE = 63999
#: The channels in a universe, which DMX calls slots, and the most that whole RGB pixels can fill.
UNIVERSE_SLOTS, RGB_SLOTS = 512, 510
#: A card without a name takes this, followed by the last six hexadecimal digits of its MAC address.
HOST_NAME_PREFIX = "ws2812-"


def apply_options(given: Mapping[str, Any], settings: NetworkSettings) -> NetworkSettings:
    """Return `settings` updated with the options in `given`, by the names of `NETWORK_OPTIONS`.

    The number of universes is left unchanged: call `with_universes_for` next.
    """
    fields = {
        "start_channel": given.get("start_channel"),
        "first_universe": given.get("sacn_universe"),
        "universe_size": given.get("universe_size"),
    }
    if given.get("ip") is not None:
        fields["address"] = int(given["ip"])
    if given.get("name") is not None:
        fields["name"] = pack_name(_to_host_name(given["name"]), 8 * CARD_NAME_BYTES)
    return replace(settings, **{name: value for name, value in fields.items() if value is not None})


def default_universe_size(lanes: Sequence[Lane]) -> int:
    """Return how many channels of a universe whole pixels of these lanes fill."""
    all_white = all(lane.channels == 4 for lane in lanes if lane.leds)
    return UNIVERSE_SLOTS if all_white else RGB_SLOTS


def allocate_universes(
    firsts: Sequence[int | None], counts: Sequence[int], default_first: int
) -> list[range]:
    """Return the universes of several controllers, each of which needs `counts` of them.

    A controller with no first universe follows the previous controller, or starts at
    `default_first`. It skips universes that another controller has, so that in a show that mixes
    DDP and sACN, the DDP controllers never take an sACN controller's data.
    """
    pairs = list(zip(firsts, counts, strict=True))
    taken = [range(first, first + count) for first, count in pairs if first is not None]
    allocated, following = [], default_first
    for first, count in pairs:
        start = following if first is None else first
        for other in sorted(taken, key=lambda each: each.start) if first is None else ():
            if start < other.stop and other.start < start + count:
                start = other.stop
        following = start + count
        allocated.append(range(start, following))
        taken.append(allocated[-1])
    return allocated


def with_universes_for(
    settings: NetworkSettings, lanes: Sequence[Lane], frame_buffer_bytes: int, max_universes: int
) -> NetworkSettings:
    """Return `settings` with as many universes as fill the frame buffer, up to `max_universes`.

    That is more than `lanes` need, because a host may lengthen them later. Raise `Error` if it is
    too few for `lanes`.
    """
    size = settings.universe_size or default_universe_size(lanes)
    needed = -(-channel_count(lanes) // size)
    universes_left = LAST_UNIVERSE + 1 - settings.first_universe
    if needed > universes_left:
        raise Error(
            f"these LEDs need {needed} universes, and sACN's last is {LAST_UNIVERSE}; "
            "give a lower --sacn-universe"
        )
    if needed > max_universes:
        raise Error(
            f"these LEDs need {needed} universes, and the card takes {max_universes}; "
            "give a larger --universe-size"
        )
    to_fill_buffer = -(-frame_buffer_bytes // (settings.universe_size or RGB_SLOTS))
    return replace(settings, universes=min(to_fill_buffer, universes_left, max_universes))


def to_options(settings: NetworkSettings) -> dict[str, Any]:
    """Return the settings by option name. `ip` is None for DHCP, and so is a default size."""
    return {
        "ip": str(IPv4Address(settings.address)) if settings.address else None,
        "name": unpack_name(settings.name),
        "start_channel": settings.start_channel,
        "sacn_universe": settings.first_universe,
        "universe_size": settings.universe_size or None,
    }


def format_channels(options: Mapping[str, Any]) -> str:
    """Format the DDP channels and sACN universes in the result of `to_options` as one line."""
    size = f" of {options['universe_size']} channels" if options["universe_size"] else ""
    return (
        f"DDP from channel {options['start_channel']}; "
        f"sACN universes{size} from {options['sacn_universe']}"
    )


def nearest_host_name(name: str) -> str:
    """Return the nearest name that DHCP servers accept. It may be empty."""
    return re.sub(r"[^A-Za-z0-9-]+", "-", name).strip("-")[:CARD_NAME_BYTES].rstrip("-")


def _to_host_name(name: str) -> str:
    """Return the nearest host name, with a warning if it is not `name`.

    It is not an error, because a configuration file's `name` may also be meant for `ws2812 web`.
    """
    host_name = nearest_host_name(name)
    if host_name != name:
        outcome = f"is named {host_name}" if host_name else "gets its default name"
        warn(
            f"a host name has up to {CARD_NAME_BYTES} letters from a to z, digits and hyphens, so "
            f"the card {outcome}"
        )
    return host_name

"""Warns about lane settings that only the host applies, since the board does not store them."""

from ..lane import Lane
from ..protocol.messages import Feature
from ..support.errors import warn
from .precedence import described_lane_count, lane_options
from .table import Options


def warn_of_host_settings(options: Options, features: int) -> None:
    """Warn if a lane has `brightness`, `group` or parts, and direct senders would bypass them.

    The lane may then draw far more current than intended. `features` is the board's `Feature`
    flags. A card with a part table stores all three, provided that it knows the lanes' lengths.
    """
    if not features & (Feature.NETWORK | Feature.FOREIGN_PROTOCOLS):
        return
    if features & Feature.PARTS and options.leds:
        return
    # The --group flag already causes a warning that it is not used.
    options = options.omitting(*options.given_directly("group"))
    lanes = {
        pin: lane_options(options, pin) for pin in range(max(described_lane_count(options), 1))
    }
    for key, default in {"brightness": Lane.brightness, "group": Lane.group, "part": ()}.items():
        names = [
            lane.name or str(pin)
            for pin, lane in lanes.items()
            if getattr(lane, key) not in (None, default) and lane.leds != (0,)
        ]
        if names:
            setting = "parts" if key == "part" else key
            noun = "lanes" if len(names) > 1 else "lane"
            alternative = ", or give the lane a max_current" if key == "brightness" else ""
            warn(
                f"the board does not store the {setting} of {noun} {', '.join(names)}, so a "
                "sender that reaches the board directly bypasses that; "
                f"send through `ws2812 bridge`{alternative}"
            )

"""The warning for a lane's settings that only the host applies, and that no board keeps."""

from ..lane import Lane
from ..protocol.messages import Feature
from ..support.errors import warn
from .precedence import lane_options, lanes_described
from .table import Options


def warn_of_host_settings(options: Options, features: int) -> None:
    """Warn of each lane's `brightness` and `group`, if senders can reach the board directly.

    Such a sender bypasses both, so a lane may draw far more current than its owner meant.
    """
    if not features & (Feature.NETWORK | Feature.FOREIGN_PROTOCOLS):
        return
    options = options.omitting(*options.typed("group"))  # an unused flag has its own warning
    lanes = {pin: lane_options(options, pin) for pin in range(max(lanes_described(options), 1))}
    for key, default in Lane().host_settings.items():
        names = [
            lane.name or str(pin)
            for pin, lane in lanes.items()
            if getattr(lane, key) not in (None, default) and lane.leds != (0,)
        ]
        if names:
            warn(
                f"the board does not keep the {key} of lane{'s' * (len(names) > 1)} "
                f"{', '.join(names)}, so it has no effect on a sender that reaches the board "
                "directly; send through `ws2812 bridge`"
                + ", or give the lane a max_current"
                * (key == "brightness")
            )

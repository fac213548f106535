"""Resolves the options of one lane into a `Lane`."""

from dataclasses import replace

from ..chips import find_chip
from ..lane import Lane, LayoutOptions
from ..support.errors import Error
from .precedence import LANE_KEYS, described_lane_count, lane_options
from .table import LAYOUT, Options


def described_lanes(options: Options) -> list[Lane]:
    """Return the lanes that one board's options describe, or else one. They have no layouts."""
    return [
        resolve_lane(lane_options(options, pin), Lane(), has_lane_layouts=False)
        for pin in range(max(described_lane_count(options), 1))
    ]


def resolve_lane(specified: Options, current: Lane, has_lane_layouts: bool) -> Lane:
    """Return the `current` lane with the `specified` options applied.

    Unless each lane has its own layout, `scale` is the only layout option that is applied.
    """
    layout = specified.given(LAYOUT) if has_lane_layouts else specified.given("scale")
    changes = specified.given(*set(LANE_KEYS) - vars(LayoutOptions()).keys())
    changes |= {name: changes[name][0] for name in ("leds", "chip", "order") if name in changes}
    if "chip" in changes:
        changes["chip"] = chip = find_chip(changes["chip"])
        if chip.name != current.chip.name:  # a new chip brings its own default order
            changes.setdefault("order", chip.order)
    if layout:
        changes["layout_options"] = resolve_layout(specified.only(*layout))
    # The current parts may have come from a card, where they include the lane's brightness and
    # group. So each of these options replaces them, and nothing is applied twice.
    if specified.given("leds", "part", "brightness", "group"):
        changes["parts"] = changes.pop("part", ())
    return _with_checked_parts(replace(current, **changes))


def _with_checked_parts(lane: Lane) -> Lane:
    """Return the lane, without its parts if `--leds` has overridden their total length.

    Raise `Error` if the lane and a part disagree on whether the LEDs have a white channel.
    """
    if sum(part.wired_leds for part in lane.parts) != lane.leds:
        return replace(lane, parts=())
    for part in lane.parts:
        if part.order and len(part.order) != lane.channels:
            label = f"part {part.name!r}" if part.name else "a part"
            raise Error(
                f"{label} is {part.order}, and its lane is {lane.order}; a lane is all RGB or all "
                "RGBW, so give the lane its chip or order"
            )
    return lane


def resolve_layout(specified: Options) -> LayoutOptions:
    """Return the layout options with defaults filled in. A matrix or map implies scale "fit"."""
    defaults = LayoutOptions(scale="fit") if specified.matrix or specified.map else LayoutOptions()
    return replace(defaults, **specified.given(LAYOUT))

"""Turns the strings that are chained on one port into a lane's parts.

The rules are those by which xLights uploads a port's "virtual strings" to a controller.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.part import Part
from amaranth_ws2812.shared.protocol.lanes import MAX_LANE_LEDS, ORDER_CODES

from ..errors import Error
from .models import Model
from .networks import ShowController
from .notes import Notes
from .protocols import chip_for

#: xLights uploads each model to these vendors' controllers separately. Most of them run FPP.
_NEVER_JOINED = re.compile(r"fpp|kulp|hanson|scott|wally|microcyb|experience|ilightthat", re.I)


@dataclass(frozen=True)
class PortString:
    """A model, or one string of a model, on a pixel port."""

    name: str
    model: Model
    #: Empty if the model's size is unknown.
    channels: range


@dataclass(frozen=True)
class _Settings:
    """The settings that a string can take over from the one before it. None means not set."""

    brightness: int | None = None
    order: str | None = None
    gamma: str | None = None
    group: int | None = None
    reverse: int | None = None

    @classmethod
    def of(cls, model: Model) -> "_Settings":
        numbers = {key: model.settings.get(key) for key in ("brightness", "group", "reverse")}
        return cls(order=model.order or None, gamma=model.gamma or None, **numbers)

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}


def lane_of_port(
    port: int, strings: Sequence[PortString], controller: ShowController, notes: Notes
) -> Lane | None:
    """Return the lane for a port, or None if none of its strings can be imported.

    Every part has its order and first channel. A string that is left out becomes null pixels, so
    that later ones keep their LEDs. If its length is unknown, the later ones are left out too.
    """
    label = f"port {port}"
    chain = _without_overlaps(strings, notes, label)
    lane: Lane | None = None
    skipped_bytes, blocker = 0, ""
    for string, settings in zip(chain, _inherit(chain, controller), strict=True):
        model = string.model
        try:
            if blocker:
                raise Error(f'it is wired after "{blocker}", so its place on the port is unknown')
            part = _make_part(string, settings, controller)
            longer = _append(lane, part, model, skipped_bytes)
        except Error as error:
            notes.leave_out(str(error), string.name, label)
            blocker = blocker or (string.name if model.problem else "")
            nulls = model.settings.get("null", 0) + model.settings.get("end_null", 0)
            skipped_bytes += len(string.channels) * (settings.group or 1)
            skipped_bytes += nulls * max(model.node_channels, 3)
            continue
        if skipped_bytes:
            text = "its null pixels include the LEDs before it that are not imported"
            notes.add(text, string.name, label)
        lane, skipped_bytes = replace(longer, name=label), 0
        for text in _notes_on(model, settings, controller):
            notes.add(text, string.name, label)
    return lane


def _without_overlaps(strings: Sequence[PortString], notes: Notes, label: str) -> list[PortString]:
    """Sort a port's strings by channel. Of two that overlap, keep the earlier or the longer."""
    chain: list[PortString] = []
    for string in sorted(
        strings, key=lambda s: (s.channels.start, -len(s.channels), s.model.is_shadow, s.name)
    ):
        if chain and string.channels.start < chain[-1].channels.stop:
            reason = f'its channels overlap those of "{chain[-1].name}", so xLights omits it too'
            notes.leave_out(reason, string.name, label)
        else:
            chain.append(string)
    return chain


def _inherit(chain: Sequence[PortString], controller: ShowController) -> list[_Settings]:
    """Return each string's settings, including those that it takes from the one before it."""
    result = [_Settings.of(string.model) for string in chain]
    if _NEVER_JOINED.search(controller.vendor):
        return result
    is_recent_falcon = controller.vendor == "Falcon" and re.search("V[4-9]", controller.model)
    for index in range(1, len(chain)):
        own, before = result[index], result[index - 1]
        if _is_joined(chain[index - 1], before, chain[index], own):
            result[index] = before
        elif is_recent_falcon:  # these keep all but the brightness until a model changes it
            result[index] = replace(before, **{"brightness": None} | own.given())
    return result


def _is_joined(previous: PortString, before: _Settings, string: PortString, own: _Settings) -> bool:
    """Return whether xLights makes `string` a part of the previous string's virtual string."""
    return (
        previous.channels.stop == string.channels.start
        and own.given().items() <= before.given().items()
        and not before.reverse
        and not string.model.settings.keys() & {"null", "end_null", "zigzag"}
        and not any(previous.model.settings.get(key) for key in ("end_null", "zigzag"))
    )


def _make_part(string: PortString, settings: _Settings, controller: ShowController) -> Part:
    """Return the part for a string. Raise `Error` if it cannot be one."""
    model, size = string.model, string.model.node_channels
    if model.problem:
        advice = "" if model.shape else "; if it has several strings, check the next ports too"
        raise Error(model.problem + advice)
    if size not in (3, 4) or model.string_type == "Superstring":
        kind = model.string_type if size > 1 or "Nodes" not in model.string_type else model.kind
        raise Error(f"it is {kind!r}, and only RGB and RGBW pixels are supported")
    if string.channels.start < controller.start:
        raise Error("its channels begin before the controller's")
    # The order applies to the channels as xLights sends them, whatever the model's string type.
    order = settings.order or "RGB"
    order += "W" * (size - len(order))
    if order not in ORDER_CODES or len(order) != size:
        raise Error(f"its colour order {settings.order!r:.20} does not suit {model.string_type!r}")
    percent = controller.default_brightness if controller.has_full_control else 100
    percent = percent if settings.brightness is None else settings.brightness
    group, zigzag = settings.group or 1, model.settings.get("zigzag", 0)
    leds = len(string.channels) // size * group
    return Part(
        name=string.name,
        leds=leds,
        null=model.settings.get("null", 0),
        end_null=model.settings.get("end_null", 0),
        order=order,
        reverse=settings.reverse == 1,
        brightness=min(percent, 100) / 100,
        group=group if group > 1 else None,
        zigzag=zigzag if 1 < zigzag < leds else 0,
        first_channel=string.channels.start - controller.start + 1,
    )


def _append(lane: Lane | None, part: Part, model: Model, skipped_bytes: int) -> Lane:
    """Return the lane with one more part, after null pixels for `skipped_bytes` of LED data."""
    chip, size = chip_for(model.protocol), model.node_channels
    lane = lane or Lane(chip=chip, order=part.order or "")
    if len(chip.order) > size:
        raise Error(f"its protocol {model.protocol!r} is RGBW, and it has {model.string_type!r}")
    if lane.channels != size or lane.chip.channel_bytes != chip.channel_bytes:
        raise Error("its pixels differ in size from the port's first, as RGB does from RGBW")
    if skipped_bytes % size:
        raise Error("the models before it that are not imported do not fill whole pixels")
    part = replace(part, null=part.null + skipped_bytes // size)
    if lane.leds + part.wired_leds > MAX_LANE_LEDS:
        raise Error(f"a lane has at most {MAX_LANE_LEDS:,} LEDs")
    return replace(lane, leds=lane.leds + part.wired_leds, parts=(*lane.parts, part))


def _notes_on(model: Model, settings: _Settings, controller: ShowController) -> list[str]:
    """Return what the user should know about a model that was imported."""
    notes = []
    own = _Settings.of(model).given()
    if inherited := [key for key in settings.given() if key not in own]:
        notes.append(f"it takes its {' and '.join(inherited)} from the model before it")
    gamma = settings.gamma or (controller.default_gamma if controller.has_full_control else "1")
    if not re.fullmatch(r"1([.,]0*)?", gamma):
        notes.append(f"its gamma of {gamma:.10} is not applied; `gamma` is set for a whole board")
    if not re.search(r"\bRGBW?\b", model.string_type):
        notes.append(
            f"xLights reorders the colours of {model.string_type!r} itself, so sequences are "
            "right, but the colours of ws2812's own patterns are exchanged"
        )
    if settings.order and len(settings.order) < model.node_channels:
        notes.append(f"its order {settings.order} has no W, so white is sent last")
    if model.shape and (unused := model.shape.unused_nodes):
        notes.append(f"its nodes start at {unused + 1}, not 1; check its length")
    return notes

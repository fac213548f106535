"""Colour and power settings, between the units that people use and those that the board uses.

Current is counted in *steps*. One step is what one code adds to one die's current.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .protocol.messages import UNITY, Settings

_BALANCE_FIELDS = ("red", "green", "blue")
_MAX_LIMIT_STEPS = Settings.maxima()["limit_steps"]


def milliamps(steps: float, die_ma: float) -> float:
    return steps * die_ma / 255


def limit_steps(limit_ma: float, die_ma: float) -> int:
    """Convert a limit to the steps that a board takes, rounding down. It undoes `milliamps`."""
    steps = int(limit_ma * 255 / die_ma + 1e-6)
    # To the board 0 means "off", so a tiny value must not round down to it.
    return min(max(steps, int(limit_ma > 0)), _MAX_LIMIT_STEPS)


def lowest(*limits: float | None) -> float:
    """Give the lowest of some limits, where 0 and None are no limit."""
    return min(filter(None, limits), default=0)


def applied(given: Mapping[str, Any], settings: Settings, die_ma: float) -> Settings:
    """Change `settings` by `given`, which has some of the keys that `in_units` gives."""
    changes = {name: int(given[name]) for name in ("dither", "interpolate") if name in given}
    parts = dict(zip(_BALANCE_FIELDS, given.get("white_balance", ()), strict=False)) | dict(given)
    changes |= {
        name: round(1000 * parts[name]) for name in ("gamma", *_BALANCE_FIELDS) if name in parts
    }
    if "brightness" in given:
        changes["brightness"] = round(given["brightness"] * UNITY)
    if (limit := given.get("max_current")) is not None:
        changes["limit_steps"] = limit_steps(limit, die_ma)
    if (timeout := given.get("timeout")) is not None:
        changes["timeout_ms"] = max(round(timeout * 1000), int(timeout > 0))  # 0 is "off"
    return replace(settings, **changes)


def in_units(settings: Settings, die_ma: float) -> dict[str, Any]:
    """Give the settings as the options have them: fractions, mA and seconds."""
    return {
        "gamma": settings.gamma / 1000,
        "white_balance": tuple(getattr(settings, name) / 1000 for name in _BALANCE_FIELDS),
        "brightness": round(settings.brightness / UNITY, 4),
        "dither": bool(settings.dither),
        "interpolate": bool(settings.interpolate),
        "max_current": round(milliamps(settings.limit_steps, die_ma)),
        "timeout": settings.timeout_ms / 1000,
    }

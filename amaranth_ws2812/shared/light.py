"""Converts colour and power settings between user units and the board's integer units.

The board counts current in *steps*. One step is the current that raising a code by 1 adds to one
die (one colour channel of one LED), so it is 1/255 of the die's full current.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .protocol.messages import UNITY, Settings

_BALANCE_FIELDS = ("red", "green", "blue")
_MAX_LIMIT_STEPS = Settings.maxima()["limit_steps"]


def milliamps(steps: float, die_ma: float) -> float:
    """Convert current steps to mA, for dies that draw `die_ma` at full brightness."""
    return steps * die_ma / 255


def limit_steps(limit_ma: float, die_ma: float) -> int:
    """Convert a limit in mA to current steps, rounding down. This is the inverse of `milliamps`."""
    steps = int(limit_ma * 255 / die_ma + 1e-6)
    # The board treats 0 as no limit, so a tiny limit must not round down to 0.
    return min(max(steps, int(limit_ma > 0)), _MAX_LIMIT_STEPS)


def lowest_limit(*limits: float | None) -> float:
    """Return the lowest limit, ignoring 0 and None (no limit). Return 0 if none is set."""
    return min(filter(None, limits), default=0)


def apply_options(given: Mapping[str, Any], settings: Settings, die_ma: float) -> Settings:
    """Return `settings` updated with the options in `given`, converted to the board's units.

    `given` has any of the keys that `to_user_units` returns, in the same units.
    """
    changes = {name: int(given[name]) for name in ("dither", "interpolate") if name in given}
    balance = dict(zip(_BALANCE_FIELDS, given.get("white_balance", ()), strict=False))
    parts = balance | dict(given)
    changes |= {
        name: round(1000 * parts[name]) for name in ("gamma", *_BALANCE_FIELDS) if name in parts
    }
    if "brightness" in given:
        changes["brightness"] = round(given["brightness"] * UNITY)
    if (limit := given.get("max_current")) is not None:
        changes["limit_steps"] = limit_steps(limit, die_ma)
    if (timeout := given.get("timeout")) is not None:
        changes["timeout_ms"] = max(round(timeout * 1000), int(timeout > 0))  # 0 disables it
    return replace(settings, **changes)


def to_user_units(settings: Settings, die_ma: float) -> dict[str, Any]:
    """Return the board's settings by option name, in user units: fractions, mA and seconds."""
    return {
        "gamma": settings.gamma / 1000,
        "white_balance": tuple(getattr(settings, name) / 1000 for name in _BALANCE_FIELDS),
        "brightness": round(settings.brightness / UNITY, 4),
        "dither": bool(settings.dither),
        "interpolate": bool(settings.interpolate),
        "max_current": round(milliamps(settings.limit_steps, die_ma)),
        "timeout": settings.timeout_ms / 1000,
    }

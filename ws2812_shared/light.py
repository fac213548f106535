"""Colour and power settings: from the units that people use to those that the board uses.

Current is counted in *steps*. One step is what one code adds to one die's current.
"""

import dataclasses
from dataclasses import dataclass

from .protocol.messages import MAX_TIMEOUT_MS, UNITY, Settings
from .support.errors import Error


@dataclass(frozen=True, kw_only=True)
class Light:
    """Settings to change. None leaves one as it is."""

    gamma: float | None = None
    #: Red, green and blue, each from 0 to 1.
    white_balance: tuple[float, ...] | None = None
    #: From 0 to 1.
    brightness: float | None = None
    dither: bool | None = None
    interpolate: bool | None = None
    #: In mA; 0 is no limit.
    max_current: float | None = None
    #: In seconds; 0 is never.
    timeout: float | None = None

    def __post_init__(self) -> None:
        _check("gamma", self.gamma, 0.1, 5)
        _check("brightness", self.brightness, 0, 1)
        _check("the current limit, in mA,", self.max_current, 0, 750_000)
        _check("the timeout, in seconds,", self.timeout, 0, MAX_TIMEOUT_MS / 1000)
        if self.white_balance is not None:
            if len(self.white_balance) != 3:
                raise Error("white balance needs three numbers, as in 1,0.9,0.8")
            for part in self.white_balance:
                _check("white balance", part, 0, 1)

    def applied_to(self, settings: Settings, die_ma: float) -> Settings:
        changes: dict[str, int] = {}
        if self.gamma is not None:
            changes["gamma"] = round(self.gamma * 1000)
        if self.white_balance is not None:
            for name, part in zip(("red", "green", "blue"), self.white_balance, strict=True):
                changes[name] = round(part * 1000)
        if self.brightness is not None:
            changes["brightness"] = round(self.brightness * UNITY)
        if self.dither is not None:
            changes["dither"] = int(self.dither)
        if self.interpolate is not None:
            changes["interpolate"] = int(self.interpolate)
        # To the board 0 means "off", so a tiny value must not round down to it.
        if self.max_current is not None:
            steps = int(self.max_current * 255 / die_ma)
            changes["limit_steps"] = max(steps, 1) if self.max_current else 0
        if self.timeout is not None:
            changes["timeout_ms"] = max(round(self.timeout * 1000), 1) if self.timeout else 0
        return dataclasses.replace(settings, **changes)

    @classmethod
    def of(cls, settings: Settings, die_ma: float) -> "Light":
        return cls(
            gamma=settings.gamma / 1000,
            white_balance=(settings.red / 1000, settings.green / 1000, settings.blue / 1000),
            brightness=round(settings.brightness / UNITY, 4),
            dither=bool(settings.dither),
            interpolate=bool(settings.interpolate),
            max_current=round(settings.limit_steps * die_ma / 255),
            timeout=settings.timeout_ms / 1000,
        )


def _check(name: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise Error(f"{name} must be from {least:g} to {most:g}, not {value:g}")

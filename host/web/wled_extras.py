"""WLED's transitions, presets and night light, which are our fades, scenes and sleep timer."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import Error
from ..scenes.looks import State
from ..scenes.saved import MAX_FADE_S, Saved
from . import wled_values as values
from .dimmer import Timer
from .presets import Presets


def transition(message: Mapping[str, Any], presets: Presets) -> tuple[float, Presets]:
    """How long this request takes. `transition` is also kept, for the page and the schedule."""
    kept, once = (_seconds(key, message.get(key, -1)) for key in ("transition", "tt"))
    fade = kept if once is None else once
    return fade or 0, presets if kept is None else presets.fading(kept)


def _seconds(key: str, tenths: Any) -> float | None:
    if (given := values.whole(tenths)) is None or given > 10 * MAX_FADE_S:
        raise Error(f"{key} must be tenths of a second, up to {10 * MAX_FADE_S:.0f}")
    return given / 10 if given >= 0 else None


def saved(message: Mapping[str, Any], presets: Presets, state: State) -> tuple[Presets, int | None]:
    """After `psave` and `pdel`; and the number that was saved."""
    if number := values.number("psave", message.get("psave"), 0):
        presets = presets.saving(state, message.get("n") or f"Preset {number}", number)
    if deleted := values.number("pdel", message.get("pdel"), 0):
        presets = presets.deleting(deleted)
    return presets, number


def recalled(message: Mapping[str, Any], presets: Presets, shown: Saved | None) -> Saved | None:
    asked, numbers, now = message.get("ps"), [*presets.scenes], shown.number if shown else 0
    if numbers and asked in ("~", "~-", "r"):  # among those that there are
        place = numbers.index(now) if now in numbers else -1
        return presets.find(numbers[values.number("ps", asked, place, len(numbers) - 1) or 0])
    number = values.number("ps", asked, now)
    # A client that edits the state and sends it back names the preset that it began with.
    return presets.find(number) if number and not (number == now and "seg" in message) else None


def night_light(given: Any, old: Timer, ignore: Callable[[str], None]) -> Timer | None:
    """It starts again at a new `dur`."""
    if given is None:
        return None
    if not isinstance(given, dict):
        raise Error('nl must be an object, such as {"on": true, "dur": 30}')

    def number(key: str, was: int) -> int:
        read = values.number(f"nl.{key}", given.get(key), was)
        return was if read is None else read

    for key in given.keys() - {"on", "dur", "mode", "tbri", "rem"}:
        ignore(f"nl.{key[:20]}: not supported")
    if (mode := number("mode", int(old.fades))) > 1:
        ignore("nl.mode: only the brightness fades")
    timer = Timer(number("dur", old.minutes), mode > 0, number("tbri", old.target))
    runs = old.ends_at is not None
    if not values.switch("nl.on", given.get("on", runs), runs):
        return timer
    goes_on = runs and timer.minutes == old.minutes
    return replace(timer, ends_at=old.ends_at) if goes_on else timer.started(time.perf_counter())

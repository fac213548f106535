"""WLED's transitions, presets and night light, which are our fades, scenes and sleep timer."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import Error
from ..scenes.library import MAX_FADE_S, SceneLibrary
from ..scenes.preset import Preset
from ..server.power import Timer
from . import wled_values as values

#: A step or a random choice, perhaps within a range, such as "~" or "1~4~".
_CYCLE = re.compile(r"(?:(\d{1,3})~(\d{1,3}))?(r|random|w?~[-+]?\d{0,9})", re.ASCII)


def transition(message: Mapping[str, Any], library: SceneLibrary) -> tuple[float, SceneLibrary]:
    """Return this request's fade in seconds, and the library, which keeps `transition`."""
    kept, once = (_seconds(key, message.get(key, -1)) for key in ("transition", "tt"))
    fade = kept if once is None else once
    return fade or 0, library if kept is None else library.with_fade(kept)


def _seconds(key: str, tenths: Any) -> float | None:
    if (given := values.whole(tenths)) is None or given > 10 * MAX_FADE_S:
        raise Error(f"{key} must be tenths of a second, up to {10 * MAX_FADE_S:.0f}")
    return given / 10 if given >= 0 else None


def saved(
    message: Mapping[str, Any], library: SceneLibrary, preset: Preset
) -> tuple[SceneLibrary, int | None]:
    """Apply `psave` and `pdel`. Return the new library, and the number that was saved."""
    if number := values.number("psave", message.get("psave"), 0):
        library = library.with_scene(preset, message.get("n") or f"Preset {number}", number)
    if deleted := values.number("pdel", message.get("pdel"), 0):
        library = library.without_scene(deleted)
    return library, number


def recalled(
    message: Mapping[str, Any], library: SceneLibrary, shown: Preset | None
) -> Preset | None:
    """Return the preset that `ps` asks for. Steps and random choices skip the unused numbers."""
    asked, now = message.get("ps"), shown.number if shown else 0
    if isinstance(asked, str) and (cycle := _CYCLE.fullmatch(asked)):
        low, high, step = int(cycle[1] or 1), int(cycle[2] or 255), cycle[3]
        if not (numbers := [number for number in library.by_number if low <= number <= high]):
            raise Error(f"there is no preset from {low} to {high}")
        place = numbers.index(now) if now in numbers else -1
        place = values.number("ps", step, place, len(numbers) - 1) or 0
        return library.numbered(numbers[place])
    number = values.number("ps", asked, now)
    # A client that edits the state and sends it back names the preset that it began with.
    return library.numbered(number) if number and not (number == now and "seg" in message) else None


def night_light(given: Any, old: Timer, now: float, ignore: Callable[[str], None]) -> Timer | None:
    """Return the timer that `nl` asks for. One that runs starts again at a new `dur`."""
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
    minutes, target = number("dur", old.minutes), number("tbri", old.target)
    timer, runs = (
        replace(old, minutes=minutes, fades=mode > 0, target=target),
        old.ends_at is not None,
    )
    if not values.switch("nl.on", given.get("on", runs), runs):
        return timer.stopped()
    return timer if runs and minutes == old.minutes else timer.started(now)

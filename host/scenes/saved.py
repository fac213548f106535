"""The page's state file: its format, and the scenes in it. Nothing here changes the file."""

import json
import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any, Self

import platformdirs

from amaranth_ws2812.shared.options.reading import read
from amaranth_ws2812.shared.options.values import read_text
from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from ..errors import Error
from .entries import Entry
from .looks import State
from .scene import Described, name_of
from .schedule import read_entries
from .staged import Staged, picture_path
from .sun import Place

VERSION = 2
HTTP_PORT = 2812
#: Those of the page's own scenes, as WLED's presets.
NUMBERS = range(1, 101)
#: WLED counts tenths of a second in 16 bits.
MAX_FADE_S = 6553.5


class NewerRelease(Error):
    pass


@dataclass(frozen=True)
class Saved:
    number: int
    name: str
    state: State


@dataclass(frozen=True)
class Library:
    """What the page keeps, beside what it shows."""

    scenes: tuple[Saved, ...] = ()
    entries: tuple[Entry, ...] = ()
    place: Place | None = None
    #: How long the page's and the schedule's changes take, in seconds.
    fade: float = 0.4


@dataclass(frozen=True)
class Document:
    secret: str
    #: WLED's clients tell devices apart by this.
    mac: str
    state: State = field(default_factory=State)
    library: Library = Library()

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            saved = json.loads(read_text(path))
            if not (is_newer := saved["version"] > VERSION):
                return cls._of(_from_version_1(saved, path) if saved["version"] == 1 else saved)
        except (Error, ValueError, LookupError, TypeError, RecursionError):
            is_newer = False
        if is_newer:
            raise NewerRelease(f"{path} is from a newer release; update, or give --state another")
        raise Error(f"{path} cannot be read")

    @classmethod
    def _of(cls, saved: Mapping[str, Any]) -> Self:
        secret, mac = str(saved["secret"]), str(saved["mac"])
        if not re.fullmatch(r"[\w-]{16,} [0-9a-f]{12}", f"{secret} {mac}", re.ASCII):
            raise Error("bad secret")
        scenes = tuple(
            Saved(number_of(each["number"]), name_of(each["name"]), State.of(each["state"]))
            for each in saved["scenes"]
        )
        entries, place = read_entries(saved["schedule"]), place_of(saved["place"])
        library = Library(scenes, entries, place, fade_of(saved["fade"]))
        return cls(secret, mac, State.of(saved["state"]), library)

    @property
    def text(self) -> str:
        library = self.library
        saved = {"version": VERSION, "secret": self.secret, "mac": self.mac} | {
            "state": self.state.settings,
            "scenes": [vars(each) | {"state": each.state.settings} for each in library.scenes],
            "schedule": [entry.as_table() for entry in library.entries],
            "place": library.place and astuple(library.place),
            "fade": library.fade,
        }
        return json.dumps(saved, indent=1)


def _from_version_1(saved: dict[str, Any], path: Path) -> dict[str, Any]:
    """It had only what was on show, and one picture, which stays where it is."""
    picture = "picture" if picture_path(path, "picture").is_file() else ""
    added: dict[str, Any] = {"scenes": [], "schedule": [], "place": None, "fade": Library.fade}
    return saved | added | {"state": saved["state"] | {"picture": picture}}


def number_of(value: Any) -> int:
    if type(value) is not int or value not in NUMBERS:
        raise Error(f"the page's own scenes are numbered from {NUMBERS[0]} to {NUMBERS[-1]}")
    return value


def place_of(value: Any) -> Place | None:
    match value:
        case None:
            return None
        case [int() | float() as latitude, int() | float() as longitude]:
            return Place.of(read(latitude=latitude, longitude=longitude))
    raise Error("a place is a latitude and a longitude")


def fade_of(value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value <= MAX_FADE_S:
        raise Error(f"a fade lasts from 0 to {MAX_FADE_S} s")
    return float(value)


def default_state_path(http_port: int = HTTP_PORT) -> Path:
    return platformdirs.user_state_path(DISTRIBUTION, appauthor=False) / f"web-{http_port}.json"


def saved_scenes(
    state_path: Path, configured: Mapping[str, Described] | None = None
) -> dict[str, Staged]:
    """One may show some of the `configured` scenes on some of its lanes."""
    scenes = Document.read(state_path).library.scenes if state_path.exists() else ()
    return {each.name: Staged(each.state, state_path, configured or {}) for each in scenes}

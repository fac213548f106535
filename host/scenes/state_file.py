"""The format of the web page's state file, and its migrations. `web/store.py` writes the file."""

import json
import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any, Self

import platformdirs

from amaranth_ws2812.shared.support.packages import DISTRIBUTION
from amaranth_ws2812.shared.support.text_files import read_text

from ..errors import Error
from .library import SceneLibrary, parse_fade, parse_place, picture_path
from .preset import Preset, parse_scene_name, parse_scene_number
from .schedule import read_entries

VERSION = 3
HTTP_PORT = 2812


class NewerRelease(Error):
    """The state file was written by a newer release, in a format that this one does not know."""


@dataclass(frozen=True, kw_only=True)
class StateFile:
    """The contents of a state file: what the web server keeps across restarts."""

    #: The access key that is part of the page's URL.
    secret: str
    #: The MAC address reported to WLED's clients, which identify a device by it.
    mac: str
    #: What the page is showing.
    current: Preset = Preset()
    library: SceneLibrary = SceneLibrary()
    #: The Unix time at which a user last switched the LEDs off or edited the schedule. After a
    #: restart, an entry from before that time is not applied.
    schedule_from: float = 0

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a state file, migrating it if it is of an earlier version.

        Raise `NewerRelease` if its version is too new, and `Error` if it is invalid.
        """
        try:
            saved = json.loads(read_text(path))
            if not (is_newer := saved["version"] > VERSION):
                if saved["version"] == 1:
                    saved = _from_version_1(saved, path)
                if saved["version"] == 2:
                    saved = _from_version_2(saved)
                return cls._from_json(saved, path)
        except (Error, ValueError, LookupError, TypeError, OverflowError, RecursionError):
            is_newer = False
        if is_newer:
            raise NewerRelease(
                f"{path} is from a newer release; update, or choose another file with --state"
            )
        raise Error(f"{path} cannot be read")

    @classmethod
    def _from_json(cls, saved: Mapping[str, Any], path: Path) -> Self:
        """Validate and load the parsed JSON of a file of the current version."""
        secret, mac = str(saved["secret"]), str(saved["mac"])
        if not re.fullmatch(r"[\w-]{16,} [0-9a-f]{12}", f"{secret} {mac}", re.ASCII):
            raise Error("bad secret")
        presets = tuple(
            replace(
                Preset.from_json(each["state"]),
                number=parse_scene_number(each["number"]),
                name=parse_scene_name(each["name"]),
            )
            for each in saved["scenes"]
        )
        library = SceneLibrary(
            saved=presets,
            entries=read_entries(saved["schedule"]),
            place=parse_place(saved["place"]),
            fade=parse_fade(saved["fade"]),
            state_path=path,
        )
        return cls(
            secret=secret,
            mac=mac,
            current=Preset.from_json(saved["state"]),
            library=library,
            schedule_from=float(saved["schedule_from"]),
        )

    @property
    def text(self) -> str:
        """The contents as JSON text, ready to be written to the file."""
        library = self.library
        saved = {
            "version": VERSION,
            "secret": self.secret,
            "mac": self.mac,
            "state": self.current.as_json(),
            "scenes": [
                {"number": preset.number, "name": preset.name, "state": preset.as_json()}
                for preset in library.saved
            ],
            "schedule": [entry.as_table() for entry in library.entries],
            "schedule_from": self.schedule_from,
            "place": library.place and astuple(library.place),
            "fade": library.fade,
        }
        return json.dumps(saved, indent=1)


def _from_version_1(saved: dict[str, Any], path: Path) -> dict[str, Any]:
    """Migrate to version 2. Version 1 had no scenes, and one picture, which stays where it is."""
    picture = "picture" if picture_path(path, "picture").is_file() else ""
    added: dict[str, Any] = {"scenes": [], "schedule": [], "place": None, "fade": SceneLibrary.fade}
    return saved | added | {"version": 2, "state": saved["state"] | {"picture": picture}}


def _from_version_2(saved: dict[str, Any]) -> dict[str, Any]:
    """Migrate to version 3. Version 2 did not say which pins its lanes were on."""
    flag = {"by_position": True}
    scenes = [each | {"state": each["state"] | flag} for each in saved["scenes"]]
    return saved | {"state": saved["state"] | flag, "scenes": scenes, "schedule_from": 0}


def default_state_path(http_port: int = HTTP_PORT) -> Path:
    """Return the path, in the user's state folder, of the state file for a server on this port."""
    return platformdirs.user_state_path(DISTRIBUTION, appauthor=False) / f"web-{http_port}.json"

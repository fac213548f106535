"""The file that carries the state over a restart."""

import json
import os
import re
import secrets
import tempfile
import time
from pathlib import Path

from ws2812_shared.options.values import read_text
from ws2812_shared.support.errors import warn

from ..errors import Error
from .state import State

VERSION = 1


class Store:
    """Also keeps the link's secret and our identity, so that bookmarks and clients stay good."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.picture_path = path.with_name(f"{path.name}.picture")
        self.state = State()
        self.secret = secrets.token_urlsafe(16)
        #: WLED's clients tell devices apart by this. 02 marks an address that no maker assigned.
        self.mac = f"02{secrets.token_hex(5)}"
        self._saved: object = None
        self._has_warned = False
        if path.is_file():
            self._load()
        elif path.exists():
            raise Error(f"{path} is not a file; give --state another name")

    def save(self, state: State) -> None:
        """If it has changed. A reader, or a power cut, finds the old file or the new."""
        if (settings := state.settings) == self._saved:
            return
        document = {"version": VERSION, "secret": self.secret, "mac": self.mac}
        text = json.dumps(document | {"state": settings}, indent=1)
        try:
            replace(self.path, text.encode())
        except OSError as error:
            if not self._has_warned:
                warn(f"cannot save {self.path} ({error.strerror}); --state names another file")
            self._has_warned = True
        else:
            self._saved = settings

    def _load(self) -> None:
        try:
            document = json.loads(read_text(self.path))
            if not (is_newer := document["version"] > VERSION):
                state, secret, mac = (
                    State.of(document["state"]),
                    document["secret"],
                    document["mac"],
                )
                if not re.fullmatch(r"[\w-]{16,} [0-9a-f]{12}", f"{secret} {mac}", re.ASCII):
                    raise Error("bad secret")
                self.state, self.secret, self.mac = state, str(secret), str(mac)
        except (Error, ValueError, LookupError, TypeError, RecursionError):
            aside = self.path.with_name(f"{self.path.name}.{time.time_ns()}.damaged")
            self.path.rename(aside)
            warn(f"{self.path} cannot be read, so the page starts afresh; it is kept as {aside}")
            return
        if is_newer:
            raise Error(
                f"{self.path} is from a newer release; update, or give --state another name"
            )


def replace(path: Path, data: bytes) -> None:
    """Atomically, with a file that only its owner can read."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)

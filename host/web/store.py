"""The files that carry the state, the scenes and their pictures over a restart."""

import dataclasses
import os
import secrets
import tempfile
import time
from pathlib import Path

from amaranth_ws2812.shared.support.errors import warn

from ..errors import Error
from ..scenes.looks import PICTURE_NAME, State
from ..scenes.saved import Document, Library, NewerRelease
from ..scenes.staged import picture_path

#: A picture that is newer may be on its way into the state.
UNUSED_PICTURE_S = 30


class Store:
    """Also keeps the link's secret and our identity, so that bookmarks and clients stay good.

    A picture is written before the file that names it, and deleted only after the first that does
    not. So whenever the program is killed, what is left is whole.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        #: Why the last save failed.
        self.fault: str | None = None
        self._saved: Document | None = None
        # 02 marks an address that no maker assigned.
        self.opened = Document(secrets.token_urlsafe(16), f"02{secrets.token_hex(5)}")
        if path.is_file():
            self._open()
        elif path.exists():
            raise Error(f"{path} is not a file; give --state another name")

    def save(self, state: State, library: Library) -> None:
        """If they have changed."""
        document = dataclasses.replace(self.opened, state=state.uncovered(), library=library)
        if document == self._saved:
            return
        try:
            replace(self.path, document.text.encode())
            used = {state.picture, *(scene.state.picture for scene in library.scenes)}
            for picture, path in self._pictures().items():
                if picture not in used and time.time() - path.stat().st_mtime >= UNUSED_PICTURE_S:
                    path.unlink()
        except OSError as error:
            if not self.fault:
                warn(f"cannot save {self.path} ({error.strerror}); --state names another file")
            self.fault = f"nothing can be saved: {error.strerror}"
        else:
            self._saved, self.fault = document, None

    def add_picture(self, data: bytes) -> str:
        """Gives what a state calls it."""
        picture = f"picture-{secrets.token_hex(8)}"
        try:
            replace(picture_path(self.path, picture), data)
        except OSError as error:
            raise Error(f"the picture cannot be saved: {error.strerror}") from None
        return picture

    def _pictures(self) -> dict[str, Path]:
        ours = (path for path in self.path.parent.iterdir() if path.stem == self.path.name)
        return {path.suffix[1:]: path for path in ours if PICTURE_NAME.fullmatch(path.suffix[1:])}

    def _open(self) -> None:
        try:
            self.opened = Document.read(self.path)
        except NewerRelease:
            raise
        except Error as error:
            aside = self.path.with_name(f"{self.path.name}.{time.time_ns()}.damaged")
            for picture, path in self._pictures().items():
                path.rename(picture_path(aside, picture))
            self.path.rename(aside)
            warn(f"{error}, so the page starts afresh; it is kept as {aside}")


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

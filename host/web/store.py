"""The files that carry the state, the scenes and their pictures over a restart."""

import contextlib
import os
import re
import secrets
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from amaranth_ws2812.shared.support.errors import warn

from ..drawing.surface import Surface
from ..errors import Error
from ..scenes.library import SceneLibrary, picture_path
from ..scenes.preset import PICTURE_NAME
from ..scenes.state_file import NewerRelease, StateFile
from ..scenes.uploaded_image import UploadedImage

#: A picture that is newer may be on its way into the state.
UNUSED_PICTURE_S = 30


class Store:
    """Reads and writes the state file, and the uploaded pictures beside it.

    A picture is written before the file that names it, and deleted only after the first that does
    not. So whenever the program is killed, what is left is whole. A symbolic link stays a link.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._target = path, Path(os.path.realpath(path))
        #: Why the last save failed.
        self.save_error: str | None = None
        self._saved: StateFile | None = None
        #: What the file held at the start.
        self.opened = StateFile(
            secret=secrets.token_urlsafe(16),
            mac=f"02{secrets.token_hex(5)}",  # 02 marks an address that no maker assigned
            library=SceneLibrary(state_path=path),
        )
        if path.is_file():
            self._load()
        elif path.exists():
            raise Error(f"{path} is not a file; give --state another name")

    @classmethod
    @contextlib.contextmanager
    def exclusive(cls, path: Path) -> Iterator["Store"]:
        """Open a store that no other server may use meanwhile, and remove a killed one's drafts."""
        target = Path(os.path.realpath(path))
        with contextlib.ExitStack() as held:
            try:
                held.enter_context(filelock.FileLock(f"{target}.lock", timeout=0))
                _remove_temporary_files(target)
            except filelock.Timeout:
                raise Error(
                    f"another `ws2812 web` is using {path}; stop it, or give this one its own "
                    "--state and --http-port"
                ) from None
            except OSError:
                pass  # nothing can be saved there either, and the first save says so
            yield cls(path)

    def save(self, contents: StateFile) -> None:
        """Write the file if it has changed, and delete the pictures that nothing uses."""
        if contents == self._saved:
            self.save_error = None
            return
        try:
            _write_atomically(self._target, contents.text.encode())
        except OSError as error:
            if not self.save_error:
                warn(f"cannot save {self.path} ({error.strerror}); --state names another file")
            self.save_error = f"nothing can be saved: {error.strerror}"
            raise Error(self.save_error) from None
        self._saved, self.save_error = contents, None
        used = {preset.picture for preset in (contents.current, *contents.library.saved)}
        with contextlib.suppress(OSError):  # the next save tries again
            for picture, path in self._picture_files().items():
                if picture not in used and time.time() - path.stat().st_mtime >= UNUSED_PICTURE_S:
                    path.unlink()

    def add_picture(self, data: bytes, surface: Surface) -> str:
        """Keep a picture if it can be shown, and return its name for `Preset.picture`.

        Reading it may take seconds.
        """
        picture = f"picture-{secrets.token_hex(8)}"
        try:
            _write_atomically(path := picture_path(self.path, picture), data)
        except OSError as error:
            raise Error(f"the picture cannot be saved: {error.strerror}") from None
        try:
            UploadedImage(path, surface).seconds(surface)
        except Error:
            path.unlink()
            raise
        return picture

    def _picture_files(self) -> dict[str, Path]:
        target = self._target
        candidates = (path for path in target.parent.iterdir() if path.stem == target.name)
        return {
            path.suffix[1:]: path for path in candidates if PICTURE_NAME.fullmatch(path.suffix[1:])
        }

    def _load(self) -> None:
        try:
            self.opened = StateFile.read(self.path)
        except NewerRelease:
            raise
        except Error as error:
            backup = Path(f"{self._target}.{time.time_ns()}.damaged")
            for picture, path in self._picture_files().items():
                path.rename(picture_path(backup, picture))
            self._target.rename(backup)
            warn(f"{error}, so the page starts afresh; it is kept as {backup}")


def _write_atomically(path: Path, data: bytes) -> None:
    """Write a file atomically, by way of a draft that only its owner can read."""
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
    # The new name must outlast a power cut too. Windows and some file systems cannot do this.
    with contextlib.suppress(OSError), contextlib.ExitStack() as opened:
        opened.callback(os.close, folder := os.open(path.parent, os.O_RDONLY))
        os.fsync(folder)


def _remove_temporary_files(state_path: Path) -> None:
    """Delete the drafts that `_write_atomically` made for this state file and its pictures."""
    temporary_name = re.compile(
        rf"\.{re.escape(state_path.name)}(\.{PICTURE_NAME.pattern})?\.[a-z0-9_]{{8}}"
    )
    for path in state_path.parent.iterdir():
        if temporary_name.fullmatch(path.name):
            path.unlink()

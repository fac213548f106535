"""Stores the state, the scenes and their pictures on disk, so that they survive a restart."""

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

#: Unused pictures are deleted only at this age, since a newer one may be about to be used.
UNUSED_PICTURE_S = 30


class StateStore:
    """Reads and writes the state file, and the uploaded pictures beside it.

    A picture is written before any state file refers to it, and deleted only after the state file
    no longer does. The files are therefore consistent whenever the program is killed. If the path
    is a symbolic link, its target is written.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._target = path, Path(os.path.realpath(path))
        #: Why the last save failed, or None if it succeeded.
        self.save_error: str | None = None
        self._saved: StateFile | None = None
        #: The file's contents at startup, or the defaults if there was no valid file.
        self.loaded = StateFile(
            secret=secrets.token_urlsafe(16),
            mac=f"02{secrets.token_hex(5)}",  # 02 marks a locally administered address
            library=SceneLibrary(state_path=path),
        )
        if path.is_file():
            self._load()
        elif path.exists():
            raise Error(f"{path} is not a file; choose another path with --state")

    @classmethod
    @contextlib.contextmanager
    def exclusive(cls, path: Path) -> Iterator["StateStore"]:
        """Open the store under a file lock, or raise `Error` if another server holds the lock.

        This also removes any temporary files that a killed server has left.
        """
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
                pass  # the first save will fail too, and report the cause
            yield cls(path)

    def save(self, contents: StateFile) -> None:
        """Write the state file if its contents have changed, and then delete unused pictures.

        On failure, set `save_error` and raise `Error`.
        """
        if contents == self._saved:
            self.save_error = None
            return
        try:
            _write_atomically(self._target, contents.text.encode())
        except OSError as error:
            if not self.save_error:
                warn(
                    f"cannot save {self.path} ({error.strerror}); choose another file with --state"
                )
            self.save_error = f"nothing can be saved: {error.strerror}"
            raise Error(self.save_error) from None
        self._saved, self.save_error = contents, None
        used = {preset.picture for preset in (contents.current, *contents.library.saved)}
        with contextlib.suppress(OSError):  # the next save tries again
            for picture, path in self._picture_files().items():
                if picture not in used and time.time() - path.stat().st_mtime >= UNUSED_PICTURE_S:
                    path.unlink()

    def add_picture(self, data: bytes, surface: Surface) -> str:
        """Store an uploaded picture, and return its name for `Preset.picture`.

        Raise `Error` if it cannot be saved or shown. Checking it means decoding it, which may take
        seconds.
        """
        picture = f"picture-{secrets.token_hex(8)}"
        try:
            _write_atomically(path := picture_path(self.path, picture), data)
        except OSError as error:
            raise Error(f"the picture cannot be saved: {error.strerror}") from None
        try:
            UploadedImage(path, surface).duration(surface)
        except Error:
            path.unlink()
            raise
        return picture

    def _picture_files(self) -> dict[str, Path]:
        """Return the paths of the pictures stored beside the state file, by picture name."""
        target = self._target
        candidates = (path for path in target.parent.iterdir() if path.stem == target.name)
        return {
            path.suffix[1:]: path for path in candidates if PICTURE_NAME.fullmatch(path.suffix[1:])
        }

    def _load(self) -> None:
        """Read the state file. If it is corrupted, rename it and its pictures, and warn.

        A file from a newer release raises `NewerRelease`, and is not touched.
        """
        try:
            self.loaded = StateFile.read(self.path)
        except NewerRelease:
            raise
        except Error as error:
            backup = Path(f"{self._target}.{time.time_ns()}.damaged")
            for picture, path in self._picture_files().items():
                path.rename(picture_path(backup, picture))
            self._target.rename(backup)
            warn(f"{error}, so the server starts with the defaults; the old file is now {backup}")


def _write_atomically(path: Path, data: bytes) -> None:
    """Write a file atomically and durably, so that only its owner can read it."""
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
    # Sync the folder, so that the rename survives a power cut. Windows and some file systems can't.
    with contextlib.suppress(OSError), contextlib.ExitStack() as opened:
        opened.callback(os.close, folder := os.open(path.parent, os.O_RDONLY))
        os.fsync(folder)


def _remove_temporary_files(state_path: Path) -> None:
    """Delete the temporary files left by `_write_atomically` for this state and its pictures."""
    temporary_name = re.compile(
        rf"\.{re.escape(state_path.name)}(\.{PICTURE_NAME.pattern})?\.[a-z0-9_]{{8}}"
    )
    for path in state_path.parent.iterdir():
        if temporary_name.fullmatch(path.name):
            path.unlink()

"""Reads and replaces a configuration file that a command edits."""

import contextlib
import os
import shutil
from pathlib import Path

from amaranth_ws2812.shared.options import toml
from amaranth_ws2812.shared.support.text_files import read_text

from .errors import Error


class ConfigFile:
    """A configuration file that is replaced atomically. It need not exist yet."""

    def __init__(self, path: Path, text_if_missing: str = "") -> None:
        self.path, self._text_if_missing = path, text_if_missing
        self._target = Path(os.path.realpath(path))  # write through a symbolic link
        if not self._target.parent.is_dir():
            raise Error(f"cannot save {path}: there is no such folder")
        if self._target.exists() and not self._target.is_file():
            raise Error(f"cannot save {path}: it is not a file")
        self._temporary = self._target.with_name(f".{self._target.name}.draft")
        self._remove_temporary()  # a killed process may have left one

    def read(self) -> str:
        """Return the file's text, or `text_if_missing` if the file does not exist yet."""
        if not self._target.exists():
            return self._text_if_missing
        return read_text(self.path, toml.FORMAT_HINT)

    def write(self, text: str) -> None:
        """Replace the file atomically, keeping its permissions and its line endings."""
        target, temporary, exists = self._target, self._temporary, self._target.exists()
        try:
            if exists and not os.access(target, os.W_OK):
                raise Error(f"cannot save {self.path}: it is read-only")
            has_crlf = exists and b"\r\n" in target.read_bytes().replace(b"\0", b"")
            with temporary.open(
                "w", encoding="utf-8", newline="\r\n" if has_crlf else "\n"
            ) as file:
                if exists:
                    shutil.copymode(target, temporary)
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        except OSError as error:
            raise Error(f"cannot save {self.path}: {error.strerror}") from None
        finally:
            self._remove_temporary()

    def _remove_temporary(self) -> None:
        with contextlib.suppress(OSError):
            self._temporary.unlink()

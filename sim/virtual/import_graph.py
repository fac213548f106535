"""Finds the project files that a module imports, so that a cache can tell when one changes."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

import amaranth_ws2812

#: The folders in which an absolute import can find a module of this project.
_ROOTS = [Path(folder) for folder in amaranth_ws2812.__path__]
#: Excluded, because it mentions the whole library but imports it only lazily.
_TOP_PACKAGE = Path(amaranth_ws2812.__file__)
#: Imports are found with a regular expression, because parsing every file would slow start-up.
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def imported_by(*files: Path) -> set[Path]:
    """Return `files` and every project file that they import, directly or not.

    The files are only scanned, not executed.
    """
    found, unread = set(files), list(files)
    while unread:
        named = set(_imports(unread.pop())) - found - {_TOP_PACKAGE}
        new = {file for file in named if file.is_file()}
        found |= new
        unread += new
    return found


def digest_of(*files: Path) -> bytes:
    """Return a hash of the contents of `files` and of all project files that they import."""
    return hashlib.sha256(b"".join(sorted(map(Path.read_bytes, imported_by(*files))))).digest()


def _imports(file: Path) -> Iterator[Path]:
    """Yield the paths that importing `file` might load directly.

    Many do not exist, such as those for third-party modules. The caller filters them out.
    """
    for folder in file.parents:  # the enclosing packages
        if not (package := folder / "__init__.py").is_file():
            break
        yield package
    for origin, listed in _IMPORT.findall(file.read_text(encoding="utf-8")):
        dots = len(origin) - len(origin.lstrip("."))
        for folder in [file.parents[dots - 1]] if dots else _ROOTS:
            for name in re.findall(r"\w[\w.]*", listed):
                module = f"{origin}.{name}".lstrip(".").removeprefix("amaranth_ws2812.")
                yield from _candidate_files(folder, module)


def _candidate_files(folder: Path, module: str) -> Iterator[Path]:
    """Yield the possible paths below `folder` of a dotted `module` and its parent packages."""
    for part in module.split("."):
        yield folder / f"{part}.py"
        folder /= part
        yield folder / "__init__.py"

"""Which of our files a compiled board is made from, so that it is cached until one changes."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

import amaranth_ws2812

#: The folders in which an absolute import can find a module of ours.
_ROOTS = [Path(folder) for folder in amaranth_ws2812.__path__]
#: It names the whole library, but loads none of it until asked.
_TOP_PACKAGE = Path(amaranth_ws2812.__file__)
#: Parsing every file would slow each start.
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def imported_by(*files: Path) -> set[Path]:
    """`files`, and all of ours that they import, however indirectly. None of them is run."""
    found, unread = set(files), list(files)
    while unread:
        named = set(_imports(unread.pop())) - found - {_TOP_PACKAGE}
        new = {file for file in named if file.is_file()}
        found |= new
        unread += new
    return found


def digest_of(*files: Path) -> bytes:
    """It changes with `files` and with whatever they import."""
    return hashlib.sha256(b"".join(sorted(map(Path.read_bytes, imported_by(*files))))).digest()


def _imports(file: Path) -> Iterator[Path]:
    """Yield the files that loading `file` may load. Those of other projects' names do not exist."""
    for folder in file.parents:  # the packages that it is in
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
    """Yield where `module`, and each package on the way to it, would be below `folder`."""
    for part in module.split("."):
        yield folder / f"{part}.py"
        folder /= part
        yield folder / "__init__.py"

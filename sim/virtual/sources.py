"""Which of our files a compiled board is made from, so that it is cached until one changes."""

import hashlib
import re
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[2]
#: Parsing every file would slow each start.
_IMPORT = re.compile(r"^ *(?:from (\S+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def imported_by(*files: Path) -> set[Path]:
    """`files`, and all of ours that they import, however indirectly. None of them is run."""
    found, unread = set(files), list(files)
    while unread:
        new = {file for file in _imports(unread.pop()) - found if file.is_file()}
        found |= new
        unread += new
    return found


def digest_of(*files: Path) -> bytes:
    """It changes with `files` and with whatever they import."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(imported_by(*files))))).digest()


def _imports(file: Path) -> set[Path]:
    """Where each imported name would be if it were a module or a package of ours."""
    package = ".".join(file.relative_to(ROOT).parts[:-1])
    names = set()
    for origin, listed in _IMPORT.findall(file.read_text(encoding="utf-8")):
        prefix = f"{resolve_name(origin, package)}." if origin else ""
        names |= {prefix + name for name in re.findall(r"\w[\w.]*", listed)}
    places = {place for name in names for place in _with_parents(name)}
    return {ROOT / (place + end) for place in places for end in (".py", "/__init__.py")}


def _with_parents(name: str) -> Iterator[str]:
    while name:
        yield name.replace(".", "/")
        name = name.rpartition(".")[0]

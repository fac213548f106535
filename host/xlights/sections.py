"""Splits a configuration file into tables that can be edited or moved with their comments.

tomlkit edits the keys within a table. It cannot move tables, as it attaches the comments above a
table to the one before.
"""

import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import tomlkit
from tomlkit.items import Item

from amaranth_ws2812.shared.support.errors import fold_name

from ..errors import Error

#: The start of a note, which each import rewrites. All other comments are the user's.
MARK = "#>"
#: The start of each line of a table that an import has commented out, and may restore.
OFF_MARK = "#off>"
_HEADING = re.compile(r"\s*\[\[?([\w\s.\"'-]+)\]\]?(\s*#.*)?\s*")


@dataclass(eq=False)
class Section:
    """A table's text, and the tables that belong to it. The top level has no heading."""

    #: The heading's keys in lower case, such as "controller.lane".
    path: str = ""
    #: The comments directly above the heading, and the one beside it.
    above: list[str] = field(default_factory=list)
    beside: str = ""
    #: The lines below the heading.
    lines: list[str] = field(default_factory=list)
    children: list["Section"] = field(default_factory=list)
    #: The heading as written, for a table that an import does not edit.
    heading: str = ""
    #: Whether `text` comments out this table and those that belong to it.
    is_off: bool = False

    @property
    def values(self) -> dict[str, Any]:
        """The table's own keys, in lower case and with underscores."""
        table = tomllib.loads("\n".join(self.lines))
        return {_canonical(key): value for key, value in table.items()}

    def tables(self, name: str) -> list["Section"]:
        """Return the tables with this name that belong to this one."""
        return [child for child in self.children if child.path == self._path_of(name)]

    def new_table(self, name: str) -> "Section":
        """Return an empty table that can be given to `replace_tables`."""
        return Section(self._path_of(name))

    def replace_tables(self, name: str, tables: list["Section"]) -> None:
        """Replace the tables with this name. The new ones stand where the first old one did."""
        old = self.tables(name)
        index = self.children.index(old[0]) if old else 0
        self.children = [child for child in self.children if child.path != self._path_of(name)]
        self.children[index:index] = tables

    def set(self, key: str, value: Any) -> None:
        """Set a key, or remove it if `value` is None. Its spelling and its comment are kept."""
        if key not in self.values:
            if value is not None:
                self.lines.append(f"{key} = {tomlkit.item(value).as_string()}")
            return
        document = tomlkit.parse("".join(f"{line}\n" for line in self.lines))
        written = next(each for each in document if _canonical(each) == key)
        item = document.item(written)
        comment = item.trivia.comment if isinstance(item, Item) else ""
        if value is None:
            del document[written]
        else:
            document[written] = value
        self.lines = document.as_string().split("\n")[:-1]
        if comment and value is None:
            self.lines.append(comment)

    @property
    def notes(self) -> str:
        """The notes that the previous import wrote in this table, joined by single spaces."""
        lines = (line.removeprefix(MARK) for line in self.lines if line.startswith(MARK))
        return " ".join(" ".join(lines).split())

    def set_notes(self, notes: Iterable[str]) -> None:
        """Replace the notes that the previous import wrote in this table."""
        index = next((n for n, line in enumerate(self.lines) if line.startswith(MARK)), 0)
        self.lines = [line for line in self.lines if not line.startswith(MARK)]
        self.lines[index:index] = [f"{MARK} {line}" for note in notes for line in wrap(note, 97)]

    def users_comments(self) -> list[str]:
        """Return the user's comments in this table, to be kept when the table is removed."""
        for key in self.values:
            self.set(key, None)
        lines = (*self.above, self.beside.strip(), *self.lines)
        return [line for line in lines if line.strip() and not line.startswith(MARK)]

    def text(self) -> str:
        """Return the text of this table and of those that belong to it."""
        return "\n\n".join(filter(None, self._paragraphs())) + "\n"

    def _paragraphs(self) -> Iterator[str]:
        heading = [self.heading or f"[[{self.path}]]{self.beside}"] if self.path else []
        own = "\n".join([*self.above, *heading, *self.lines]).strip("\n")
        for text in (own, *(text for child in self.children for text in child._paragraphs())):
            yield re.sub("(?m)^", f"{OFF_MARK} ", text) if self.is_off else text

    def _path_of(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name


def split_tables(text: str) -> Section:
    """Return the top level of valid TOML text, with its controllers, lanes and parts below it.

    The tables that an import commented out are among them.
    """
    text = re.sub(f"(?m)^{OFF_MARK} ?", "", text)
    if not _is_complete([text]):
        raise Error(f"the lines that begin with {OFF_MARK} are damaged; correct or delete them")
    top = current = Section()
    latest = {"": top}
    for line in text.split("\n"):
        if not (match := _HEADING.fullmatch(line)) or not _is_complete(current.lines):
            current.lines.append(line)
            continue
        above: list[str] = []
        while current.lines and re.match(r"\s*#(?!>)", current.lines[-1]):
            above.insert(0, current.lines.pop())
        _drop_blank_end(current)
        path = re.sub(r"[\s\"']", "", match[1]).lower()
        parent = path.rpartition(".")[0]
        latest = {key: each for key, each in latest.items() if not key.startswith(f"{path}.")}
        current = latest[path] = Section(path, above, match[2] or "")
        if not re.fullmatch(r"controller|(controller\.)?lane(\.part)?", path):
            current.heading = line
        elif parent not in latest:
            raise Error(f"a [[{path}]] table has no [[{parent}]] above it")
        latest.get(parent, top).children.append(current)
    _drop_blank_end(current)
    return top


def wrap(text: str, width: int) -> list[str]:
    """Break text into lines, and indent all but the first. A quoted name stays on one line."""
    lines: list[str] = []
    for word in re.findall(r'(?:"[^"]*"|\S)+', text):
        if lines and len(lines[-1]) + 1 + len(word) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(f"  {word}" if lines else word)
    return lines


def _drop_blank_end(section: Section) -> None:
    while section.lines and not section.lines[-1].strip():
        section.lines.pop()


def _is_complete(lines: list[str]) -> bool:
    """Return whether the lines end outside any array or string, so that a heading can follow."""
    try:
        tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError:
        return False
    return True


def _canonical(key: str) -> str:
    return fold_name(key).replace("-", "_")

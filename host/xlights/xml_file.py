"""Reads xLights' XML files as a stream of elements, in bounded time and memory."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from xml.parsers import expat

from ..errors import Error

MAX_FILE_BYTES = 64 << 20
#: The parser holds a whole tag in memory. A large custom model's tag has about 1 MiB.
MAX_TAG_BYTES = 8 << 20
MAX_ELEMENTS_AND_ATTRIBUTES = 2_000_000
MAX_DEPTH = 64
MAX_NAME_LENGTH = 200
_CHUNK_BYTES = 1 << 20

Attributes = Mapping[str, str]


def read_elements(
    path: Path, root: str, visit: Callable[[tuple[str, ...], Attributes], None]
) -> None:
    """Call `visit` for each element below `root`, with the tags that lead to it and its attributes.

    Raise `Error` if the file is not XML with that root, or exceeds one of this module's limits.
    """
    parser = expat.ParserCreate(intern=None)
    tags: list[str] = []
    count = 0

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal count
        tags.append(tag)
        count += 1 + len(attributes)
        if tags[0] != root:
            raise Error(f"it begins with <{printable(tag):.40}>, and xLights writes <{root}>")
        if count > MAX_ELEMENTS_AND_ATTRIBUTES:
            raise Error(f"it has over {MAX_ELEMENTS_AND_ATTRIBUTES:,} elements and attributes")
        if len(tags) > MAX_DEPTH:
            raise Error(f"its elements are nested over {MAX_DEPTH} deep")
        visit(tuple(tags[1:]), attributes)

    def refuse_declarations(name: str, system: object, public: object, has_subset: int) -> None:
        if has_subset:  # its entities and default attributes can expand without bound
            raise Error("it has a DOCTYPE with declarations, which xLights never writes")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: tags.pop()
    parser.StartDoctypeDeclHandler = refuse_declarations
    if not path.is_file():
        raise Error(f"there is no {path.name} in {path.parent}; give xLights' show folder")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise Error(f"{path} is over the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                parser.Parse(chunk)
                if file.tell() - parser.CurrentByteIndex > MAX_TAG_BYTES:
                    raise Error(f"it has a tag of over {MAX_TAG_BYTES >> 20} MiB")
            parser.Parse(b"", True)
    except Error as error:
        raise Error(f"{path}, line {parser.CurrentLineNumber}: {error}") from None
    except (expat.ExpatError, LookupError, ValueError) as error:  # the last two: its encoding
        raise Error(f"{path} cannot be read as XML: {error!s:.100}") from None


def whole_number(text: str, what: str) -> int:
    """Parse a whole number that is not negative. `what` names the value in the `Error`."""
    if not (match := re.fullmatch(r"\s*\+?(\d{1,9})(\.0*)?\s*", text[:40], re.ASCII)):
        raise Error(f"its {what} is {printable(text)[:20]!r}, which is not a usable number")
    return int(match[1])


def number(attributes: Attributes, *names: str, default: int) -> int:
    """Return the first of the named attributes that is present, as a whole number, or `default`."""
    name = next((name for name in names if name in attributes), None)
    return default if name is None else whole_number(attributes[name], name)


def printable(text: str) -> str:
    """Return a name from a file without outer spaces, and fit for a terminal or a TOML comment."""
    return "".join(c if c.isprintable() else " " for c in text[:MAX_NAME_LENGTH]).strip()

"""Reads users' text files, in the encodings that editors and spreadsheets save them in."""

import codecs
import re
from pathlib import Path

from .errors import Error, warn

MAX_TEXT_BYTES = 8 << 20

#: The encodings to detect. With more code pages here, a short file could be misidentified.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_COMMENT = re.compile(r"(^|\s)#[^\r\n]*")


def detect_encoding(data: bytes) -> str | None:
    """Return the name of the Python codec that decodes `data`, or None if `data` is not text."""
    import chardet  # imported late, because the cores can be installed without it

    return chardet.detect(
        data, include_encodings=_ENCODINGS, max_bytes=MAX_TEXT_BYTES, compat_names=False
    )["encoding"]


def read_text(path: Path, format_hint: str = "save it as UTF-8") -> str:
    """Read a text file in UTF-8, UTF-16, UTF-32 or Windows-1252, and normalise its line endings.

    `format_hint` ends the error for a file that is not text, and should say which formats are
    accepted.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise Error(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_TEXT_BYTES:
        raise Error(f"{path} is over the limit of {MAX_TEXT_BYTES >> 20} MiB for a text file")

    # An editor that saves Windows-1252 may have kept the file's UTF-8 byte order mark.
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = detect_encoding(data)
    if encoding is None:
        raise Error(f"{path} is not a text file; {format_hint}")
    text = data.decode(encoding, errors="replace")
    if encoding == "cp1252" and not _COMMENT.sub("", text).isascii():
        warn(f"{path} is not UTF-8, and is read as Windows-1252; save it as UTF-8")
    return re.sub(r"\r\n?", "\n", text)

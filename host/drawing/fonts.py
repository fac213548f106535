"""Sets a line of text for a few rows of LEDs."""

import functools
import re
import unicodedata
from pathlib import Path

import fontpkg  # type: ignore[import-untyped]
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from PIL.ImageFont import FreeTypeFont

from amaranth_ws2812.shared.support.errors import warn

from ..errors import Error, MissingFile

MAX_TEXT = 1000
MAX_ROWS = 64
PIXEL_FONT, PIXEL_FONT_ROWS = "Press Start 2P", 8
#: On fewer rows than this, the grey edges of an outline font are a blur.
SMOOTH_ROWS = 12
_IN_NO_FONT = "\U0010ffff"
_TALL_AND_DEEP = "Hbgy"
#: Unicode's classes of direction: letters that run left, those that run right, and digits.
_DIRECTIONS = {"R": "R", "AL": "R", "L": "L", "EN": "9", "AN": "9"}
_MIRRORED = str.maketrans("()[]{}<>", ")(][}{><")


def tidied(message: str) -> str:
    """On one line, with accents joined to their letters and without invisible marks."""
    if len(message) > MAX_TEXT:
        raise Error(f"the text has {len(message)} characters; the limit is {MAX_TEXT}")
    line = unicodedata.normalize("NFC", " ".join(message.split()))
    return "".join(
        letter
        for letter in line
        if unicodedata.category(letter) not in ("Cc", "Cf") and not "\ufe00" <= letter <= "\ufe0f"
    )


def missing_letters(message: str, font: str | None = None) -> str:
    face = _sizes(font)[-1]
    return "".join(letter for letter in dict.fromkeys(tidied(message)) if _lacks(face, letter))


@functools.lru_cache(maxsize=32)
def reads_leftwards(message: str) -> bool:
    """Whether its first letter is of a script such as Hebrew or Arabic."""
    return _directions(tidied(message)).lstrip(" 9").startswith("R")


@functools.lru_cache(maxsize=32)
def lettering(message: str, rows: int, font: str | None = None, room: int = 0) -> np.ndarray:
    """Levels from 0 to 1, as large as fits in `rows`. A font with no such size may take `room`."""
    rows, room = min(rows, MAX_ROWS), max(rows, room)
    largest = _sizes(font)[-1]
    message = "".join(_stand_in(largest, letter) for letter in tidied(message))
    if font is None or largest.layout_engine == ImageFont.Layout.BASIC:
        message = _left_to_right(message)
    if font is None:
        letters = np.hstack([_pixel_letter(letter) for letter in message or " "])
        height = PIXEL_FONT_ROWS
    else:
        face = _best_size(font, sample := "".join(set(message)) + _TALL_AND_DEEP, rows)
        letters, height = _drawn(face, message, smooth=rows >= SMOOTH_ROWS), _height(face, sample)
    scale = max(rows // max(height, len(letters)), 1)
    letters = letters.repeat(scale, axis=0).repeat(scale, axis=1)
    if len(letters) > room:
        inked = np.flatnonzero(letters.any(axis=1))
        letters = letters[inked[0] : inked[-1] + 1] if len(inked) else letters[:1]
    if len(letters) > room:
        if font or room > 1:  # nobody expects to read a strip
            warn(f"letters of {len(letters)} rows are squeezed into {room}; use a smaller font")
        size = (letters.shape[1], room)
        letters = np.asarray(Image.fromarray(letters).resize(size, Image.Resampling.BOX))
    return letters / np.float32(255)


def _directions(message: str) -> str:
    """A sign between digits, as in 12:30, is part of the number."""
    message = re.sub(r"(?<=\d)[-+.,:/](?=\d)", "0", message)
    return "".join(_DIRECTIONS.get(unicodedata.bidirectional(each), " ") for each in message)


def _left_to_right(message: str) -> str:
    """In the order in which it is seen. Pillow does this itself only where it finds FriBiDi."""
    ways, order = _directions(message), list(range(len(message)))
    whole = r".+" if reads_leftwards(message) else r"R([R9 ]*[R9])?"
    leftwards = set()
    for run in re.finditer(whole, ways):
        start, end = run.span()
        leftwards |= set(range(start, end))
        for inner in re.compile(r"L([L9 ]*[L9])?|9+").finditer(ways, start, end):
            order[slice(*inner.span())] = order[slice(*inner.span())][::-1]
            leftwards -= set(range(*inner.span()))
        order[start:end] = order[start:end][::-1]
    return "".join(message[n].translate(_MIRRORED if n in leftwards else {}) for n in order)


@functools.lru_cache(maxsize=4)
def _sizes(font: str | None) -> list[FreeTypeFont]:
    """From small to large. A bitmap font has only the sizes that it was drawn in."""
    if font is None:
        return [ImageFont.truetype(str(fontpkg.path(PIXEL_FONT)), PIXEL_FONT_ROWS)]
    faces, path = [], Path(font).expanduser()
    for size in range(4, MAX_ROWS + 1):
        try:
            # A bare name is looked for among the system's fonts, which is slow: do that once.
            faces.append(FreeTypeFont(path, size) if path.is_file() else _installed(font, size))
        except OSError:
            continue
        path = Path(str(faces[-1].path))
    if not faces:
        raise Error(f"{font} is not a TTF, OTF, BDF or PCF font of up to {MAX_ROWS} rows")
    return faces


def _installed(name: str, size: int) -> FreeTypeFont:
    try:
        return ImageFont.truetype(name, size)
    except (OSError, ValueError):
        raise MissingFile(f"there is no font {name}; give the path of a font file") from None


def _best_size(font: str, letters: str, rows: int) -> FreeTypeFont:
    """The largest that fits. A pixel font is sharp only at some sizes, and takes one of those."""
    fitting = [face for face in _sizes(font) if _height(face, letters) <= rows] or _sizes(font)[:1]
    sharp = [face for face in fitting if np.isin(_drawn(face, _TALL_AND_DEEP), (0, 255)).all()]
    return (sharp or fitting)[-1]


def _height(face: FreeTypeFont, letters: str) -> int:
    _, top, _, bottom = face.getbbox(letters)
    return int(bottom - top)


def _drawn(face: FreeTypeFont, message: str, *, smooth: bool = True) -> np.ndarray:
    mode = "L" if smooth else "1"
    left, top, right, bottom = (int(side) for side in face.getbbox(message, mode))
    banner = Image.new("L", (max(right - left, 1), max(bottom - top, 1)))
    pen = ImageDraw.Draw(banner)
    pen.fontmode = mode
    pen.text((-left, -top), message, 255, face)
    return np.asarray(banner)


@functools.lru_cache(maxsize=1024)
def _pixel_letter(letter: str) -> np.ndarray:
    """Only as wide as its ink, and one dark column, so that more letters fit on a panel."""
    cell = Image.new("L", (2 * PIXEL_FONT_ROWS, PIXEL_FONT_ROWS))
    ImageDraw.Draw(cell).text((0, 0), letter, 255, _sizes(None)[0])
    left, _, right, _ = cell.getbbox() or (0, 0, 3, 0)
    return np.asarray(cell)[:, left : right + 1]


def _lacks(face: FreeTypeFont, letter: str) -> bool:
    return letter != " " and np.array_equal(_drawn(face, letter), _drawn(face, _IN_NO_FONT))


@functools.lru_cache(maxsize=1024)
def _stand_in(face: FreeTypeFont, letter: str) -> str:
    """A letter that is missing reads better without its accent than as a box."""
    bare = unicodedata.normalize("NFD", letter)[0]
    return bare if _lacks(face, letter) and not _lacks(face, bare) else letter

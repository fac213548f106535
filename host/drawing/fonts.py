"""Renders one line of text as a bitmap that is a few LEDs high."""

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
#: Anti-aliasing is used from this many rows up. On fewer, it only blurs the letters.
SMOOTH_ROWS = 12
_MISSING_CHARACTER = "\U0010ffff"
_HEIGHT_SAMPLE = "Hbgy"
#: Simplifies Unicode's bidirectional classes to right-to-left, left-to-right and digit.
_DIRECTIONS = {"R": "R", "AL": "R", "L": "L", "EN": "9", "AN": "9"}
_MIRRORED = str.maketrans("()[]{}<>", ")(][}{><")


def clean_text(message: str) -> str:
    """Collapse a message to one line, compose its accents and remove invisible characters.

    Raise `Error` if it is longer than `MAX_TEXT`.
    """
    if len(message) > MAX_TEXT:
        raise Error(f"the text has {len(message)} characters; the limit is {MAX_TEXT}")
    line = unicodedata.normalize("NFC", " ".join(message.split()))
    return "".join(
        letter
        for letter in line
        if unicodedata.category(letter) not in ("Cc", "Cf") and not "\ufe00" <= letter <= "\ufe0f"
    )


def missing_letters(message: str, font: str | None = None) -> str:
    """Return the distinct characters of `message` for which the font has no glyph."""
    face = _load_sizes(font)[-1]
    return "".join(
        letter for letter in dict.fromkeys(clean_text(message)) if _lacks_glyph(face, letter)
    )


@functools.lru_cache(maxsize=32)
def is_right_to_left(message: str) -> bool:
    """Return whether the first letter is in a right-to-left script, such as Hebrew or Arabic."""
    return _directions(clean_text(message)).lstrip(" 9").startswith("R")


@functools.lru_cache(maxsize=32)
def render_text(message: str, rows: int, font: str | None = None, max_rows: int = 0) -> np.ndarray:
    """Render `message` as a 2-D array of levels from 0 to 1, as large as fits in `rows`.

    `font` is a file or an installed font's name; None is the built-in pixel font. If the font has
    no size that small, the text may use up to `max_rows`. Text that is still too tall is shrunk to
    fit, with a warning.
    """
    rows, max_rows = min(rows, MAX_ROWS), max(rows, max_rows)
    largest = _load_sizes(font)[-1]
    message = "".join(_fallback_letter(largest, letter) for letter in clean_text(message))
    if font is None or largest.layout_engine == ImageFont.Layout.BASIC:
        message = _to_visual_order(message)
    if font is None:
        letters = np.hstack([_pixel_font_glyph(letter) for letter in message or " "])
        height = PIXEL_FONT_ROWS
    else:
        face = _best_size(font, sample := "".join(set(message)) + _HEIGHT_SAMPLE, rows)
        letters, height = (
            _rasterise(face, message, smooth=rows >= SMOOTH_ROWS),
            _text_height(face, sample),
        )
    scale = max(rows // max(height, len(letters)), 1)
    letters = letters.repeat(scale, axis=0).repeat(scale, axis=1)
    if len(letters) > max_rows:
        inked = np.flatnonzero(letters.any(axis=1))
        letters = letters[inked[0] : inked[-1] + 1] if len(inked) else letters[:1]
    if len(letters) > max_rows:
        if font or max_rows > 1:  # text on a single row is not meant to be legible
            warn(f"letters of {len(letters)} rows are squeezed into {max_rows}; use a smaller font")
        size = (letters.shape[1], max_rows)
        letters = np.asarray(Image.fromarray(letters).resize(size, Image.Resampling.BOX))
    return letters / np.float32(255)


def _directions(message: str) -> str:
    """Classify each character: L for left-to-right, R for right-to-left, 9 for a digit, or a space.

    Punctuation between digits, as in 12:30, counts as part of the number.
    """
    message = re.sub(r"(?<=\d)[-+.,:/](?=\d)", "0", message)
    return "".join(_DIRECTIONS.get(unicodedata.bidirectional(each), " ") for each in message)


def _to_visual_order(message: str) -> str:
    """Reorder bidirectional text into the left-to-right order in which it is displayed.

    Pillow does this itself only if it finds the FriBiDi library.
    """
    directions, order = _directions(message), list(range(len(message)))
    run_pattern = r".+" if is_right_to_left(message) else r"R([R9 ]*[R9])?"
    mirrored = set()
    for run in re.finditer(run_pattern, directions):
        start, end = run.span()
        mirrored |= set(range(start, end))
        for inner in re.compile(r"L([L9 ]*[L9])?|9+").finditer(directions, start, end):
            order[slice(*inner.span())] = order[slice(*inner.span())][::-1]
            mirrored -= set(range(*inner.span()))
        order[start:end] = order[start:end][::-1]
    return "".join(message[n].translate(_MIRRORED if n in mirrored else {}) for n in order)


@functools.lru_cache(maxsize=4)
def _load_sizes(font: str | None) -> list[FreeTypeFont]:
    """Load a font at every usable size, smallest first. None loads the built-in pixel font.

    A bitmap font loads only at the sizes that it contains.
    """
    if font is None:
        return [ImageFont.truetype(str(fontpkg.path(PIXEL_FONT)), PIXEL_FONT_ROWS)]
    faces, path = [], Path(font).expanduser()
    for size in range(4, MAX_ROWS + 1):
        try:
            # Searching the system's fonts by name is slow, so later sizes reuse the path found.
            faces.append(
                FreeTypeFont(path, size) if path.is_file() else _load_installed_font(font, size)
            )
        except OSError:
            continue
        path = Path(str(faces[-1].path))
    if not faces:
        raise Error(f"{font} is not a TTF, OTF, BDF or PCF font of up to {MAX_ROWS} rows")
    return faces


def _load_installed_font(name: str, size: int) -> FreeTypeFont:
    """Load a font from the system's font folders by name, or raise `MissingFile`."""
    try:
        return ImageFont.truetype(name, size)
    except (OSError, ValueError):
        raise MissingFile(f"there is no font {name}; give the path of a font file") from None


def _best_size(font: str, letters: str, rows: int) -> FreeTypeFont:
    """Return the font at the largest size at which `letters` fit in `rows`, or else its smallest.

    Sizes that render with no grey pixels are preferred, because a pixel font is sharp only at
    those.
    """
    fitting = [
        face for face in _load_sizes(font) if _text_height(face, letters) <= rows
    ] or _load_sizes(font)[:1]
    sharp = [face for face in fitting if np.isin(_rasterise(face, _HEIGHT_SAMPLE), (0, 255)).all()]
    return (sharp or fitting)[-1]


def _text_height(face: FreeTypeFont, letters: str) -> int:
    """Return the height in pixels of the bounding box of `letters`."""
    _, top, _, bottom = face.getbbox(letters)
    return int(bottom - top)


def _rasterise(face: FreeTypeFont, message: str, *, smooth: bool = True) -> np.ndarray:
    """Draw text as a 2-D array of levels from 0 to 255, cropped to its bounding box.

    `smooth` enables anti-aliasing.
    """
    mode = "L" if smooth else "1"
    left, top, right, bottom = (int(side) for side in face.getbbox(message, mode))
    banner = Image.new("L", (max(right - left, 1), max(bottom - top, 1)))
    pen = ImageDraw.Draw(banner)
    pen.fontmode = mode
    pen.text((-left, -top), message, 255, face)
    return np.asarray(banner)


@functools.lru_cache(maxsize=1024)
def _pixel_font_glyph(letter: str) -> np.ndarray:
    """Return a letter of the built-in pixel font as a bitmap, followed by one dark column.

    Other blank columns are trimmed, so that more letters fit on a panel.
    """
    cell = Image.new("L", (2 * PIXEL_FONT_ROWS, PIXEL_FONT_ROWS))
    ImageDraw.Draw(cell).text((0, 0), letter, 255, _load_sizes(None)[0])
    left, _, right, _ = cell.getbbox() or (0, 0, 3, 0)
    return np.asarray(cell)[:, left : right + 1]


def _lacks_glyph(face: FreeTypeFont, letter: str) -> bool:
    """Return whether the font draws `letter` as its missing-character box."""
    return letter != " " and np.array_equal(
        _rasterise(face, letter), _rasterise(face, _MISSING_CHARACTER)
    )


@functools.lru_cache(maxsize=1024)
def _fallback_letter(face: FreeTypeFont, letter: str) -> str:
    """Return `letter` without its accent if the font has only that form, or else unchanged."""
    bare = unicodedata.normalize("NFD", letter)[0]
    return bare if _lacks_glyph(face, letter) and not _lacks_glyph(face, bare) else letter

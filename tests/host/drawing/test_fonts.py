import fontpkg
import numpy as np
import pytest
from PIL import ImageFont

from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.fonts import PIXEL_FONT, missing_letters, render_text
from amaranth_ws2812.host.drawing.patterns import find_pattern

BDF = """STARTFONT 2.1
FONT tiny
SIZE 5 75 75
FONTBOUNDINGBOX 3 5 0 0
STARTPROPERTIES 5
PIXEL_SIZE 5
FONT_ASCENT 5
FONT_DESCENT 0
CHARSET_REGISTRY "ISO10646"
CHARSET_ENCODING "1"
ENDPROPERTIES
CHARS 2
{}{}ENDFONT
"""
GLYPH = "STARTCHAR {0}\nENCODING {0}\nSWIDTH 800 0\nDWIDTH 4 0\nBBX 3 5 0 0\nBITMAP\n{1}\nENDCHAR\n"


@pytest.mark.parametrize("letters", ["uüeéèêEÉnñcçč", "αβγδλπΩΣάώ", "бвгджзийЖЩЯё"])
def test_each_letter_has_its_own_sharp_shape_on_eight_rows(letters):
    shapes = [render_text(letter, 8) for letter in letters]
    assert not missing_letters(letters)
    assert all(len(shape) == 8 and set(shape.flat) == {0, 1} for shape in shapes)
    assert len({shape.tobytes() for shape in shapes}) == len(letters)


def test_letters_do_not_touch():
    assert (~render_text("XMAS", 8).any(axis=0)).sum() == 4


def test_a_taller_matrix_doubles_the_dots():
    assert (render_text("Ag", 17) == np.kron(render_text("Ag", 8), np.ones((2, 2)))).all()


def test_accents_are_joined_or_else_left_off():
    assert (render_text("e\u0301\ufe0f", 8) == render_text("é", 8)).all()
    assert (render_text("ệ", 8) == render_text("e", 8)).all()
    assert missing_letters("ệe\u0301") == "ệ"


def test_a_pixel_font_in_outlines_is_set_at_a_sharp_size():
    letters = render_text("Hg", 21, str(fontpkg.path(PIXEL_FONT)))
    assert (len(letters), set(letters.flat)) == (16, {0, 1})


def test_a_bitmap_font(tmp_path):
    glyphs = GLYPH.format(63, "E0\n20\n40\n00\n40"), GLYPH.format(76, "80\n80\n80\n80\nE0")
    (path := tmp_path / "tiny.bdf").write_text(BDF.format(*glyphs))
    assert render_text("L", 8, str(path))[:, :3].tolist() == [[1, 0, 0]] * 4 + [[1, 1, 1]]
    assert missing_letters("LX", str(path)) == "X"


@pytest.fixture
def bars(tmp_path):
    """Return a factory for BDF fonts in which the nth of `letters` is a bar n dots wide."""

    def font(rows, letters):
        glyph = GLYPH.replace("DWIDTH 4", "DWIDTH 8").replace("BBX 3 5", f"BBX 8 {rows}")
        glyphs = [
            glyph.format(ord(letter), "\n".join([f"{0xFF00 >> dots & 0xFF:02X}"] * rows))
            for dots, letter in enumerate(" " + letters)
        ]
        head = BDF.replace("CHARS 2", f"CHARS {len(glyphs)}").replace("BOX 3 5", f"BOX 8 {rows}")
        for key in ("SIZE", "ASCENT"):
            head = head.replace(f"{key} 5", f"{key} {rows}")
        (path := tmp_path / "bars.bdf").write_text(head.format("".join(glyphs), ""))
        return str(path)

    return font


def render_on_matrix(message, font, width, height, t=0):
    layout = layouts.from_lanes((width,) * height)
    pattern = find_pattern("text", text=message, font=font)
    return np.asarray(pattern(t, layout)).any(axis=1).reshape(height, width)


def widths(row):
    """Return the length of each run of lit dots in `row`."""
    return [len(bar) for bar in "".join(" #"[int(dot)] for dot in row).split()]


@pytest.mark.parametrize(
    ("rows", "size", "lit", "is_warned"),
    [(10, (32, 8), 8, True), (7, (32, 16), 14, False), (10, (16, 16), 10, False)],
)
def test_a_bitmap_font_is_doubled_or_shrunk_with_a_warning(
    rows, size, lit, is_warned, bars, caplog
):
    assert render_on_matrix("H", bars(rows, "H"), *size).any(axis=1).sum() == lit
    assert ("10 rows are squeezed into 8" in caplog.text) == is_warned


@pytest.mark.parametrize("has_fribidi", [True, False])
def test_hebrew_begins_at_the_right_and_scrolls_right(has_fribidi, bars, monkeypatch):
    if not has_fribidi:
        monkeypatch.setattr(ImageFont.core, "HAVE_RAQM", False)
    font, message = bars(8, "\u05d0\u05d1\u05d212"), "\u05d0\u05d1\u05d2 12"
    assert widths(render_on_matrix(message, font, 64, 8)[0]) == [4, 5, 3, 2, 1]
    first, later = (render_on_matrix(message, font, 16, 8, t) for t in (0, 1.5 / 12))
    assert widths(first[0]) == [2, 1]
    assert (first[:, :-1] == later[:, 1:]).all()

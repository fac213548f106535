"""Text files read as they did in release 0.3, in every encoding that it accepted."""

import codecs

import pytest

from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.shared.support.text_files import read_text
from amaranth_ws2812.sim.captures.files import open_capture

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
WESTERN = ["plain", "Küche", "90°", "“Gruß” 5 €", "ÅÄÖ", "coding: koi8-r, é", "+ADw- ~{"]
OTHERS = ["客厅", "Лента в гостиной", "غرفة المعيشة", "Łódź", "🎄"]


def texts(words):
    """Yield short files with `words` in a value or a comment, and a long one that ends in it."""
    yield f'name = "{words}"'
    yield f"leds = 3\n# {words}\n"
    yield "0,0\n" * 60_000 + f"# {words}\n"


@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_is_read_exactly_with_no_warning(encoding, tmp_path, caplog):
    for words in WESTERN + OTHERS:
        for text in texts(words):
            (path := tmp_path / "a").write_bytes(text.encode(encoding))
            assert read_text(path) == text
    assert caplog.messages == []


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_windows_1252_is_read_exactly(mark, tmp_path):
    for words in WESTERN:
        for text in texts(words):
            (path := tmp_path / "a").write_bytes(mark + text.encode("cp1252"))
            assert read_text(path) == text


@pytest.mark.parametrize(
    ("encoding", "words"),
    [("cp1251", "Лента"), ("gbk", "客厅"), ("shift_jis", "居間、90°"), ("mac_roman", "ÅÄÖ")],
)
def test_a_comment_in_another_code_page_does_no_harm(encoding, words, tmp_path, caplog):
    (path := tmp_path / "a").write_bytes(f"leds = 3\n# {words}\nnull = 1\n".encode(encoding))
    first, comment, last = read_text(path).splitlines()
    assert (first, comment[:2], last, caplog.messages) == ("leds = 3", "# ", "null = 1", [])


def test_an_empty_file_is_text_and_a_picture_is_not(tmp_path):
    (path := tmp_path / "a").touch()
    assert read_text(path) == ""
    path.write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1")
    with pytest.raises(Error, match="is not a text file; give a map"):
        read_text(path, "give a map")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_vcd_name_after_a_long_ascii_header(encoding, tmp_path):
    header = f"$comment {'word ' * 2000} $end $var wire 1 ! Küche $end $enddefinitions $end"
    (path := tmp_path / "a.vcd").write_bytes(header.encode(encoding))
    assert open_capture(path).names == ["Küche"]

"""Lists of points, as spreadsheets and scanning programs save them."""

import json

import pytest

from amaranth_ws2812.host import Error

from .test_layouts import layout_of, letters


@pytest.fixture
def read(tmp_path):
    def read(content, name="map.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return letters(layout_of(map=tmp_path / name))

    return read


@pytest.mark.parametrize(
    "content",
    [
        "1.5,0\n0,0\n0,1.5\n1.5,1.5",
        "x,y,z\r\n1,0,5\r\n0,0,5\r\n0,1,5\r\n1,1,5\r\n,,\r\n",
        "sep=;\nMy tree\n\nY (mm);X (mm);note\n0;1,5;a\n0;0\n1,5;0\n1,5;1,5",
        "x\ty\n1\t0\n0\t0\n0\t1\n1\t1".encode("utf-16"),
        '\ufeff"x","y"\n"0,5","-1"\n"0","\u22121"\n"0","-0,5"\n"0,5","-0,5"',
        "# x y\n1e0  0\n0 0\n# the second row\n0 1\n1 1",
        "index,x,y,z,xn,yn,zn,error\n3,1,1,0,9,9,9,0\n0,1,0,0,8,8,8,0\n1,0,0,0\n2,0,1,0",
        "index,u,v\n0,.2,.1\n1,.1,.1\n2,.1,.2\n3,.2,.2",
        ",pos_x,pos_y\n0,1,0\n1,0,0\n2,0,1\n3,1,1",
        '```csv\nx,y,z\nmm,mm,mm\n"1,200.0",0,\n0,0,\n0,"1,200",\n1200,1200,\n```',
        "x;y\n1.200,0;0\n0;0\n0;1 200\n1.200;1200",
        "0,1,0,0\n1,0,0,0\n2,0,1,0\n3,1,1,0",
        "[1, 0, 0]\n[0, 0, 0]\n[0, 1, 0]\n[1, 1, 0]",
    ],
)
def test_a_table_of_points(content, read, caplog):
    assert (read(content), caplog.messages) == ("bacd", [])


KEYED = {"3": [1, 1], "0": {"x": 1, "Y": 0}, "1": {"point": [0, 0, 0]}}
LISTED = [{"id": 3, "x": 1, "y": 1}, {"id": 0, "x": 1, "y": 0}, {"id": 1, "x": 0, "y": 0}]


@pytest.mark.parametrize(
    "content",
    [
        *map(json.dumps, [KEYED, {"name": "a", "points": KEYED}, {"map": KEYED}, {"leds": LISTED}]),
        "LED,x,y\n3,1,1\n0,1,0\n1,0,0",
        "x,y\n1,0\n0,0\nNaN,NaN\n1,1",
    ],
)
def test_an_led_that_is_left_out_stays_dark(content, read):
    assert read(content, "map") == "ba.d"


@pytest.mark.parametrize(
    ("content", "cells", "words"),
    [
        ("led,x,y\n2,0,0\n1,1,0", "ba", "counting from 1"),
        ('{"3": [0, 0], "1": [1, 0]}', ".b.a", "counting from 0"),
        ("0,0,0\n1,0,0\n2,0,0", "abc", "first column looks like LED numbers"),
    ],
)
def test_a_guess_causes_a_warning(content, cells, words, read, caplog):
    assert (read(content), words in caplog.text) == (cells, True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("x,y\n0,0\n1,O", "line 3: y must be a number"),
        ("0,O\n1,0", "line 1: y must be a number"),
        ("0,0\n#REF!,0", "line 2: x must be a number"),
        ('x,y\n"1,200",0\n900,0', "line 2: .* ambiguous"),
        ("x;y\n1.200;0\n1,5;0", "line 3: .* ambiguous"),
        ("led,x,y\n0,0,0\n0,1,1", "LED 0 is given twice"),
        ("led,x,y\n999999999,0,0", "LED numbers must be"),
        ("5,4,3,2,1\n1,2,3,4,5", "name the columns"),
        ("x,y", "no points"),
        ("", "no points"),
    ],
)
def test_the_error_explains_the_mistake(content, words, read):
    with pytest.raises(Error, match=words):
        read(content)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("star.xmodel", '<?xml version="1.0"?>\n<custommodel CustomModel="1,2;3,4"/>'),
        ("layout.xml", "<xrgb>\n</xrgb>"),
        ("map.js", "function (pixelCount) {\n  return [\n[0, 0],\n[1, 0]\n  ]\n}"),
        ("map.xlsx", b"PK\3\4\x14\0\x08\x08\xff"),
        ("cfg.json", '{"rev": [1, 0]}'),
    ],
)
def test_the_error_for_another_format_lists_the_accepted_ones(name, content, read, caplog):
    with pytest.raises(Error, match=r"WLED ledmap .* JSON or CSV"):
        read(content, name)
    assert not caplog.messages

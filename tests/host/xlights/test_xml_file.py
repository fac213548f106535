"""The XML reader takes any encoding, and refuses hostile files with a short error."""

import pytest

from amaranth_ws2812.host.xlights import xml_file
from amaranth_ws2812.shared.support.errors import Error


def names_in(folder, data):
    (path := folder / "a.xml").write_bytes(data)
    names = []
    xml_file.read_elements(path, "a", lambda tags, attributes: names.append(attributes.get("n")))
    return names


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1", "windows-1252"])
def test_encodings(encoding, tmp_path):
    text = f'<?xml version="1.0" encoding="{encoding}"?>\r\n<!DOCTYPE a><a n="Tür"/>'
    assert names_in(tmp_path, text.encode(encoding)) == ["Tür"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "cannot be read as XML"),
        (b"<a><b>", "cannot be read as XML"),
        (b'<?xml version="1.0" encoding="none"?><a/>', "cannot be read as XML"),
        (b"<html/>", "xLights writes <a>"),
        (b'<!DOCTYPE a [<!ENTITY e "x">]><a n="&e;"/>', "DOCTYPE with declarations"),
        (b"<a>" * 100, "nested over 64 deep"),
        (b'<a n="' + b"1" * (10 << 20), "a tag of over 8 MiB"),
    ],
    ids=lambda value: str(value[:24]),
)
def test_refusals(data, message, tmp_path):
    with pytest.raises(Error, match=message):
        names_in(tmp_path, data)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ELEMENTS_AND_ATTRIBUTES"])
def test_limits_on_the_whole_file(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(xml_file, limit, 10)
    with pytest.raises(Error, match="over"):
        names_in(tmp_path, b"<a>" + b"<b/>" * 10 + b"</a>")

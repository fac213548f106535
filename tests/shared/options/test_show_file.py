import struct
import zlib

import lz4.block
import numpy as np
import pytest

from amaranth_ws2812.shared.show_file import ShowFile
from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.sim.virtual.recordings import encode


@pytest.fixture
def open_show(tmp_path):
    def read(data):
        (tmp_path / "a.show").write_bytes(data)
        return ShowFile(tmp_path / "a.show")

    return read


def test_the_encoding_matches_the_documented_format():
    def checked(data):
        return data + struct.pack("<I", zlib.crc32(data))

    def record(kind, value):
        return checked(b"LEDS\1" + bytes([kind, 0x34, 0x12]) + value)

    block = lz4.block.compress(b"abcdef", store_size=False)
    body = (
        record(2, struct.pack("<HH", len(block), 0))
        + checked(block + b"\x34\x12")
        + record(4, b"\0\0\x28\0")
    )
    slots = record(1, struct.pack("<I", 4174)) + record(5, b"\x28\0\0\0") + record(5, b"hi\0\0")
    label = struct.pack("<IB4sB32H", 4174 + len(body), 3, b"", 2, 1, 1, *[0] * 30)
    expected = (slots + 5 * record(5, bytes(4))).ljust(4096, b"\xff") + checked(label) + body
    assert encode([("hi", [(40, b"abcdef")])], (1, 1), stamp=0x1234) == expected


def test_times_do_not_drift_and_wrap(open_show):
    file = open_show(encode([("a", [(1000 / 30, b"abc")] * 3000)], (1,)))
    ends = np.cumsum([ms for ms, _ in file.frames(file.shows[0])])
    assert ends == pytest.approx(np.arange(1, 3001) * 1000 / 30, abs=0.5)


def test_a_long_frame_is_repeated_and_an_instant_one_is_left_out(open_show):
    file = open_show(encode([("a", [(70_000, b"abcd"), (0.2, b"efgh"), (5, b"")])], (1,), 4))
    expected = [(30_000, b"abcd"), (30_000, b"abcd"), (10_000, b"abcd"), (5, bytes(4))]
    assert list(file.frames(file.shows[0])) == expected


def test_a_name_is_cut_between_letters(open_show):
    assert open_show(encode([("a" + "é" * 20, [(1, b"")])], (1,))).shows[0].name == "a" + "é" * 11


def test_every_corrupted_byte_and_truncation_is_detected(open_show):
    data = encode([("a", [(20, b"abc"), (20, b"def")]), ("b", [(1, b"ghi")])], (1,))
    for at in [*range(0, 257, 3), *range(4096, len(data))]:
        for wrong in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(Error, match=r"corrupted|not a show|version 0"):
                open_show(wrong)


def test_the_remains_of_another_recording_are_found(open_show):
    new, old = (encode([("a", [(20, b"abc")] * 2)], (1,), stamp=stamp) for stamp in (1, 2))
    with pytest.raises(Error, match="corrupted"):
        open_show(new[:-16] + old[-16:])


@pytest.mark.parametrize(
    ("playlist", "lanes", "words"),
    [
        ([], (10_923,), "10922 LEDs"),
        ([], (1,) * 33, "32 lanes"),
        ([("a", [(1, b"")])] * 33, (1,), "at most 32 shows"),
        ([("a", [(0.1, b"")])], (1,), "less than 1 ms"),
        ([("a", [(1e10, b"")])], (1,), "49 days"),
        ([("a", [(1, b"")] * 1000)], (1,), "no board's flash"),
    ],
)
def test_limits(playlist, lanes, words, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.playing.show_writer.MAX_BYTES", 10_000)
    with pytest.raises(Error, match=words):
        encode(playlist, lanes)

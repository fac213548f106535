"""Splitting a frame into datagrams, read back as docs/protocol.md describes them."""

import random
import struct

import pytest

from amaranth_ws2812.shared.protocol.datagrams import encode_datagrams

FRAME, LARGE_FRAME, WHITE = 0xB1, 0xC4, 1


@pytest.mark.parametrize(
    ("pixels", "flags", "command"),
    [(21_845, 0, FRAME), (16_384, WHITE, LARGE_FRAME), (110_933, 0, LARGE_FRAME)],
)
def test_every_part_says_where_it_belongs(pixels, flags, command):
    frame, received = random.Random(1).randbytes(pixels * (3 + flags)), b""
    for datagram in encode_datagrams(FRAME, 7, flags, frame, 0x1_030201):
        high = (pixels >> 16, len(received) >> 16) if command == LARGE_FRAME else ()
        words = (pixels % 65536, len(received) % 65536, *high)
        header = bytes((command, 7, flags, 1, 2, 3)) + struct.pack(f"<{len(words)}H", *words)
        assert datagram.startswith(header)
        received += datagram[len(header) :]
    assert received == frame

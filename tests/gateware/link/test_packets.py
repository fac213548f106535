"""Tests COBS decoding, the CRC check and the hexadecimal encoding of replies."""

import pytest
from amaranth import Module
from amaranth.lib import wiring
from cobs import cobs
from hypothesis import example, given, settings
from hypothesis import strategies as st

from amaranth_ws2812.gateware.link.hex_lines import HexLineEncoder
from amaranth_ws2812.gateware.link.packets import CobsDecoder, CrcChecker
from amaranth_ws2812.shared.protocol.framing import ReplyParser, encode_request

from ..support import collector, put, simulate


def intact_packets(data, *, checked, error_at=None):
    """Feed `data` to the COBS decoder, and return the packets that come out intact.

    `checked` adds the CRC checker. `error_at` is the index of a byte with a framing error.
    """
    m, tokens = Module(), []
    m.submodules.decoder = last = decoder = CobsDecoder()
    if checked:
        m.submodules.checker = last = CrcChecker()
        wiring.connect(m, decoder.o, last.i)

    async def feed(ctx):
        for place, byte in enumerate(data):
            await put(ctx, decoder.i, {"data": byte, "error": place == error_at})
            await ctx.tick().repeat(9 if checked else 1)

    simulate(m, feed, background=[collector(last.o, tokens)])
    packets, packet = [], b""
    for token in tokens:
        if token.end and token.intact:
            packets.append(packet)
        packet = b"" if token.end else packet + bytes([token.data])
    return packets


@settings(max_examples=25)
@given(st.lists(st.binary(max_size=20), max_size=3))
@example([b"\x01" * 253, b"\x01" * 254, b"\x01" * 254 + b"\0", b"\x01" * 255, bytes(3)])
def test_cobs_agrees_with_an_independent_encoder(packets):
    stream = b"".join(cobs.encode(packet) + b"\0\0" for packet in packets)
    assert intact_packets(stream, checked=False) == packets


@pytest.mark.long
@settings(max_examples=25)
@given(junk=st.binary(max_size=30), body=st.binary(max_size=20))
def test_a_packet_gets_through_whatever_came_before(junk, body):
    assert intact_packets(junk + encode_request(1, 2, 3, body), checked=True) == [b"\1\2\3" + body]


@pytest.mark.parametrize("misread", [0, 0x55])
def test_a_framing_error_invalidates_one_packet_and_begins_the_next(misread):
    data = cobs.encode(b"one") + bytes([misread]) + cobs.encode(b"two") + b"\0"
    assert intact_packets(data, checked=False, error_at=4) == [b"two"]


def test_replies_reach_the_host_parser_through_a_stalling_uart():
    dut, line = HexLineEncoder(greeting=True), bytearray()
    messages = [b"\x01\x01\x00\xff\x9a", b"\x00\x01"]

    async def produce(ctx):
        for message in messages:
            for position, byte in enumerate(message, 1):
                await put(ctx, dut.i, {"data": byte, "last": position == len(message)})
            ctx.set(dut.greet, 1)
            await ctx.tick()
            ctx.set(dut.greet, 0)
            await ctx.tick().repeat(300)

    async def consume(ctx):
        while True:
            ctx.set(dut.o.ready, 1)
            _, _, valid, character = await ctx.tick().sample(dut.o.valid, dut.o.payload)
            if valid:
                line.append(character)
            ctx.set(dut.o.ready, 0)
            await ctx.tick()

    simulate(dut, produce, background=[consume])
    parser = ReplyParser()
    assert [
        bytes([kind, version]) + body for kind, version, body in parser.feed(bytes(line))
    ] == messages
    assert (line.count(b"\nAda\n"), parser.corrupted) == (2, 0)

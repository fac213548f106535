import zlib

from hypothesis import given
from hypothesis import strategies as st

from amaranth_ws2812.shared.protocol.framing import (
    MAX_LINE,
    ReplyParser,
    encode_request,
    request_seconds,
)
from amaranth_ws2812.shared.protocol.lanes import MAX_LANES
from amaranth_ws2812.shared.protocol.messages import STRIP_BYTES, Command, StatusReply

BODIES = st.binary(max_size=40)


def line(body):
    message = b"\0\1" + body
    return (message + zlib.crc32(message).to_bytes(4, "little")).hex().encode() + b"\n"


def bodies(stream, piece=1000):
    parser = ReplyParser()
    pieces = (stream[at : at + piece] for at in range(0, len(stream), piece))
    return [body for data in pieces for _, _, body in parser.feed(data)]


@given(st.lists(BODIES), st.integers(1, 50))
def test_replies_survive_any_chunk_size_and_the_greeting(sent, piece):
    assert bodies(b"Ada\n".join(map(line, sent)), piece) == sent


def test_the_longest_reply_survives_arriving_in_pieces():
    strips = bytes(2 + MAX_LANES * STRIP_BYTES)
    assert bodies(line(strips), 10) == [strips]


@given(BODIES, BODIES, st.data())
def test_a_corrupted_reply_is_dropped_and_the_next_is_accepted(victim, good, data):
    whole = line(victim)
    at = data.draw(st.integers(0, len(whole) - 2))
    byte = whole[at : at + 1]
    change = data.draw(
        st.sampled_from([b"", byte * 2]) | st.binary(min_size=1, max_size=1).filter(byte.__ne__)
    )
    assert bodies(whole[:at] + change + whole[at + 1 :] + line(good)) == [good]


@given(st.binary(max_size=3000), BODIES)
def test_noise_costs_bounded_memory_and_at_most_one_reply(noise, good):
    parser = ReplyParser()
    assert list(parser.feed(noise)) == []
    assert len(parser._partial) <= MAX_LINE
    assert [body for _, _, body in parser.feed(line(good) * 2)][-1] == good


def test_fields_that_a_board_lacks_are_zero_and_new_ones_are_ignored():
    assert StatusReply.unpack(b"\x07\x91\x02\x01") == StatusReply(
        tag=7, result=1, backlog=1, busy=1, shown=258
    )
    assert StatusReply.unpack(StatusReply().pack() + b"from a later board") == StatusReply()


@given(st.binary(max_size=600))
def test_the_time_of_a_request_is_an_upper_bound(body):
    assert len(encode_request(Command.FRAME, 1, 1, body)) <= round(request_seconds(len(body), 10))

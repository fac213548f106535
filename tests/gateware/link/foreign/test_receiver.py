"""Compares `ForeignReceiver` with its model, over random senders, pauses and corruption."""

import random

import numpy as np
import pytest
from amaranth import Cat

from amaranth_ws2812.gateware.link.foreign.receiver import ForeignReceiver

from ...support import simulate
from .receiver_model import FRAMING_ERROR, MILLISECOND, NATIVE_PACKET, QUIET_MS, ReceiverModel
from .senders import adalight, awa, awa_checksum, header, tpm2

#: The cycles that the receiver needs to process a byte, and any other event.
BYTE_CYCLES, OTHER_CYCLES = 8, 5


def random_pixels(rng, channels=3, count=None):
    """Return a few random pixels, some of which look like the start of a header."""
    lookalikes = [b"Ada", b"Ada", b"\xc9\xda\0", b"\0\0\x55", b"\xff\xff\xff"]
    choices = [*(lookalike.ljust(channels, b"\0") for lookalike in lookalikes), *[None] * 8]
    data = [
        rng.choice(choices) or rng.randbytes(channels) for _ in range(count or rng.randint(1, 2))
    ]
    return np.frombuffer(b"".join(data), np.uint8).reshape(-1, channels).copy()


def with_edge_case_checksum(rng, frame):
    """Try to change the frame's last byte so that one of its AWA checksums is a special case.

    The sums wrap at 255, and the third is never sent as an "A".
    """
    place, wanted = rng.choice([(0, 0), (1, 0), (2, 0), (2, 0xAA)])
    for last in range(256):
        frame[-1, -1] = last
        if awa_checksum(frame.tobytes())[place] == wanted:
            break
    return frame


def random_message(rng):
    """Return one or two frames in a random protocol, or a few stray bytes."""
    return rng.choice(
        [
            lambda: adalight(random_pixels(rng)),
            lambda: adalight(random_pixels(rng)) + adalight(random_pixels(rng)),
            lambda: adalight(random_pixels(rng), less=0),
            lambda: adalight(random_pixels(rng), less=0) + adalight(random_pixels(rng), less=0),
            lambda: awa(with_edge_case_checksum(rng, random_pixels(rng, rng.choice([3, 4])))),
            lambda: awa(random_pixels(rng), rng.randbytes(4)),
            lambda: tpm2(random_pixels(rng).ravel()[: rng.randrange(7)]),
            lambda: bytes([rng.choice([0, 0, 1])]) + rng.randbytes(rng.randrange(3)),
        ]
    )()


def random_events(rng, messages, pause_ms):
    """Yield the events of `messages` random messages, some of them corrupted or interrupted."""

    def interruption():
        """Return the events of a random silence, a framing error or a native packet."""
        lengths = [1, pause_ms - 1, pause_ms, pause_ms, QUIET_MS - 1, QUIET_MS]
        silences = [[MILLISECOND] * length for length in lengths]
        return rng.choice([*silences, [FRAMING_ERROR], [NATIVE_PACKET], [NATIVE_PACKET]])

    for _ in range(messages):
        events = list(random_message(rng))
        # Most of the rules are about a frame's end.
        place = max(0, len(events) - rng.choice([1, 2, 3, 4, rng.randint(1, len(events))]))
        match rng.randrange(8):
            case 0:
                events[place] ^= 1 << rng.randrange(8)
            case 1:
                events[place:] = interruption()
            case 2 | 3 | 4:
                events[place:place] = interruption()
        gap = interruption()
        yield from events + gap if rng.random() < 0.7 else events


def compare_with_model(events, baud=3_000_000, pause_ms=2):
    """Feed `events` to the receiver and the model, assert that they agree, and return the model."""
    dut, model = ForeignReceiver(baud), ReceiverModel(pause_ms)
    inputs = Cat(
        dut.i.payload.data, dut.i.payload.error, dut.i.valid, dut.millisecond, dut.native_packet_end
    )
    codes = {FRAMING_ERROR: 0x300, MILLISECOND: 0x400, NATIVE_PACKET: 0x800}
    frame = dut.frame
    strobes = frame.begin, frame.write, frame.end, dut.damaged, dut.greet

    async def testbench(ctx):
        frames, data, white, damaged, greetings = [], b"", False, 0, 0
        for event in events:
            model.feed(event)
            ctx.set(inputs, codes.get(event) or 0x200 | event)
            for _ in range(OTHER_CYCLES if event in codes else BYTE_CYCLES):
                begin, write, end, damage, greet = map(ctx.get, strobes)
                if begin:
                    data, white = b"", bool(ctx.get(frame.white))
                if write:
                    data += bytes([ctx.get(frame.data)])
                if end:
                    frames.append((data[: len(data) - len(data) % (3 + white)], white))
                damaged, greetings = damaged + damage, greetings + greet
                await ctx.tick()
                ctx.set(inputs, 0x1FF)  # a payload means nothing unless it is valid
            assert (frames, damaged, greetings) == (model.frames, model.damaged, model.greetings)
            for name in ("native_mode", "active", "frame_pending"):
                assert ctx.get(getattr(dut, name)) == getattr(model, name), name
            assert ctx.get(frame.exclusive) == (model.active and not model.native_mode)

    simulate(dut, testbench)
    return model


@pytest.mark.long
@pytest.mark.parametrize(("baud", "pause_ms", "messages"), [(3_000_000, 2, 250), (9600, 4, 40)])
def test_the_receiver_does_what_its_model_does(baud, pause_ms, messages):
    model = compare_with_model(
        random_events(random.Random(baud), messages, pause_ms), baud, pause_ms
    )
    assert len(model.frames) > messages / 4 and model.damaged > messages / 10


def test_the_receiver_counts_past_a_byte():
    rng = random.Random(1)
    frames = tpm2(random_pixels(rng, count=86)), awa(random_pixels(rng, count=86))
    assert [len(data) for data, _ in compare_with_model(b"".join(frames)).frames] == [258, 258]


def test_the_receiver_greets_after_an_idle_second():
    assert compare_with_model([1, *[MILLISECOND] * (QUIET_MS + 1001)]).greetings == 2


def test_a_header_that_loses_a_byte_is_not_shown_as_a_pixel():
    first, second = adalight(random_pixels(random.Random(1), count=1), less=0), header(b"Ada", 1)
    assert (
        compare_with_model([*first, *second[:3], FRAMING_ERROR, *second[4:], 1, 2, 3]).frames == []
    )


@pytest.mark.parametrize("place", range(-3, 1))
def test_ada_ends_a_frame_only_where_a_pixel_would_begin(place):
    """The count is one less than the pixels, as in Adalight, so the last pixel is in doubt."""
    codes = bytearray(b"123456")
    codes[3 + place : 6 + place] = b"Ada"
    frame = adalight(np.frombuffer(codes, np.uint8).reshape(2, 3), less=1)
    assert compare_with_model(frame).frames == ([(codes, False)] if place else [])

"""Sends Adalight, AWA and TPM2 to a virtual board, and checks what its pins output."""

import numpy as np
import pytest
import serial

from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command

from ....support import on_wire, random_pixels
from .senders import adalight, awa, awa_checksum, header, tpm2

FRAMES = random_pixels(4, 8)


ENCODERS = {
    "Adalight N-1": adalight,
    "Adalight N": lambda pixels: adalight(pixels, less=0),
    "AWA": awa,
    "AWA calibrated": lambda pixels: awa(pixels, b"\xff\x80\x00\x41"),
    "TPM2": tpm2,
}
every_protocol = pytest.mark.parametrize("encode", ENCODERS.values(), ids=ENCODERS)


@every_protocol
@pytest.mark.parametrize("gap_ms", [0.6, 3])
def test_every_frame_is_shown(bench, encode, gap_ms):
    assert bench.send(*map(encode, FRAMES), gap_ms=gap_ms) == [on_wire(frame) for frame in FRAMES]
    assert bench.virtual.received == b"Ada\n"
    assert bench.board.link.status.damaged == 0


@every_protocol
def test_back_to_back_frames_all_arrive_and_the_last_wins(bench, encode):
    assert bench.send(*map(encode, FRAMES))[-1] == on_wire(FRAMES[-1])
    status = bench.board.link.status
    assert status.shown + status.replaced == len(FRAMES)


@every_protocol
def test_native_and_foreign_senders_take_turns(bench, encode):
    bench.board.configure(leds=(5, 3), order="GRBW")
    bench.board.configure(brightness=0.5)
    assert bench.send(encode(FRAMES[0] & 0xFE)) == [on_wire(FRAMES[0] // 2, "GRBW")]
    bench.virtual.send(encode(FRAMES[1])[:12])  # the sender stops in mid-frame
    bench.board.show(FRAMES[2] & 0xFE)
    bench.board.drain()
    assert bench.shown()[-1] == on_wire(FRAMES[2] // 2, "GRBW")


@pytest.mark.parametrize(
    ("payload", "check"),
    [("010203040506", "153810"), ("3e0000", "3ebaaa"), ("00" * 300, "0000b5")],
)
def test_awa_matches_the_published_vectors(bench, payload, check):
    payload, leds = bytes.fromhex(payload), len(payload) // 6
    bench.board.configure(leds=(leds,), order="RGB")
    assert awa_checksum(payload).hex() == check
    assert bench.send(header(b"Awa", leds - 1) + payload + bytes.fromhex(check)) == [payload]


def test_awa_with_white(bench):
    bench.board.configure(leds=(8,), order="GRBW")
    pixels = random_pixels(8, channels=4)
    assert bench.send(awa(pixels)) == [on_wire(pixels, "GRBW")]


def test_corrupted_awa_and_tpm2_frames_are_not_shown(bench):
    valid = awa(FRAMES[0])
    corrupted = [valid[:at] + bytes([valid[at] ^ 4]) + valid[at + 1 :] for at in range(len(valid))]
    assert bench.send(*corrupted, tpm2(FRAMES[0])[:-1] + b"\0", awa(FRAMES[1])) == [
        on_wire(FRAMES[1])
    ]


def test_hyperhdrs_status_request_is_ignored(bench):
    assert bench.send(b"AwA\x2a\xa2\x15hyperhdr", awa(FRAMES[0])) == [on_wire(FRAMES[0])]


@pytest.mark.parametrize("gap_ms", [0, 0.6, 25])
def test_a_last_pixel_that_spells_ada_is_a_pixel(bench, gap_ms):
    pixels = np.vstack([FRAMES[0][:7], np.frombuffer(b"Ada", np.uint8)])
    bench.virtual.send(adalight(pixels))
    bench.virtual.hold_line(True, gap_ms * 1e6)
    assert bench.send(adalight(FRAMES[1])) == [on_wire(pixels), on_wire(FRAMES[1])]


def test_a_known_senders_last_pixel_that_spells_ada_needs_only_a_pause(bench):
    pixels = np.vstack([FRAMES[0][:7], np.frombuffer(b"Ada", np.uint8)])
    bench.send(adalight(FRAMES[1]))
    bench.virtual.send(adalight(pixels))
    bench.virtual.run(4e6)
    assert bench.taken() == [on_wire(pixels)]


def test_a_pause_before_the_last_pixel_does_not_cut_a_known_senders_frame(bench):
    second = adalight(FRAMES[1])
    shown = bench.send(adalight(FRAMES[0]), second[:-3], second[-3:], gap_ms=5)
    assert shown == [on_wire(FRAMES[0]), on_wire(FRAMES[1])]


def test_frames_are_cut_to_the_lanes(bench):
    pixels = random_pixels(1500)
    assert bench.send(adalight(pixels)) == [on_wire(pixels[:8])]


def test_a_stream_recovers_from_a_lost_byte(bench):
    broken = adalight(FRAMES[0])
    assert bench.send(broken[:9] + broken[10:], *map(adalight, FRAMES[1:]))[-1] == on_wire(
        FRAMES[3]
    )


@every_protocol
@pytest.mark.parametrize("lost", [7, -1])
def test_a_frame_with_a_framing_error_is_not_shown(bench, encode, lost):
    broken, virtual = encode(FRAMES[0]), bench.virtual
    virtual.send(broken[:lost])
    virtual.hold_line(False, 10.5e9 / virtual.design.baud)
    virtual.hold_line(True, 1000)
    assert bench.send(broken[lost:][1:], encode(FRAMES[1])) == [on_wire(FRAMES[1])]
    assert bench.board.link.status.damaged > 0


@pytest.mark.parametrize(
    "after_handshake", [False, True], ids=["first packet", "after a handshake"]
)
def test_a_foreign_header_inside_a_native_packet_is_ignored(bench, after_handshake):
    decoy = np.full((257, 3), 0x77, np.uint8)
    body = b"abc" + adalight(decoy) + adalight(decoy)[:6] + b"xyz"
    body += tpm2(decoy[:86]) + b"z"
    if after_handshake:
        bench.board.configure(leds=(100,) * 8)
    packet = encode_request(Command.FRAME, 1, 0, body)
    for at in range(1, 9):
        corrupted = [packet[:at] + change + packet[at + 1 :] for change in (b"", b"\0")]
        assert bench.send(*corrupted, gap_ms=0.2) == []


def test_native_bytes_inside_a_foreign_frame_do_not_stop_it(bench):
    pixels = FRAMES[0].copy()
    pixels[2:4] = np.frombuffer(encode_request(Command.FRAME, 1, 1, b"12")[:6], np.uint8).reshape(
        2, 3
    )
    assert bench.send(adalight(pixels)) == [on_wire(pixels)]


@pytest.mark.long
def test_ledfx_lights_the_pins(serve):
    from ledfx_senders.encoders import encode_adalight

    served = serve()
    with serial.Serial(str(served.link)) as port:
        port.write(bytes(encode_adalight(FRAMES[0], "RGB")))
    assert served.stop() == [on_wire(FRAMES[0])]


@pytest.mark.long
def test_the_greeting_repeats_each_idle_second(bench):
    bench.virtual.run(1.003e9)
    assert bench.virtual.received == b"Ada\n" * 2


def test_a_foreign_frame_has_no_tag(bench):
    bench.board.show(FRAMES[0])
    bench.board.drain()
    assert bench.board.link.status.shown_tag
    bench.send(awa(FRAMES[1]))
    bench.board.link.request(Command.READ)
    assert bench.board.link.status.shown_tag == 0


def test_a_foreign_frame_is_not_shown_once_a_native_frame_has_begun_in_its_buffer(bench):
    bench.board.drain()
    beginning = encode_request(Command.FRAME, 1, 0, bytes(range(1, 40)))[:24]
    assert bench.send(tpm2(np.frombuffer(beginning, np.uint8))) == []

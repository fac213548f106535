"""The interfaces around a card's canvas.

The canvas is a persistent frame buffer that network senders update in part, and in any order. Bytes
that are not overwritten keep their value. A complete frame is copied from the canvas into the frame
store.
"""

import enum

from amaranth import Cat, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .frames import frame_layout, pixel_count
from .network import MAX_PAYLOAD


class PixelFormat(enum.Enum):
    """The format of the pixels that a sender has written to the canvas."""

    RGB = 0
    RGBW = 1
    RAW = 2  # three bytes per pixel on RGB lanes, and four on RGBW lanes


#: The data of a write burst, four bytes per transfer. The first byte is in the low bits.
BurstData = stream.Signature(32)


def offset_bits(frame_buffer_bytes: int) -> int:
    """Return the width of the offsets and pixel counts that the network's decoders work with."""
    return max(16, frame_buffer_bytes.bit_length())


def burst_signature(frame_buffer_bytes: int) -> stream.Signature:
    """Return the signature of a *write burst*: a command to write a datagram's bytes to the canvas.

    The bytes come on a `BurstData` stream. `ready` rises only after the last byte has been taken,
    so the payload is stable until then.

    Members
    -------
    offset : signed(...)
        The canvas address of the first byte. Bytes with negative addresses are not written.
    count : range(MAX_PAYLOAD + 1)
        The number of bytes.
    native : 1
        The bytes belong to a FRAME request, and not to a foreign protocol's frame.
    clear_first : 1
        Clear the canvas to black before writing.
    """
    burst = {
        "offset": signed(offset_bits(frame_buffer_bytes) + 1),
        "count": range(MAX_PAYLOAD + 1),
        "native": 1,
        "clear_first": 1,
    }
    return stream.Signature(data.StructLayout(burst))


def canvas_write_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for writing frames to the canvas loader, from the UDP front end's side.

    Members
    -------
    burst : Out(burst_signature)
        Where to write, and how many bytes.
    burst_data : Out(BurstData)
        The bytes of that burst.
    push : Out(1)
        Strobe: a foreign protocol's frame is complete, and should be shown.
    pixel_format : Out(PixelFormat)
        The format of the pushed frame. It is held until the next push.
    native_pixels : Out(...)
        The number of pixels in the latest FRAME request.
    queue_filling : Out(1)
        Further datagrams are arriving, and some will be lost unless this burst is written soon.
    native_has_canvas : In(1)
        The latest burst was a native one, and the lanes have not changed since.
    """
    return wiring.Signature(
        {
            "burst": Out(burst_signature(frame_buffer_bytes)),
            "burst_data": Out(BurstData),
            "push": Out(1),
            "pixel_format": Out(PixelFormat),
            "native_pixels": Out(offset_bits(frame_buffer_bytes)),
            "queue_filling": Out(1),
            "native_has_canvas": In(1),
        }
    )


def canvas_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for writing the canvas itself, from the loader's side.

    Members
    -------
    burst : Out(burst_signature)
        Where to write, and how many bytes. A burst must end within the canvas. Its flags are
        ignored here.
    burst_data : Out(BurstData)
        The bytes of that burst.
    queue_filling : Out(1)
        Datagrams will be lost if the burst waits much longer.
    clear : Out(1)
        Strobe: make the whole canvas black.
    written_bytes : In(...)
        The end of the part that has been written since then.
    """
    return wiring.Signature(
        {
            "burst": Out(burst_signature(frame_buffer_bytes)),
            "burst_data": Out(BurstData),
            "queue_filling": Out(1),
            "clear": Out(1),
            "written_bytes": In(range(frame_buffer_bytes + 1)),
        }
    )


def lane_totals_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature of the totals over all lanes, from the side of the block that sums them.

    The totals describe the lanes that the host set last, which the output may not be using yet.

    Members
    -------
    known : Out(1)
        The totals are up to date. The other members are valid only while this is high.
    sized : Out(1)
        The number of LEDs has been specified, by the build or by a host.
    leds : Out(...)
        The number of LEDs on all lanes.
    any_white, all_white : Out(1)
        At least one LED, or every LED, has a white channel.
    rgb_bytes, rgbw_bytes, raw_bytes : Out(...)
        The size of a complete frame in each `PixelFormat`, but at most the size of the canvas.
    mapped : Out(1)
        The part table applies to these lanes. The sizes are then those of the parts' pixels.
    scattered : Out(1)
        With `mapped`: the parts' channels do not simply follow one another.
    parts_loading : Out(1)
        The part table is being rewritten, so no foreign frame may be shown.
    """
    size = Out(range(frame_buffer_bytes + 1))
    return wiring.Signature(
        {
            "known": Out(1),
            "sized": Out(1),
            "leds": Out(pixel_count(frame_buffer_bytes)),
            "any_white": Out(1),
            "all_white": Out(1),
            "rgb_bytes": size,
            "rgbw_bytes": size,
            "raw_bytes": size,
            "mapped": Out(1),
            "scattered": Out(1),
            "parts_loading": Out(1),
        }
    )


def lane_lookup_signature(lanes: int, frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for looking up one lane's length and pixel size, from the reader's side.

    The answer is combinational, and describes the lanes that the host set last.

    Members
    -------
    lane : Out(range(lanes))
        The lane to look up.
    leds : In(...)
        Its number of LEDs.
    white : In(1)
        Its LEDs have a white channel.
    """
    return wiring.Signature(
        {"lane": Out(range(lanes)), "leds": In(pixel_count(frame_buffer_bytes)), "white": In(1)}
    )


def copy_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for copying the canvas into the frame store, from the loader's side.

    Members
    -------
    commit : Out(1)
        Strobe: copy the canvas, which then becomes the waiting frame. Allowed only with
        `can_commit`.
    can_commit : In(1)
        No copy is in progress, or the one in progress may be abandoned.
    frame : Out(frame_layout)
        Describes the frame. It is read with `commit`.
    pixel_format : Out(PixelFormat)
        The format of the canvas. It is read with `commit`.
    mapped : Out(1)
        Apply the part table. It is read with `commit`.
    discard : Out(1)
        Strobe: drop the frame that is waiting or being copied.
    waiting : In(1)
        A frame is waiting to be shown, or is being copied.
    replaced : In(1)
        Strobe: a committed frame was dropped, and will never be shown.
    """
    return wiring.Signature(
        {
            "commit": Out(1),
            "can_commit": In(1),
            "frame": Out(frame_layout(frame_buffer_bytes)),
            "pixel_format": Out(PixelFormat),
            "mapped": Out(1),
            "discard": Out(1),
            "waiting": In(1),
            "replaced": In(1),
        }
    )


#: The cycles from an accepted address in `word_read_signature` to its data.
CANVAS_LATENCY = 4


def word_read_signature(size: int) -> wiring.Signature:
    """Return the signature for reading four bytes at any alignment, from the reader's side.

    Members
    -------
    valid : Out(1)
        Read at `address`. Both must be held until `ready`.
    address : Out(range(size + 1))
        The first of the four bytes.
    ready : In(1)
        The read is accepted. For block RAM, this is always high.
    data : In(32)
        The bytes, `CANVAS_LATENCY` cycles after `ready`. The first is in the low bits.
    """
    return wiring.Signature(
        {"valid": Out(1), "address": Out(range(size + 1)), "ready": In(1), "data": In(32)}
    )


def canvas_read_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for reading the canvas during a copy, from the frame store's side.

    Members
    -------
    copying : Out(1)
        A copy is in progress, so nothing from `unread_from` onwards may be overwritten.
    unread_from : Out(...)
        The lowest address that the copy may still read. It only rises during a copy.
    words : Out(word_read_signature)
        The reads.
    written_bytes : In(...)
        The end of the part that has been written since the canvas was cleared. Bytes from this
        address onwards count as black, whatever is read there.
    writer_blocked : In(1)
        A write burst cannot wait for the copy: it is far ahead of `unread_from`, or the datagram
        queue is about to overflow.
    """
    return wiring.Signature(
        {
            "copying": Out(1),
            "unread_from": Out(range(frame_buffer_bytes + 1)),
            "words": Out(word_read_signature(frame_buffer_bytes)),
            "written_bytes": In(range(frame_buffer_bytes + 1)),
            "writer_blocked": In(1),
        }
    )


def byte_enable_mask(count_minus_one: Value) -> Value:
    """Return a 4-bit mask that selects the first `count_minus_one + 1` bytes of a word.

    `count_minus_one` is signed. A negative value selects no byte, and 3 or more selects all four.
    """
    upper_bits, low_bits, sign = count_minus_one[2:], count_minus_one[:2], count_minus_one[-1]
    return Cat((upper_bits.any() | (low_bits >= byte)) & ~sign for byte in range(4))

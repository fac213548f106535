"""The canvas, which the network draws on in any order, and which keeps what is not drawn over."""

import enum

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .frames import frame_layout, pixel_count
from .network import MAX_PAYLOAD


class Packing(enum.Enum):
    """How a sender's bytes make pixels."""

    RGB = 0
    RGBW = 1
    RAW = 2  # three or four to a pixel, as each lane has


#: Bytes to draw, four at a time, with the first in the low bits.
Paint = stream.Signature(32)

#: Draws `count` bytes of paint from `offset` on. It is `ready` when they are drawn.
Stroke = stream.Signature(
    data.StructLayout(
        {
            "offset": 16,
            "count": range(MAX_PAYLOAD + 1),
            "own": 1,  # it is part of a FRAME request, and not of another protocol's frame
            "fresh": 1,  # the canvas turns black first
        }
    )
)

#: The loader, as the network's inbox sees it.
Drawing = wiring.Signature(
    {
        "stroke": Out(Stroke),
        "paint": Out(Paint),
        "push": Out(1),  # strobe: another protocol's frame is whole
        "packing": Out(Packing),  # of that frame, until the next
        "own_pixels": Out(16),  # of the FRAME in the latest request
        "is_own": In(1),  # nothing has changed the canvas since an `own` stroke
    }
)


def extent_signature(pool_bytes: int) -> wiring.Signature:
    """What the newest lanes add up to. It holds only with `known`."""
    size = Out(range(pool_bytes + 1))
    return wiring.Signature(
        {
            "known": Out(1),
            "sized": Out(1),
            "leds": Out(pixel_count(pool_bytes)),
            "any_white": Out(1),
            "all_white": Out(1),
            # A whole frame in each packing, or as much as the canvas holds.
            "rgb_bytes": size,
            "rgbw_bytes": size,
            "raw_bytes": size,
        }
    )


def widths_signature(lanes: int, pool_bytes: int) -> wiring.Signature:
    """One of the newest lanes, in the same cycle."""
    return wiring.Signature(
        {"lane": Out(range(lanes)), "leds": In(pixel_count(pool_bytes)), "white": In(1)}
    )


def copy_signature(pool_bytes: int) -> wiring.Signature:
    """The store, as the loader sees it."""
    return wiring.Signature(
        {
            "commit": Out(1),  # with `can_commit`: the canvas is copied, and then waits
            "can_commit": In(1),
            "frame": Out(frame_layout(pool_bytes)),
            "raw": Out(1),  # its pixels have white only where their lanes do
            "discard": Out(1),
            "waiting": In(1),  # or being copied
            "replaced": In(1),  # strobe
        }
    )


#: So many cycles lie between an address of the canvas and its four bytes.
CANVAS_LATENCY = 4


def tracing_signature(pool_bytes: int) -> wiring.Signature:
    """The canvas, as the store reads it: upwards, from any byte on."""
    return wiring.Signature(
        {
            "copying": Out(1),  # nothing from `address` on may be drawn over
            "address": Out(range(pool_bytes + 1)),
            "data": In(32),
            "reach": In(range(pool_bytes + 1)),  # from here on it is black, whatever `data` says
            "hindered": In(1),  # a stroke would have to wait long for the copy
        }
    )

"""The frame store and the lane table, as the other blocks see them."""

from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out


def pixel_count(pool_bytes: int) -> range:
    return range(pool_bytes // 3 + 1)


def frame_layout(pool_bytes: int) -> data.StructLayout:
    """What is known of a frame in the store."""
    return data.StructLayout(
        {
            "pixels": pixel_count(pool_bytes),
            "white": 1,  # four bytes a pixel
            "tag": 8,
            "from_host": 1,  # it came in a FRAME request
        }
    )


def fill_signature(pool_bytes: int) -> wiring.Signature:
    """The buffer that fills."""
    return wiring.Signature(
        {
            "write": Out(1),
            "address": Out(range(pool_bytes)),
            "data": Out(8),
            "recalled": In(8),  # what was at `address` a cycle ago, if the store can tell
            "commit": Out(1),  # the filled buffer, described by `frame`, now waits
            "frame": Out(frame_layout(pool_bytes)),
            "discard": Out(1),  # nothing waits any more; overrides `commit`
            "waiting": In(1),
            "replaced": In(1),  # strobe: a waiting frame will never be shown
        }
    )


def show_signature(pool_bytes: int) -> wiring.Signature:
    """The change from one shown frame to the next."""
    return wiring.Signature(
        {
            "waiting": In(1),
            "take": Out(1),  # show the waiting frame from the next cycle on
            "frame": In(frame_layout(pool_bytes)),
        }
    )


def read_signature(pool_bytes: int) -> wiring.Signature:
    """The shown frame's bytes. Data follow `address` by a cycle."""
    return wiring.Signature(
        {
            "address": Out(range(pool_bytes)),
            "data": In(8),
            "previous_data": In(8),  # of the frame shown before, if the store keeps it
        }
    )


def geometry_layout(pool_bytes: int) -> data.StructLayout:
    """What all lanes have in common."""
    return data.StructLayout(
        {
            "order": data.ArrayLayout(2, 4),
            "white": 1,
            "total": pixel_count(pool_bytes),
            "sized": 1,  # someone has said how many LEDs there are
            "uniform": 1,  # `order` stands in for each strip's own
        }
    )


def lanes_signature(lanes: int, pool_bytes: int) -> wiring.Signature:
    """The lanes in use. `length` follows `read` and `lane` by a cycle."""
    return wiring.Signature(
        {
            "geometry": In(geometry_layout(pool_bytes)),
            "read": Out(1),
            "lane": Out(range(lanes)),
            "length": In(pixel_count(pool_bytes)),
        }
    )


#: The change to new lanes.
LaneChange = wiring.Signature(
    {
        "pending": In(1),
        "adopt": Out(1),  # use them from the next cycle on
    }
)


def room_signature(pool_bytes: int) -> wiring.Signature:
    """What the newest lanes, which may not be in use yet, mean for arriving frames."""
    return wiring.Signature({"leds": Out(pixel_count(pool_bytes)), "changed": Out(1)})

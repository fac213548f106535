"""The interfaces of the frame store and of the lane table."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out


def pixel_count(frame_buffer_bytes: int) -> range:
    """Return the shape of a signal that can hold the number of pixels in any frame."""
    return range(frame_buffer_bytes // 3 + 1)


def frame_layout(frame_buffer_bytes: int) -> data.StructLayout:
    """Return the layout of the description that accompanies each frame in the store.

    Members
    -------
    pixels : pixel_count
        The number of pixels in the frame.
    white : 1
        Each pixel has four bytes (RGBW), and not three.
    tag : 8
        The tag of the FRAME request that carried the frame, or 0.
    from_host : 1
        The frame came in a FRAME request, and not from a foreign protocol or a stored show.
    """
    return data.StructLayout(
        {
            "pixels": pixel_count(frame_buffer_bytes),
            "white": 1,
            "tag": 8,
            "from_host": 1,
        }
    )


def fill_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for writing a frame into the store, from the writer's side.

    Members
    -------
    write : Out(1)
        Write `data` at `address` in the buffer that is being filled.
    address : Out(...)
        The byte to write, or to read back.
    data : Out(8)
        The value to write.
    readback_data : In(8)
        The byte at the previous cycle's `address`, if the store was built with `readback`.
    commit : Out(1)
        Strobe: the filled buffer becomes the waiting frame, replacing any other.
    frame : Out(frame_layout)
        Describes the frame. It is read with `commit`.
    discard : Out(1)
        Strobe: drop the waiting frame. It overrides `commit`.
    waiting : In(1)
        A frame is waiting to be shown.
    replaced : In(1)
        Strobe: the waiting frame was dropped, and will never be shown.
    """
    return wiring.Signature(
        {
            "write": Out(1),
            "address": Out(range(frame_buffer_bytes)),
            "data": Out(8),
            "readback_data": In(8),
            "commit": Out(1),
            "frame": Out(frame_layout(frame_buffer_bytes)),
            "discard": Out(1),
            "waiting": In(1),
            "replaced": In(1),
        }
    )


def show_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for switching the store to its next frame, from the output's side.

    It is unrelated to stored shows, and to the SHOW request.
    Members
    -------
    waiting : In(1)
        A frame is waiting to be shown.
    take : Out(1)
        Strobe: the waiting frame becomes the shown frame, from the next cycle on.
    frame : In(frame_layout)
        Describes the shown frame.
    """
    return wiring.Signature(
        {
            "waiting": In(1),
            "take": Out(1),
            "frame": In(frame_layout(frame_buffer_bytes)),
        }
    )


def read_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for reading the shown frame's bytes, from the output's side.

    Members
    -------
    address : Out(...)
        The byte to read.
    data : In(8)
        That byte: one cycle later from a `FrameStore`, and two on a card.
    previous_data : In(8)
        The same byte of the previously shown frame, if the store keeps that frame.
    """
    return wiring.Signature(
        {
            "address": Out(range(frame_buffer_bytes)),
            "data": In(8),
            "previous_data": In(8),
        }
    )


def prefetch_signature(lanes: int, frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature by which the output tells a store in SDRAM what a scan will read.

    A store in block RAM can serve any address at once, and leaves this unconnected.

    Members
    -------
    cursor : Out(stream.Signature)
        The next `pixel` of a `lane`, whenever that is set or moves.
    start : Out(1)
        Strobe: all cursors have been set for a new scan.
    ready : In(1)
        The scan may begin. This falls in the cycle after `start`.
    lane : Out(range(lanes))
        The lane for which `read_signature`'s address is read.
    """
    cursor = data.StructLayout({"lane": range(lanes), "pixel": pixel_count(frame_buffer_bytes)})
    return wiring.Signature(
        {
            "cursor": Out(stream.Signature(cursor, always_ready=True)),
            "start": Out(1),
            "ready": In(1),
            "lane": Out(range(lanes)),
        }
    )


def geometry_layout(frame_buffer_bytes: int) -> data.StructLayout:
    """Return the layout of the settings that apply to all lanes together.

    Members
    -------
    order : ArrayLayout(2, 4)
        The colour order: for each byte of an LED on the wire, the index of its channel in "RGBW".
    white : 1
        That order includes white.
    total : pixel_count
        The number of LEDs on all lanes.
    sized : 1
        The number of LEDs has been specified, by the build or by a host.
    uniform : 1
        `order` and `white` override each lane's own settings, because the host sent SET_LANES more
        recently than SET_STRIPS.
    """
    return data.StructLayout(
        {
            "order": data.ArrayLayout(2, 4),
            "white": 1,
            "total": pixel_count(frame_buffer_bytes),
            "sized": 1,
            "uniform": 1,
        }
    )


def lanes_signature(lanes: int, frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for reading the lanes that are in use, from the scanner's side.

    Only builds without the light block use it.

    Members
    -------
    geometry : In(geometry_layout)
        The settings common to all lanes.
    read : Out(1)
        Read the length of `lane`.
    lane : Out(range(lanes))
        The lane to read.
    length : In(pixel_count)
        Its number of LEDs, one cycle after `read`.
    """
    return wiring.Signature(
        {
            "geometry": In(geometry_layout(frame_buffer_bytes)),
            "read": Out(1),
            "lane": Out(range(lanes)),
            "length": In(pixel_count(frame_buffer_bytes)),
        }
    )


#: The handshake by which the output switches to new lanes between scans, from the output's side.
#:
#: Members
#: -------
#: pending : In(1)
#:     The host has set lanes that are not in use yet.
#: adopt : Out(1)
#:     Strobe: use those lanes from the next cycle on.
LaneChange = wiring.Signature(
    {
        "pending": In(1),
        "adopt": Out(1),
    }
)


def newest_lanes_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature that tells the loader about the lanes, from the lane table's side.

    It describes the lanes that the host set last, which the output may not be using yet.

    Members
    -------
    leds : Out(pixel_count)
        The number of LEDs on all lanes, and so the most pixels that a FRAME may have.
    changed : Out(1)
        Strobe: new lanes were accepted, so frames that have not been shown are out of date.
    """
    return wiring.Signature({"leds": Out(pixel_count(frame_buffer_bytes)), "changed": Out(1)})

"""A frame's way out: from the scanner, through the light block, to the serializer."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .frames import frame_layout

PHASE_BITS = 6

LaneByte = data.StructLayout(
    {
        "data": 8,
        "skip": 1,  # the lane has nothing to send in this round, and stays idle
        "last": 1,  # on a round's final byte: the frame ends with this round
    }
)
LaneBytes = stream.Signature(LaneByte, always_ready=True)


def scanned_signature(lanes: int) -> stream.Signature:
    byte = {
        **LaneByte.members,
        "previous": 8,  # the same byte of the frame before
        "channel": 2,
        "lane": range(lanes),
        "first": 1,  # of its lane, in this scan
        "wide": 1,  # the LED takes this code's level in two bytes
        "low": 1,  # and this is the second
        "phase": PHASE_BITS,  # differs between neighbouring LEDs, for dithering
    }
    return stream.Signature(data.StructLayout(byte), always_ready=True)


def survey_signature(lanes: int) -> wiring.Signature:
    """`start` asks for one lane's codes, at once and ahead of the scan."""
    return wiring.Signature({"start": Out(1), "lane": Out(range(lanes))})


#: The light block, as the sequencer sees it.
LightControl = wiring.Signature(
    {
        "redraw": In(1),  # the shown frame should go out again, with new settings
        "refresh": In(1),  # it should go out again whenever the wire is free
        "darken": In(1),
        "settling": In(1),  # the picture will still change
        "between_frames": Out(1),
        "prepare": Out(1),  # strobe: a scan is about to begin, as the next three describe
        "fresh": Out(1),  # it is not a mere refresh
        "new_frame": Out(1),
        "lit": Out(1),  # it is not a black one
        "prepared": In(1),  # strobe
    }
)


def light_signature(lanes: int, pool_bytes: int) -> wiring.Signature:
    """The light block, as the output sees it."""
    return wiring.Signature(
        {
            "control": Out(LightControl),
            "frame": Out(frame_layout(pool_bytes)),
            "survey": In(survey_signature(lanes)),
            "scanned": Out(scanned_signature(lanes)),
            "treated": In(LaneBytes),
        }
    )

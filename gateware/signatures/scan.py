"""The interfaces from the scanner, through the light block, to the serializer.

A *scan* is one transmission of a frame to the LEDs. It consists of *rounds*, each of which has one
byte for every lane.
"""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .canvas import word_read_signature
from .frames import frame_layout

#: The width of the dithering phase.
PHASE_BITS = 6

#: One lane's byte in a round.
#:
#: Members
#: -------
#: data : 8
#:     The byte to send.
#: skip : 1
#:     The lane has nothing to send in this round, and stays idle.
#: last : 1
#:     On a round's final byte: the frame ends with this round.
LaneByte = data.StructLayout(
    {
        "data": 8,
        "skip": 1,
        "last": 1,
    }
)
#: A stream of rounds, lane 0 first, with no back-pressure.
LaneBytes = stream.Signature(LaneByte, always_ready=True)


def scanned_signature(lanes: int) -> stream.Signature:
    """Return the signature of the stream of bytes from the scanner to the light block.

    It has no back-pressure. The payload has the members of `LaneByte`, and those below.

    Members
    -------
    previous : 8
        The same byte of the previous frame, for blending.
    channel : 2
        The byte's colour channel, as an index into "RGBW".
    lane : range(lanes)
        The lane that the byte is for.
    first : 1
        The byte belongs to the scan's first round.
    wide : 1
        The lane has a 16-bit chip, so each value is scanned twice: for the high byte, then the low.
    low : 1
        This is the low byte of such a pair.
    phase : PHASE_BITS
        An offset into the dithering pattern, which differs between neighbouring LEDs.
    """
    byte = {
        **LaneByte.members,
        "previous": 8,
        "channel": 2,
        "lane": range(lanes),
        "first": 1,
        "wide": 1,
        "low": 1,
        "phase": PHASE_BITS,
    }
    return stream.Signature(data.StructLayout(byte), always_ready=True)


def current_sum_signature(lanes: int) -> wiring.Signature:
    """Return the signature for requesting a current-sum pass, from the limiter's side.

    Before a scan, the limiter sums each lane's colour values to estimate its current. For each
    request, the scanner sends it one lane's values, one per cycle.

    Members
    -------
    start : Out(1)
        Strobe: start the pass.
    lane : Out(range(lanes))
        The lane whose values to send.
    """
    return wiring.Signature({"start": Out(1), "lane": Out(range(lanes))})


def buffers_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature for background reads of a frame in SDRAM, from the light block's side.

    Members
    -------
    shown, next, filling, waiting : In(2), In(2), In(2), In(1)
        Which buffer has which role, as in `BufferRotation`.
    next_frame : In(frame_layout)
        With `waiting`: describes the frame in `next`.
    reading : Out(1)
        `buffer` is being read. Lower this before reading another frame.
    buffer : Out(2)
        The buffer to read.
    words : Out(word_read_signature)
        The reads. The data holds until the next read's data arrives.
    """
    return wiring.Signature(
        {
            **dict.fromkeys(("shown", "next", "filling"), In(2)),
            "waiting": In(1),
            "next_frame": In(frame_layout(frame_buffer_bytes)),
            "reading": Out(1),
            "buffer": Out(2),
            "words": Out(word_read_signature(frame_buffer_bytes)),
        }
    )


#: The handshake between the sequencer and the light block, from the sequencer's side.
#:
#: Members
#: -------
#: redraw : In(1)
#:     Send the shown frame again, because the settings have changed.
#: refresh : In(1)
#:     Send the shown frame again whenever the lanes are idle, for dithering or blending.
#: darken : In(1)
#:     Turn the LEDs off, if they are showing a frame.
#: settling : In(1)
#:     The LEDs' colours will still change, even if no further request arrives.
#: between_frames : Out(1)
#:     No scan is being prepared or sent.
#: prepare : Out(1)
#:     Strobe: a scan is about to begin. The next three members describe it.
#: changes_picture : Out(1)
#:     The scan is for a new frame, a redraw or turning the LEDs off, and is not just a refresh.
#: new_frame : Out(1)
#:     The scan is the first of a new frame.
#: lit : Out(1)
#:     The scan sends the shown frame. Otherwise it sends black.
#: prepared : In(1)
#:     Strobe: each lane's gain has been computed, and the scan may begin.
LightHandshake = wiring.Signature(
    {
        "redraw": In(1),
        "refresh": In(1),
        "darken": In(1),
        "settling": In(1),
        "between_frames": Out(1),
        "prepare": Out(1),
        "changes_picture": Out(1),
        "new_frame": Out(1),
        "lit": Out(1),
        "prepared": In(1),
    }
)


def light_signature(lanes: int, frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature of all connections between the output and the light block.

    The directions are given from the output's side.

    Members
    -------
    control : Out(LightHandshake)
        Decides when to scan, and prepares each scan.
    frame : Out(frame_layout)
        Describes the shown frame.
    current_sum : In(current_sum_signature)
        The limiter's requests for a current-sum pass.
    scanned : Out(scanned_signature)
        The bytes as they are in the frame.
    processed : In(LaneBytes)
        The same bytes after gamma, brightness, the current limit and dithering.
    """
    return wiring.Signature(
        {
            "control": Out(LightHandshake),
            "frame": Out(frame_layout(frame_buffer_bytes)),
            "current_sum": In(current_sum_signature(lanes)),
            "scanned": Out(scanned_signature(lanes)),
            "processed": In(LaneBytes),
        }
    )

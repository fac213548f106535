"""The state that each block gives the reporter, which builds the replies from it.

Each report is given from the reporting block's side. A `result` member is the block's result for
the latest request. It is UNKNOWN_COMMAND (zero) if the block does not handle that command.
"""

from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import (
    FrameOrigin,
    NetworkReply,
    PartsReply,
    PlayerReply,
    Reply,
    Result,
    Settings,
    StorageReply,
)

from .frames import geometry_layout
from .parts import PageRead
from .strips import HOST_WORDS

#: The report of the front end, which receives from the UART or the network.
#:
#: Members
#: -------
#: damaged : Out(1)
#:     Strobe: a corrupted or incomplete packet or frame was dropped.
#: framing_error : Out(1)
#:     Strobe: a UART byte had no stop bit.
#: foreign_frame_pending : Out(1)
#:     A foreign protocol's frame will be shown even if no more bytes arrive.
#: mute_status : Out(1)
#:     Send no unsolicited STATUS, because a foreign protocol is in use or no host is listening.
#: greet : Out(1)
#:     Strobe: send the Adalight greeting.
FrontEndReport = wiring.Signature(
    {
        "damaged": Out(1),
        "framing_error": Out(1),
        "foreign_frame_pending": Out(1),
        "mute_status": Out(1),
        "greet": Out(1),
    }
)

#: The report of the frame loader.
#:
#: Members
#: -------
#: result : Out(Result)
#:     The result of FRAME or SHOW.
#: backlog : Out(2)
#:     The number of frames that are due to be shown, but whose scan has not begun.
#: held : Out(1)
#:     A frame is being held until SHOW.
#: arrived : Out(1)
#:     Strobe: a live frame, or a SHOW, was accepted.
#: replaced : Out(1)
#:     Strobe: a frame was dropped without being shown.
#: introduced : In(1)
#:     A host has read LANES since power-on. Until then, a FRAME with the GUARD flag is refused.
LoaderReport = wiring.Signature(
    {
        "result": Out(Result),
        "backlog": Out(2),
        "held": Out(1),
        "arrived": Out(1),
        "replaced": Out(1),
        "introduced": In(1),
    }
)

#: The report of the output.
#:
#: Members
#: -------
#: busy : Out(1)
#:     A requested change has not been latched by the LEDs yet.
#: shown : Out(1)
#:     Strobe: a new frame was taken from the store.
#: shown_tag : Out(8)
#:     The tag of the shown frame.
#: picture : Out(FrameOrigin)
#:     Where the frame on the LEDs came from.
OutputReport = wiring.Signature(
    {
        "busy": Out(1),
        "shown": Out(1),
        "shown_tag": Out(8),
        "picture": Out(FrameOrigin),
    }
)


def table_read_signature(lanes: int) -> wiring.Signature:
    """Return the signature by which replies read the lane table, from the reporter's side.

    The output has priority at the table's read port, so hold `index` until `valid` is high. This
    port is unrelated to the player's PEEK request.

    Members
    -------
    index : Out(...)
        The lane or, with `strips`, `HOST_WORDS` times the lane plus the number of the word.
    strips : Out(1)
        Read all of the words that a host sets, and not only the lengths.
    built : Out(1)
        Read the power-on values, and not those that the host set last.
    word : In(16)
        The word at the previous cycle's `index`.
    valid : In(1)
        The read was served, so `word` is valid.
    """
    return wiring.Signature(
        {
            "index": Out(range(HOST_WORDS * lanes)),
            "strips": Out(1),
            "built": Out(1),
            "word": In(16),
            "valid": In(1),
        }
    )


def lanes_report(lanes: int, frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature of the lane table's report.

    It describes the lanes that the host set last, which the output may not be using yet.

    Members
    -------
    result : Out(Result)
        The result of SET_LANES or SET_STRIPS.
    geometry : Out(geometry_layout)
        The settings common to all lanes.
    table_read : In(table_read_signature)
        The reporter's read access to each lane's settings.
    """
    return wiring.Signature(
        {
            "result": Out(Result),
            "geometry": Out(geometry_layout(frame_buffer_bytes)),
            "table_read": In(table_read_signature(lanes)),
        }
    )


#: The current value of each field of `Settings`, in a member of the same name.
SettingValues = wiring.Signature(
    {name: Out(range(most + 1)) for name, most in Settings.maxima().items()}
)


def light_report(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature of the light block's report.

    Members
    -------
    result : Out(Result)
        The result of SET, SET_TABLE or REDRAW.
    settings : Out(SettingValues)
        The current settings.
    pending : Out(1)
        A new gamma table is waiting to be swapped in.
    load : Out(...)
        The sum of all colour values in the last complete scan: the estimated current, in steps.
    """
    return wiring.Signature(
        {
            "result": Out(Result),
            "settings": Out(SettingValues),
            "pending": Out(1),
            "load": Out(range(frame_buffer_bytes * 255 + 1)),
        }
    )


#: The report of the player.
#:
#: Members
#: -------
#: result : Out(Result)
#:     The result of PLAY, STOP or PEEK.
#: playing : Out(1)
#:     Frames keep coming with no host involved, so they must not make the board report `busy`.
#: fields : Out(StructLayout)
#:     The fields of `PlayerReply`.
PlayerReport = wiring.Signature(
    {
        "result": Out(Result),
        "playing": Out(1),
        "fields": Out(data.StructLayout(PlayerReply.widths())),
    }
)


def _reply_report(reply: type[Reply]) -> wiring.Signature:
    """Return the signature of a report that has a `result`, and the `fields` of one reply."""
    fields = wiring.Signature({name: Out(bits) for name, bits in reply.widths().items()})
    return wiring.Signature({"result": Out(Result), "fields": Out(fields)})


#: A card's reports: the result of SET_NETWORK with the NETWORK reply, and the result of the
#: requests for saved settings with the STORAGE reply.
NetworkReport, StorageReport = _reply_report(NetworkReply), _reply_report(StorageReply)
#: The result of the requests for the part table, with the PARTS reply and its page.
PartsReport = wiring.Signature({**_reply_report(PartsReply).members, "page_read": In(PageRead)})

"""What each block tells the reporter, for the replies. A `result` is of the latest request."""

from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Picture, PlayerReply, Result, Settings

from .frames import geometry_layout
from .strips import HOST_WORDS

InboxReport = wiring.Signature(
    {
        "damaged": Out(1),  # strobe
        "framing_error": Out(1),  # strobe
        "guest_settling": Out(1),  # a guest's frame will be shown even if nothing more comes
        "guest_has_board": Out(1),  # or nobody listens: no news is sent
        "greet": Out(1),  # strobe
    }
)

LoaderReport = wiring.Signature(
    {
        "result": Out(Result),
        "backlog": Out(2),  # frames that will be shown but have not begun
        "held": Out(1),
        "arrived": Out(1),  # strobe
        "replaced": Out(1),  # strobe
        "introduced": In(1),  # a host has read LANES since power-on
    }
)

OutputReport = wiring.Signature(
    {
        "busy": Out(1),  # something that was asked for is not yet latched
        "shown": Out(1),  # strobe
        "shown_tag": Out(8),
        "picture": Out(Picture),
    }
)


def peek_signature(lanes: int) -> wiring.Signature:
    """The lanes' lengths or, with `strips`, all their words: the newest, or those of the build.

    Others read the table too. With `valid`, `word` is at the `index` of the cycle before.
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


def lanes_report(lanes: int, pool_bytes: int) -> wiring.Signature:
    """What the host last set, which may not be in use yet."""
    return wiring.Signature(
        {
            "result": Out(Result),
            "geometry": Out(geometry_layout(pool_bytes)),
            "peek": In(peek_signature(lanes)),
        }
    )


SettingValues = wiring.Signature(
    {name: Out(range(most + 1)) for name, most in Settings.maxima().items()}
)


def light_report(pool_bytes: int) -> wiring.Signature:
    return wiring.Signature(
        {
            "result": Out(Result),
            "settings": Out(SettingValues),
            "pending": Out(1),  # a table waits to be swapped in
            "load": Out(range(pool_bytes * 255 + 1)),  # the sum of the last whole frame's codes
        }
    )


PlayerReport = wiring.Signature(
    {
        "result": Out(Result),
        "playing": Out(1),
        "fields": Out(data.StructLayout(PlayerReply.widths())),
    }
)

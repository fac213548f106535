"""Lists the shows in a board's flash."""

from collections.abc import Callable
from typing import NamedTuple

from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.messages import Command, PlayerReply, ReplyKind

from .link import Link


class StoredShow(NamedTuple):
    """An entry in the flash's directory of shows. `number` counts from 0."""

    number: int
    name: str
    milliseconds: int


def read_player_reply(link: Link) -> PlayerReply:
    """Read the status of the board's show player."""
    return PlayerReply.unpack(link.read(ReplyKind.PLAYER))


def list_shows(link: Link, request_or_raise: Callable[[Command, int], None]) -> list[StoredShow]:
    """Read the directory of shows from the board's flash, sending requests with `request_or_raise`.

    Reading interrupts a show that is playing, so that show is restarted afterwards.
    """

    def read_slot(slot: int) -> int | None:
        """Return the value in one slot of the directory, or None if it is blank or corrupted."""
        request_or_raise(Command.PEEK, slot)
        while not (player := read_player_reply(link)).fetched and player.live:
            pass
        return player.value if player.fetched and player.intact else None

    before, found = read_player_reply(link), []
    if before.unknown_version:
        return []
    for number in range(shows.MAX_SHOWS):
        first = number * shows.SLOTS_PER_SHOW
        if read_slot(first) is not None:
            parts = (read_slot(first + slot) or 0 for slot in shows.NAME_SLOTS)
            name = b"".join(part.to_bytes(4, "little") for part in parts).rstrip(b"\0")
            text = "".join(c if c.isprintable() else "?" for c in name.decode(errors="replace"))
            found.append(StoredShow(number, text, read_slot(first + shows.LENGTH_SLOT) or 0))
    if (before.enabled or before.retrying) and not before.live:
        request_or_raise(Command.PLAY, before.show)
    return found

"""Reads and writes the settings that an Ethernet card has saved in its flash."""

import contextlib
import time
from collections.abc import Iterable, Iterator

from amaranth_ws2812.shared.protocol import saved_settings
from amaranth_ws2812.shared.protocol.messages import (
    SAVED_BLOCK_BYTES,
    Command,
    ReplyKind,
    RequestFields,
    Result,
    StorageReply,
)

from ..errors import Disconnected, Error
from .link import Link

#: How long the flash may stay busy. The longest erase takes 0.4 s; a virtual card is far slower.
BUSY_TIMEOUT_S, VIRTUAL_BUSY_TIMEOUT_S = 5, 600
POLL_S = 0.002
#: How often to read a record that arrives corrupted, because another host is reading it too.
READ_ATTEMPTS = 3


class CardStorage:
    """The saved settings of the card on `link`, as a list of requests."""

    def __init__(self, link: Link) -> None:
        self._link, self._card = link, f"the card on {link.port.name}"

    def status(self) -> StorageReply:
        """Wait until the card's flash is idle, and return the STORAGE reply."""
        for _ in self._attempts():
            if not (status := StorageReply.unpack(self._link.read(ReplyKind.STORAGE))).busy:
                break
        return status

    def holds(self, requests: Iterable[RequestFields]) -> bool:
        """Return whether exactly these requests are saved, judging by the record's CRC."""
        status, record = self.status(), saved_settings.encode_record(requests)
        return bool(status.saved) and status.crc == saved_settings.record_crc(record)

    def load(self) -> list[RequestFields]:
        """Return the saved requests. Call this only if the status says that there are some."""
        for _ in range(READ_ATTEMPTS):
            record = self._fetch_block(0)
            size = min(saved_settings.record_size(record), saved_settings.MAX_RECORD_BYTES)
            while len(record) < size:
                record += self._fetch_block(len(record) // SAVED_BLOCK_BYTES)
            with contextlib.suppress(ValueError):
                return saved_settings.decode_record(record[:size])
        raise Error(f"another program is reading or saving the settings of {self._card}; try again")

    def save(self, requests: list[RequestFields]) -> None:
        """Replace the saved requests, or raise `Error`. An identical record is not rewritten."""
        if self.holds(requests):
            return
        blocks = saved_settings.split_into_blocks(saved_settings.encode_record(requests))
        if self._request(Command.SAVE_BLOCK, 0, blocks[0]) != Result.OK:
            raise Error(
                f"nothing was saved: to protect its flash, {self._card} allows "
                f"{saved_settings.SAVE_BURST} saves, and then one an hour. Wait, or restart it"
            )
        for number, block in enumerate(blocks[1:], 1):
            if self._request(Command.SAVE_BLOCK, number, block) != Result.OK:
                raise Error(f"nothing was saved: another program is saving to {self._card}")
        self._request(Command.COMMIT)
        if not self.holds(requests):
            raise Error(
                f"nothing was saved: {self._card} read back other settings. Try again; if that "
                "fails too, its flash is locked or faulty (docs/saved-settings.md)"
            )

    def forget(self) -> None:
        """Erase the saved settings, and return the card to its build's settings, or raise `Error`.

        The card may change its address before it can confirm this. That too counts as success.
        """
        self._request(Command.FORGET)
        with contextlib.suppress(Disconnected):
            if self.status().saved:
                raise Error(
                    f"{self._card} still has saved settings; its flash is locked or faulty "
                    "(docs/saved-settings.md)"
                )

    def _fetch_block(self, number: int) -> bytes:
        self._request(Command.FETCH_BLOCK, number)
        return self.status().block.to_bytes(SAVED_BLOCK_BYTES, "little")

    def _request(self, command: Command, argument: int = 0, body: bytes = b"") -> int | None:
        """Send a request until it arrives and the flash is not busy, and return its result."""
        link = self._link
        for _ in self._attempts():
            tag = link.send(command, argument, body)
            link.wait(lambda: not link.in_flight)
            if (result := link.results.get(tag)) not in (None, Result.BUSY):
                break
        return result

    def _attempts(self) -> Iterator[None]:
        """Yield at short intervals, and raise `Error` once the flash has had long enough."""
        timeout_s = VIRTUAL_BUSY_TIMEOUT_S if self._link.virtual else BUSY_TIMEOUT_S
        give_up = time.perf_counter() + timeout_s
        while time.perf_counter() < give_up:
            yield
            time.sleep(POLL_S)
        raise Error(f"the flash of {self._card} stays busy; is another program saving to it?")

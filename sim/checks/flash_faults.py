"""A seeded campaign of corrupted stored shows, and of live frames that interrupt a show.

A corrupted frame must not be shown, and an intact show must be.
"""

import functools
import itertools
import random
import struct
from collections.abc import Callable
from dataclasses import dataclass

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.protocol import shows
from amaranth_ws2812.shared.protocol.compression import compress_block
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command, ReplyKind

from ..virtual.board import VirtualBoard
from .faults import (
    FRAME_BYTES,
    INSTALLATION,
    CampaignResult,
    awa_frame,
    take_shown_frames,
    timing_failures,
)

#: The size of a stored frame, which the board truncates to its lanes. Reading one takes longer
#: than showing it, so all can be due at once and still none is replaced by the next.
STORED_BYTES = 75
FRAME_NS = 62_000
SHOW_NS = 2 * FRAME_NS + 30_000

#: The clock cycles after PLAY in which the player finds a show, shows its first frame and moves on.
EVERY_PHASE = range(3000)

Framing = Callable[[bytes], bytes]
FRAMINGS: list[Framing] = [functools.partial(encode_request, Command.FRAME, 1, 0), awa_frame]

Fault = Callable[[random.Random, bytes, bytes], bytes]


def _flipped_bit(rng: random.Random, part: bytes, older: bytes) -> bytes:
    """Return `part` with one random bit inverted."""
    at = rng.randrange(len(part))
    return part[:at] + bytes([part[at] ^ 1 << rng.randrange(8)]) + part[at + 1 :]


def _noise(rng: random.Random, part: bytes, older: bytes) -> bytes:
    """Return `part` with its tail replaced by a few random bytes and then zeros."""
    at = rng.randrange(len(part))
    return (part[:at] + rng.randbytes(rng.randint(1, 20))).ljust(len(part), b"\0")[: len(part)]


def _cut_short(rng: random.Random, part: bytes, older: bytes) -> bytes:
    """Return `part` with its tail erased, as after an interrupted write to the flash."""
    return part[: rng.randrange(len(part))].ljust(len(part), bytes([shows.BLANK]))


def _an_older_show(rng: random.Random, part: bytes, older: bytes) -> bytes:
    """Return `part` with its tail, or all of it, replaced by the bytes of an older show."""
    at = rng.choice((0, rng.randrange(len(part))))
    return part[:at] + older[at:]


#: Each takes a show's bytes and those of an older show at the same address, and corrupts the first.
FAULTS: dict[str, Fault] = {
    fault.__name__.replace("_", " ").strip(): fault
    for fault in (_flipped_bit, _noise, _cut_short, _an_older_show)
}


@dataclass(frozen=True)
class EncodedShow:
    """A short show: the frames expected at the pins, and their encoding in the flash."""

    frames: list[bytes]
    #: Each frame's record, LZ4 block and CRC, followed by the END record.
    parts: list[bytes]


class FlashCampaign:
    """Plays corrupted or interrupted shows on a virtual board, and checks its LED pins."""

    def __init__(self, seed: int) -> None:
        self._random = random.Random(seed)
        self._board = VirtualBoard(plan(INSTALLATION))
        self._board.run(2_500_000)  # long enough for the player to wake the flash

    def run(self, count: int) -> CampaignResult:
        """Run `count` trials, and return their tally and failures."""
        result = CampaignResult()
        while (left := count - result.trials.total()) > 0:
            self._try_corrupt_playlist(result, min(left, shows.MAX_SHOWS - 2))
            for _ in range(min(count - result.trials.total(), 10)):
                self._try_live_frame(result, self._random.uniform(0, SHOW_NS))
        result.failures += timing_failures(self._board)
        return result

    def sweep(self, cycles: range) -> CampaignResult:
        """Interrupt a show with a live frame after each delay in `cycles`, in each protocol."""
        result, cycle_ns = CampaignResult(), 1e9 / self._board.design.timing.clock_hz
        for cycle, framing in itertools.product(cycles, FRAMINGS):
            self._try_live_frame(result, cycle * cycle_ns, framing)
        return result

    def _make_show(self, stamp: int) -> EncodedShow:
        """Return a show of two random frames, encoded with the file stamp `stamp`."""
        frames = [self._random.randbytes(STORED_BYTES) for _ in range(2)]
        parts = [
            shows.encode_record(
                shows.RecordKind.RGB_FRAME, stamp, struct.pack("<HH", len(block), 0)
            )
            + shows.encode_block(block, stamp)
            for block in map(compress_block, frames)
        ]
        end = shows.encode_record(shows.RecordKind.END, stamp, bytes(4))
        return EncodedShow([frame[:FRAME_BYTES] for frame in frames], [*parts, end])

    def _play(self, bodies: list[bytes], stamp: int, corrupt_entries: set[int]) -> None:
        """Stop the player, write the encoded shows and a directory to the flash, and send PLAY.

        The directory entries whose numbers are in `corrupt_entries` get one flipped bit.
        """
        board, directory, place = self._board, b"", shows.SLOTS * shows.RECORD_BYTES
        for number, body in enumerate(bodies):
            entry = shows.encode_record(shows.RecordKind.ENTRY, stamp, struct.pack("<I", place))
            if number in corrupt_entries:
                entry = _flipped_bit(self._random, entry, entry)
            directory += entry.ljust(shows.SLOTS_PER_SHOW * shows.RECORD_BYTES, b"\xff")
            place += len(body)
        board.send(encode_request(Command.STOP, 0))
        board.settle()
        board.take_received()
        take_shown_frames(board)
        board.write_flash(
            directory.ljust(shows.SLOTS * shows.RECORD_BYTES, b"\xff") + b"".join(bodies)
        )
        board.send(encode_request(Command.PLAY, 0, 0))

    def _try_corrupt_playlist(self, result: CampaignResult, count: int) -> None:
        """Play `count` corrupted shows between two intact ones, and record a failure in `result`.

        Exactly the frames that are still intact and reachable must be shown.
        """
        rng, stamp = self._random, self._random.randrange(0xFFFF)
        playlist = [self._make_show(stamp) for _ in range(count + 2)]
        bodies, corrupt_entries = [b"".join(show.parts) for show in playlist], set()
        for number in range(1, count + 1):
            name = rng.choice([*FAULTS, "directory"])
            result.trials[f"stored: {name}"] += 1
            if name == "directory":
                corrupt_entries.add(number)
            else:
                older = b"".join(self._make_show(stamp + 1).parts)
                bodies[number] = FAULTS[name](rng, bodies[number], older)
        self._play(bodies, stamp, corrupt_entries)

        expected = []
        for number, (show, body) in enumerate(zip(playlist, bodies, strict=True)):
            for frame, part in zip(show.frames, show.parts, strict=False):
                record = slice(shows.RECORD_BYTES)
                if number in corrupt_entries or body[record] != part[record]:
                    break
                if body.startswith(part):
                    expected.append(frame)
                body = body[len(part) :]
        shown: list[bytes] = []
        for _ in range(2 * len(playlist)):
            self._board.run(4 * SHOW_NS)
            if len(shown := shown + take_shown_frames(self._board)) >= len(expected):
                break
        if shown[: len(expected)] != expected:
            result.failures.append(f"the playlist with stamp {stamp} showed the wrong frames")

    def _try_live_frame(
        self, result: CampaignResult, after_ns: float, framing: Framing | None = None
    ) -> None:
        """Start a show, send a live frame `after_ns` later, and check that it takes over."""
        rng, board, show = self._random, self._board, self._make_show(0)
        live = bytes(rng.choices(range(1, 255), k=FRAME_BYTES))
        result.trials["stored: a live frame"] += 1
        self._play([b"".join(show.parts)], 0, set())
        board.hold_line(True, after_ns)
        board.send((framing or rng.choice(FRAMINGS))(live))
        board.send(encode_request(Command.READ, 0, ReplyKind.STATUS))
        board.settle()
        *stored, last = take_shown_frames(board) or [b""]
        if (stored, last) != (show.frames[: len(stored)], live):
            result.failures.append(f"{live.hex()} was due, and the pins showed {last.hex()}")

"""The frame that a board shows, kept from one program to the next.

A frame holds all lanes, and a board cannot read one back. To change one lane and leave the others,
the host must remember what it sent. The board's counters tell whether that is still on show.
"""

import contextlib
import hashlib
import os
from pathlib import Path

import numpy as np
import platformdirs

from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from .board import Board
from .state import DARK

FORMAT = 2


def folder() -> Path:
    cache = os.environ.get("WS2812_CACHE") or platformdirs.user_cache_dir(DISTRIBUTION)
    return Path(cache, "frames")


def recall(board: Board, name: str) -> None:
    """As soon as the board is open, before its lanes are changed."""
    with contextlib.suppress(OSError, ValueError):
        seal, channels, codes = _path(name).read_bytes().split(b"\n", 2)
        if seal == _seal(board):
            frame = np.frombuffer(codes, np.uint8).reshape(-1, int(channels))
            board.is_showing(frame if frame.size else DARK)


def save(board: Board, name: str) -> None:
    """If that fails, the next program says what it does not know."""
    with contextlib.suppress(OSError):
        if (frame := board.settled_frame) is None:
            _path(name).unlink(missing_ok=True)
        else:
            folder().mkdir(parents=True, exist_ok=True)
            saved = b"%b\n%d\n%b" % (_seal(board), frame.shape[1], frame.tobytes())
            _path(name).write_bytes(saved)


def _path(name: str) -> Path:
    return folder() / hashlib.sha256(name.encode()).hexdigest()[:24]


def _seal(board: Board) -> bytes:
    status, wiring = board.link.status, board.wanted.wiring
    return f"{FORMAT} {status.shown} {status.shown_tag} {wiring.lengths} {wiring.order}".encode()

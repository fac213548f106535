"""What a board cannot tell of itself, kept from one program to the next.

A frame holds all lanes, and a board cannot read one back. To change one lane and leave the others,
the host must remember what it sent. The board's counters tell whether that is still on show.

Nor does a board know where its current limit came from. One that a program took from a file or a
show is noted here, so that the next program's file can replace it.
"""

import contextlib
import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import platformdirs

from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from .board import Board
from .state import DARK

FORMAT, LIMIT_FORMAT = 2, 1


def folder() -> Path:
    cache = os.environ.get("WS2812_CACHE") or platformdirs.user_cache_dir(DISTRIBUTION)
    return Path(cache, "frames")


def recall(board: Board, name: str) -> None:
    """Tell a board that has just been opened what it shows, if that is known."""
    with contextlib.suppress(OSError, ValueError):
        seal, channels, codes = _path(name).read_bytes().split(b"\n", 2)
        if seal == _seal(board):
            frame = np.frombuffer(codes, np.uint8).reshape(-1, int(channels))
            board.is_showing(frame if frame.size else DARK)


def save(board: Board, name: str) -> None:
    """Note the frame on show. If that fails, the next program says what it does not know."""
    with contextlib.suppress(OSError):
        if (frame := board.settled_frame) is None:
            _path(name).unlink(missing_ok=True)
        else:
            folder().mkdir(parents=True, exist_ok=True)
            saved = b"%b\n%d\n%b" % (_seal(board), frame.shape[1], frame.tobytes())
            _path(name).write_bytes(saved)


def recall_limit(board: Board, name: str) -> None:
    """Set a newly opened board's `explicit_limit_steps`. With no note, its limit was typed."""
    explicit_limit_steps = steps = board.settings.limit_steps
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        note = json.loads(_path(name).with_suffix(".limit").read_bytes())
        if (note["format"], note["steps"]) == (LIMIT_FORMAT, steps):
            explicit_limit_steps = int(note["explicit_limit_steps"])
    is_ceiling = (
        explicit_limit_steps == board.info.ceiling_steps
    )  # that holds anyway, with its own warning
    board.wanted = replace(
        board.wanted, explicit_limit_steps=0 if is_ceiling else explicit_limit_steps
    )


def save_limit(steps: int, explicit_limit_steps: int, name: str) -> None:
    """Note the board's limit, and the typed one above it. If that fails, the lower one holds."""
    path = _path(name).with_suffix(".limit")
    with contextlib.suppress(OSError):
        if steps == explicit_limit_steps:
            path.unlink(missing_ok=True)
        else:
            folder().mkdir(parents=True, exist_ok=True)
            note = {
                "format": LIMIT_FORMAT,
                "steps": steps,
                "explicit_limit_steps": explicit_limit_steps,
            }
            path.write_text(json.dumps(note))


def _path(name: str) -> Path:
    return folder() / hashlib.sha256(name.encode()).hexdigest()[:24]


def _seal(board: Board) -> bytes:
    status, wiring = board.link.status, board.wanted.wiring
    return f"{FORMAT} {status.shown} {status.shown_tag} {wiring.lengths} {wiring.order}".encode()

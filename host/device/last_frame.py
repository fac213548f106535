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
from .other_hosts import ROUNDING_MA
from .state import DARK

FORMAT, LIMIT_FORMAT = 2, 1


def folder() -> Path:
    cache = os.environ.get("WS2812_CACHE") or platformdirs.user_cache_dir(DISTRIBUTION)
    return Path(cache, "frames")


def restore_frame(board: Board, name: str) -> None:
    """Tell a board that has just been opened what it shows, if that is known."""
    with contextlib.suppress(OSError, ValueError):
        fingerprint, channels, codes = _path(name).read_bytes().split(b"\n", 2)
        if fingerprint == _fingerprint(board):
            frame = np.frombuffer(codes, np.uint8).reshape(-1, int(channels))
            board.set_known_frame(frame if frame.size else DARK)


def save(board: Board, name: str) -> None:
    """Note the frame on show. If that fails, the next program says what it does not know."""
    with contextlib.suppress(OSError):
        if (frame := board.settled_frame) is None:
            _path(name).unlink(missing_ok=True)
        else:
            folder().mkdir(parents=True, exist_ok=True)
            saved = b"%b\n%d\n%b" % (_fingerprint(board), frame.shape[1], frame.tobytes())
            _path(name).write_bytes(saved)


def restore_limit_origins(board: Board, name: str) -> None:
    """Tell a newly opened board which of its limits came from a file or a show.

    A limit that has no note, or has changed since, counts as typed.
    """
    explicit_steps = steps = board.settings.limit_steps
    lanes = {}
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        note = json.loads(_path(name).with_suffix(".limit").read_bytes())
        if note["format"] == LIMIT_FORMAT:
            if note["steps"] == steps:
                explicit_steps = int(note["explicit_steps"])
            lanes = {
                pin: float(earlier_ma)
                for pin, left_ma, earlier_ma in note["lanes"]
                if abs(board.lanes[pin].max_current - left_ma) <= ROUNDING_MA
            }
    if explicit_steps == board.info.ceiling_steps:  # that holds anyway, with its own warning
        explicit_steps = 0
    board.wanted = replace(
        board.wanted, explicit_limit_steps=explicit_steps, earlier_lane_limits=lanes
    )


def limit_note(board: Board) -> dict[str, object] | None:
    """Describe the limits that a file or a show has lowered, or return None if there are none."""
    steps, explicit_steps = board.actual.settings.limit_steps, board.wanted.explicit_limit_steps
    lanes = [
        (pin, board.lanes[pin].max_current, earlier_ma)
        for pin, earlier_ma in board.wanted.lane_limits_without_shows.items()
        if pin < len(board.lanes)
    ]
    if steps == explicit_steps and not lanes:
        return None
    return {
        "format": LIMIT_FORMAT,
        "steps": steps,
        "explicit_steps": explicit_steps,
        "lanes": lanes,
    }


def save_limit_note(note: dict[str, object] | None, name: str) -> None:
    """Keep a `limit_note`. If that fails, the lower limits hold."""
    path = _path(name).with_suffix(".limit")
    with contextlib.suppress(OSError):
        if note is None:
            path.unlink(missing_ok=True)
        else:
            folder().mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(note))


def _path(name: str) -> Path:
    return folder() / hashlib.sha256(name.encode()).hexdigest()[:24]


def _fingerprint(board: Board) -> bytes:
    status, wiring = board.link.status, board.wanted.wiring
    return f"{FORMAT} {status.shown} {status.shown_tag} {wiring.lengths} {wiring.order}".encode()

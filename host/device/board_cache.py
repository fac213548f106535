"""Caches on disk, from one program to the next, the state that a board cannot report.

The last frame: a frame covers all lanes, and cannot be read back. To change only one lane, the host
must remember what it sent. The board's counters tell whether that frame is still being shown.

The limit note: a board does not know where its current limit came from. A limit from a
configuration file or a show is noted here, so that the next program's configuration file may
replace it.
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

from .connection import BoardConnection
from .other_hosts import ROUNDING_MA
from .target_state import DARK

#: The format versions of the cached frame and of the limit note.
FORMAT, LIMIT_FORMAT = 2, 1


def folder() -> Path:
    """Return the cache folder, under WS2812_CACHE or else the user's cache directory."""
    cache = os.environ.get("WS2812_CACHE") or platformdirs.user_cache_dir(DISTRIBUTION)
    return Path(cache, "frames")


def restore_frame(board: BoardConnection, name: str) -> None:
    """Load the cached frame into a newly opened connection, if the board is still showing it."""
    with contextlib.suppress(OSError, ValueError):
        fingerprint, channels, codes = _path(name).read_bytes().split(b"\n", 2)
        if fingerprint == _fingerprint(board):
            frame = np.frombuffer(codes, np.uint8).reshape(-1, int(channels))
            board.set_known_frame(frame if frame.size else DARK)


def save(board: BoardConnection, name: str) -> None:
    """Cache the frame being shown, or delete the cached frame if the current one is unknown.

    File errors are ignored: the next program then warns that it does not know the frame.
    """
    with contextlib.suppress(OSError):
        if (frame := board.settled_frame) is None:
            _path(name).unlink(missing_ok=True)
        else:
            folder().mkdir(parents=True, exist_ok=True)
            saved = b"%b\n%d\n%b" % (_fingerprint(board), frame.shape[1], frame.tobytes())
            _path(name).write_bytes(saved)


def restore_limit_origins(board: BoardConnection, name: str) -> None:
    """Load the limit note, to learn which of a board's limits came from a file or a show.

    A limit that has no note, or that has changed since the note was saved, counts as explicit.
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
                for pin, noted_ma, earlier_ma in note["lanes"]
                if abs(board.lanes[pin].max_current - noted_ma) <= ROUNDING_MA
            }
    if explicit_steps == board.info.ceiling_steps:  # the ceiling is enforced separately
        explicit_steps = 0
    board.target = replace(
        board.target, explicit_limit_steps=explicit_steps, earlier_lane_limits=lanes
    )


def limit_note(board: BoardConnection) -> dict[str, object] | None:
    """Return a JSON record of the limits set by a file or a show, or None if there are none."""
    steps, explicit_steps = board.actual.settings.limit_steps, board.target.explicit_limit_steps
    lanes = [
        (pin, board.lanes[pin].max_current, earlier_ma)
        for pin, earlier_ma in board.target.lane_limits_without_shows.items()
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
    """Write a `limit_note` to the cache, or delete the cached note if `note` is None.

    File errors are ignored, which is safe: the lower limits then count as explicit.
    """
    path = _path(name).with_suffix(".limit")
    with contextlib.suppress(OSError):
        if note is None:
            path.unlink(missing_ok=True)
        else:
            folder().mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(note))


def _path(name: str) -> Path:
    """Return the path of the cached frame for the board with this port name."""
    return folder() / hashlib.sha256(name.encode()).hexdigest()[:24]


def _fingerprint(board: BoardConnection) -> bytes:
    """Return the frame counters and lane layout that identify which frame a board is showing."""
    status, wiring = board.link.status, board.target.wiring
    return f"{FORMAT} {status.shown} {status.shown_tag} {wiring.lengths} {wiring.order}".encode()

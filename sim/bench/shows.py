"""Benchmarks realistic content at the pins: compressed over the UART, and stored in the flash."""

import functools
import itertools
import timeit

import numpy as np

from amaranth_ws2812.boards import BOARDS
from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.gateware.fpga.show import flash_space
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.compression import compress_block

from ..virtual.board import VirtualBoard
from ..virtual.recordings import encode
from ..wires.pulses import scans
from . import content
from .pins import connect, frame_rate_of
from .workers import Row, measure_in_parallel

LINKS = (("24x448", "12M"), ("16x300", "12M"), ("16x300", "3M"), ("300", "115200"))
#: More frames than the board can buffer, so that the link's speed matters.
FRAMES = 8
LANES = 24
RANDOM_MS = 33


def _check_and_time_frames(board: VirtualBoard, frames: np.ndarray) -> list[float]:
    """Check that the pins showed exactly `frames`, and return each one's start time in ns."""
    seen = [list(scan.values()) for scan in scans(board.frames)]
    shown = [b"".join(lane.data for lane in scan) for scan in seen]
    if shown != [frame[:, [1, 0, 2]].tobytes() for frame in frames]:
        raise AssertionError(f"the pins showed {len(shown)} frames, not the {len(frames)} given")
    return [min(lane.start_ns for lane in scan) for scan in seen]


def _clear_frames(board: VirtualBoard) -> None:
    """Forget the frames that the virtual board has output so far."""
    for lane in board.frames:
        lane.clear()


def _measure_compressed(case: tuple[tuple[str, str], str]) -> Row:
    """Measure the frame rate with compression for one case: ((leds, baud), content name)."""
    (leds, baud), name = case
    design = plan(make_installation(leds=leds, baud=baud))
    board, cable = connect(leds=leds, baud=baud)
    frames = content.least_compressible(
        content.frames_of(name, tuple(filter(None, board.lengths))), FRAMES
    )
    _clear_frames(cable.board)
    cable.written.clear()
    for frame in frames:
        board.show(frame)
    board.drain()
    rate = frame_rate_of(_check_and_time_frames(cable.board, frames))
    wire = 1 / design.timing.frame_seconds(3 * max(design.lengths))
    return {
        "leds": leds,
        "baud": baud,
        "content": name,
        "sent_percent": round(100 * sum(map(len, cable.written)) / frames.size),
        "wire_fps": round(wire, 1),
        "raw_fps": round(design.top_frame_rate, 1),
        "fps": round(rate, 1),
        "percent_of_wire": round(100 * rate / wire, 1),
    }


def packed() -> list[Row]:
    """Measure the frame rate with compression, for every link in `LINKS` and every content."""
    return measure_in_parallel(
        _measure_compressed, itertools.product(LINKS, [*content.songs(), *content.GENERATED])
    )


def packing() -> list[Row]:
    """Measure the time that the host takes to compress one frame, for each content."""

    def ms(frame: np.ndarray) -> float:
        """Return the time to compress `frame` in ms, as the best of three runs."""
        work = functools.partial(compress_block, frame.tobytes())
        return 1000 * min(timeit.repeat(work, number=1, repeat=3))

    rows: list[Row] = []
    for name in [*content.songs(), *content.GENERATED]:
        times = [ms(frame) for frame in content.frames_of(name, (448,) * LANES)]
        median, most = round(float(np.median(times)), 2), round(max(times), 2)
        rows.append({"content": name, "median_ms": median, "most_ms": most})
    return rows


def _split_into_lanes(leds: int) -> list[int]:
    """Return lane lengths that divide `leds` as evenly as possible among `LANES` lanes."""
    return [len(lane) for lane in np.array_split(np.arange(leds), LANES)]


def _measure_live(name: str) -> Row:
    """Stream a sequence's least compressible second at 3 Mbaud, and measure skips and delay."""
    all_frames, ms = content.song(name)
    frames = content.least_compressible(all_frames, 1000 // ms)
    board, cable = connect(leds=_split_into_lanes(all_frames.shape[1]), baud="3M")
    _clear_frames(cable.board)
    due = cable.board.now_ns + np.arange(len(frames)) * ms * 1e6
    skipped = 0
    for frame, at in zip(frames, due, strict=True):
        while cable.board.now_ns < at:
            cable.board.run(at - cable.board.now_ns)
        board.show(frame)
        skipped += cable.board.now_ns >= at + ms * 1e6  # `play` would have skipped a frame
    board.drain()
    delay_ms = max(_check_and_time_frames(cable.board, frames) - due) / 1e6
    return {
        "show": name,
        "leds": all_frames.shape[1],
        "fps": 1000 // ms,
        "skipped": int(skipped),
        "most_delay_ms": round(delay_ms, 1),
    }


def live() -> list[Row]:
    """Measure live playback of each xLights sequence at its own frame rate."""
    return measure_in_parallel(_measure_live, content.songs())


def _measure_stored(name: str) -> Row:
    """Play part of a sequence from the flash. Return its lateness and the whole show's size."""
    if name == "random":
        all_frames = np.random.default_rng(1).integers(0, 256, (FRAMES, LANES * 448, 3), np.uint8)
        frames, ms = all_frames, RANDOM_MS
    else:
        all_frames, ms = content.song(name)
        frames = content.least_compressible(all_frames, 1000 // ms)

    def recorded(frames: np.ndarray) -> bytes:
        """Encode `frames` as a show file."""
        return encode([(name, ((ms, frame.tobytes()) for frame in frames))], [all_frames.shape[1]])

    # The first frame starts the player's clock, so add two black frames before the timed ones.
    frames = np.concatenate([frames[:2] * 0, frames])
    # One build serves every sequence: a frame with fewer LEDs fills only the first lanes.
    design = plan(make_installation(leds=f"{LANES}x448", baud="12M", show="in memory"))
    board = VirtualBoard(design, flash=recorded(frames))
    while len(board.frames[0]) <= len(frames) and board.now_ns < 2e6 * ms * len(frames):
        board.run(1e6)
    for lane in board.frames:
        del lane[0]  # the black frame at power-on
    late = _check_and_time_frames(board, frames)[1:] - np.arange(len(frames) - 1) * ms * 1e6
    size = len(recorded(all_frames))
    return {
        "show": name,
        "leds": all_frames.shape[1],
        "fps": round(1000 / ms, 1),
        "most_late_us": round((late - late[0]).max() / 1000, 1),
        "megabytes": round(size / 1e6, 2),
        "percent_of_flash": round(100 * size / flash_space(BOARDS["icebreaker"]), 1),
    }


def stored() -> list[Row]:
    """Measure how late frames from the flash are shown, and the size of each stored show.

    There is a row for each xLights sequence, and one for random frames.
    """
    return measure_in_parallel(_measure_stored, [*content.songs(), "random"])

"""Benchmarks the real host code driving a virtual board, measured at its pins in simulated time."""

import time
from typing import Any, cast

import numpy as np
import serial

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.options.resolve import make_installation

from ..virtual.board import VirtualBoard
from ..virtual.cable import Cable
from ..virtual.planning import plan_generic_design

#: The (leds, baud) of each row in the results.
ROWS = (("300", "3M"), ("8x64", "12M"), ("8x160", "3M"), ("16x300", "12M"), ("24x448", "12M"))
#: How long a USB serial adapter may hold back the board's replies.
USB_DELAY_NS = 16e6
#: The simulated length of each run, which is several times `USB_DELAY_NS`.
RUN_SECONDS = 0.08
MIN_FRAMES = 6

EVERYTHING: dict[str, Any] = {
    "gamma": 2.2,
    "white_balance": (1, 0.9, 0.8),
    "brightness": 0.9,
    "dither": True,
    "interpolate": True,
    "max_current": 10_000,
    "timeout": 10,
}


def connect(**options: object) -> tuple[BoardConnection, Cable]:
    """Start a virtual board with these options. Return the host's connection and the cable."""
    installation = make_installation(**options)
    virtual = VirtualBoard(plan_generic_design(installation))
    cable = Cable(virtual)
    virtual.settle()
    board = BoardConnection(Link(cast(serial.Serial, cable), cable.baudrate))
    board.configure(leds=installation.boards[0].lengths)
    board.drain()
    return board, cable


def _frames(count: int, leds: int) -> np.ndarray:
    """Return random frames with no zero bytes, which is the worst case for COBS."""
    return np.random.default_rng(1).integers(1, 256, (count, leds, 3), np.uint8)


def frame_rate_of(starts_ns: list[float]) -> float:
    """Return the average frames per second, given each frame's start time in ns."""
    return (len(starts_ns) - 1) * 1e9 / (starts_ns[-1] - starts_ns[0])


def stream(
    leds: str, baud: str, *, delay_ns: float = 0, wait: bool = True
) -> tuple[float, int, float]:
    """Stream random frames to a virtual board, and measure the frame rate at its pins.

    Return that rate, the number of frames skipped, and the highest rate that the link and the LED
    wire allow. `delay_ns` delays the board's replies. Without `wait`, frames are sent as fast as
    the link takes them.
    """
    board, cable = connect(leds=leds, baud=baud)
    cable.delay_ns = delay_ns
    design, seen = plan(make_installation(leds=leds, baud=baud)), cable.board.frames[0]
    seen.clear()
    # Without waiting, the link may carry frames faster than the LED wire can show them.
    rate = design.top_frame_rate if wait else design.baud / (30 * board.leds)
    frames = _frames(max(round(RUN_SECONDS * rate), MIN_FRAMES), board.leds)
    for frame in frames:
        board.show(frame, wait=wait)
    board.drain()

    first_lanes = [frame[: board.lengths[0], [1, 0, 2]].tobytes() for frame in frames]
    numbers = [first_lanes.index(frame.data) for frame in seen]
    if numbers != sorted(set(numbers)):
        raise AssertionError(f"the frames came out as {numbers}")
    return (
        frame_rate_of([frame.start_ns for frame in seen]),
        len(frames) - len(seen),
        design.top_frame_rate,
    )


def frame_rates() -> list[dict[str, object]]:
    """Measure the frame rate for each entry in `ROWS`, with prompt and with delayed replies."""
    rows: list[dict[str, object]] = []
    for leds, baud in ROWS:
        rate, skipped, limit = stream(leds, baud)
        delayed, _, _ = stream(leds, baud, delay_ns=USB_DELAY_NS, wait=False)
        rows.append(
            {
                "leds": leds,
                "baud": baud,
                "limit_fps": round(limit, 1),
                "fps": round(rate, 1),
                "percent": round(100 * rate / limit, 2),
                "skipped": skipped,
                "percent_with_16_ms_replies": round(100 * delayed / limit, 2),
            }
        )
    return rows


def first_edge_ns(leds: str, baud: str) -> float:
    """Measure the latency from a frame's last stop bit to its first edge on an idle LED wire."""
    board, cable = connect(leds=leds, baud=baud)
    board.show(_frames(1, board.leds)[0])
    sent_by_ns = cable.board.sent_by_ns
    board.drain()
    return cable.board.frames[0][-1].start_ns - sent_by_ns


def latency() -> list[dict[str, object]]:
    """Return a row with the latency from UART to LED pin for each entry in `ROWS`."""
    return [
        {"leds": leds, "baud": baud, "latency_us": round(first_edge_ns(leds, baud) / 1000, 2)}
        for leds, baud in ROWS
    ]


def refreshes_with_everything_on(leds: str) -> float:
    """Measure the scans per second with all of the light block's features enabled."""
    board, cable = connect(leds=leds, baud="12M", interpolate=True)
    board.configure(**EVERYTHING)
    cable.board.frames[0].clear()
    for frame in _frames(MIN_FRAMES, board.leds):
        board.show(frame)
    board.drain()
    return frame_rate_of([frame.start_ns for frame in cable.board.frames[0]])


def refresh_rate() -> list[dict[str, object]]:
    """Return a row with the refresh rate of 24x64 LEDs, with all light features enabled."""
    return [{"leds": "24x64", "refreshes_per_s": round(refreshes_with_everything_on("24x64"), 1)}]


def simulator_speed() -> list[dict[str, object]]:
    """Measure how many million clock cycles the virtual board simulates per real second."""
    board, cable = connect(leds="8x160")
    speeds = []
    for _ in range(5):
        started, start_ns = time.perf_counter(), cable.board.now_ns
        for frame in _frames(3, board.leds):
            board.show(frame)
        cable.board.settle()
        cycles = (cable.board.now_ns - start_ns) / 1e9 * cable.board.design.timing.clock_hz
        speeds.append(cycles / (time.perf_counter() - started))
        board.drain()
    return [
        {
            "design": "default, streaming 8x160",
            "million_cycles_per_s": round(np.median(speeds) / 1e6, 2),
        }
    ]

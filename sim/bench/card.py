"""Benchmarks fully loaded virtual cards, in simulated time, with packets at gigabit rate."""

from typing import NamedTuple, cast

import numpy as np
import serial

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.bridge.ddp import DdpReceiver
from amaranth_ws2812.host.bridge.sacn import SacnReceiver
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.host.drawing.surface import Surface
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import channel_count
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.part_table import MAX_PARTS

from ..virtual.card import VirtualCard
from ..virtual.card_cable import CardCable, CardSocket, NetworkSwitch
from ..wires.senders import ddp_frame, sacn_frame
from .pins import frame_rate_of
from .workers import measure_in_parallel

FRAMES = 12
#: Random pixels would draw nearly ten times this current, so the limiter is always active.
LIMIT_MA_PER_LED = 3


class Case(NamedTuple):
    """One measurement: a build, how its lanes are set up, and how frames are sent to it.

    DDP and sACN frames are sent `fps` times a second, by default at the LED wire's limit. With the
    native protocol, the host sets the rate.
    """

    board: str
    lanes: int
    leds_per_lane: int
    protocol: str
    limiter: bool = False
    parts: bool = False
    fps: float | None = None


def measure(case: Case) -> dict[str, object]:
    """Start a virtual card for `case`, stream frames to it, and return the figures at its pins."""
    leds = f"{case.lanes}x{case.leds_per_lane}"
    installation = make_installation(board=case.board, leds=leds, ip="10.1.2.77")
    switch = NetworkSwitch(VirtualCard(plan(installation)))
    switch.card.settle()
    board = BoardConnection(Link(cast(serial.Serial, CardCable(switch))))
    if case.parts:
        board.configure(lane=_lanes_with_parts(case.lanes, case.leds_per_lane))
    if case.limiter:
        board.configure(max_current=LIMIT_MA_PER_LED * board.leds)
    return {"leds": leds} | stream(switch, board, case.protocol, case.fps)


def stream(
    switch: NetworkSwitch, board: BoardConnection, protocol: str, fps: float | None
) -> dict[str, object]:
    """Send frames to the card by one protocol, and return the rate and latency at its pins."""
    card, design = switch.card, switch.card.design
    surface = Surface(Installation((board.config,)))
    sent = np.random.default_rng(1).integers(0, 256, (FRAMES, channel_count(board.lanes)), np.uint8)
    frames = np.array([surface.for_wire(surface.from_channels(channels)) for channels in sent])
    wire_fps = 1 / design.timing.frame_seconds(3 * max(board.lengths))
    card.settle()
    for lane in card.frames:
        lane.clear()
    start_ns, sent_by_ns = card.now_ns, []
    for number, (channels, frame) in enumerate(zip(sent, frames, strict=True)):
        if protocol == "ours":
            board.show(frame)
        else:
            card.run(start_ns + number * 1e9 / (fps or wire_fps) - card.now_ns)
            if protocol == "DDP":
                CardSocket(switch, DdpReceiver.PORT).send(*ddp_frame(channels.tobytes()))
            else:
                first = design.card_settings.network.first_universe
                sequence = round(card.now_ns / 1e9 * wire_fps)
                CardSocket(switch, SacnReceiver.PORT).send(
                    *sacn_frame(channels.tobytes(), sequence, first)
                )
        sent_by_ns.append(card.sent_by_ns)
    card.settle()

    scans = list(zip(*(lane for lane in card.frames if lane), strict=True))
    shown = [np.frombuffer(b"".join(lane.data for lane in scan), np.uint8) for scan in scans]
    _check(card, frames[..., [1, 0, 2]].reshape(FRAMES, -1), shown, board.settings.limit_steps)
    rate = frame_rate_of([scan[0].start_ns for scan in scans])
    return {
        "protocol": protocol,
        "parts": sum(len(lane.parts) for lane in board.lanes),
        "limiter": bool(board.settings.limit_steps),
        "wire_fps": round(wire_fps, 1),
        "sent_fps": "" if protocol == "ours" else round(fps or wire_fps, 1),
        "fps": round(rate, 1),
        "percent": round(100 * rate / wire_fps, 2),
        "skipped": FRAMES - len(scans),
        "million_pixels_per_s": round(rate * board.leds / 1e6, 2),
        "latency_us": round((scans[0][0].start_ns - sent_by_ns[0]) / 1000),
        "last_latency_us": round((scans[-1][0].start_ns - sent_by_ns[-1]) / 1000),
    }


def _check(card: VirtualCard, sent: np.ndarray, shown: list[np.ndarray], limit_steps: int) -> None:
    """Raise AssertionError unless the shown frames and all timing are correct.

    The frames must be a subsequence of the sent frames, either exact or dimmed to within the limit.
    """
    later = iter(sent)
    for codes in shown:
        total, slack = int(codes.sum()), 1.5 if limit_steps else 0
        errors = (abs(each * (total / each.sum()) - codes).max() for each in later)
        if not any(error <= slack for error in errors):
            raise AssertionError("the pins showed a frame that was not sent")
        if limit_steps and total > limit_steps:
            raise AssertionError("a frame exceeded the current limit")
    if any(reader.violations for reader in card.readers):
        raise AssertionError("a pulse was outside the chip's timing limits")
    if card.sdram_violations:
        raise AssertionError(f"the SDRAM's rules {card.sdram_violations} were broken")


def _lanes_with_parts(lanes: int, leds_per_lane: int) -> list[dict[str, object]]:
    """Return `[[lane]]` tables for a full card with a full part table, which uses every option."""
    kinds: list[dict[str, object]] = [
        {"order": "RGB", "brightness": "30%"},
        {"reverse": True, "brightness": "60%"},
        {"zigzag": 5},
        {"group": 2, "zigzag": 6, "reverse": True},
        {"order": "BGR"},
    ]
    tables: list[dict[str, object]] = []
    for pin in range(lanes):
        count = (MAX_PARTS + pin) // lanes
        leds = leds_per_lane // count - 2
        tables.append(
            {"part": [{"leds": leds, "null": 1, "end_null": 1, **k} for k in kinds[:count]]}
        )
    return tables


def frame_rates() -> list[dict[str, object]]:
    """Measure a block RAM card's frame rate for each protocol: plain, limited, and with parts."""
    card, protocols = ("colorlight_5a_75b", 56, 180), ("DDP", "sACN", "ours")
    cases = [Case(*card, each, limiter) for limiter in (False, True) for each in protocols]
    cases += [Case(*card, each, parts=True) for each in protocols[:2]]
    return measure_in_parallel(measure, cases)


def sdram_frame_rates() -> list[dict[str, object]]:
    """Measure the frame rates of cards with SDRAM: at the wire's limit, and at 40 a second."""
    card = ("colorlight_5a_75e", 104, 800)
    cases = [
        *(Case(*card, protocol) for protocol in ("DDP", "sACN")),
        *(Case(*card, protocol, limiter=True, fps=40) for protocol in ("DDP", "sACN")),
        Case(*card, "ours", limiter=True),
        Case(*card, "sACN", limiter=True, parts=True),
    ]
    return measure_in_parallel(measure, cases)

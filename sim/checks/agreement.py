"""Sends the same requests to the model and to the gateware, and compares replies and frames.

Requests are sent singly, or in bursts that race with the LED output. The model's delays match the
gateware's only to within microseconds, so a burst whose result depends on them is skipped. The
phase of dithering and blending depends on them too. While either is on, only the last scan is
compared, and it may be in any phase.
"""

import copy
import struct
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

from amaranth_ws2812.shared.protocol.framing import ReplyParser
from amaranth_ws2812.shared.protocol.messages import Command, InfoReply, ReplyKind, StatusReply

from ..model.board import ModelBoard
from ..model.build import ModelBuild
from ..virtual.board import VirtualBoard
from ..wires.pulses import Frame, scans
from .faults import CampaignResult
from .random_requests import POSITIONS, RandomRequests

_FAST_OPTIONS: dict[str, Any] = {"baud": "12M", "reset": "25us"}
_CEILINGS = [
    {"leds": 4, "max_current": 90, "null": 1},
    {"leds": 3, "chip": "sk6812-rgbw", "reverse": True},
    {"leds": 2, "chip": "ws2816"},
]
#: The options of each build that is compared. Short resets save simulated time.
BUILDS: dict[str, dict[str, Any]] = {
    "default": _FAST_OPTIONS,
    "ceilings": _FAST_OPTIONS
    | {"lane": _CEILINGS, "lanes": 3, "max_current": 400, "interpolate": True},
    "1,280 cells": _FAST_OPTIONS | {"board": "icestick", "leds": "3,2"},
    "SPRAM": _FAST_OPTIONS | {"leds": "3x500", "lanes": 3},
}
#: Lower and upper bounds on the gateware's delay from choosing a frame to its first bit.
PLANNING_BOUNDS_NS = (0, 75_000)
DITHER_PHASES = 64
MAX_LEDS = 40
#: The approximate length of a STATUS reply on the UART.
STATUS_BYTES = 54


@dataclass(frozen=True)
class Observation:
    """The replies and scans that one board produced in response to a burst of requests."""

    status: StatusReply | None
    #: The result of each request that a STATUS reported on, by tag.
    results: dict[int, int]
    other_replies: list[tuple[int, bytes]]
    #: For each scan, each lane's bytes.
    scans: list[dict[int, bytes]]

    @classmethod
    def of(cls, received: bytes, frames: list[list[Frame]]) -> "Observation":
        """Parse a board's reply bytes and group its frames into scans. Clears `frames`."""
        replies = [(kind, body) for kind, _, body in ReplyParser().feed(received)]
        statuses = [StatusReply.unpack(body) for kind, body in replies if kind == ReplyKind.STATUS]
        others = [
            (kind, InfoReply.unpack(body).pack() if kind == ReplyKind.INFO else body)
            for kind, body in replies
            if kind != ReplyKind.STATUS
        ]
        found = [{lane: frame.data for lane, frame in scan.items()} for scan in scans(frames)]
        for lane in frames:
            lane.clear()
        results = {status.tag: status.result for status in statuses}
        return cls(statuses[-1] if statuses else None, results, others, found)

    def differs_from(self, other: "Observation") -> str | None:
        """Return a description of the first field that differs, or None if they agree.

        Results are compared only for the requests that both boards reported on.
        """
        common_tags = self.results.keys() & other.results.keys()
        mine, theirs = (
            vars(replace(each, results={tag: each.results[tag] for tag in common_tags}))
            for each in (self, other)
        )
        return next((f"{k}: {mine[k]} and {theirs[k]}" for k in mine if mine[k] != theirs[k]), None)


class Comparison:
    """Runs seeded random requests on a virtual board and on the model, and compares them.

    `gateware` must be in its power-on state.
    """

    def __init__(self, gateware: VirtualBoard, build: ModelBuild, seed: int) -> None:
        self._gateware, self._model = gateware, ModelBoard(build, virtual=True)
        self._requests = RandomRequests(build, seed)

    def run(self, count: int) -> CampaignResult:
        """Compare about `count` requests.

        Stop at the first difference, because the two boards are then in different states.
        """
        trials: Counter[str] = Counter()
        burst: list[tuple[str, bytes]] = []
        while True:
            if difference := self._compare(b"".join(packet for _, packet in burst)):
                sent = ", ".join(f"{kind} {packet[:60].hex()}" for kind, packet in burst)
                place = f"request {trials.total()} ({sent})"
                return CampaignResult(
                    trials, [f"{place}: gateware and model differ in {difference}"]
                )
            suffix = ", in a burst" if len(burst) > 1 else ""
            trials.update(kind + suffix for kind, _ in burst)
            if trials.total() >= count:
                return CampaignResult(trials, [])
            while not self._is_predictable(burst := self._next_burst()):
                pass

    def _next_burst(self) -> list[tuple[str, bytes]]:
        """Return the next random requests to send back to back, as (kind, packet) pairs."""
        requests, output = self._requests, self._model.output
        requests.leds = min(output.lanes.leds, MAX_LEDS)
        if not _refreshes(self._model):
            size = requests.random.choice([1, 1, 1, 2, 3, 5])
            return [requests.next_request(status_only=size > 1) for _ in range(size)]
        if requests.random.random() < 0.7:
            return [requests.next_request(status_only=False)]
        for name in ("dither", "interpolate"):  # a board that refreshes is slow to simulate
            if getattr(output.settings, name):
                off = requests.packet(Command.SET, POSITIONS[name], struct.pack("<I", 0))
                return [("setting", off)]
        return [("redraw", requests.packet(Command.REDRAW))]

    def _is_predictable(self, burst: list[tuple[str, bytes]]) -> bool:
        """Return True if a burst's result does not depend on the gateware's exact delays.

        The burst is tried on copies of the model, with the shortest and longest plausible delays.
        """
        data = b"".join(packet for _, packet in burst)
        nominal = self._run_on_copy(data)
        has_timeout = any(
            0 < each.output.settings.timeout_ms < 99 for each in (self._model, nominal)
        )
        if _refreshes(nominal) or _refreshes(self._model):
            return not has_timeout
        if len(burst) == 1 and not has_timeout:
            return True
        seen = Observation.of(nominal.take_received(), nominal.frames)
        for planning_ns in PLANNING_BOUNDS_NS:
            other = self._run_on_copy(data, planning_ns, nominal.now_ns + planning_ns / 10)
            if seen.differs_from(Observation.of(other.take_received(), other.frames)) or other.busy:
                return False
        return True

    def _run_on_copy(
        self, data: bytes, planning_ns: float | None = None, until: float = 0
    ) -> ModelBoard:
        """Send `data` to a copy of the model, run the copy and return it.

        It runs until idle or, if `planning_ns` overrides its planning delay, until the time
        `until`.
        """
        model = copy.deepcopy(self._model, {id(self._model.build): self._model.build})
        if planning_ns is None:
            model.send(data)
            _run_until_idle(model)
        else:
            model.output.planning_ns = planning_ns
            model.run(planning_ns / 25)
            model.send(data)
            model.run(until - model.now_ns)
        return model

    def _compare(self, data: bytes) -> str | None:
        """Send `data` to both boards. Return a description of the first difference, or None."""
        gateware, model = self._gateware, self._model
        is_refreshing = _refreshes(model)
        gateware.send(data)
        model.send(data)
        _run_until_idle(model)
        if is_refreshing := is_refreshing or _refreshes(model):
            gateware.settle()
            gateware.run(
                3 * (model.output.scan_ns + PLANNING_BOUNDS_NS[1])
                + STATUS_BYTES * 2e10 / model.baud
            )
        gateware.run(model.now_ns - gateware.now_ns)
        model.run(gateware.now_ns - model.now_ns)
        real, modelled = (
            Observation.of(each.take_received(), each.frames) for each in (gateware, model)
        )
        if any(reader.violations for reader in gateware.readers):
            return "timing: a pulse was outside the chip's limits"
        if not is_refreshing:
            return real.differs_from(modelled)

        def without_phase(seen: Observation) -> Observation:
            """Remove what depends on the dither phase: the scans and the reported load."""
            return replace(
                seen, status=seen.status and replace(seen.status, load_steps=0), scans=[]
            )

        phases = [model.output.refresh_bytes(turn) for turn in range(DITHER_PHASES)]
        last = real.scans[-2:]  # the last may be incomplete, with only its shorter lanes
        if last and any(phases) and not any(scan in phases for scan in last):
            return f"the last scans: {last} and, in the first phase, {phases[0]}"
        return without_phase(real).differs_from(without_phase(modelled))


def _refreshes(model: ModelBoard) -> bool:
    """Return True if the model repeats scans for dithering or interpolation."""
    output = model.output
    return bool(output.settings.dither or output.settings.interpolate or output.dithers)


def _run_until_idle(model: ModelBoard) -> None:
    """Run the model until all its frames and replies are out, plus a margin for the gateware."""
    model.settle()
    if model.now_ns <= model.output.latched_at + 1:
        model.run(PLANNING_BOUNDS_NS[1])
    model.run(2 * 10e9 / model.baud)
    while model.is_replying:
        model.run(10 * 10e9 / model.baud)
    model.run(2 * STATUS_BYTES * 10e9 / model.baud)  # the gateware may need one STATUS more

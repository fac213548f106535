"""A simulated board with strips attached, and a cable that can be unplugged."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np

from amaranth_ws2812.host import Disconnected
from amaranth_ws2812.sim.virtual.cable import Cable
from amaranth_ws2812.sim.virtual.recordings import encode
from amaranth_ws2812.sim.wires.pulses import scans

from ...support import SMALL, STORED, Bench, ModelBench
from .oracle import STRIP_BYTES, Expected, Lane, dark

TWO_LANES = {"leds": 8, "lanes": 2, "baud": "12M"}
CEILINGS = {"lane": [{"leds": 6, "max_current": 120}, {"leds": 6}], "max_current": 250, "lanes": 2}
WHITE_STILL = encode([("white", [(1000, bytes([255] * 3 * 8))])], (8,))


@dataclass(frozen=True)
class BuildKind:
    """A board build to test, with its lanes and limits at power-on. Those limits are ceilings."""

    bench: type
    build: dict
    lanes: tuple
    max_current: float = 0
    has_light: bool = True
    stored: dict = field(default_factory=dict)

    @functools.cached_property
    def design(self):
        return self.bench(self.build, **self.stored).design

    def power_on(self):
        """Return the state that is expected at power-on."""
        sender = "show" if self.stored else None
        return Expected(self.lanes, dark(self.lanes), sender, self.max_current)

    def clamp_to_ceilings(self, lanes):
        """Return the lanes with each limit lowered to the built-in ceiling."""
        pairs = zip(lanes, self.lanes, strict=True)
        return tuple(
            lane._replace(max_current=lowest_limit(lane.max_current, built.max_current))
            for lane, built in pairs
        )

    def with_settings(self, expected, settings):
        """Return the expected state with new settings, and its limit lowered to the ceiling."""
        expected = replace(expected, **settings)
        return replace(expected, max_current=lowest_limit(expected.max_current, self.max_current))


def lowest_limit(*limits):
    """Return the lowest non-zero limit, or 0 if there is none."""
    return min(filter(None, limits), default=0)


KINDS = {
    "model": BuildKind(ModelBench, TWO_LANES, (Lane(8), Lane(0))),
    "ceilings": BuildKind(
        ModelBench, CEILINGS | {"baud": "12M"}, (Lane(6, max_current=120), Lane(6)), 250
    ),
    "no light block": BuildKind(ModelBench, SMALL, (Lane(3), Lane(2)), has_light=False),
    "gateware": BuildKind(Bench, STORED, (Lane(8), Lane(0)), stored={"flash": WHITE_STILL}),
}


class PulledCable(Cable):
    """A cable whose reads and writes raise OSError once `is_pulled` is set."""

    is_pulled = False

    def _collect_replies(self):
        self._check()
        return super()._collect_replies()

    def write(self, data):
        self._check()
        return super().write(data)

    def _check(self):
        if self.is_pulled:
            raise OSError("unplugged")


class Rig:
    """One simulated board, the bytes that its strips hold, and the state it is expected to have."""

    def __init__(self, name, kind):
        self.name, self.kind = name, kind
        self.cable, self.can_be_opened = None, True
        self.switch_on()

    def switch_on(self):
        """Power-cycle the board and its strips. A connected cable stays plugged in."""
        self.board = self.kind.bench(self.kind.design, **self.kind.stored).virtual
        if self.kind.stored:
            self.board.run(3e6)
        self.strips = np.zeros((len(self.kind.lanes), STRIP_BYTES), int)
        self.expected = self._checked = self.kind.power_on()
        if self.cable:
            self.cable.board = self.board
        self.check()

    def open(self):
        """Return a new cable to the board, or raise `Disconnected` while the board is unplugged."""
        if not self.can_be_opened:
            raise Disconnected(f"there is no port {self.name}")
        self.cable = PulledCable(self.board)
        self.cable.name = self.name
        return self.cable

    def check(self):
        """Run the board until idle, and assert that the limits held and the LEDs are right.

        LEDs keep their values until they are sent new ones, and all lanes latch together.
        """
        expected = self.expected
        # A stored show is never idle, and plays under the old limits until the new ones arrive.
        self.board.settle(2e6 if self.kind.stored else 5e9)
        either = [expected, *[self._checked] * (self._checked.sender == "show")]
        for scan in scans(list(self.board.frames)):
            for lane, frame in scan.items():
                self.strips[lane, : len(frame.data)] = list(frame.data)
            assert not all(each.is_overloaded_by(self.strips) for each in either), self.report()
        for frames in self.board.frames:
            frames.clear()
        assert not expected.is_overloaded_by(self.strips), self.report()
        self._checked = expected
        if expected.sender != "show":
            # A limited frame uses at least 90 % of its limit, and codes are whole numbers.
            codes = expected.leds()
            slack = (0.1 * codes + 1.5) * (codes > 0) * expected.is_dimmed
            assert (abs(self.strips - codes) <= slack).all(), self.report()

    def report(self):
        """Return a failure message with the expected state, and actual and expected bytes."""

        def brief(strips):
            """Return each strip's bytes as a list of integers, without trailing zeros."""
            return [np.trim_zeros(strip.round().astype(int), "b").tolist() for strip in strips]

        state = replace(self.expected, picture=[])
        return f"{self.name}: {state}\nhas {brief(self.strips)}\nnot {brief(self.expected.leds())}"

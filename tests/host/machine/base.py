"""The state machine's helpers: random choices, and tracking each board's expected state."""

import logging
import shutil
import threading

from hypothesis.stateful import (
    RuleBasedStateMachine,
)

from .oracle import Lane

TIMEOUT_S = 0.01
ORDERS = ("GRB", "RGB", "GRBW")
#: Two computers, each with its own cache. The library always runs on HERE.
HERE, THERE = "here", "there"


class MachineBase(RuleBasedStateMachine):
    """The state and helper methods of the state machine. `Machine` adds the rules."""

    def __init__(self, kind, environment):
        super().__init__()
        self.kind, self.environment, self.strip, self.computer = kind, environment, None, HERE
        #: The rigs that the running program uses.
        self.used = []
        #: The library's target state for each disconnected board.
        self.disconnected = {}
        #: What each board showed before it timed out while the library had it open.
        self.timed_out = {}
        #: A program takes as long to start as ten other steps, so only some steps may start one.
        self.steps = self.programs = 0
        self.has_restarted = False

    # Random choices

    def new_lanes(self, rng):
        """Return two random lanes."""
        lengths = rng.choice([(4, 4), (4, 4), (4, 5), (3, 0), (0, 5), (5, 1), (8, 0)])
        limits = (0, 0, 60, 150) if self.kind.has_light else (0,)
        return tuple(
            Lane(leds, rng.choice(ORDERS), rng.choice((0, 0, 1)), rng.random() < 0.3, limit)
            if leds
            else Lane(0, max_current=limit)
            for leds, limit in zip(lengths, rng.choices(limits, k=2), strict=True)
        )

    def some_lanes(self, rng):
        """Choose lanes to specify: None, new ones, or the current ones with at most one changed."""
        if self.fixed_lanes:
            return self.fixed_lanes
        (first, second), (new, other) = self.used[0].expected.lanes, self.new_lanes(rng)
        limited = first._replace(max_current=new.max_current)
        mixed = (first, other) if first.leds or other.leds else None
        return rng.choice([None, None, (first, second), (limited, second), mixed, (new, other)])

    def some_settings(self, rng):
        """Return a random subset of the limit, brightness and timeout settings."""
        choices = {
            "max_current": (0, 80, 200, 400),
            "brightness": (0, 0.5, 1, 1),
            "timeout": (0, TIMEOUT_S, TIMEOUT_S),
        }
        names = [name for name in choices if self.kind.has_light and rng.random() < 0.4]
        return {name: rng.choice(choices[name]) for name in names}

    def some_lane(self, rng, lanes=None):
        """Choose a lane with LEDs, and return its rig, pin and number across all boards."""
        pins = [
            (rig, pin, 2 * place + pin)
            for place, rig in enumerate(self.used)
            for pin, lane in enumerate(lanes or self.target(rig).lanes)
            if lane.leds
        ]
        return rng.choice(pins)

    # The expected effect of each action, according to the manual

    def target(self, rig):
        """Return a rig's expected state or, while it is disconnected, the library's target."""
        return self.disconnected.get(rig, rig.expected)

    def expect(self, change):
        """Update the expected state of each rig in use to `change(rig, old_state)`."""
        for rig in self.used:
            if rig in self.disconnected:
                self.disconnected[rig] = change(rig, self.disconnected[rig])
            else:
                rig.expected = change(rig, rig.expected)

    def expect_lanes(self, lanes_of, *, keep=False):
        """Expect each rig in use to have the lanes `lanes_of(old_state)`, within its ceilings."""
        self.timed_out.clear()
        self.expect(
            lambda _, old: old.with_lanes(
                self.kind.clamp_to_ceilings(lanes_of(old)), self.computer, keep=keep
            )
        )

    def expect_settings(self, given):
        """Expect each rig in use to have the `given` settings, within its ceiling."""
        self.expect(lambda _, old: self.kind.with_settings(old, given))
        self.timed_out = {
            rig: self.kind.with_settings(old, given) for rig, old in self.timed_out.items()
        }

    def expect_drawing(self, parts):
        """Expect new pixels on the LEDs. `parts` maps each rig to its pixels by lane number."""
        self.timed_out.clear()
        self.expect(lambda rig, old: old.with_pixels(parts.get(rig, {}), self.computer))

    def is_all_known(self):
        """Return whether the current computer knows the picture on every rig in use."""
        return all(self.target(rig).is_known_to(self.computer) for rig in self.used)

    def loses_unknown_light(self, drawn_rig, drawn_pin):
        """Return whether drawing on one lane would blank a lit lane sent by someone else."""
        return any(
            pixels.any()
            for rig in self.used
            if not self.target(rig).is_known_to(self.computer)
            for pin, pixels in enumerate(self.target(rig).picture)
            if (rig, pin) != (drawn_rig, drawn_pin)
        )

    def can_afford_a_program(self, count=1):
        """Return whether the run's time budget allows `count` more programs to be started."""
        return self.programs + count <= 3 + self.steps // 10

    def begin(self, rng, computer):
        """Start a new program on `computer`, and choose which rigs it uses."""
        self.programs += 1
        self.computer = self.environment.computer = computer
        self.used = rng.choice([self.rigs, self.rigs, self.rigs[:1], self.rigs[::-1]])
        self.environment.warnings.clear()


class Environment(logging.Handler):
    """Patches the host's ports and cache folders for the test, and collects its warnings."""

    def __init__(self, monkeypatch, folder):
        super().__init__()
        self.steps, self.warnings, self.computer, self._caches = 0, [], HERE, folder / "caches"
        monkeypatch.chdir(folder)
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda *_, **__: [])
        monkeypatch.setattr("signal.signal", lambda *_: None)
        monkeypatch.setattr("amaranth_ws2812.host.device.group.RETRY_S", 0.002)
        monkeypatch.setattr(
            "amaranth_ws2812.host.device.link.open_port", lambda name: self._rigs[name].open()
        )
        monkeypatch.setattr(
            "amaranth_ws2812.host.device.board_cache.folder", lambda: self._caches / self.computer
        )
        monkeypatch.setattr("secrets.randbelow", lambda bound: self._tags.randrange(bound))
        monkeypatch.setattr(logging.getLogger("ws2812"), "handlers", [self])
        monkeypatch.setattr(logging.getLogger("ws2812"), "propagate", False)

    def start(self, rigs, rng):
        """Reset the caches for a new run, make `rigs` the available ports, and return them."""
        shutil.rmtree(self._caches, ignore_errors=True)
        self._rigs, self._tags = {rig.name: rig for rig in rigs}, rng
        self._threads = set(threading.enumerate())
        return rigs

    def close(self, strip):
        """Close the strip, and wait for its reconnect threads so that the ports are free."""
        strip.close()
        for thread in set(threading.enumerate()) - self._threads:
            thread.join()

    def emit(self, record):
        self.warnings.append(record.getMessage())

"""Runs random sequences of library calls and commands, and compares the LEDs with the oracle.

`make steps` runs many more steps.
"""

import itertools
import math
import os
import random
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import note, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from amaranth_ws2812.host import Strip
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.messages import Command

from ...release.surface import main
from ...support import random_pixels
from .base import HERE, ORDERS, THERE, TIMEOUT_S, Environment, MachineBase
from .rig import KINDS, Rig

# Each step draws only a seed from Hypothesis, since many draws would take longer than the step.
rngs = st.integers(0, 1 << 32).map(random.Random)
while_open = precondition(lambda self: self.strip is not None)


class Machine(MachineBase):
    """A Hypothesis state machine whose rules are commands, library calls and external events."""

    @initialize(boards=st.integers(1, 2), rng=rngs)
    def switch_on(self, boards, rng):
        """Create and power on one or two rigs."""
        self.rigs = self.environment.start([Rig(name, self.kind) for name in "ab"[:boards]], rng)
        # Without the light block the host emulates lane options, so every program needs the same.
        self.fixed_lanes = None if self.kind.has_light else self.new_lanes(rng)

    def teardown(self):
        if self.strip is not None:
            self.environment.close(self.strip)

    @invariant()
    def the_leds_are_as_expected_and_within_their_limits(self):
        self.steps += 1
        self.environment.steps += 1
        if self.strip is not None:
            self.strip.flush()
        for rig in self.rigs:
            rig.check()

    # The commands

    @precondition(lambda self: self.strip is None and self.can_afford_a_program())
    @rule(verb=st.sampled_from(["fill", "fill --lane", "off", "off --lane", "set"]), rng=rngs)
    def command(self, verb, rng):
        """Run `fill`, `off` or `set` with random options, and update the expected state."""
        # Without the light block only the frame counter tells frames apart, and restarts reset it.
        tells_senders_apart = self.kind.has_light or not self.has_restarted
        self.begin(rng, rng.choice([HERE, HERE, THERE]) if tells_senders_apart else HERE)
        lanes, given = self.some_lanes(rng), self.some_settings(rng)
        name, *one_lane = verb.split()
        colour = [rng.choice((0, 90, 255)) * (name == "fill") for _ in "RGB"]
        words = [name, *[",".join(map(str, colour))] * (name == "fill")]
        words += [f"--{key.replace('_', '-')}={value}" for key, value in given.items()]
        words += [f"--port={rig.name}" for rig in self.used]
        if lanes:
            tables = [f"[[lane]]\n{as_toml(lane)}" for lane in lanes]
            Path("lanes.toml").write_text("".join(tables))
            words += ["--config=lanes.toml"]
        if one_lane:
            only_rig, only_pin, number = self.some_lane(rng, lanes)
            words += [f"--lane={number}"]
        was_known = self.is_all_known()
        loses_light = (
            one_lane
            and all(not lanes or rig.expected.lanes == lanes for rig in self.used)
            and self.loses_unknown_light(only_rig, only_pin)
        )

        note(f"# {self.computer}: ws2812 {' '.join(words)} {lanes}")
        status, _, output = main("host", *words)

        assert status == 0, (words, output)
        self.assert_warning(needed=loses_light, allowed=not was_known)
        self.expect_lanes(lambda old: lanes or old.lanes, keep=bool(one_lane))
        stays_lit = name == "fill" or (name == "off" and self.kind.stored)
        self.expect_settings({"timeout": 0} | given if stays_lit else given)
        if name != "set":
            parts = {
                rig: {
                    pin: np.tile([*colour, 0], (lane.leds, 1))
                    for pin, lane in enumerate(rig.expected.lanes)
                    if not one_lane or (rig, pin) == (only_rig, only_pin)
                }
                for rig in self.used
            }
            self.expect_drawing(parts)

    def assert_warning(self, *, needed, allowed):
        """Assert that the "go dark" warning appeared if `needed`, and only if `allowed`."""
        warned = any("go dark" in warning for warning in self.environment.warnings)
        assert warned if needed else allowed or not warned, self.environment.warnings

    @precondition(lambda self: self.strip is None and self.kind.stored)
    @rule(rng=rngs)
    def start_the_stored_show(self, rng):
        """Run `shows start` on a random rig, if it has enough LEDs for the show."""
        self.environment.computer, rig = HERE, rng.choice(self.rigs)
        if sum(lane.leds for lane in rig.expected.lanes) >= 8:
            assert main("host", "shows", "start", "--port", rig.name)[0] == 0
            rig.board.run(3e6)
            rig.expected = replace(rig.expected.blank(), sender="show")

    # The library

    @precondition(lambda self: self.strip is None)
    @rule(rng=rngs)
    def open(self, rng):
        """Open a `Strip` with random lanes and settings."""
        self.begin(rng, HERE)
        lanes, given = self.some_lanes(rng), self.some_settings(rng)
        tables = {"lane": [lane._asdict() for lane in lanes]} if lanes else {}
        note(f"# {[rig.name for rig in self.used]} {given} {lanes}")
        self.strip = Strip([rig.name for rig in self.used], reconnect=True, **tables, **given)
        before = [rig.expected.max_current or math.inf for rig in self.used]
        self.expect_lanes(lambda old: lanes or old.lanes)
        self.expect_settings(given)
        # Opening applies a lower limit at once. Other settings wait for the next frame.
        falls = all(0 < rig.expected.max_current < min(before) for rig in self.used)
        if given.keys() - {"timeout"} and not falls:
            self.strip.configure(**given)

    @precondition(lambda self: self.strip is not None and self.can_afford_a_program(3))
    @rule()
    def close(self):
        """Close the strip, and power-cycle any board that is still disconnected."""
        self.environment.close(self.strip)
        for rig in self.disconnected:
            rig.can_be_opened = True
            rig.switch_on()  # otherwise it is unpredictable whether the cached frame is valid
            self.has_restarted = True
        self.strip, self.used, self.disconnected, self.timed_out = None, [], {}, {}

    @while_open
    @rule(rng=rngs)
    def show(self, rng):
        """Show random pixels on the whole strip."""
        rest = iter(self.paint(self.strip, rng))
        self.strip.show(wait=rng.random() < 0.7)
        self.expect_drawing(
            {
                rig: {
                    pin: np.array(list(itertools.islice(rest, lane.leds)), int).reshape(-1, 4)
                    for pin, lane in enumerate(self.target(rig).lanes)
                }
                for rig in self.used
            }
        )

    @while_open
    @rule(rng=rngs)
    def show_one_lane(self, rng):
        """Show random pixels on one random lane, and check the warning about the other lanes."""
        rig, pin, number = self.some_lane(rng)
        pixels = self.paint(lane := self.strip.lane(number), rng)
        self.environment.warnings.clear()
        lane.show()
        needed = self.loses_unknown_light(rig, pin)
        self.assert_warning(needed=needed, allowed=not self.is_all_known())
        self.expect_drawing({rig: {pin: pixels}})

    def paint(self, leds, rng):
        """Fill a strip or lane with random pixels, and return them as RGBW."""
        count, channels = leds.pixels.shape
        pixels = np.zeros((count, 4), int)
        pixels[:, :channels] = random_pixels(count, seed=rng.getrandbits(32), channels=channels)
        leds.pixels[:] = (pixels := pixels // rng.choice((1, 1, 1, 16, 256)))[:, :channels]
        return pixels

    @precondition(lambda self: self.strip is not None and self.kind.has_light)
    @rule(rng=rngs)
    def configure(self, rng):
        """Apply random settings with `Strip.configure`."""
        given = self.some_settings(rng)
        note(f"# {given}")
        self.strip.configure(**given)
        self.expect_settings(given)

    @precondition(lambda self: self.strip is not None and self.kind.has_light)
    @rule(lengths=st.sampled_from([(4, 4), (4, 5), (3, 0)]), order=st.sampled_from([None, *ORDERS]))
    def set_lanes(self, lengths, order):
        self.strip.set_lanes(lengths, order)
        self.expect_lanes(
            lambda old: [
                lane._replace(leds=leds, order=order or lane.order, null=lane.null * bool(leds))
                for lane, leds in zip(old.lanes, lengths, strict=True)
            ]
        )

    @while_open
    @rule()
    def sleep(self):
        """Call `Strip.sleep`, which should restore the frame on any board that has timed out."""
        self.strip.sleep(TIMEOUT_S / 2 * any(rig.expected.timeout for rig in self.used))
        for rig in [rig for rig in self.timed_out if rig.expected.timeout]:
            rig.expected = self.timed_out.pop(rig)

    # External events

    @precondition(lambda self: any(rig.expected.timeout for rig in self.rigs))
    @rule()
    def fall_silent(self):
        """Run each board that has a timeout, without requests, until the timeout expires."""
        for rig in [rig for rig in self.rigs if rig.expected.timeout]:
            rig.board.run((TIMEOUT_S + 0.005) * 1e9)
            if rig not in self.free_rigs() and rig.expected.sender == HERE:
                self.timed_out[rig] = rig.expected
            rig.expected = replace(rig.expected.blank(), sender=self.kind.power_on().sender)

    def free_rigs(self):
        """Return the rigs that the library does not have open, or has lost its connection to."""
        held = [] if self.strip is None else self.used
        return [rig for rig in self.rigs if rig not in held or rig in self.disconnected]

    @precondition(lambda self: self.kind.has_light and self.free_rigs())
    @rule(rng=rngs)
    def send_a_raw_frame(self, rng):
        """Send a random frame straight to a free board, as a third-party sender would."""
        rig = rng.choice(self.free_rigs())
        lengths = [lane.leds for lane in rig.expected.lanes]
        pixels = random_pixels(sum(lengths), seed=rng.getrandbits(32))
        rig.board.send(encode_request(Command.FRAME, 0, 0, pixels.tobytes()))
        picture = np.split(np.pad(pixels, ((0, 0), (0, 1))).astype(int), lengths[:1])
        rig.expected = replace(rig.expected, picture=picture, sender="raw")

    def disconnect(self, rig):
        """Make a rig impossible to open, and remember the library's target state for it."""
        rig.can_be_opened = False
        self.disconnected.setdefault(rig, self.timed_out.pop(rig, rig.expected))

    @precondition(lambda self: self.strip is not None and not self.disconnected)
    @rule(rng=rngs)
    def unplug(self, rng):
        """Pull the cable of a random board that the library has open."""
        self.disconnect(rig := rng.choice(self.used))
        rig.cable.is_pulled = True

    @rule(rng=rngs)
    def restart(self, rng):
        """Power-cycle a random board. The library only notices with its next request."""
        rig = rng.choice(self.rigs)
        is_noticed_late = rig not in self.free_rigs()
        if is_noticed_late:
            self.disconnect(rig)
        rig.switch_on()
        self.has_restarted = True
        if is_noticed_late:
            rng.choice([self.show, self.show_one_lane])(rng)

    @precondition(lambda self: self.disconnected)
    @rule(rng=rngs)
    def plug_in(self, rng):
        """Make a disconnected board available again, and wait until the library has reconnected."""
        target = self.disconnected.pop(rig := rng.choice(list(self.disconnected)))
        rig.can_be_opened = True
        deadline = time.monotonic() + 60
        while rig.name in self.strip.group.disconnected_ports:
            assert time.monotonic() < deadline, "the board did not reconnect"
            time.sleep(0.001)
        if target.sender != HERE:  # the library has no frame for it
            left = rig.expected.with_lanes(target.lanes, HERE)
            if target.sender is None and left.sender is not None:  # but its target is dark
                left = replace(target, sender=HERE)
            target = replace(target, picture=left.picture, sender=left.sender)
        rig.expected = target


def as_toml(lane):
    """Return the body of the [[lane]] table that describes a lane."""
    return "".join(
        f"{key} = {str(value).lower() if key == 'reverse' else repr(value)}\n"
        for key, value in lane._asdict().items()
    )


def run(kind, steps, environment):
    """Run the state machine on one kind of build, with fixed seeds, for at least `steps` steps."""
    for turn in itertools.count():
        if environment.steps >= steps:
            return
        some = settings(
            max_examples=min(20, 1 + int(steps) // 50), stateful_step_count=min(50, int(steps))
        )
        run_state_machine_as_test(
            seed(f"{kind} {turn}")(lambda: Machine(KINDS[kind], environment)), settings=some
        )


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "share"), [("model", 0.6), ("ceilings", 0.3), ("no light block", 0.1)]
)
def test_any_steps_on_the_model(kind, share, monkeypatch, tmp_path):
    run(kind, share * int(os.environ.get("STEPS", "1000")), Environment(monkeypatch, tmp_path))


def test_any_steps_on_the_gateware_with_a_stored_show(monkeypatch, tmp_path):
    run("gateware", 40, Environment(monkeypatch, tmp_path))

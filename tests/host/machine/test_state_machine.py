"""The library and the commands, in any order, against the oracle. `make steps` runs many more."""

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
from .rig import KINDS, Rig
from .scene import HERE, ORDERS, THERE, TIMEOUT_S, Scene, World

# A step draws one number and makes its choices from that: many draws would cost more than the step.
dice = st.integers(0, 1 << 32).map(random.Random)
while_open = precondition(lambda self: self.strip is not None)


class Machine(Scene):
    @initialize(boards=st.integers(1, 2), die=dice)
    def switch_on(self, boards, die):
        self.rigs = self.world.start([Rig(name, self.kind) for name in "ab"[:boards]], die)
        # A host that stands in for a board must be given the same lanes each time.
        self.fixed_lanes = None if self.kind.has_light else self.new_lanes(die)

    def teardown(self):
        if self.strip is not None:
            self.world.close(self.strip)

    @invariant()
    def the_leds_are_as_expected_and_within_their_limits(self):
        self.steps += 1
        self.world.steps += 1
        if self.strip is not None:
            self.strip.flush()
        for rig in self.rigs:
            rig.check()

    # The commands

    @precondition(lambda self: self.strip is None and self.can_afford_a_program())
    @rule(verb=st.sampled_from(["fill", "fill --lane", "off", "off --lane", "set"]), die=dice)
    def command(self, verb, die):
        # Without the light block only a count tells frames apart, and a restart begins it anew.
        tells_senders_apart = self.kind.has_light or not self.has_restarted
        self.begin(die, die.choice([HERE, HERE, THERE]) if tells_senders_apart else HERE)
        lanes, given = self.some_lanes(die), self.some_settings(die)
        name, *one_lane = verb.split()
        colour = [die.choice((0, 90, 255)) * (name == "fill") for _ in "RGB"]
        words = [name, *[",".join(map(str, colour))] * (name == "fill")]
        words += [f"--{key.replace('_', '-')}={value}" for key, value in given.items()]
        words += [f"--port={rig.name}" for rig in self.used]
        if lanes:
            tables = [f"[[lane]]\n{as_toml(lane)}" for lane in lanes]
            Path("lanes.toml").write_text("".join(tables))
            words += ["--config=lanes.toml"]
        if one_lane:
            only_rig, only_pin, number = self.some_lane(die, lanes)
            words += [f"--lane={number}"]
        was_known = self.is_all_known()
        loses_light = (
            one_lane
            and all(not lanes or rig.expected.lanes == lanes for rig in self.used)
            and self.light_that_is_lost_beside(only_rig, only_pin)
        )

        note(f"# {self.computer}: ws2812 {' '.join(words)} {lanes}")
        status, _, said = main("host", *words)

        assert status == 0, (words, said)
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
        warned = any("go dark" in warning for warning in self.world.warnings)
        assert warned if needed else allowed or not warned, self.world.warnings

    @precondition(lambda self: self.strip is None and self.kind.stored)
    @rule(die=dice)
    def start_the_stored_show(self, die):
        self.world.computer, rig = HERE, die.choice(self.rigs)
        if sum(lane.leds for lane in rig.expected.lanes) >= 8:
            assert main("host", "shows", "start", "--port", rig.name)[0] == 0
            rig.board.run(3e6)
            rig.expected = replace(rig.expected.blank(), sender="show")

    # The library

    @precondition(lambda self: self.strip is None)
    @rule(die=dice)
    def open(self, die):
        self.begin(die, HERE)
        lanes, given = self.some_lanes(die), self.some_settings(die)
        tables = {"lane": [lane._asdict() for lane in lanes]} if lanes else {}
        note(f"# {[rig.name for rig in self.used]} {given} {lanes}")
        self.strip = Strip([rig.name for rig in self.used], reconnect=True, **tables, **given)
        before = [rig.expected.max_current or math.inf for rig in self.used]
        self.expect_lanes(lambda old: lanes or old.lanes)
        self.expect_settings(given)
        # Opening dims at once to a limit that falls. Other settings wait for the next frame.
        falls = all(0 < rig.expected.max_current < min(before) for rig in self.used)
        if given.keys() - {"timeout"} and not falls:
            self.strip.configure(**given)

    @precondition(lambda self: self.strip is not None and self.can_afford_a_program(3))
    @rule()
    def close(self):
        self.world.close(self.strip)
        for rig in self.away:
            rig.can_be_opened = True
            rig.switch_on()  # or whether this computer still knows its picture is anyone's guess
            self.has_restarted = True
        self.strip, self.used, self.away, self.faded = None, [], {}, {}

    @while_open
    @rule(die=dice)
    def show(self, die):
        rest = iter(self.paint(self.strip, die))
        self.strip.show(wait=die.random() < 0.7)
        self.expect_drawing(
            {
                rig: {
                    pin: np.array(list(itertools.islice(rest, lane.leds)), int).reshape(-1, 4)
                    for pin, lane in enumerate(self.wanted(rig).lanes)
                }
                for rig in self.used
            }
        )

    @while_open
    @rule(die=dice)
    def show_one_lane(self, die):
        rig, pin, number = self.some_lane(die)
        pixels = self.paint(lane := self.strip.lane(number), die)
        self.world.warnings.clear()
        lane.show()
        needed = self.light_that_is_lost_beside(rig, pin)
        self.assert_warning(needed=needed, allowed=not self.is_all_known())
        self.expect_drawing({rig: {pin: pixels}})

    def paint(self, leds, die):
        count, channels = leds.pixels.shape
        pixels = np.zeros((count, 4), int)
        pixels[:, :channels] = random_pixels(count, seed=die.getrandbits(32), channels=channels)
        leds.pixels[:] = (pixels := pixels // die.choice((1, 1, 1, 16, 256)))[:, :channels]
        return pixels

    @precondition(lambda self: self.strip is not None and self.kind.has_light)
    @rule(die=dice)
    def configure(self, die):
        given = self.some_settings(die)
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
        self.strip.sleep(TIMEOUT_S / 2 * any(rig.expected.timeout for rig in self.used))
        for rig in [rig for rig in self.faded if rig.expected.timeout]:
            rig.expected = self.faded.pop(rig)

    # The world

    @precondition(lambda self: any(rig.expected.timeout for rig in self.rigs))
    @rule()
    def fall_silent(self):
        for rig in [rig for rig in self.rigs if rig.expected.timeout]:
            rig.board.run((TIMEOUT_S + 0.005) * 1e9)
            if rig not in self.unheld() and rig.expected.sender == HERE:
                self.faded[rig] = rig.expected
            rig.expected = replace(rig.expected.blank(), sender=self.kind.power_on().sender)

    def unheld(self):
        held = [] if self.strip is None else self.used
        return [rig for rig in self.rigs if rig not in held or rig in self.away]

    @precondition(lambda self: self.kind.has_light and self.unheld())
    @rule(die=dice)
    def send_a_raw_frame(self, die):
        rig = die.choice(self.unheld())
        lengths = [lane.leds for lane in rig.expected.lanes]
        pixels = random_pixels(sum(lengths), seed=die.getrandbits(32))
        rig.board.send(encode_request(Command.FRAME, 0, 0, pixels.tobytes()))
        picture = np.split(np.pad(pixels, ((0, 0), (0, 1))).astype(int), lengths[:1])
        rig.expected = replace(rig.expected, picture=picture, sender="raw")

    def lose(self, rig):
        rig.can_be_opened = False
        self.away.setdefault(rig, self.faded.pop(rig, rig.expected))

    @precondition(lambda self: self.strip is not None and not self.away)
    @rule(die=dice)
    def unplug(self, die):
        self.lose(rig := die.choice(self.used))
        rig.cable.is_pulled = True

    @rule(die=dice)
    def restart(self, die):
        """With its cable in, the library can learn of it only from its next request."""
        rig = die.choice(self.rigs)
        is_noticed_late = rig not in self.unheld()
        if is_noticed_late:
            self.lose(rig)
        rig.switch_on()
        self.has_restarted = True
        if is_noticed_late:
            die.choice([self.show, self.show_one_lane])(die)

    @precondition(lambda self: self.away)
    @rule(die=dice)
    def plug_in(self, die):
        wanted = self.away.pop(rig := die.choice(list(self.away)))
        rig.can_be_opened = True
        deadline = time.monotonic() + 60
        while rig.name in self.strip.group.absent:
            assert time.monotonic() < deadline, "the board was not taken back"
            time.sleep(0.001)
        if wanted.sender != HERE:  # the library has no frame for it
            left = rig.expected.rewired(wanted.lanes, HERE)
            if wanted.sender is None and left.sender is not None:  # but it wants darkness
                left = replace(wanted, sender=HERE)
            wanted = replace(wanted, picture=left.picture, sender=left.sender)
        rig.expected = wanted


def as_toml(lane):
    return "".join(
        f"{key} = {str(value).lower() if key == 'reverse' else repr(value)}\n"
        for key, value in lane._asdict().items()
    )


def run(kind, steps, world):
    for turn in itertools.count():
        if world.steps >= steps:
            return
        some = settings(
            max_examples=min(20, 1 + int(steps) // 50), stateful_step_count=min(50, int(steps))
        )
        run_state_machine_as_test(
            seed(f"{kind} {turn}")(lambda: Machine(KINDS[kind], world)), settings=some
        )


@pytest.mark.long
@pytest.mark.parametrize(
    ("kind", "share"), [("model", 0.6), ("ceilings", 0.3), ("no light block", 0.1)]
)
def test_any_steps_on_the_model(kind, share, monkeypatch, tmp_path):
    run(kind, share * int(os.environ.get("STEPS", "1000")), World(monkeypatch, tmp_path))


def test_any_steps_on_the_gateware_with_a_stored_show(monkeypatch, tmp_path):
    run("gateware", 40, World(monkeypatch, tmp_path))

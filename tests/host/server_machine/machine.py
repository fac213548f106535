"""The steps of a randomised test. Each sends one input to a real server, and to the oracle."""

import contextlib
import io
import itertools
import json
import math
import os
import random
from collections import Counter
from datetime import UTC, datetime

import numpy as np
from PIL import Image

from amaranth_ws2812.host import Strip, cli

from .checker import FrameChecker
from .oracle import BLACK, PATTERN, PICTURE, ClientModel, DailyEntry, Oracle
from .rig import TIMEOUT_S, Rig, UnpluggableBoard, write_shows
from .sources import (
    FILL,
    MAX_LEDS,
    NARROW_SHOWS,
    PERIOD,
    PINS,
    SCENES,
    STREAM,
    WIDE_SHOWS,
    Limit,
    limits_of,
    marked_pixels,
    scene_on,
    scene_tables,
    show_on,
)

COLOURS = ((255, 0), (0, 255), (255, 255), (255, 120), (120, 255))
LEVELS = (255, 255, 255, 160, 40)
#: The configuration's schedule, by hour. The first entry is in force at the start.
ENTRIES = {6: DailyEntry(101), 23: DailyEntry(None)}
START = datetime(2027, 3, 1, 6, 10, 0, 300_000, UTC).timestamp()
#: The pin numbers by which xLights names the lanes.
XLIGHTS_PINS = (2, 13, 12, 14)
DDP_TIMEOUT_S, STREAM_TIMEOUT_S = 2.5, 3
MAX_SAVED, MAX_STREAMS = 6, 3

#: Each step's weight, and whether it is possible in a machine's present state.
STEPS = {}


def step(weight, when=lambda machine: True):
    """Register a method as a step, chosen with this weight in states where `when` is true."""

    def register(method):
        STEPS[method.__name__] = weight, when
        return method

    return register


def has_saved(machine):
    return machine.saved_numbers


def has_stream(machine):
    return machine.streams


def is_plugged(machine):
    return machine.rig.board.is_plugged


class StreamingClient:
    """A `Strip` program that stays connected. With a `pin`, it draws on only that lane."""

    def __init__(self, lengths, pin, *, is_limited, has_timeout):
        options = {"max_current": STREAM.milliamps} if is_limited else {}
        options |= {"timeout": STREAM_TIMEOUT_S} if has_timeout else {}
        self.strip, self._lengths, self._pin = Strip(reconnect=True, **options), lengths, pin
        self._limits = [STREAM] * is_limited
        self.client = ClientModel(
            {},
            frozenset(self._limits),
            explicit_ma=options.get("max_current", math.inf),
            is_connected=True,
            timeout=options.get("timeout", math.inf),
        )
        #: Whether the server has restarted without the program noticing yet.
        self.is_lost = False

    def draw(self, colour):
        """Send one frame in this colour, reconnecting if needed, and record it for the oracle."""
        lanes = [marked_pixels(colour, leds, self._limits) for leds in self._lengths]
        self.strip.pixels[:] = np.concatenate(lanes)
        (self.strip if self._pin is None else self.strip.lane(self._pin)).show()
        self.strip.flush()
        assert self.strip.group.members[0].connected.wait(TIMEOUT_S), "the stream never came back"
        self.strip.flush()
        pins = range(PINS) if self._pin is None else [self._pin]
        self.client.pixels = {pin: lanes[pin][:, :2] for pin in pins}


class Machine(contextlib.AbstractContextManager):
    """Drives one server with random steps. The seed determines its limits and all the steps."""

    def __init__(self, seed, folder, monkeypatch):
        self.rng, self.folder = random.Random(seed), folder
        self.streams, self.history, self.counts = [], [], Counter()
        self.special_pin = self.rng.randrange(PINS)
        lengths = self._random_lengths()
        self.oracle = Oracle(START, lengths, self.special_pin, ENTRIES)

        # Any six seeds in a row have each kind of server's limit, with and without a ceiling.
        explicit_ma, file_ma = [(0, 0), (700, 0), (0, 800)][seed % 3]
        built_ma, built_lane_ma = self.rng.choice([(1100, 260), (500, 0)]) if seed % 2 else (0, 0)
        built_lanes_ma = [built_lane_ma, 0, 0]
        lanes_ma = [self.rng.choice([0, 0, 220]) for _ in range(PINS)]
        self.checker = FrameChecker(
            _lowest(explicit_ma, file_ma, built_ma), [*map(_lowest, lanes_ma, built_lanes_ma)]
        )

        self._write_files(file_ma, lengths, lanes_ma)
        tables = [{"leds": MAX_LEDS, "max_current": ma} for ma in built_lanes_ma]
        board = UnpluggableBoard(lanes=PINS, lane=tables, max_current=built_ma)
        words = ["--config", folder / "server.toml", "--state", folder / "state.json"]
        words += ["--accept-lanes", folder / "lanes.toml"]
        words += ["--max-current", explicit_ma] * bool(explicit_ma)
        self.rig = Rig(monkeypatch, board, words, START)
        self.expected = self.oracle.expected()

    def __exit__(self, *failure):
        for stream in self.streams:
            stream.strip.group.close()
        self.rig.__exit__(*failure)

    def run(self, steps):
        """Take this many random steps, and check the server after each."""
        self.check()
        for _ in range(steps):
            possible = {name: weight for name, (weight, when) in STEPS.items() if when(self)}
            (name,) = self.rng.choices([*possible], [*possible.values()])
            self.counts[name] += 1
            self.history.append(f"{len(self.history) + 1} at {self.rig.now - START:.2f}: {name}")
            getattr(self, name)()
            self.check()
        self.check_scenes()

    def check(self):
        """Wait for the server to settle, and check every frame since the last call."""
        rig, before = self.rig, self.expected
        rig.settle(clients=sum(not stream.is_lost for stream in self.streams))
        self.expected = self.oracle.expected()
        self.reported_on = rig.ask("/json/state")[1]["on"]
        if rig.board.is_plugged:
            for frame in rig.board.take_frames():
                self.checker.check_transient(frame, before, self.expected)
            self.checker.check_settled(rig.board.leds, self.expected, reported_on=self.reported_on)

    def check_scenes(self):
        """Assert that the API and the state file list the scenes that the oracle has."""
        listed = self.rig.ask("/presets.json")[1]
        assert {int(n): each["n"] for n, each in listed.items() if each} == self._names, (
            "in the API"
        )
        kept = json.loads((self.folder / "state.json").read_text())["scenes"]
        saved = {number: self._names[number] for number in self.saved_numbers}
        assert {each["number"]: each["name"] for each in kept} == saved, "in the state file"

    @property
    def saved_numbers(self):
        return sorted(number for number in self.oracle.scenes if number <= 100)

    # The page

    @step(3)
    def page_off(self):
        self.oracle.switch(False, self._tap_with_any_fade(master={"on": False}))

    @step(4)
    def page_on(self):
        self.oracle.switch(True, self._tap_with_any_fade(master={"on": True}))

    @step(2)
    def page_brightness(self):
        level = self.rng.choice(LEVELS)
        self.oracle.dim(level, self._tap_with_any_fade(master={"brightness": level}))

    @step(5)
    def page_colour_or_pattern(self, lane_and_pin=None):
        (lane, pin), colour = lane_and_pin or self._random_lane_or_all(), self.rng.choice(COLOURS)
        pattern = self.rng.choice(["solid"] * 5 + ["breathe"])
        fade = self._tap_with_any_fade(look={"pattern": pattern, "colour": [*colour, 0]}, lane=lane)
        self.oracle.set_lane_states(
            pin, fade, source=colour if pattern == "solid" else PATTERN, on=True
        )
        self.oracle.switch(True, fade)

    @step(1.5)
    def page_lane_power(self):
        (lane, pin), level = self._random_lane_or_all(), self.rng.choice(LEVELS)
        changes = self.rng.choice([{"on": False}, {"on": True}, {"brightness": level}])
        before = self.oracle.lane_states
        self.oracle.set_lane_states(
            pin, self._tap_with_any_fade(look=changes, lane=lane), **changes
        )
        self.oracle.change_lanes(before, was_reported_on=self.reported_on)

    @step(1.5)
    def page_take_back(self):
        self._tap(override=(takes := self.rng.random() < 0.7))
        if takes:
            self.oracle.take_back()
        self.oracle.set_override((self.oracle.override or 1) * takes)

    @step(1)
    def page_fades_or_seek(self):
        if self.rng.random() < 0.6:
            self.oracle.fade = self.rng.choice([0, 0.4, 2])
            self._tap(fades=self.oracle.fade)
        else:
            self._tap(seek=self.rng.uniform(0, 5))

    @step(1.5)
    def page_sleep_timer(self):
        self._tap(sleep=(minutes := self.rng.choice([0, 1, 1, 30])))
        if minutes:
            self.oracle.start_timer(
                minutes, True, 0, self.oracle.fade, was_reported_on=self.reported_on
            )
        else:
            self.oracle.stop_timer(self.oracle.fade)

    @step(7)
    def page_recall(self):
        number = self._random_scene()
        self._tap(recall=number, was=self._names[number])
        self.oracle.recall(number, self.oracle.fade)

    @step(0.5)
    def page_undo(self):
        """Set up one lane, replace it by recalling a scene, and undo that if the page allows."""
        self.page_colour_or_pattern(self._random_lane())
        self.check()
        lane_states, brightness = self.oracle.lane_states, self.oracle.brightness
        self.page_recall()
        self.check()
        if self._tap(undo=True, refused=None):
            self.oracle.lane_states = lane_states
            self.oracle.dim(brightness, fade=0)

    @step(2)
    def page_save_or_replace(self):
        numbers, name = self.saved_numbers, self._new_name()
        number = self.rng.choice(numbers + [None] * (MAX_SAVED - len(numbers)))
        if self._tap(save=name, number=number, refused=self.oracle.is_scene_covered):
            listed = self.rig.ask("/presets.json")[1].items()
            (given,) = (int(n) for n, each in listed if each.get("n") == name)
            assert given == number if number else given not in numbers
            self.oracle.save(given, name, on=True)
            self._age_pictures()
        self.check_scenes()

    @step(0.5, has_saved)
    def page_rename(self):
        number, name = self.rng.choice(self.saved_numbers), self._new_name()
        self._tap(rename=name, number=number, was=self._names[number])
        self.oracle.scenes[number] = self.oracle.scenes[number]._replace(name=name)
        self.check_scenes()

    @step(0.5, has_saved)
    def page_delete(self):
        number, is_stale = self.rng.choice(self.saved_numbers), self.rng.random() < 0.3
        refused = is_stale or self._is_scheduled(number)
        was = "an earlier scene" if is_stale else self._names[number]
        self._tap(delete=True, number=number, was=was, refused=refused)
        if not refused:
            del self.oracle.scenes[number]
        self.check_scenes()

    @step(1.2)
    def page_schedule(self):
        hour = self.rng.choice([2, 7, 8, 12, 17, 20])
        scene = self.rng.choice([None, self._random_scene(), self._random_scene()])
        old, new = (
            self.oracle.entries.get(hour),
            DailyEntry(scene, bool(scene) and self._flip_coin()),
        )
        if not old:
            self._tap(add=self._entry_table(hour, new))
        elif self._flip_coin():
            self._tap(edit=self._entry_table(hour, old), to=self._entry_table(hour, new))
        else:
            self._tap(remove=self._entry_table(hour, old))
            new = None
        self.oracle.edit_schedule(hour, new)

    @step(1)
    def page_picture(self):
        self._upload_picture(meanwhile=None)

    @step(0.6)
    def page_picture_with_an_off(self):
        self._upload_picture(self.rng.choice([self.page_off, self.wled_off, self.command_off]))

    @step(0.3)
    def page_agrees_with_api(self):
        """Check that the page is sent the same `on` and scene names as the API reports."""

        def agrees(topics):
            names = {scene["number"]: scene["name"] for scene in topics.get("scenes", ())}
            return topics.get("state", {}).get("on") == self.reported_on and names == self._names

        self._tap(fades=self.oracle.fade)
        self.rig.read_page(agrees)

    # WLED's API

    @step(3)
    def wled_off(self):
        message = self.rng.choice([{"on": False}, {"on": False}, {"bri": 0}])
        self.oracle.switch(False, self._post_with_any_fade(**message))

    @step(3)
    def wled_on_or_toggle(self):
        value = self.rng.choice([True, "t"])
        self.oracle.switch(
            value is True or not self.reported_on, self._post_with_any_fade(on=value)
        )

    @step(2)
    def wled_brightness(self):
        fade = self._post_with_any_fade(bri=(level := self.rng.choice(LEVELS)))
        self.oracle.dim(level, fade)
        self.oracle.switch(True, fade)

    @step(0.4)
    def wled_websocket(self):
        self._log(message := {"on": self._flip_coin()})
        self.rig.send_to_wled_socket(message)
        self.oracle.switch(message["on"], fade=0)

    @step(4)
    def wled_segment(self):
        (lane, pin), colour = self._random_lane_or_all(), self.rng.choice(COLOURS)
        on, level = self.rng.random() < 0.8, self.rng.choice(LEVELS)
        given, changes = self.rng.choice(
            [({"fx": 0, "col": [[*colour, 0]]}, {"source": colour})] * 2
            + [({"on": on, "bri": level}, {"on": on, "brightness": level})]
        )
        before, fade = self.oracle.lane_states, self._post_with_any_fade(seg={"id": lane} | given)
        for each in self.oracle.pins if pin is None else [pin]:
            self.oracle.set_lane_states(each, fade, **changes)
        self.oracle.change_lanes(before, was_reported_on=self.reported_on)

    @step(2)
    def wled_freeze(self):
        (lane, pin), freezes = self._random_lane(), self.rng.random() < 0.7
        self._post(seg={"id": lane, "frz": freezes})
        if freezes:
            self.oracle.freeze(pin)
        else:
            self.oracle.set_lane_states(pin, frozen=None)
        self.oracle.change()

    @step(1.5)
    def wled_pixels(self):
        (lane, pin), colour = self._random_lane(), self.rng.choice(COLOURS)
        count = self.rng.randint(1, self.oracle.lengths[pin])
        self._post(seg={"id": lane, "i": [0, count, [*colour, 0]]})
        self.oracle.draw_pixels(pin, count, colour)
        self.oracle.change()

    @step(6)
    def wled_recall(self):
        number = self._random_scene()
        self.oracle.recall(number, self._post_with_any_fade(ps=number))

    @step(1)
    def wled_save(self):
        number, name = self.rng.randint(1, MAX_SAVED), self._new_name()
        self._post(psave=number, n=name)
        self.oracle.save(number, name, on=self.reported_on)
        self.check_scenes()

    @step(0.4, has_saved)
    def wled_delete(self):
        number = self.rng.choice(self.saved_numbers)
        self._post(pdel=number, refused=(refused := self._is_scheduled(number)))
        if not refused:
            del self.oracle.scenes[number]
        self.check_scenes()

    @step(2)
    def wled_night_light(self):
        if self.oracle.timer:
            self.oracle.stop_timer(self._post_with_any_fade(nl={"on": False}))
            return
        minutes, fades = self.rng.choice([1, 20]), self._flip_coin()
        target = self.rng.choice([0, 0, 80, 255])
        night_light = {"on": True, "dur": minutes, "mode": int(fades), "tbri": target}
        fade = self._post_with_any_fade(nl=night_light)
        self.oracle.start_timer(minutes, fades, target, fade, was_reported_on=self.reported_on)

    @step(1.5)
    def wled_live_override(self):
        self._post(lor=(override := self.rng.choice([0, 0, 0, 1, 2])))
        if override and not self.oracle.override and self.reported_on:
            self.oracle.take_back()
        self.oracle.set_override(override)

    @step(1)
    def wled_end_live(self):
        self._post(live=False)
        self.oracle.end_sender()

    @step(0.5)
    def wled_reboot(self):
        self._post(rb=True)
        self.oracle.reboot()

    @step(2)
    def quick_changes(self):
        """Make four changes, without waiting for each to reach the LEDs or open its files."""
        self.expected.is_dark = False  # they may light the LEDs, and end with an off
        changes = [self.page_recall, self.wled_recall, self.page_colour_or_pattern, self.wled_off]
        for change in self.rng.choices(changes, k=4):
            change()

    @step(1)
    def refused_request(self):
        """Send a partly invalid request, whose valid part must not be applied either."""
        on = self._flip_coin()
        if self._flip_coin():
            wrong = self.rng.choice([{"ps": 99}, {"pdel": 101}, {"seg": {"id": 9, "on": True}}])
            self._post(on=on, **wrong, refused=True)
        else:
            self._tap(master={"on": on, "brightness": 999}, refused=True)

    # Commands

    @step(2)
    def command_off(self):
        self._command("off", lanes=self._solid_lanes(BLACK))

    @step(2)
    def command_fill(self):
        pin, (red, green) = self._random_lane_or_all()[1], self.rng.choice([BLACK, *COLOURS])
        filled = self._solid_lanes((red, green))
        lanes = {each: filled[each] for each in self.oracle.pins}  # not those that come later
        if red + green and self._flip_coin():
            words = "fill", f"{red},{green},255", "--max-current", FILL.milliamps
            self._command(*words, pin=pin, lanes=lanes, explicit=FILL)
        else:
            self._command("fill", f"{red},{green},0", pin=pin, lanes=lanes)

    @step(0.7)
    def command_set_limit(self):
        limit = Limit(self.rng.choice([250, 400, 2000]))
        self._command("set", "--max-current", limit.milliamps, explicit=limit)

    @step(1.4)
    def command_play(self):
        pin = self._random_lane_or_all()[1]
        choices = WIDE_SHOWS if pin is None else NARROW_SHOWS
        shows = self.rng.sample([*choices], self.rng.choice([1, 1, 2]))
        paths, lanes = [self.folder / show for show in shows], show_on(self.oracle.lengths, pin)
        self._command("play", *paths, "--fps", 1000, pin=pin, lanes=lanes, shows=shows)

    @step(0.6)
    def command_scene(self):
        name = self.rng.choice([*SCENES])
        lanes = scene_on(self.oracle.lengths, name, self.special_pin)
        words = "scene", name, "--config", self.folder / "scenes.toml", "--seconds", 0.002
        self._command(*words, lanes=lanes, shows=SCENES[name])

    # Streams

    @step(1.5, lambda machine: len(machine.streams) < MAX_STREAMS)
    def stream_starts(self):
        pin = self._random_lane_or_all()[1]
        options = {"is_limited": self._flip_coin(), "has_timeout": self._flip_coin()}
        self._log(f"lane {pin}, {options}")
        self.streams.append(stream := StreamingClient(self.oracle.lengths, pin, **options))
        stream.draw(self.rng.choice(COLOURS))
        self.oracle.connect(stream.client)

    @step(7, has_stream)
    def stream_draws(self):
        stream = self._random_stream()
        stream.draw(self.rng.choice(COLOURS))
        (self.oracle.resume if stream.is_lost else self.oracle.draw)(stream.client)
        stream.is_lost = False

    @step(1.5, has_stream)
    def stream_ends(self):
        """End a stream, either as `pattern` does at Ctrl-C, or by just closing its connection."""
        self.streams.remove(stream := self._random_stream())
        leaves = not stream.is_lost and self._flip_coin()
        self._log(f"{leaves=}")
        if leaves:
            stream.strip.group.boards[0].leave()
        stream.strip.group.close()
        if not stream.is_lost:
            self.oracle.disconnect(stream.client, leaves=leaves)

    # Network senders

    @step(4)
    def sender_ddp(self):
        colour, data = self._random_frame()
        self.rig.send_ddp(data)
        self.oracle.receive_sender_frame(colour, DDP_TIMEOUT_S)

    @step(2)
    def sender_wled(self):
        (colour, data), timeout = self._random_frame(), self.rng.choice([1, 2, 2, 5, 255])
        self._log(f"{timeout=}")
        self.rig.send_wled(data, timeout)
        self.oracle.receive_sender_frame(colour, math.inf if timeout == 255 else timeout)

    # Time

    @step(16)
    def wait_a_little(self):
        self._wait(self.rng.choice([0.2, 0.6, 0.6, 2, 4, 40]) * self.rng.uniform(0.2, 1))

    @step(3)
    def wait_for_schedule_or_timer(self):
        self._wait(math.inf)

    # The installation

    @step(1)
    def upload_lanes(self):
        lengths = self.oracle.lengths if self.rng.random() < 0.2 else self._random_lengths()
        self._upload_lanes(lengths, status=200)
        self.oracle.set_lanes(lengths)
        self.check_scenes()

    @step(0.3)
    def upload_refused_lanes(self):
        without_a_scenes_lane = [PERIOD * (pin != self.special_pin) for pin in range(PINS)]
        too_many, too_long = [PERIOD] * (PINS + 1), [30_000] * PINS
        wrong = self.rng.choice([without_a_scenes_lane, too_many, too_long, [0] * PINS])
        self._upload_lanes(wrong, status=400)

    @step(0.6, is_plugged)
    def unplug(self):
        self.rig.board.unplug()

    @step(20, lambda machine: not is_plugged(machine))
    def plug_in(self):
        self.rig.board.plug_in()
        self.rig.wait_for_board()

    @step(0.3, is_plugged)
    def restart(self):
        self.rig.stop()
        self.rig.start()
        self.oracle.start()
        for stream in self.streams:
            stream.is_lost = True
        self.check_scenes()

    # Sending inputs

    def _log(self, detail):
        """Append a detail to the current step's line in the history."""
        self.history[-1] += f" {detail}"

    def _tap(self, *, refused=False, **message):
        """Send a page request, assert whether it is `refused`, and return True if it was applied.

        If `refused` is None, either outcome is accepted.
        """
        self._log(message)
        error = self.rig.tap(**message)
        assert refused in (bool(error), None), error or "it was not refused"
        return not error

    def _tap_with_any_fade(self, **message):
        """Send a page request, randomly with or without a fade. Return the fade in seconds."""
        self._tap(**message, fade=(fades := self._flip_coin()))
        return self.oracle.fade * fades

    def _post(self, *, refused=False, **message):
        """Send a request to WLED's API, and assert whether it is `refused`."""
        self._log(message)
        status, reply = self.rig.ask("/json/state", message)
        assert status == (400 if refused else 200), reply

    def _post_with_any_fade(self, **message):
        """Send a request to WLED's API with a random fade or none. Return the fade in seconds."""
        key, tenths = self.rng.choice([None, None, "tt", "transition"]), self.rng.choice([0, 4, 30])
        self._post(**message, **({key: tenths} if key else {}))
        if key == "transition":
            self.oracle.fade = tenths / 10
        return tenths / 10 if key else 0

    def _command(self, *words, pin=None, lanes=None, explicit=None, shows=()):
        """Run a command that leaves the pixels of `lanes` on all pins, or on only one `pin`."""
        words = [*map(str, words), *["--lane", str(pin)] * (pin is not None)]
        self._log(" ".join(words).replace(str(self.folder), "."))
        assert cli.main(words) == 0
        pixels = {each: lane for each, lane in (lanes or {}).items() if pin in (None, each)}
        limits = limits_of(shows) | ({explicit} if explicit else set())
        self.oracle.connect(
            ClientModel(pixels, limits, explicit.milliamps if explicit else math.inf)
        )

    def _solid_lanes(self, colour):
        return {pin: np.full((leds, 2), colour) for pin, leds in enumerate(self.oracle.lengths)}

    def _wait(self, seconds):
        """Advance the clock, but no further than just past the next scheduled event."""
        just_past = self.oracle.next_event_at + self.rng.uniform(0.01, 0.02)
        self.rig.advance_clock(min(seconds, just_past - self.rig.now))
        self.oracle.wait_until(self.rig.now)

    def _upload_picture(self, meanwhile):
        """Upload a solid picture. If given, the step `meanwhile` runs during the upload."""
        (lane, pin), colour = self._random_lane_or_all(), self.rng.choice(COLOURS)
        self._log(f"lane {lane}, {colour}")
        Image.new("RGB", (4, 4), (*colour, 0)).save(file := io.BytesIO(), "PNG")
        with contextlib.closing(self.rig.connect()) as connection:
            connection.putrequest("POST", "/picture" + f"?lane={lane}" * (lane is not None))
            connection.putheader("Content-Length", len(file.getvalue()))
            connection.endheaders()
            if meanwhile:
                self.rig.wait_for_picture()
                meanwhile()
                self.check()
            connection.send(file.getvalue())
            assert connection.getresponse().status == 204
        oracle, were_off = (
            self.oracle,
            [p for p in self.oracle.pins if not self.oracle.lane_state(p).on],
        )
        oracle.picture = colour
        oracle.set_lane_states(pin, source=PICTURE)
        for each in were_off:
            if pin in (None, each):
                oracle.set_lane_states(each, on=True)
        if not meanwhile:
            oracle.switch(True, fade=0)

    def _age_pictures(self):
        """Backdate the stored pictures, since the server deletes only old unused ones."""
        for path in self.folder.glob("state.json.picture*"):
            with contextlib.suppress(FileNotFoundError):
                os.utime(path, (0, 0))

    def _upload_lanes(self, lengths, status):
        """Upload lane lengths as xLights does, and assert the HTTP status."""
        self._log(lengths)
        outputs = [{"pin": [XLIGHTS_PINS[pin]], "len": n} for pin, n in enumerate(lengths) if n]
        given, reply = self.rig.ask("/json/cfg", {"hw": {"led": {"ins": outputs}}, "rb": True})
        assert given == status, reply

    def _write_files(self, limit_ma, lengths, lanes_ma):
        """Write the shows, the scenes and the server's configuration."""
        write_shows(self.folder)
        (self.folder / "scenes.toml").write_text(scenes := scene_tables(self.special_pin))
        parts = [f"max_current = {limit_ma}\n" * bool(limit_ma), scenes]
        for leds, ma in zip(lengths, lanes_ma, strict=True):
            parts.append(f"[[lane]]\nleds = {leds}\n" + f"max_current = {ma}\n" * bool(ma))
        for hour, entry in ENTRIES.items():
            keys = (f'{key} = "{value}"\n' for key, value in self._entry_table(hour, entry).items())
            parts.append("[[schedule]]\n" + "".join(keys))
        (self.folder / "server.toml").write_text("".join(parts))

    # Random choices

    def _flip_coin(self):
        return self.rng.random() < 0.5

    def _random_lane(self):
        """Return a random lane's number for the page and the API, and its pin."""
        return self.rng.choice([*enumerate(self.oracle.pins)])

    def _random_lane_or_all(self):
        """Return a random lane's number and pin, or (None, None) for all lanes."""
        return self._random_lane() if self._flip_coin() else (None, None)

    def _random_lengths(self):
        """Return random lane lengths on which every show and every scene fits."""
        every = itertools.product((0, PERIOD, MAX_LEDS), repeat=PINS)
        fitting = [each for each in every if each[self.special_pin] and sum(each) >= PINS * PERIOD]
        return self.rng.choice(fitting)

    def _random_scene(self):
        return self.rng.choice(sorted(self.oracle.scenes))

    def _random_stream(self):
        self._log(index := self.rng.randrange(len(self.streams)))
        return self.streams[index]

    def _random_frame(self):
        self._log(colour := self.rng.choice(COLOURS))
        return colour, marked_pixels(colour, sum(self.oracle.lengths)).tobytes()

    def _new_name(self):
        return f"scene {len(self.history)}"

    @property
    def _names(self):
        return {number: scene.name for number, scene in self.oracle.scenes.items()}

    def _is_scheduled(self, number):
        return any(entry.scene == number for entry in self.oracle.entries.values())

    def _entry_table(self, hour, entry):
        """Return a schedule entry in the form that the page and the configuration use."""
        table = {"at": f"{hour:02}:00", "scene": self._names.get(entry.scene, "off")}
        return table | ({"until": f"{hour:02}:30"} if entry.has_until else {})


def _lowest(*limits_ma):
    """Return the lowest limit, where 0 means no limit, or infinity if there is none."""
    return min(filter(None, limits_ma), default=math.inf)

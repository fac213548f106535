"""The one board that a script's strips share. Each pin that the script names gets a lane."""

import atexit
import contextlib
import re
import threading
from dataclasses import replace

import numpy as np

from amaranth_ws2812.shared.options.precedence import lane_options
from amaranth_ws2812.shared.options.reading import read, read_for_user
from amaranth_ws2812.shared.options.table import LAYOUT, Options
from amaranth_ws2812.shared.support.errors import warn

from .device.client import ClientBoard
from .errors import Error
from .pixels import Pixels
from .strip import Strip

_PIN_NAME = re.compile(r"d\d+")


class ScriptLanes:
    """Opens the board for the first pin. Any thread may call it.

    Lanes that a configuration or a server describes stay as they are. Otherwise the script's
    strips describe them.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()  # a signal's handler may draw too
        self._strip: Strip | None = None

    def claim(self, pin: object, pixels: int, order: str) -> int:
        """Gives the lane's number, which is the same whenever that pin is named."""
        with self._lock:
            strip = self._open() if self._strip is None else self._strip
            name = _canonical_pin_name(pin)
            number = (
                self._lane_of_pin[name]
                if name in self._lane_of_pin
                else self._find_free_lane(strip, name)
            )
            if not self._lanes_are_fixed:
                self._set_up_lane(strip, number, pixels, order)
            self._lane_of_pin[name] = number
            lane = strip.surface.lanes[number]
        label = f"pin {pin} has lane {lane.name or number}, which is set up"
        if (lost := pixels - lane.pixels) > 0:
            warn(f"{label} with {lane.pixels} pixels; the script's last {lost} are lost")
        if lane.order != order:
            warn(f"{label} as {lane.order}; the script's {order} is not used")
        return number

    def show(self, number: int, pixels: Pixels) -> None:
        """A row of red, green, blue and perhaps white for each of the lane's first pixels."""
        with self._lock:
            if (strip := self._strip) is None:
                raise Error("the script has ended, and its board is closed")
            frame = np.zeros_like(strip.pixels)
            lane = frame[strip.surface.span(number)]
            lane[: len(pixels)] = strip.surface.widened(pixels[: len(lane)])
            strip.show_lanes(frame, [number])

    def close(self) -> None:
        """Waits until the LEDs show the last frame, and leaves them lit."""
        with contextlib.suppress(KeyboardInterrupt), self._lock:
            strip, self._strip = self._strip, None
            if strip is not None:
                self._closed.set()
                strip.close()

    def _open(self) -> Strip:
        options = read_for_user()
        self._options = options if options.leds else options.omitting(LAYOUT)
        # A limit is checked against the lanes' lengths, so it waits until those are known.
        initial_options = self._options if options.leds else _without_limits(self._options)
        self._strip = strip = Strip(config=initial_options, reconnect=True)
        boards = strip.group.boards
        has_server_lanes = isinstance(boards[0], ClientBoard) and strip.sized
        self._lanes_are_fixed = bool(options.leds) or has_server_lanes or len(boards) > 1
        if self._lanes_are_fixed and initial_options != self._options:
            self._apply_limits(strip)
        self._lane_of_pin: dict[str, int] = {}
        self._closed = threading.Event()
        if timeouts := [b.settings.timeout_ms / 1000 for b in boards if b.settings.timeout_ms]:
            arguments = (strip, self._closed, min(1.0, *timeouts) / 6)
            threading.Thread(target=self._keep_alive, args=arguments, daemon=True).start()
        return strip

    def _apply_limits(self, strip: Strip) -> None:
        """Apply the configuration's limits, or close the board, so that nothing draws without."""
        try:
            strip.change_lanes(self._options.only("lane", "max_current"))
        except Error:
            self._strip = None
            strip.group.close()
            raise

    def _keep_alive(self, strip: Strip, closed: threading.Event, seconds: float) -> None:
        """Scripts count on a picture that stays while they sleep."""
        while not closed.wait(seconds):
            with self._lock:
                if not closed.is_set():
                    strip.sleep(0)

    def _find_free_lane(self, strip: Strip, name: str) -> int:
        """The lane of that name, or else the first that no pin has or is named after."""
        lanes = strip.surface.lanes
        usable = strip.surface.used if self._lanes_are_fixed else range(len(lanes))
        free = {n: lanes[n].name.casefold() for n in usable if n not in self._lane_of_pin.values()}
        found = [number for number in free if free[number] == name]
        if all(lane.name.casefold() != name for lane in lanes):
            found = [number for number in free if not _PIN_NAME.fullmatch(free[number])]
        if not found:
            can_add = self._lanes_are_fixed and len(usable) < len(lanes)
            reason = "describe one more" if can_add else f"the board has {len(lanes)}"
            raise Error(f"no lane is free for pin {name.upper()}; {reason}")
        return found[0]

    def _set_up_lane(self, strip: Strip, number: int, pixels: int, order: str) -> None:
        lanes, taken = strip.surface.lanes, self._lane_of_pin.values()
        lengths = [lane.leds * (pin in taken) for pin, lane in enumerate(lanes)]
        lengths[number] = max(pixels, 1) * lanes[number].group
        orders = [lane.order for lane in lanes]
        if not lane_options(self._options, number).given("order", "chip"):
            orders[number] = order
        # A pin with no LEDs has not kept its null pixels.
        options = read(
            self._options.only("null", "lane", "max_current"), leds=lengths, order=orders
        )
        # As for `--lane`, the lanes that stay as they are keep their picture.
        strip.change_lanes(replace(options, drawn_on=(str(number),) * bool(taken)))


def _without_limits(options: Options) -> Options:
    tables = options.lane and tuple(table.omitting("max_current") for table in options.lane)
    return replace(options, max_current=None, lane=tables)


def _canonical_pin_name(pin: object) -> str:
    """18, our `board.D18` and Blinka's are one pin."""
    name = str(pin).casefold().removeprefix("board.")
    return "d" * name.isdigit() + name


LANES = ScriptLanes()
atexit.register(LANES.close)  # now, so that it comes after the handlers that a script registers

"""Assigns lanes to the strips that a `neopixel` or `rpi_ws281x` script creates."""

import atexit
import contextlib
import re
import threading
from dataclasses import replace

import numpy as np

from amaranth_ws2812.shared.options.precedence import lane_options
from amaranth_ws2812.shared.options.reading import read_options, read_options_with_environment
from amaranth_ws2812.shared.options.table import LAYOUT, Options
from amaranth_ws2812.shared.support.errors import warn

from .device.client import ClientBoard
from .errors import Error
from .pixels import Pixels
from .strip import Strip

_PIN_NAME = re.compile(r"d\d+")


class ScriptLanes:
    """The board connection that all of a script's strips share, with one lane for each pin name.

    The board is opened when the first pin is claimed. All methods are thread-safe.

    The lanes are fixed if the configuration gives their lengths, if a server has set them, or if
    there are several boards. Otherwise each lane takes its length and colour order from the
    script's strip.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()  # re-entrant, because a signal handler may draw too
        self._strip: Strip | None = None

    def claim(self, pin: object, pixels: int, order: str) -> int:
        """Assign a lane to `pin`, and return its number. The same pin always gets the same lane.

        Warns if the lane has fewer than `pixels` pixels, or a colour order other than `order`.
        """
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
        label = f"pin {pin} uses lane {lane.name or number}, which is configured"
        if (lost := pixels - lane.pixels) > 0:
            warn(f"{label} with {lane.pixels} pixels; the script's last {lost} are not shown")
        if lane.order != order:
            warn(f"{label} as {lane.order}; the script's {order} is not used")
        return number

    def show(self, number: int, pixels: Pixels) -> None:
        """Send RGB or RGBW `pixels` to lane `number`, and leave the other lanes unchanged.

        The pixels are truncated, or padded with black, to the lane's length.
        """
        with self._lock:
            if (strip := self._strip) is None:
                raise Error("the script has ended, and its board is closed")
            frame = np.zeros_like(strip.pixels)
            lane = frame[strip.surface.lane_slice(number)]
            lane[: len(pixels)] = strip.surface.match_channels(pixels[: len(lane)])
            strip.show_lanes(frame, [number])

    def close(self) -> None:
        """Wait until the LEDs show the last frame, and close the board. The LEDs stay lit."""
        with contextlib.suppress(KeyboardInterrupt), self._lock:
            strip, self._strip = self._strip, None
            if strip is not None:
                self._closed.set()
                strip.close()

    def _open(self) -> Strip:
        """Open the user's configured board, and start a keep-alive thread if it has a timeout."""
        options = read_options_with_environment()
        self._options = options if options.leds else options.omitting(LAYOUT)
        # Limits are checked against the lane lengths, so apply them only once the lanes are set.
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
        """Apply the configuration's current limits.

        If that fails, close the board, so that the script cannot draw without its limits.
        """
        try:
            strip.change_lanes(self._options.only("lane", "max_current"))
        except Error:
            self._strip = None
            strip.group.close()
            raise

    def _keep_alive(self, strip: Strip, closed: threading.Event, seconds: float) -> None:
        """Keep the board's timeout from expiring, checking every `seconds` until `closed` is set.

        Scripts expect the LEDs to stay lit while they sleep.
        """
        while not closed.wait(seconds):
            with self._lock:
                if not closed.is_set():
                    strip.sleep(0)

    def _find_free_lane(self, strip: Strip, name: str) -> int:
        """Return the number of the lane to use for the new pin `name`.

        That is the lane named after the pin, if there is one. Otherwise it is the first free lane
        that is not named after another pin.
        """
        lanes = strip.surface.lanes
        usable = strip.surface.used_lanes if self._lanes_are_fixed else range(len(lanes))
        free = {n: lanes[n].name.casefold() for n in usable if n not in self._lane_of_pin.values()}
        if any(lane.name.casefold() == name for lane in lanes):
            found = [number for number in free if free[number] == name]
        else:
            found = [number for number in free if not _PIN_NAME.fullmatch(free[number])]
        if not found:
            can_add = self._lanes_are_fixed and len(usable) < len(lanes)
            reason = "configure one more" if can_add else f"the board has only {len(lanes)}"
            raise Error(f"no lane is free for pin {name.upper()}; {reason}")
        return found[0]

    def _set_up_lane(self, strip: Strip, number: int, pixels: int, order: str) -> None:
        """Set the length and colour order of lane `number`, and make unclaimed lanes empty.

        An order or chip in the configuration overrides `order`.
        """
        lanes, taken = strip.surface.lanes, self._lane_of_pin.values()
        lengths = [lane.leds if pin in taken else 0 for pin, lane in enumerate(lanes)]
        lengths[number] = max(pixels, 1) * lanes[number].group
        orders = [lane.order for lane in lanes]
        if not lane_options(self._options, number).given("order", "chip"):
            orders[number] = order
        # The board forgets the null pixels of an empty lane, so they are specified again.
        options = read_options(
            self._options.only("null", "lane", "max_current"), leds=lengths, order=orders
        )
        # Select this lane, as `--lane` would, so that the lanes already claimed keep their picture.
        strip.change_lanes(replace(options, selected_lanes=(str(number),) if taken else ()))


def _without_limits(options: Options) -> Options:
    """Return `options` without any `max_current`, for the board or for a lane."""
    tables = options.lane and tuple(table.omitting("max_current") for table in options.lane)
    return replace(options, max_current=None, lane=tables)


def _canonical_pin_name(pin: object) -> str:
    """Return a pin's normalised name: 18, `board.D18` and Blinka's pin D18 are all "d18"."""
    name = str(pin).casefold().removeprefix("board.")
    return f"d{name}" if name.isdigit() else name


LANES = ScriptLanes()
# Exit handlers run in reverse order, so this one runs after any that the script registers.
atexit.register(LANES.close)

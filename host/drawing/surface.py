"""The `Surface` class, which converts frames to LED colours. It needs no connection to a board."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import Lane, common_order
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import match_name, warn

from ..errors import Error
from ..limits import Limit
from ..pixels import Pixels
from . import layouts
from .channel_map import ChannelMap
from .colours import as_codes, extract_white
from .layouts import Layout
from .led_map import LedMap
from .pictures import as_rgb

Frame = ArrayLike | Image.Image

#: The length assumed when none is known. It is a common strip, and draws a safe current.
ASSUMED_LEDS = 60


class Surface:
    """An installation as something to draw on: it converts pictures and arrays to its pixels.

    Pixels are numbered lane after lane and part after part, without null pixels. With the `group`
    option, several LEDs show one pixel. `layout` spans all lanes, and is built from the
    installation unless it is passed in. `label` is a prefix for warnings.

    If `sized` is False, the lane lengths are only the board's capacity, and a frame may be shorter.
    """

    def __init__(
        self, installation: Installation, layout: Layout | None = None, label: str = ""
    ) -> None:
        self.installation, self.sized = installation, installation.sized
        self.lanes = list(installation.lanes)
        #: The numbers of the lanes that have LEDs.
        self.used_lanes = [number for number, lane in enumerate(self.lanes) if lane.leds]
        self.channels = len(common_order(self.lanes))
        self._lane_starts = [0, *itertools.accumulate(lane.pixels for lane in self.lanes)]
        self._has_white = self.per_pixel(lambda lane: lane.channels == 4)
        self._lane_surfaces: dict[int, Surface] = {}
        #: For the surface of one lane alone: the surface of all lanes, and this lane's number.
        self.parent: tuple[Surface, int] | None = None
        self._warn = functools.cache(lambda text: warn(label + text))
        advice = 'order = "GRBW" in its [[lane]] table' if label else "--order GRBW"
        self._needs_white = (
            f"needs RGBW LEDs, and these are set as RGB; if they are RGBW, give {advice}"
        )

        layout_options = installation.layout_options
        layout = layout or layouts.from_options(layout_options)
        #: Whether a matrix or map spans all lanes.
        self.has_layout = bool(layout)
        #: Whether each lane has a layout of its own.
        self.has_lane_layouts = installation.has_lane_layouts and bool(self.used_lanes)
        if self.has_lane_layouts:
            layout = layouts.stack_layouts(
                [(self.lane_surface(n).layout, len(self.lane_surface(n))) for n in self.used_lanes]
            )
        rows = tuple(lane.pixels for lane in self.lanes)
        self.layout: Layout = layout or layouts.apply_orientation(
            layouts.from_lanes(rows), layout_options
        )
        self._check_layout_and_white()

    @classmethod
    def without_board(cls, installation: Installation) -> "Surface":
        """Create a surface when there is no board to report its lane lengths.

        If the installation has no lengths, use the layout's number of LEDs, or else `ASSUMED_LEDS`.
        """
        layout = layouts.from_options(installation.layout_options)
        if not installation.sized:
            leds = len(layout) * installation.lanes[0].group if layout else ASSUMED_LEDS
            installation = resolve(Options(leds=(leds,)), installation)
        return cls(installation, layout)

    def __len__(self) -> int:
        """Return the number of pixels on all lanes."""
        return len(self._has_white)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of LEDs (not pixels) on each lane."""
        return tuple(lane.leds for lane in self.lanes)

    @functools.cached_property
    def led_map(self) -> LedMap:
        """The mapping between the pixels and the LEDs."""
        return LedMap(self.lanes)

    @functools.cached_property
    def channel_map(self) -> ChannelMap:
        """The mapping from raw channels to the pixels."""
        boards = [board.lanes for board in self.installation.boards]
        return ChannelMap(boards, self.installation.controllers)

    def per_pixel(self, value_of: Callable[[Lane], object]) -> NDArray:
        """Return an array with an entry for each pixel: `value_of` applied to that pixel's lane."""
        values: list[Any] = [*map(value_of, self.lanes)]
        return np.repeat(values, [lane.pixels for lane in self.lanes])

    def check_lane(self, number: int) -> int:
        """Return `number`, or raise `Error` if that lane has no LEDs or an unknown length."""
        if number not in self.used_lanes or not self.sized:
            used = ", ".join(map(str, self.used_lanes))
            advice = f"the lanes with LEDs are {used}" if self.sized else "give --leds"
            raise Error(f"lane {number} has no LEDs; {advice}")
        return number

    def set_lane_brightness(self, number: int, brightness: float) -> None:
        """Set the brightness, from 0 to 1, by which `for_wire` scales one lane."""
        if brightness == self.lanes[number].brightness:
            return
        self.lanes[number] = replace(self.lanes[number], brightness=brightness)
        self.led_map.set_brightness(self.lanes)
        if number in self._lane_surfaces:
            self._lane_surfaces[number].set_lane_brightness(0, brightness)

    def lane_slice(self, number: int) -> slice:
        """Return the slice of a frame that holds one lane's pixels."""
        return slice(self._lane_starts[number], self._lane_starts[number + 1])

    def lane_surface(self, number: int) -> "Surface":
        """Return a cached surface for one lane alone, with that lane's own layout."""
        if number not in self._lane_surfaces:
            installation, lane = self.installation, self.lanes[number]
            alone = Installation(
                (replace(installation.boards[0], lanes=(lane,), sized=True),),
                layout_options=lane.layout_options,
                extract_white=installation.extract_white and lane.channels == 4,
                given_directly=installation.given_directly,
            )
            label = f"lane {lane.name or number}: "
            try:
                self._lane_surfaces[number] = Surface(alone, label=label)
            except Error as error:
                raise Error(f"{label}{error}") from None
            self._lane_surfaces[number].parent = self, number
        return self._lane_surfaces[number]

    def place_lane_limit(self, number: int, limit: Limit) -> Limit:
        """Renumber a current limit from lane `number`'s own surface for the whole installation.

        A lane's limit is assigned to that lane, and a board's limit to the board that has the lane.
        """
        if limit.lane is not None:
            return replace(limit, lane=number)
        ends = itertools.accumulate(len(board.lanes) for board in self.installation.boards)
        return replace(limit, board=sum(end <= number for end in ends))

    def paint(self, draw: Callable[[Layout], Pixels]) -> Pixels:
        """Return the pixels that `draw` produces for the layout.

        If each lane has its own layout, `draw` is called for each lane and the results are joined.
        """
        return (
            self._join_lanes(lambda part: part.paint(draw))
            if self.has_lane_layouts
            else draw(self.layout)
        )

    def from_channels(self, channels: Pixels) -> Pixels:
        """Group a flat array of channel values into pixels, of 3 or 4 values as each lane needs.

        Values beyond the last pixel are dropped.
        """
        places = self._value_places[: len(channels)]
        pixels = np.zeros((places.max(initial=-1) // self.channels + 1, self.channels), np.uint8)
        pixels.ravel()[places] = channels[: len(places)]
        return pixels

    def pixels_from_frame(self, frame: Frame) -> Pixels:
        """Convert an image or array to one row of codes for each pixel, starting with the first.

        Pictures are mapped through the layout. The result may have fewer rows than the surface has
        pixels; more is an `Error`.
        """
        leds = self.match_channels(self._sample_frame(frame))
        if len(leds) > len(self):
            raise Error(f"a frame of {len(leds)} pixels is too many for {len(self)} LEDs")
        return leds

    def leds_in_cells(self, columns: int | slice, rows: int | slice) -> NDArray[np.intp]:
        """Return the numbers of the LEDs in these columns and rows of the layout, row by row."""
        layout = self.layout
        try:
            across, down = np.arange(layout.width)[columns], np.arange(layout.height)[rows]
        except IndexError:
            size = f"{layout.width}x{layout.height}"
            raise IndexError(f"there is no cell {columns}, {rows} in a layout of {size}") from None
        leds = np.flatnonzero(
            layout.mapped & np.isin(layout.column, across) & np.isin(layout.row, down)
        )
        directions = [
            -1 if isinstance(part, slice) and (part.step or 1) < 0 else 1
            for part in (columns, rows)
        ]
        return leds[
            np.lexsort((layout.column[leds] * directions[0], layout.row[leds] * directions[1]))
        ]

    def match_channels(self, codes: Pixels) -> Pixels:
        """Add or drop the white column of `codes`, to match this surface's number of channels.

        Dropping a white value that is not zero causes a warning.
        """
        if codes.ndim != 2 or codes.shape[1] not in (3, 4):
            raise Error(f"colours need 3 or 4 channels, not shape {codes.shape}")
        if codes.shape[1] < self.channels:
            return np.pad(codes, ((0, 0), (0, 1)))
        if codes[:, self.channels :].any():
            self._warn(f"a colour's white value is dropped: it {self._needs_white}")
        return codes[:, : self.channels]

    def for_wire(self, pixels: Pixels) -> Pixels:
        """Convert pixels to the frame that is sent to the boards, with one row for each LED.

        This extracts white if enabled, and applies the lanes' parts, brightness and grouping.
        """
        if not self.sized and self.lanes[0].reverse and pixels.any():
            self._warn("--reverse needs the strip's length: give --leds")
        has_white = self._has_white[: len(pixels), np.newaxis]
        if self.channels == 4 and not has_white.all() and (pixels[:, 3:] * ~has_white).any():
            self._warn("a colour's white value is dropped on lanes that are not RGBW")
        if self.channels == 4 and self.installation.extract_white:
            pixels = np.where(has_white, extract_white(pixels), pixels)
        return self.led_map.to_leds(pixels)

    @functools.cached_property
    def _value_places(self) -> NDArray[np.intp]:
        """The indices in a flattened frame of the values that the lanes have LEDs for."""
        is_wired = np.ones((len(self), self.channels), bool)
        is_wired[:, 3:] = self._has_white[:, np.newaxis]
        return np.flatnonzero(is_wired)

    def _join_lanes(self, pixels_of: Callable[["Surface"], Pixels]) -> Pixels:
        """Call `pixels_of` on each used lane's own surface, and join the results into one frame."""
        joined = np.zeros((len(self), self.channels), np.uint8)
        for lane in self.used_lanes:
            pixels = self.match_channels(pixels_of(self.lane_surface(lane)))
            joined[self.lane_slice(lane)][: len(pixels)] = pixels
        return joined

    def _check_layout_and_white(self) -> None:
        """Raise `Error` if the layout has more LEDs than the lanes, and warn if it has fewer.

        Also warn if `--extract-white` was given for LEDs that have no white channel.
        """
        if len(self.layout) > max(len(self), 1):
            advice = (
                "a layout counts the parts' pixels, without null pixels and with a group as one"
                if any(lane.parts for lane in self.lanes)
                else f"give --leds {len(self.layout) * self.lanes[0].group} to match"
            )
            raise Error(
                f"the layout has {len(self.layout)} LEDs and the lanes have {len(self)}; {advice}"
            )
        if self.sized and (spare := len(self) - len(self.layout)) > 0:
            self._warn(
                f"the layout has {len(self.layout)} of the {len(self)} LEDs; "
                f"fills, patterns and pictures leave the last {spare} dark"
            )
        asked_for_white = (
            self.installation.extract_white and "extract_white" in self.installation.given_directly
        )
        if asked_for_white and self.channels == 3:
            warn(f"--extract-white {self._needs_white}")

    def _sample_frame(self, frame: Frame) -> Pixels:
        """Convert a frame to one row of codes for each pixel, without adjusting its channels.

        A 2-D array is already in that form. A picture is sampled through the layout, and scaled if
        its size differs. With no layout, a picture with one pixel for each LED is read row by row.
        """
        if isinstance(frame, Image.Image):
            picture = np.asarray(image := as_rgb(frame))
        else:
            picture, image = as_codes(frame), None
        if picture.ndim not in (2, 3) or picture.shape[-1] not in (3, 4):
            raise Error(
                f"a frame needs 3 or 4 channels as its last axis, not shape {picture.shape}"
            )
        if picture.ndim == 2:
            return picture
        height, width, channels = picture.shape
        if (width, height) == (self.layout.width, self.layout.height):
            return self.layout.sample(picture)
        if self.has_lane_layouts:
            return self._join_lanes(lambda part: part.pixels_from_frame(image or picture))
        cells = width * height
        if not self.has_layout and (cells == len(self) or (not self.sized and cells < len(self))):
            return picture.reshape(-1, channels)
        return self.layout.sample_image(
            image or Image.fromarray(picture[..., :3]), self.installation.layout_options.scale
        )


def lane_numbers(which: int | str, lanes: Sequence[Lane]) -> list[int]:
    """Return the lane numbers that a number or a lane's name selects.

    A name may select several lanes, since every board has the same names. A number is not
    range-checked.
    """
    text, names = str(which).strip(), [lane.name for lane in lanes]
    if text.isascii() and text.isdigit() and len(text) < 10:
        return [int(text)]
    if not any(names):
        raise Error(
            f"there is no lane {text[:60]!r}; give a number from 0, or the --config that names it"
        )
    chosen = match_name("lane", text, filter(None, names))
    return [number for number, name in enumerate(names) if name == chosen]

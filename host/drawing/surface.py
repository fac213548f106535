"""Turns frames into LEDs' colours. It needs no board."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from ws2812_shared.chips import find_chip
from ws2812_shared.options.installation import LAYOUT, Installation, option_names
from ws2812_shared.support.errors import warn

from ..errors import Error
from ..pixels import Pixels
from . import layouts
from .colours import as_codes, extract_white
from .lane_layouts import has_lane_layouts, stacked, whole_layout
from .layouts import Layout
from .pictures import as_rgb

Frame = ArrayLike | Image.Image

_NEEDS_WHITE = "needs a white die, and these LEDs are set as RGB; for RGBW ones give --order GRBW"


class Surface:
    """Lanes of `wired` LEDs, with `channels` dies each: one number for all, or one for each lane.

    Programs draw pixels, and several LEDs may show one. `layout` spans all lanes. Without it each
    lane is a row, or has the layout of its table. Unless `sized`, the lanes are only a board's
    capacity, and a frame may be shorter.
    """

    def __init__(
        self,
        wanted: Installation,
        wired: tuple[int, ...],
        channels: int | Sequence[int] = 3,
        *,
        layout: Layout | None = None,
        sized: bool = True,
        label: str = "",
    ) -> None:
        numbers = range(len(wired))
        self.wired, self.sized = wired, sized
        self.names = tuple(wanted.table(number).name for number in numbers)
        self.widths = (channels,) * len(wired) if isinstance(channels, int) else tuple(channels)
        self.channels = max(itertools.compress(self.widths, wired), default=self.widths[0])
        self._wanted = wanted
        own = [wanted.table(number).options for number in numbers]
        self.groups = tuple(each.group or wanted.group or 1 for each in own)
        #: Each lane's own brightness, from 0 to 1.
        self.levels = [1.0 if each.brightness is None else each.brightness for each in own]
        #: The pixels of each lane.
        self.lanes = tuple(-(-leds // size) for leds, size in zip(wired, self.groups, strict=True))
        self._has_white = np.repeat(np.array(self.widths) == 4, self.lanes)
        self._parts: dict[int, Surface] = {}
        self._warn = functools.cache(lambda text: warn(label + text))

        self.laid_out, self.is_divided = (
            layout is not None,
            has_lane_layouts(wanted) and any(wired),
        )
        self.layout: Layout
        if self.is_divided:
            self.layout = stacked([(self.part(n).layout, self.lanes[n]) for n in self._used_lanes])
        else:
            self.layout = layout or layouts.oriented(layouts.from_lanes(self.lanes), wanted)
        #: The options that are lost on a frame that is already in the LEDs' order.
        self.layout_options = wanted.typed(LAYOUT)
        self._scale = wanted.scale or ("fit" if self.laid_out else "stretch")
        self._check()

    @classmethod
    def planned(cls, wanted: Installation) -> "Surface":
        """From the options alone."""
        layout = whole_layout(wanted)
        wired = wanted.leds or (layout and (len(layout) * (wanted.group or 1),))
        if not wired:
            raise Error("there is no board to ask for its LEDs; give --leds, --matrix or --map")
        strips = map(wanted.strip, range(len(wired)))
        widths = [len(strip.order or find_chip(strip.chip).order) for strip in strips]
        return cls(wanted, wired, widths, layout=layout)

    def __len__(self) -> int:
        return sum(self.lanes)

    def span(self, lane: int) -> slice:
        """A lane's pixels."""
        return slice(sum(self.lanes[:lane]), sum(self.lanes[: lane + 1]))

    def part(self, lane: int) -> "Surface":
        """One lane alone, with its own layout."""
        if lane not in self._parts:
            wanted = self._wanted.for_lane(lane)
            if not self.is_divided:
                wanted = wanted.omitting(*set(option_names(LAYOUT)) - {"scale"})
            wanted = replace(
                wanted, extract_white=self._wanted.extract_white and self.widths[lane] == 4
            )
            label, wired = f"lane {self.names[lane] or lane}: ", (self.wired[lane],)
            try:
                layout = layouts.asked_for(wanted)
                part = Surface(wanted, wired, self.widths[lane], layout=layout, label=label)
            except Error as error:
                raise Error(f"{label}{error}") from None
            part.levels = [self.levels[lane]]
            self._parts[lane] = part
        return self._parts[lane]

    def paint(self, draw: Callable[[Layout], Pixels]) -> Pixels:
        """What `draw` gives for the layout, or for each lane's where they have their own."""
        return self._joined(lambda part: part.paint(draw)) if self.is_divided else draw(self.layout)

    def from_channels(self, channels: Pixels) -> Pixels:
        """Pixels from bytes in wiring order: three or four to a pixel, as each lane has."""
        is_wired = np.ones((len(self), self.channels), bool)
        is_wired[:, 3:] = self._has_white[:, np.newaxis]
        places = np.flatnonzero(is_wired)[: len(channels)]
        pixels = np.zeros((places.max(initial=-1) // self.channels + 1, self.channels), np.uint8)
        pixels.ravel()[places] = channels[: len(places)]
        return pixels

    def leds_of(self, frame: Frame) -> Pixels:
        """A row for each of the first LEDs, from a picture or from such rows."""
        leds = self.widened(self._placed(frame))
        if len(leds) > len(self):
            raise Error(f"a frame of {len(leds)} pixels is too many for {len(self)} LEDs")
        return leds

    def leds_in(self, columns: int | slice, rows: int | slice) -> NDArray[np.intp]:
        """The LEDs in those cells of the layout, row by row."""
        layout = self.layout
        try:
            across, down = np.arange(layout.width)[columns], np.arange(layout.height)[rows]
        except IndexError:
            size = f"{layout.width}x{layout.height}"
            raise IndexError(f"there is no cell {columns}, {rows} in a layout of {size}") from None
        leds = np.flatnonzero(
            layout.mapped & np.isin(layout.column, across) & np.isin(layout.row, down)
        )
        ways = [
            -1 if isinstance(part, slice) and (part.step or 1) < 0 else 1
            for part in (columns, rows)
        ]
        return leds[np.lexsort((layout.column[leds] * ways[0], layout.row[leds] * ways[1]))]

    def widened(self, codes: Pixels) -> Pixels:
        """With as many channels as the LEDs have."""
        if codes.ndim != 2 or codes.shape[1] not in (3, 4):
            raise Error(f"colours need 3 or 4 channels, not shape {codes.shape}")
        if codes.shape[1] < self.channels:
            return np.pad(codes, ((0, 0), (0, 1)))
        if codes[:, self.channels :].any():
            self._warn(f"the fourth part of a colour is dropped: it {_NEEDS_WHITE}")
        return codes[:, : self.channels]

    def for_wire(self, pixels: Pixels) -> Pixels:
        """A row for each of the first LEDs, from one for each of the first pixels."""
        has_white = self._has_white[: len(pixels), np.newaxis]
        if self.channels == 4 and not has_white.all() and (pixels[:, 3:] * ~has_white).any():
            self._warn("lanes that have no white die drop the fourth part of a colour")
        if self.channels == 4 and self._wanted.extract_white:
            pixels = np.where(has_white, extract_white(pixels), pixels)
        if min(self.levels) < 1:
            levels = np.repeat(self.levels, self.lanes)[: len(pixels), np.newaxis]
            pixels = (pixels * levels + 0.5).astype(np.uint8)
        return (
            pixels if self.lanes == self.wired else pixels[self._shown[self._shown < len(pixels)]]
        )

    def from_wire(self, leds: Pixels) -> Pixels:
        """The pixels of a frame that `for_wire` has spread over groups of LEDs."""
        if self.lanes == self.wired:
            return leds
        return leds[np.unique(self._shown[: len(leds)], return_index=True)[1]]

    @functools.cached_property
    def _shown(self) -> NDArray[np.intp]:
        """The pixel that each LED shows."""
        lanes = enumerate(zip(self.wired, self.groups, strict=True))
        return np.concatenate(
            [self.span(lane).start + np.arange(leds) // size for lane, (leds, size) in lanes]
        )

    @property
    def _used_lanes(self) -> list[int]:
        return [lane for lane, leds in enumerate(self.lanes) if leds]

    def _joined(self, pixels_of: Callable[["Surface"], Pixels]) -> Pixels:
        joined = np.zeros((len(self), self.channels), np.uint8)
        for lane in self._used_lanes:
            pixels = self.widened(pixels_of(self.part(lane)))
            joined[self.span(lane)][: len(pixels)] = pixels
        return joined

    def _check(self) -> None:
        if len(self.layout) > max(len(self), 1):
            raise Error(
                f"the layout has {len(self.layout)} LEDs and the lanes have {len(self)}; "
                f"give --leds {len(self.layout) * self.groups[0]} to match"
            )
        if self.sized and (spare := len(self) - len(self.layout)) > 0:
            self._warn(
                f"the layout has {len(self.layout)} of the {len(self)} LEDs; "
                f"fills, patterns and pictures leave the last {spare} dark"
            )
        if (
            self.channels == 3
            and self._wanted.extract_white
            and self._wanted.typed("extract_white")
        ):
            warn(f"--extract-white {_NEEDS_WHITE}")

    def _placed(self, frame: Frame) -> Pixels:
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
        if self.is_divided:
            return self._joined(lambda part: part.leds_of(image or picture))
        cells = width * height
        if not self.laid_out and (cells == len(self) or (not self.sized and cells < len(self))):
            return picture.reshape(-1, channels)
        return self.layout.sample_image(image or Image.fromarray(picture[..., :3]), self._scale)

"""Draws the virtual board's LEDs: live in a terminal, or as a PNG or GIF."""

import functools
import math
import shutil
import sys
import threading
import time
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from amaranth_ws2812.gateware.design import Design
from amaranth_ws2812.host.drawing import layouts
from amaranth_ws2812.host.drawing.led_map import LedMap
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.lane import Lane, LayoutOptions
from amaranth_ws2812.shared.protocol.lanes import CHANNELS, WHITE

from ..wires.pulses import Frame

REDRAW_S = 1 / 30
MAX_GIF_FRAMES = 1000
PICTURE_WIDTH = 768
#: The (columns, rows) of LEDs into which a saved image wraps long lanes, if they fit.
PICTURE_MAX_SIZE = (64, 32)
#: The grey levels of an LED that is off, and of the space between LEDs.
UNLIT = 22
BACKGROUND = 8
LUMA = (0.299, 0.587, 0.114)
UPPER_HALF = "\u2580"
DOT = "\x1b[38;2;%d;%d;%dm\u25cf "
HALVES = "\x1b[38;2;%s;%s;%sm\x1b[48;2;%s;%s;%sm" + UPPER_HALF
#: The room for a code's decimal digits, and each code's digits, padded with zero bytes.
_DIGIT_SLOT = "\0\0\0"
_DIGITS = np.arange(256).astype("S3").view(np.uint8).reshape(256, 3)
#: The indices of two values that follow all lanes' codes: 0, and the mark of a cell with no LED.
_DARK, _NO_LED = -2, -1


class _Terminal:
    """Draws the pictures of all live previews, one below another, over their earlier pictures."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pictures: weakref.WeakKeyDictionary[Preview, list[str]] = weakref.WeakKeyDictionary()
        self._open: weakref.WeakSet[Preview] = weakref.WeakSet()
        self._drawn_lines = 0

    def __len__(self) -> int:
        return len(self._pictures)

    def add(self, preview: "Preview") -> None:
        """Give a preview the next place. If all earlier ones have ended, start below them."""
        with self._lock:
            if not self._open:
                self._pictures.clear()
                self._drawn_lines = 0
            self._pictures[preview] = []
            self._open.add(preview)

    def end(self, preview: "Preview") -> None:
        self._open.discard(preview)

    def draw(self, preview: "Preview", picture: list[str]) -> None:
        with self._lock:
            self._pictures[preview] = picture
            lines = [line for each in self._pictures.values() for line in each]
            cursor_up = f"\x1b[{self._drawn_lines}A" if self._drawn_lines else ""
            erase_below = "\x1b[J" if len(lines) < self._drawn_lines else ""  # leftover lines
            sys.stdout.write(
                f"\r{cursor_up}" + "".join(f"{line}\x1b[K\n" for line in lines) + erase_below
            )
            sys.stdout.flush()
            self._drawn_lines = len(lines)


_TERMINAL = _Terminal()


class Preview:
    """Tracks the colours of the LEDs from decoded frames, and draws them.

    `installation` supplies each lane's chip, colour order and layout. With `live`, `draw` paints
    the terminal. With `record_gif`, frames are kept for `save_gif`.
    """

    def __init__(
        self, design: Design, installation: Installation, *, live: bool, record_gif: bool
    ) -> None:
        spare = replace(installation.lanes[0], leds=0, layout_options=LayoutOptions())
        self._strips = (*installation.lanes, *[spare] * design.lanes)[: design.lanes]
        self._lengths = installation.boards[0].lengths if installation.sized else None
        self._layout = layouts.from_options(installation.layout_options, quiet=True)
        self._lane_layouts = [
            layouts.from_options(lane.layout_options, quiet=True) for lane in self._strips
        ]
        #: The bytes that each lane's LEDs hold, in wire order and without null pixels.
        self._lanes = [b""] * design.lanes
        self._code_places = functools.lru_cache(4)(self._place_codes)
        self._live, self._records_gif = live, record_gif
        self._gif_frames: list[tuple[Frame, list[bytes]]] = []
        self._power_on_frame: Frame | None = None
        self._drawn_at, self._stale = 0.0, False
        if live:
            _TERMINAL.add(self)

    def on_frame(self, lane: int, frame: Frame) -> None:
        """Update one lane's LED colours from a frame that was decoded at its pin."""
        # Skip the black frame at power-on: it may span the whole frame buffer, so its length says
        # nothing about the strips.
        self._power_on_frame = self._power_on_frame or frame
        if frame.overlaps(self._power_on_frame):
            return
        strip = self._strips[lane]
        codes, size = frame.data[:: strip.chip.channel_bytes], len(strip.order)
        codes = codes[strip.null * size : len(codes) // size * size]
        self._lanes[lane], self._stale = codes + self._lanes[lane][len(codes) :], True
        if self._records_gif:
            if self._gif_frames and frame.overlaps(self._gif_frames[-1][0]):
                self._gif_frames.pop()  # this is another lane of the same scan
            if len(self._gif_frames) < MAX_GIF_FRAMES:
                self._gif_frames.append((frame, list(self._lanes)))

    def draw(self, *, final: bool = False) -> None:
        """Redraw the LEDs in the terminal, if the preview is live and they have changed.

        Redraws are at least `REDRAW_S` apart, unless `final` is set. The picture stays above the
        cursor's line, which is left free for a progress line.
        """
        if final:
            _TERMINAL.end(self)
        if not self._live or not self._stale:
            return
        if not final and time.perf_counter() - self._drawn_at < REDRAW_S:
            return
        self._drawn_at, self._stale = time.perf_counter(), False
        columns, rows = shutil.get_terminal_size()
        columns, rows = max(columns - 1, 1), max((rows - 3) // max(len(_TERMINAL), 1), 1)
        grid = self._grid(self._lanes, (columns, 2 * rows))
        is_picture = bool(self._layout or any(self._lane_layouts))
        _TERMINAL.draw(self, terminal_lines(grid, columns, rows, keep_shape=is_picture))

    def save_png(self, path: Path) -> None:
        render_image(self._grid(self._lanes)).save(path, "PNG")

    def save_gif(self, path: Path, frame_ms: int = 40) -> None:
        """Save the recorded frames as an animated GIF, each lasting `frame_ms`.

        The frames' own times are not used, because simulated time runs slowly.
        """
        recorded = [lanes for _, lanes in self._gif_frames] or [self._lanes]
        # Quantise the LEDs first, or the GIF's palette could merge dim LEDs with the background.
        first, *rest = (render_image(self._grid(lanes), colours=255) for lanes in recorded)
        first.save(path, "GIF", save_all=True, append_images=rest, duration=frame_ms, loop=0)

    def _grid(self, lanes: list[bytes], max_size: tuple[int, int] = PICTURE_MAX_SIZE) -> np.ndarray:
        """Arrange the lanes' colours into a (rows, columns, RGB) array, with -1 where no LED is.

        White is added to red, green and blue. `max_size` is the (columns, rows) to wrap lanes into.
        """
        codes = np.frombuffer(b"".join([*lanes, bytes(2)]), np.uint8).astype(np.int16)
        codes[_NO_LED] = -1
        planes = codes.take(self._code_places(tuple(map(len, lanes)), max_size))
        rgb = np.minimum(planes[:WHITE] + planes[WHITE], 255) if len(planes) > WHITE else planes
        return np.moveaxis(rgb, 0, -1)

    def _place_codes(self, sizes: tuple[int, ...], max_size: tuple[int, int]) -> np.ndarray:
        """Return, for each channel, row and column, the index of its code in all lanes' bytes.

        `sizes` has each lane's number of bytes. An index may also be `_DARK` or `_NO_LED`.
        """
        counts = [size // len(strip.order) for size, strip in zip(sizes, self._strips, strict=True)]
        lengths = tuple(self._lengths or counts)
        places = np.full((sum(lengths) + 2, len(CHANNELS)), _DARK)
        places[-1, :WHITE], first = _NO_LED, 0
        for lane, (strip, length) in enumerate(zip(self._strips, lengths, strict=False)):
            own = _codes_of_leds(strip, counts[lane], sum(sizes[:lane]))[:length]
            places[first : first + len(own)] = own
            first += length
        channels = max(len(strip.order) for strip in self._strips)
        return places.T[:channels].take(self._place_leds(lengths, max_size), axis=1)

    def _place_leds(self, lengths: tuple[int, ...], max_size: tuple[int, int]) -> np.ndarray:
        """Return a 2-D array with the number of the LED in each cell of the picture.

        A cell is -1 if it has no LED, and -2 if the layout has an LED there but the lanes are too
        short to reach it. Lanes without a layout are wrapped into rows.
        """

        def padded(leds: np.ndarray, count: int) -> np.ndarray:
            """Extend `leds` to `count` entries with -2, the mark of an LED that no lane reaches."""
            return np.pad(leds, (0, max(count - len(leds), 0)), constant_values=-2)

        folds = max(max_size[1] // max(sum(map(bool, lengths)), 1), 1)
        row_leds = max(max_size[0], math.ceil(max(lengths) / folds))
        shown, parts = [], []
        for number, (strip, length) in enumerate(zip(self._strips, lengths, strict=False)):
            leds = sum(lengths[:number]) + np.arange(length)[:: -1 if strip.reverse else 1]
            lane_layout = self._lane_layouts[number]
            if lane_layout or self._layout:  # a layout has one cell per group of LEDs
                has_parts = strip.parts and length == strip.leds
                leds = leds[LedMap([strip]).first_leds] if has_parts else leds[:: strip.group]
            if lane_layout:
                leds = padded(leds, len(lane_layout))
            rows = tuple(min(row_leds, length - at) for at in range(0, length, row_leds))
            shown.append(leds)
            if length:
                parts.append((lane_layout or layouts.from_lanes(rows), len(leds)))
        layout = self._layout or (layouts.stack_layouts(parts) if parts else layouts.from_lanes(()))
        leds = padded(np.concatenate(shown), len(layout))[: len(layout)]
        numbers = np.full((layout.height, layout.width), -1)
        numbers[layout.row[layout.mapped], layout.column[layout.mapped]] = leds[layout.mapped]
        return numbers


def _codes_of_leds(strip: Lane, leds: int, first_code: int) -> np.ndarray:
    """Return the index of each LED's red, green, blue and white code, or `_DARK` if it has none.

    The lane has been sent `leds` LEDs, and their codes begin at the index `first_code`.
    """
    wire = first_code + np.arange(leds * len(strip.order)).reshape(leds, len(strip.order))
    places = np.full((leds, len(CHANNELS)), _DARK)
    places[:, [CHANNELS.index(letter) for letter in strip.order]] = wire
    step, first = -1 if strip.reverse else 1, 0
    for part in strip.parts if leds == strip.leds else ():  # each has its own order
        rows, first = slice(first, first + part.wired_leds), first + part.wired_leds
        columns = [CHANNELS.index(letter) for letter in part.order or strip.order]
        places[::step][rows, columns] = wire[::step][rows]
    return places


def shrink_to_fit(grid: np.ndarray, columns: int, rows: int, *, keep_shape: bool) -> np.ndarray:
    """Downscale an RGB grid to at most `columns` by `rows`.

    Each cell takes the colour of its brightest LED, so that a single lit LED stays visible.
    `keep_shape` preserves the aspect ratio.
    """
    height, width, _ = grid.shape
    if height <= rows and width <= columns:
        return grid
    if keep_shape:
        scale = min(rows / height, columns / width)
        rows, columns = max(round(height * scale), 1), max(round(width * scale), 1)
    red, green, blue = grid.astype(np.int32).transpose(2, 0, 1)
    ranks = (red + green + blue) << 16 | red << 8 | green  # the sum implies blue
    for axis, cells in ((1, min(columns, width)), (0, min(rows, height))):
        ranks = np.maximum.reduceat(ranks, np.arange(cells) * ranks.shape[axis] // cells, axis)
    red, green = ranks >> 8 & 255, ranks & 255
    colours = np.stack((red, green, (ranks >> 16) - red - green), axis=-1)
    return np.where(ranks[..., None] < 0, -1, colours)


def terminal_lines(
    grid: np.ndarray, columns: int, rows: int, *, keep_shape: bool = True
) -> list[str]:
    """Render an RGB grid as lines of ANSI-coloured text that fit the terminal.

    Each LED is a dot if there is space. Otherwise each character shows two LEDs as half blocks.
    """
    grid = shrink_to_fit(grid, columns, 2 * rows, keep_shape=keep_shape)
    height, width, _ = grid.shape
    shades = np.where(grid < 0, 0, np.maximum(grid, UNLIT))
    if 2 * width <= columns and height <= rows:
        lines = [
            "".join(DOT % tuple(led) if any(led) else "  " for led in row)
            for row in shades.tolist()
        ]
    else:
        shades = np.pad(shades, ((0, height % 2), (0, 0), (0, 0)))
        pairs = np.concatenate((shades[::2], shades[1::2]), axis=2)
        lines = _half_block_lines(pairs)
    return [line + "\x1b[0m" for line in lines]


def render_image(grid: np.ndarray, colours: int | None = None) -> Image.Image:
    """Render an RGB grid as an image, with each LED as a disc.

    If `colours` is given, the LEDs are quantised to that many colours.
    """
    cell = int(np.clip(PICTURE_WIDTH // max(grid.shape[:2]), 3, 24))
    offsets = np.arange(cell) - (cell - 1) / 2
    disc = np.hypot(*np.meshgrid(offsets, offsets)) <= 0.42 * cell
    lit = np.maximum(grid, 0).astype(np.uint8)
    if colours:
        lit = np.asarray(Image.fromarray(lit).quantize(colours).convert("RGB"))
    # Brighten any LED that would look darker than an unlit one. The rest keep their exact colours.
    is_dim = np.minimum(lit.mean(axis=2), lit @ LUMA) < UNLIT
    lit = np.maximum(lit, UNLIT * is_dim[..., None])
    lit = np.where(grid < 0, BACKGROUND, lit)
    cells = np.where(disc[None, :, None, :, None], lit[:, None, :, None, :], BACKGROUND)
    return Image.fromarray(cells.reshape(len(grid) * cell, -1, 3).astype(np.uint8))


def _half_block_lines(pairs: np.ndarray) -> list[str]:
    """Return a line of half blocks for each row of cells, given both colours of each cell.

    Formatting each cell in Python would take a quarter of a core for a large terminal. So all cells
    start as one template, whose unused bytes are zero and are then deleted.
    """
    template = np.frombuffer((HALVES % ((_DIGIT_SLOT,) * 6)).encode(), np.uint8)
    cells = np.tile(template, (*pairs.shape[:2], 1))
    cells[..., template == 0] = _DIGITS.take(pairs, axis=0).reshape(*pairs.shape[:2], -1)
    # Terminal colours persist, so write an escape sequence only where they change.
    is_repeat = ~np.diff(pairs, axis=1, prepend=-1).any(axis=2)
    cells[is_repeat, : -len(UPPER_HALF.encode())] = 0
    return [row.tobytes().translate(None, b"\0").decode() for row in cells]

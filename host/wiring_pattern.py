"""The wiring test that `identify --pixel` and the web page share: its frame, and its labels.

Pixels are numbered for a person, not for a program. They count from 1 along a lane, part after
part, each from its own first pixel. Null pixels have no number, and a group of LEDs has one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.part import Part

from .drawing.channel_map import join_ranges
from .drawing.surface import Surface
from .errors import Error
from .pixels import Pixels

#: The test colours, in the order of a frame's channels. Each lights one die of an LED.
COLOURS = ("red", "green", "blue", "white")
#: The choice that shows each of a lane's colours in turn, for `CYCLE_STEP_S`.
CYCLE = "cycle"
CYCLE_STEP_S = 2
#: The 8-bit levels of a lit lane, of a marked pixel, and of the lane around a marked pixel.
LANE_LEVEL, MARK_LEVEL, BACKGROUND_LEVEL = 128, 255, 32


class NumberedPart(NamedTuple):
    """One of a lane's effective parts, and where it is on the lane."""

    part: Part
    #: The part's name, or one made from its position.
    name: str
    #: The numbers of its first and last pixels, from 1.
    first: int
    last: int
    #: The index of its first LED in the lane's share of a frame on the wire.
    led_offset: int


@dataclass(frozen=True)
class WiringTest:
    """One lane lit in one colour, perhaps with one pixel marked in white. Other lanes are dark.

    `lane` is an index into `surface.lanes`. Raises `Error` if the lane has no LEDs, or does not
    have the colour or the pixel.
    """

    surface: Surface
    lane: int
    colour: str = "blue"
    pixel: int | None = None

    def __post_init__(self) -> None:
        lane = self.surface.lanes[self.surface.check_lane(self.lane)]
        title = lane_title(self.surface, self.lane)
        if self.colour not in (choices := (*colours_of(lane), CYCLE)):
            raise Error(f"the test colours of {title} are {', '.join(choices)}")
        is_valid = type(self.pixel) is int and 1 <= self.pixel <= lane.pixels
        if self.pixel is not None and not is_valid:
            raise Error(f"the pixels of {title} are numbered from 1 to {lane.pixels}")

    def colour_at(self, seconds: float) -> str:
        """Return the colour that the lane shows this long after the start."""
        if self.colour != CYCLE:
            return self.colour
        colours = colours_of(self.surface.lanes[self.lane])
        return colours[int(seconds // CYCLE_STEP_S) % len(colours)]

    def frame(self, seconds: float = 0) -> Pixels:
        """Return the pixels of all lanes this long after the start."""
        frame = np.zeros((len(self.surface), self.surface.channels), np.uint8)
        pixels = frame[self.surface.lane_slice(self.lane)]
        level = BACKGROUND_LEVEL if self.pixel else LANE_LEVEL
        pixels[:, COLOURS.index(self.colour_at(seconds))] = level
        if self.pixel:
            pixels[self.pixel - 1] = 0
            pixels[self.pixel - 1, :3] = MARK_LEVEL
        return frame

    def describe_pixel(self) -> str:
        """Say which part and which LEDs show the marked pixel, or return "" if none is marked."""
        if (pixel := self.pixel) is None:
            return ""
        lane = self.surface.lanes[self.lane]
        part, name, first, _, offset = next(p for p in numbered_parts(lane) if pixel <= p.last)
        indices = offset + np.flatnonzero(np.equal(part.pixel_of_each_led(), pixel - first))
        leds = lane.null + (lane.leds - indices if lane.reverse else indices + 1)
        in_part = f"pixel {pixel - first + 1} of {name}, and " if lane.parts else ""
        has_nulls = lane.wired_leds > sum(each.leds for each in lane.effective_parts)
        return (
            f"Pixel {pixel} is {in_part}{_describe_leds(sorted(leds.tolist()))} from the controller"
            f"{', counting null pixels' if has_nulls else ''}."
        )


def colours_of(lane: Lane) -> tuple[str, ...]:
    """Return the test colours that a lane can show. Only an RGBW lane has white."""
    return COLOURS[: lane.channels]


def numbered_parts(lane: Lane) -> list[NumberedPart]:
    """Return a lane's effective parts, with their names and positions."""
    numbered, pixels, leds = [], 0, 0
    for number, part in enumerate(lane.effective_parts, 1):
        name = part.name or f"part {number}"
        numbered.append(
            NumberedPart(part, name, pixels + 1, pixels + part.pixels, leds + part.null)
        )
        pixels, leds = pixels + part.pixels, leds + part.wired_leds
    return numbered


def controller_name(surface: Surface, lane: int) -> str:
    """Return the name of the controller that has a lane, or "" unless there are several."""
    installation = surface.installation
    pairs = zip(installation.controllers, installation.boards, strict=False)
    names = [controller.name for controller, board in pairs for _ in board.lanes]
    return names[lane] if lane < len(names) else ""


def lane_title(surface: Surface, lane: int, unnamed: str = "lane") -> str:
    """Return a lane's name, after its controller's if there are several: "garage, port 3".

    A lane with no name is called `unnamed`, followed by its number.
    """
    name = surface.lanes[lane].name or f"{unnamed} {lane}"
    return ", ".join(filter(None, (controller_name(surface, lane), name)))


def _describe_leds(numbers: list[int]) -> str:
    """Describe ascending LED numbers, as in "LED 7" or "LEDs 10 and 19 to 20"."""
    runs = join_ranges(range(number, number + 1) for number in numbers)
    words = (f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{'LEDs' if len(numbers) > 1 else 'LED'} {' and '.join(words)}"

"""The library's front door."""

import contextlib
import time
from collections.abc import Sequence
from typing import Self
from urllib.parse import urlencode

import numpy as np

from ws2812_shared.light import Light
from ws2812_shared.options.installation import (
    BUILD,
    LAYOUT,
    LEDS,
    LIGHT,
    LINK,
    VIRTUAL,
    Config,
    Installation,
    option_names,
)
from ws2812_shared.options.lanes import Leds, format_leds, panel_hint
from ws2812_shared.protocol.lanes import MAX_LANES
from ws2812_shared.support.errors import warn
from ws2812_shared.support.packages import load

from .device.board import Board
from .device.group import Group
from .drawing.colours import ColourReader
from .drawing.lane_layouts import whole_layout
from .drawing.led_list import LedList
from .drawing.surface import Surface
from .errors import Error
from .lane import Lane, Part, lane_numbers
from .pixels import Pixels

#: The ports that make their own board: the gateware, and the model, which has no flash.
SIMULATED = {"sim": VIRTUAL, "preview": tuple(name for name in VIRTUAL if name != "show")}


class Strip(LedList):
    """The LEDs of one or more boards, lane after lane, as a list of colours.

        with Strip(leds=60) as strip:
            strip.fill("navy")
            strip[::10] = (255, 128, 0)
            strip.show()

    `port` is a device, a URL, "usb:SERIAL", "sim://" or a list of them; None looks for a board.
    `options` are the keys of a configuration file, and override those in `config`. With
    `reconnect`, a board that goes away is waited for and set up again, and no error is raised.
    `full_scale`, 1 or 255, is the float that means full brightness.

    `group`, `surface`, `sized`, `virtual` and `show_parts` are for the rest of this package, and
    may change.
    """

    def __init__(
        self,
        port: str | Sequence[str] | None = None,
        leds: Leds | None = None,
        *,
        config: Config = None,
        reconnect: bool = False,
        full_scale: float | None = None,
        **options: object,
    ) -> None:
        wanted = Installation.over(config, port=port, leds=leds, **options)
        uses = (LINK, LEDS, LIGHT, LAYOUT, *for_a_virtual_board(wanted))
        self._wanted = wanted = wanted.for_job("Strip", *uses)
        self._colours = ColourReader(full_scale)
        light = wanted.light
        self._asked_layout = None if wanted.lane_layout else whole_layout(wanted)
        ports = [_with_hints(port, wanted) for port in wanted.port or ()]
        self.group = Group(ports or [None], wanted.baud, reconnect=reconnect)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.group.close)
            for board in self.group.boards:
                board.frames.compress = wanted.compress is not False
            if not wanted.leds and self._asked_layout and not self.sized and len(ports) <= 1:
                wanted |= Installation.of(leds=len(self._asked_layout) * (wanted.group or 1))
            self._set_up(wanted, light)
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self.close()
        else:
            self.group.close()

    def close(self) -> None:
        """Waits until the LEDs show the last frame, and leaves them lit."""
        with contextlib.closing(self.group):
            self.flush()
            self.group.each(Board.forget_lost_frame)
            self.group.each(_warn_of_cut_show)

    def lane(self, which: int | str) -> Lane:
        """One lane, by its name or its number from 0."""
        number, *namesakes = lane_numbers(which, self.surface.names)
        if namesakes:
            others = ", ".join(map(str, namesakes))
            warn(f"lane {which} is the first board's; on the others it has the number {others}")
        if number >= len(self.lanes) or not self.lanes[number] or not self.sized:
            used = ", ".join(str(lane) for lane, leds in enumerate(self.lanes) if leds)
            cure = f"those that have are {used}" if self.sized else "give --leds"
            raise Error(f"lane {number} has no LEDs; {cure}")
        return Lane(self, number, self._colours)

    def show_parts(self, parts: Sequence[Part], *, wait: bool) -> bool:
        """Changes some LEDs of the frame on show."""
        is_whole = sum(len(leds) for _, leds in parts) >= sum(self.surface.wired)
        frame = np.zeros((sum(self.surface.wired), self.surface.channels), np.uint8)
        if not is_whole:
            frame[:] = self.group.on_show()[:, : self.surface.channels]
        for first, leds in parts:
            frame[first : first + len(leds)] = self.surface.widened(leds)
        return self._send(frame, wait=wait)

    def flush(self) -> None:
        """Waits until the LEDs show the last frame."""
        self.group.each(Board.drain)

    def sleep(self, seconds: float) -> None:
        """Like `time.sleep`, but keeps the board's timeout from running out."""
        wake = time.perf_counter() + seconds
        timeouts = [board.settings.timeout_ms / 1000 for board in self.group.boards]
        interval = min([1.0, *filter(None, timeouts)]) / 3

        def keep_alive(board: Board) -> None:
            if time.perf_counter() - board.link.sent_at >= interval:
                board.keep_alive()

        while True:
            self.group.each(keep_alive)
            if (left := wake - time.perf_counter()) <= 0:
                return
            time.sleep(min(left, interval / 2))

    def set_lanes(self, leds: Leds | None = None, order: str | None = None) -> None:
        """Changes each board's lanes or colour order, and clears `pixels`."""
        (wanted := Installation.of(leds=leds, order=order)).check_lanes()
        self._set_up(wanted, Light())

    def configure(self, **settings: object) -> None:
        """Changes `gamma`, `white_balance`, `brightness`, `dither`, `interpolate`, `max_current`
        or `timeout`. The frame on show is drawn again with them."""
        if unknown := settings.keys() - option_names(LIGHT):
            raise Error(
                f"cannot configure {unknown.pop()}; choose from {', '.join(option_names(LIGHT))}"
            )
        light = Installation.of(**settings).light
        self._warn_of_shared_limit(light)
        states = self.group.planned(lambda board: board.planned(light=light))
        self.group.become(states, redraw=settings.keys() != {"timeout"})

    @property
    def brightness(self) -> float:
        board = self.group.boards[0]
        return Light.of(board.settings, board.die_ma).brightness or 0.0

    @brightness.setter
    def brightness(self, value: float) -> None:
        self.configure(brightness=value)

    @property
    def lanes(self) -> tuple[int, ...]:
        """The pixels of each lane of each board."""
        return self.surface.lanes

    @property
    def counts(self) -> dict[str, int]:
        """Frames `shown` and `replaced`, `damaged` packets and `framing_errors`, since opening."""
        counts = self.group.counts
        return {name: counts[name] for name in ("shown", "replaced", "damaged", "framing_errors")}

    @property
    def current_ma(self) -> float:
        """An estimate of what the LEDs draw."""
        return sum(board.current_ma for board in self.group.boards)

    @property
    def sized(self) -> bool:
        """Whether every board has been told its LEDs."""
        return all(board.sized for board in self.group.boards)

    @property
    def virtual(self) -> bool:
        return any(board.link.virtual for board in self.group.boards)

    def _set_up(self, wanted: Installation, light: Light) -> None:
        boards = self.group.boards
        pins = min(board.info.lanes for board in boards)
        if wanted.leds and len(wanted.leds) > pins and (hint := panel_hint(wanted.leds)):
            raise Error(f"the board has {pins} lanes, not {len(wanted.leds)}{hint}")
        if wanted.leds is None and len(wanted.strips) > pins:
            raise Error(f"the board has {pins} lanes, not {len(wanted.strips)}")
        self._warn_of_shared_limit(light)
        options, keep = (wanted.strips, wanted.strip(MAX_LANES)), bool(wanted.drawn_on)
        states = self.group.planned(lambda board: board.planned(*options, light, keep=keep))
        sized = all(state.wiring.sized for state in states)
        if len(boards) > 1 and not sized:
            raise Error("to share a frame out, every board must know its LEDs; give --leds")
        # Made first, so that lanes which do not suit the layout leave the boards as they are.
        strips = [strip for state in states for strip in state.wiring.strips]
        surface = Surface(
            self._wanted.for_boards([board.info.lanes for board in boards]),
            tuple(strip.leds for strip in strips),
            [len(strip.order) for strip in strips],
            layout=self._asked_layout,
            sized=sized,
        )
        self.group.become(states)
        self.surface = surface
        self.pixels = np.zeros((len(self.surface), self.surface.channels), np.uint8)

    def _warn_of_shared_limit(self, light: Light) -> None:
        if light.max_current and (boards := len(self.group.boards)) > 1:
            warn(
                f"the limit of {light.max_current:g} mA is for each board, so the {boards} "
                f"may draw {boards * light.max_current:g} mA together"
            )

    def _send(self, leds: Pixels, *, wait: bool) -> bool:
        return self.group.show(leds, wait=wait)


def _warn_of_cut_show(board: Board) -> None:
    if board.lengths == board.built_lengths or not (player := board.player()):
        return
    if player.enabled and (board.settings.timeout_ms or not player.live):
        built = format_leds(np.trim_zeros(board.built_lengths, "b"))
        warn(f"the lanes have been changed, and the show is for `ws2812 set --leds {built}`")


def for_a_virtual_board(wanted: Installation) -> tuple[str, ...]:
    """The further options that a sim:// or preview:// port uses, if there is one."""
    return max((SIMULATED.get(_scheme(port), ()) for port in wanted.port or [""]), key=len)


def _scheme(port: str) -> str:
    return port.lower().partition("://")[0] if "://" in port else ""


def _with_hints(port: str, wanted: Installation) -> str:
    """Tells a virtual board what it stands in for. Its URL's own options come later, and win."""
    if (scheme := _scheme(port)) not in SIMULATED:
        return port
    load(f"sim.virtual.protocol_{scheme}")  # pyserial would not say why it cannot
    if wanted.lane_layout and len(wanted.port or ()) == 1:
        wanted = wanted.for_boards([MAX_LANES])
    hints = wanted.only(*SIMULATED[scheme], "group").spelt(
        LEDS, BUILD, *[LAYOUT, "group"] * (len(wanted.port or ()) == 1)
    ) | ({"interpolate": "true"} if wanted.interpolate else {})
    return f"{scheme}://?{urlencode(hints)}&{port.partition('://')[2].lstrip('/?')}"

"""The library's front door."""

import contextlib
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from amaranth_ws2812.shared.installation import Installation, Setup
from amaranth_ws2812.shared.light import in_units, milliamps
from amaranth_ws2812.shared.options.doubts import for_job
from amaranth_ws2812.shared.options.lengths import Leds, format_leds
from amaranth_ws2812.shared.options.precedence import table_of
from amaranth_ws2812.shared.options.reading import Config, read, read_for_user
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import (
    LAYOUT,
    LEDS,
    LIGHT,
    LINK,
    VIRTUAL,
    Options,
    option_names,
)
from amaranth_ws2812.shared.protocol.messages import Settings
from amaranth_ws2812.shared.support.errors import warn
from amaranth_ws2812.shared.support.packages import load

from .device.board import Board
from .device.group import Group
from .device.ports import SimulatedUrl
from .device.servers import routed
from .device.state import DARK, State
from .drawing import layouts
from .drawing.colours import ColourReader
from .drawing.led_list import LedList
from .drawing.surface import Surface, lane_numbers
from .errors import Error
from .lane_view import LaneView
from .limits import Limit, limits_of, typed_limits, unless_typed, with_limits
from .pixels import Pixels

#: The ports that make their own board: the gateware, and the model, which has no flash.
OPTIONS_BY_VIRTUAL_SCHEME = {
    "sim": VIRTUAL,
    "preview": tuple(name for name in VIRTUAL if name != "show"),
}


class Strip(LedList):
    """The LEDs of one or more boards, lane after lane, as a list of colours.

        with Strip(leds=60) as strip:
            strip.fill("navy")
            strip[::10] = (255, 128, 0)
            strip.show()

    `port` is a device, a URL, "usb:SERIAL", "sim://" or a list of them; None looks for a board.
    `options` are the keys of a configuration file, and override those in `config`. The variables
    WS2812_PORT and WS2812_CONFIG are defaults for `port` and `config`. With `reconnect`, a board
    that goes away is waited for and set up again, and no error is raised.
    `full_scale`, 1 or 255, is the float that means full brightness.

    The members that docs/library.md does not list are for the rest of this package, and may change.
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
        given = routed(read_for_user(config, port=port, leds=leds, **options))
        given = for_job(given, "Strip", LINK, LEDS, LIGHT, LAYOUT, *virtual_board_options(given))
        self._colours = ColourReader(full_scale)
        self._explicit_limits: dict[int | None, float] = {}
        # Read first, so that a mistake in it leaves the boards as they are.
        self._layout = layouts.asked_for(resolve(given).placing)
        ports = [_attach_board_options(port, given) for port in given.port or ()]
        self.group = Group(ports or [None], given.baud, reconnect=reconnect)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.group.close)
            for board in self.group.boards:
                board.frames.compress = given.compress is not False
            if not given.leds and self._layout and not self.sized and len(ports) <= 1:
                given |= Options(leds=(len(self._layout) * (given.group or 1),))
            self._apply_lanes(given, Installation(()))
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
            self.group.each(_warn_if_lanes_differ_from_show)

    def lane(self, which: int | str) -> LaneView:
        """One lane, by its name or its number from 0."""
        number, *same_name = lane_numbers(which, self.surface.lanes)
        if same_name:
            others = ", ".join(map(str, same_name))
            warn(f"lane {which} is the first board's; on the others it has the number {others}")
        return LaneView(self, self.surface.checked(number), self._colours)

    def show_lanes(self, frame: Pixels, lanes: Collection[int], *, wait: bool = True) -> bool:
        """Those lanes of a whole frame. The others stay as they are."""
        leds, lengths = self.surface.for_wire(frame), self.surface.lengths
        is_drawn = [number in lanes for number in range(len(lengths))]
        if not (is_new := np.repeat(is_drawn, lengths)).all():
            on_show = self.group.on_show()[:, : self.surface.channels]
            leds = np.where(is_new[:, np.newaxis], leds, on_show)
        return self.group.show(leds, wait=wait, lanes=is_drawn)

    def show_limited(self, pixels: Pixels, limits: frozenset[Limit], *, wait: bool) -> bool:
        """Show a frame under its sources' limits, which replace those of the previous call.

        They hold until the next call, over other frames, new lanes, new settings and a replug.
        Where a limit leaves no light, the LEDs stay dark and a warning says so.
        """
        self.group.set_source_limits(limits)
        return self.show(pixels, wait=wait)

    @contextlib.contextmanager
    def carrying(self, limits: frozenset[Limit]) -> Iterator[None]:
        self.group.set_source_limits(unless_typed(limits, self._explicit_limits))
        try:
            yield
        finally:
            self.group.retain_source_limits()

    def own_settings(self, board_index: int) -> Settings:
        """Give a board's wanted settings, with its own limit in place of the one in force."""
        return self.group.boards[board_index].setup.settings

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
        self.change_lanes(for_job(read(leds=leds, order=order), "set_lanes", LEDS))

    def check_lanes(self, options: Options) -> Surface:
        """Give the surface that `change_lanes` would make, or raise its error. Changes nothing."""
        return Surface(self._plan(options, self.surface.installation)[0], self._layout)

    def change_lanes(self, options: Options) -> None:
        levels = [lane.brightness for lane in self.surface.lanes]  # a program may have set them
        self._apply_lanes(options, self.surface.installation)
        for number, level in enumerate(levels):
            self.surface.dim(number, level)

    def configure(self, **settings: object) -> None:
        """Changes `gamma`, `white_balance`, `brightness`, `dither`, `interpolate`, `max_current`
        or `timeout`. The frame on show is drawn again with them."""
        if unknown := settings.keys() - option_names(LIGHT):
            raise Error(
                f"cannot configure {unknown.pop()}; choose from {', '.join(option_names(LIGHT))}"
            )
        _, states = self._plan(options := read(**settings), self.surface.installation)
        self._apply_targets(options, states, redraw=settings.keys() != {"timeout"})

    @property
    def brightness(self) -> float:
        return in_units(self.group.boards[0].settings, 1)["brightness"]

    @brightness.setter
    def brightness(self, value: float) -> None:
        self.configure(brightness=value)

    @property
    def lanes(self) -> tuple[int, ...]:
        """The pixels of each lane of each board."""
        return tuple(lane.pixels for lane in self.surface.lanes)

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

    def _plan(self, options: Options, earlier: Installation) -> tuple[Installation, list[State]]:
        """Check the options, and give the installation and each board's state. Sends nothing."""
        boards = self.group.boards
        if options.max_current and len(boards) > 1:
            warn(
                f"the limit of {options.max_current:g} mA is for each board, so the {len(boards)} "
                f"may draw {len(boards) * options.max_current:g} mA together"
            )
        installation = resolve(options, replace(earlier, boards=tuple(b.setup for b in boards)))
        if len(boards) > 1 and not installation.sized:
            raise Error("to share a frame out, every board must know its LEDs; give --leds")
        pairs = list(zip(boards, installation.boards, strict=True))
        states = [_plan_board(board, setup, options) for board, setup in pairs]
        fitted = (board.config_of(state) for board, state in zip(boards, states, strict=True))
        return replace(installation, boards=tuple(fitted)), states

    def _apply_lanes(self, options: Options, earlier: Installation) -> None:
        self.group.each(Board.forget_lost_frame)  # or new lanes could bring it back
        installation, states = self._plan(options, earlier)
        surface = Surface(installation, self._layout)  # it may refuse the lanes
        self._apply_targets(options, states)
        self.surface, self.pixels = surface, np.zeros((len(surface), surface.channels), np.uint8)

    def _apply_targets(
        self, options: Options, states: list[State], *, redraw: bool = False
    ) -> None:
        self._explicit_limits |= typed_limits(
            options, [len(state.wiring.lanes) for state in states]
        )
        self.group.apply_targets(states, redraw=redraw)

    def _send(self, pixels: Pixels, *, wait: bool) -> bool:
        return self.group.show(self.surface.for_wire(pixels), wait=wait)


def _plan_board(board: Board, setup: Setup, options: Options) -> State:
    """Plan one board. A file's limit cannot raise one that was typed, except through `set`."""
    explicit_limit_steps, keep_picture = board.wanted.explicit_limit_steps, bool(options.drawn_on)
    if options.typed("max_current"):
        explicit_limit_steps = setup.settings.limit_steps
    elif options.max_current is not None and options.replaces_limit:
        explicit_limit_steps = 0
    elif options.max_current is not None:
        explicit_ma, file_settings = milliamps(explicit_limit_steps, board.die_ma), setup.settings
        setup = with_limits(setup, {*limits_of(setup), Limit(explicit_ma)})
        if setup.settings != file_settings:
            warn(
                f"the board keeps its limit of {explicit_ma:.0f} mA, which is lower than the "
                "file's; `ws2812 set --config FILE` replaces it"
            )

    # A lane's limit that a show has left gives way to the lane's own. It also gives way to a new
    # limit for the board, unless only some lanes are drawn, and the show's picture may stay.
    left = {
        pin: earlier_ma
        for pin, earlier_ma in board.wanted.earlier_lane_limits.items()
        if table_of(options, pin).max_current is None
    }
    restores_lane_limits = bool(left) and options.max_current is not None and not keep_picture
    if restores_lane_limits:
        lanes = (
            replace(x, max_current=left.get(n, x.max_current)) for n, x in enumerate(setup.lanes)
        )
        setup, left = replace(setup, lanes=tuple(lanes)), {}
    state = board.planned(setup, keep_picture=keep_picture)
    if (
        restores_lane_limits
        and not options.replaces_limit
        and state.wiring.requests_to_change_from(board.wanted.wiring)
    ):
        state = replace(state, frame=DARK)  # only `set` draws the show's last frame again
    return replace(state, explicit_limit_steps=explicit_limit_steps, earlier_lane_limits=left)


def _warn_if_lanes_differ_from_show(board: Board) -> None:
    if board.lengths == board.built_lengths or not (player := board.player()):
        return
    if player.enabled and (board.settings.timeout_ms or not player.live):
        built = format_leds(np.trim_zeros(board.built_lengths, "b"))
        warn(f"the lanes have been changed, and the show is for `ws2812 set --leds {built}`")


def virtual_board_options(options: Options) -> tuple[str, ...]:
    """The further options that a sim:// or preview:// port uses, if there is one."""
    return max(
        (OPTIONS_BY_VIRTUAL_SCHEME.get(_scheme(port), ()) for port in options.port or [""]), key=len
    )


def _scheme(port: str) -> str:
    return port.lower().partition("://")[0] if "://" in port else ""


def _attach_board_options(port: str, options: Options) -> str:
    """Tells a virtual board what it stands in for. Its URL's own options win."""
    if (scheme := _scheme(port)) not in OPTIONS_BY_VIRTUAL_SCHEME:
        return port
    load(f"sim.virtual.protocol_{scheme}")  # pyserial would not say why it cannot
    url = SimulatedUrl(port)
    drawing = (LAYOUT, "group") * (
        len(options.port or ()) > 1
    )  # no one board has the whole picture
    url.options = options.only(*OPTIONS_BY_VIRTUAL_SCHEME[scheme], "group", "interpolate").omitting(
        *drawing
    )
    return url

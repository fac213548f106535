"""`Strip`, the main class of the Python library."""

import contextlib
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from amaranth_ws2812.shared.installation import BoardConfig, Installation
from amaranth_ws2812.shared.light import apply_options, milliamps, to_user_units
from amaranth_ws2812.shared.options.controllers import (
    naming_controller,
    within_own_limit,
)
from amaranth_ws2812.shared.options.lengths import Leds, format_leds
from amaranth_ws2812.shared.options.precedence import table_for_pin
from amaranth_ws2812.shared.options.reading import (
    Config,
    read_options,
    read_options_with_environment,
)
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.selection import select_for_command
from amaranth_ws2812.shared.options.table import (
    HOST,
    LAYOUT,
    LEDS,
    LIGHT,
    Options,
    option_names,
)
from amaranth_ws2812.shared.protocol.messages import Settings
from amaranth_ws2812.shared.support.errors import warn

from .device.addresses import board_addresses, virtual_board_options
from .device.connection import BoardConnection
from .device.group import BoardGroup
from .device.servers import config_for_controller, route_through_servers
from .device.target_state import DARK, TargetState
from .drawing import layouts
from .drawing.colours import ColourReader
from .drawing.led_list import LedList
from .drawing.surface import Surface, lane_numbers
from .errors import Error
from .lane_view import LaneView
from .limits import Limit, drop_overridden_limits, explicit_limits, limits_of, with_limits
from .pixels import Pixels


class Strip(LedList):
    """The LEDs of one or more boards, lane after lane, as a list of colours.

        with Strip(leds=60) as strip:
            strip.fill("navy")
            strip[::10] = (255, 128, 0)
            strip.show()

    Changes reach the LEDs when `show` is called. Use a `Strip` from one thread only.

    Parameters
    ----------
    port : str or list of str, optional
        A serial device, "usb:SERIAL", or a URL such as "udp://ADDRESS", "sim://" or "preview://". A
        list drives several boards as one strip. The default is the port in the configuration or in
        the environment variable WS2812_PORT; without either, a board is searched for.
    leds : int, str or list of int, optional
        The number of LEDs on each lane, such as 60, [60, 30] or "8x16" (8 lanes of 16). By default,
        the board keeps the lanes that it has.
    config : path, optional
        A TOML configuration file. The default is the environment variable WS2812_CONFIG. All
        of the file's controllers are driven as one strip, in the file's order.
    controller : str, optional
        The name, or a unique part of the name, of the only controller to drive.
    reconnect : bool
        If true, a disconnected board raises no error. When it returns, it is sent the latest lanes,
        settings and frame.
    full_scale : 1 or 255, optional
        The float that means full brightness. By default it is 1, until a colour has floats that are
        clearly on the scale of 255.
    **options
        Any key of a configuration file, such as `order`, `gamma` or `max_current`. These override
        `config`.

    Raises
    ------
    Disconnected
        If a board cannot be found or opened.
    Error
        If an option is invalid, or the board does not support it.

    Notes
    -----
    Members that docs/library.md does not list are internal, and may change.
    """

    def __init__(
        self,
        port: str | Sequence[str] | None = None,
        leds: Leds | None = None,
        *,
        config: Config = None,
        controller: str | None = None,
        reconnect: bool = False,
        full_scale: float | None = None,
        **options: object,
    ) -> None:
        config = config_for_controller(config, controller)
        given = route_through_servers(
            read_options_with_environment(
                config, controller=controller, port=port, leds=leds, **options
            )
        )
        given = select_for_command(
            given,
            "Strip",
            *(HOST, LEDS, LIGHT, LAYOUT, "start_channel", *virtual_board_options(given)),
        )
        self._colours = ColourReader(full_scale)
        self._explicit_limits: dict[int | None, float] = {}
        # Load the layout before opening the boards, so that an invalid one leaves them unchanged.
        self._layout = layouts.from_options(resolve(given).layout_options)
        self._controllers = given.controllers
        addresses = board_addresses(given)
        self.group = BoardGroup(addresses, reconnect=reconnect)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(self.group.close)
            for board, own in zip(self.group.boards, given.per_board(len(addresses)), strict=True):
                board.frames.compress = own.compress is not False
            if not given.leds and self._layout and not self.sized and len(addresses) == 1:
                given |= Options(leds=(len(self._layout) * (given.group or 1),))
            self._apply_lanes(given, Installation(()))
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Close the strip. After an exception, do not wait for the last frame."""
        if failure is None:
            self.close()
        else:
            self.group.close()

    def close(self) -> None:
        """Wait until the LEDs show the last frame, and close the boards. The LEDs stay lit."""
        with contextlib.closing(self.group):
            self.flush()
            self.group.for_each(BoardConnection.forget_lost_frame)
            self.group.for_each(_warn_if_lanes_differ_from_show)

    def lane(self, which: int | str) -> LaneView:
        """Return a view of one lane, chosen by its name or its number from 0.

        Numbers continue across boards. If several boards have a lane of that name, the first
        board's is returned, with a warning.
        """
        number, *same_name = lane_numbers(which, self.surface.lanes)
        if same_name:
            others = ", ".join(map(str, same_name))
            warn(f"using the first board's lane {which}; the other boards' are numbered {others}")
        return LaneView(self, self.surface.check_lane(number), self._colours)

    def show_lanes(self, frame: Pixels, lanes: Collection[int], *, wait: bool = True) -> bool:
        """Send the given lane numbers of a full `frame`, and leave the other lanes unchanged.

        Returns False if no board is connected. Internal.
        """
        leds, lengths = self.surface.for_wire(frame), self.surface.lengths
        is_drawn = [number in lanes for number in range(len(lengths))]
        if not (is_new := np.repeat(is_drawn, lengths)).all():
            shown_pixels = self.group.shown_pixels()[:, : self.surface.channels]
            leds = np.where(is_new[:, np.newaxis], leds, shown_pixels)
        return self.group.show(leds, wait=wait, lanes=is_drawn)

    def show_with_limits(self, pixels: Pixels, limits: frozenset[Limit], *, wait: bool) -> bool:
        """Show a frame under its source limits, which replace those of the previous call.

        The limits stay in effect until the next call, even across other frames, new lanes or
        settings, and a reconnect. If a limit is too low for any light, the LEDs stay dark, with a
        warning. Internal.
        """
        self.group.set_source_limits(limits)
        return self.show(pixels, wait=wait)

    @contextlib.contextmanager
    def under_source_limits(self, limits: frozenset[Limit]) -> Iterator[None]:
        """Apply source limits to the frames that are shown inside a `with` block.

        Explicit limits override them. After the block, the boards keep the limits that were last in
        effect. Internal.
        """
        self.group.set_source_limits(drop_overridden_limits(limits, self._explicit_limits))
        try:
            yield
        finally:
            self.group.retain_source_limits()

    def settings_without_source_limits(self, board_index: int) -> Settings:
        """Return a board's target settings, with its own current limit. Internal."""
        return self.group.boards[board_index].config.settings

    def flush(self) -> None:
        """Wait until the LEDs show the last frame that was sent."""
        self.group.for_each(BoardConnection.drain)

    def sleep(self, seconds: float) -> None:
        """Sleep like `time.sleep`, while keeping the board's timeout from expiring.

        If the timeout has already turned the LEDs off, the last frame is shown again.
        """
        wake = time.perf_counter() + seconds
        timeouts = [board.settings.timeout_ms / 1000 for board in self.group.boards]
        interval = min([1.0, *filter(None, timeouts)]) / 3

        def keep_alive(board: BoardConnection) -> None:
            """Send the board a keep-alive, unless a request was sent to it recently."""
            if time.perf_counter() - board.link.sent_at >= interval:
                board.keep_alive()

        while True:
            self.group.for_each(keep_alive)
            if (left := wake - time.perf_counter()) <= 0:
                return
            time.sleep(min(left, interval / 2))

    def set_lanes(self, leds: Leds | None = None, order: str | None = None) -> None:
        """Change the lane lengths or the colour order of every board, and clear `pixels`.

        `leds` is as for `Strip`, and `order` is a string such as "GRB" or "RGBW". Views that `lane`
        returned earlier become invalid.
        """
        self.change_lanes(
            select_for_command(read_options(leds=leds, order=order), "set_lanes", LEDS)
        )

    def check_lanes(self, options: Options) -> Surface:
        """Return the surface that `change_lanes` would create, or raise its error.

        Nothing is changed or sent. Internal.
        """
        return Surface(self._plan(options, self.surface.installation)[0], self._layout)

    def change_lanes(self, options: Options) -> None:
        """Apply lane options to the boards and clear `pixels`. Each lane keeps its brightness.

        Internal.
        """
        levels = [lane.brightness for lane in self.surface.lanes]  # may be set through `LaneView`
        self._apply_lanes(options, self.surface.installation)
        for number, level in enumerate(levels):
            self.surface.set_lane_brightness(number, level)

    def configure(self, **settings: object) -> None:
        """Change colour and power settings, and redraw the current frame with them.

            strip.configure(gamma=2.2, max_current=2000)

        The keywords are `gamma`, `white_balance`, `brightness`, `dither`, `interpolate`,
        `max_current` (in mA, for each board) and `timeout` (in seconds). See docs/light.md.
        """
        if unknown := settings.keys() - option_names(LIGHT):
            raise Error(
                f"cannot configure {unknown.pop()}; choose from {', '.join(option_names(LIGHT))}"
            )
        options = read_options(**settings)
        controllers = (each.only() | within_own_limit(options, each) for each in self._controllers)
        options = replace(options, controllers=tuple(controllers))
        _, states = self._plan(options, self.surface.installation)
        self._apply_targets(options, states, redraw=settings.keys() != {"timeout"})

    def set_timeouts(self, timeouts: Sequence[float | None]) -> None:
        """Set each board's timeout in seconds. None leaves it unchanged. Internal."""
        states = []
        for member, seconds in zip(self.group.members, timeouts, strict=True):
            config = member.board.config
            settings = apply_options({"timeout": seconds}, config.settings, config.die_ma)
            with naming_controller(member.controller):
                states.append(member.board.plan(replace(config, settings=settings)))
        self.group.apply_targets(states)

    @property
    def brightness(self) -> float:
        """The brightness of all LEDs, from 0 to 1. Setting it redraws the current frame."""
        return to_user_units(self.group.boards[0].settings, 1)["brightness"]

    @brightness.setter
    def brightness(self, value: float) -> None:
        self.configure(brightness=value)

    @property
    def lanes(self) -> tuple[int, ...]:
        """The number of pixels on each lane, across all boards. An unused lane has 0."""
        return tuple(lane.pixels for lane in self.surface.lanes)

    @property
    def counts(self) -> dict[str, int]:
        """The boards' counters since the strip was opened, summed over all boards.

        The keys are `shown` (frames sent to the LEDs), `replaced` (frames replaced by a newer one
        before they were shown), `damaged` (corrupted packets) and `framing_errors` (on the UART).
        """
        counts = self.group.counts
        return {name: counts[name] for name in ("shown", "replaced", "damaged", "framing_errors")}

    @property
    def current_ma(self) -> float:
        """The estimated current that all the LEDs draw, in mA."""
        return sum(board.current_ma for board in self.group.boards)

    @property
    def sized(self) -> bool:
        """Whether every board knows its lane lengths, from its build or from a host. Internal."""
        return all(board.sized for board in self.group.boards)

    @property
    def virtual(self) -> bool:
        """Whether any of the boards is simulated, and so slower than real time. Internal."""
        return any(board.link.virtual for board in self.group.boards)

    def _plan(
        self, options: Options, earlier: Installation
    ) -> tuple[Installation, list[TargetState]]:
        """Check the options, and return the new installation and each board's target state.

        `earlier` provides the layout options that `options` leave out. Sends nothing.
        """
        boards = self.group.boards
        if options.max_current and len(boards) > 1 and not options.controllers:
            warn(
                f"the limit of {options.max_current:g} mA is for each board, so the {len(boards)} "
                f"may draw {len(boards) * options.max_current:g} mA together"
            )
        installation = resolve(options, replace(earlier, boards=tuple(b.config for b in boards)))
        states = []
        for member, config, own in zip(
            self.group.members, installation.boards, options.per_board(len(boards)), strict=True
        ):
            with naming_controller(member.controller):
                if len(boards) > 1 and not config.sized:
                    advice = "write its leds in its table" if member.controller else "give --leds"
                    raise Error(f"with several boards, each needs its lane lengths; {advice}")
                states.append(_plan_board(member.board, config, own))
        fitted = (board.config_of(state) for board, state in zip(boards, states, strict=True))
        return replace(installation, boards=tuple(fitted)), states

    def _apply_lanes(self, options: Options, earlier: Installation) -> None:
        """Send lanes and settings to the boards, and create a new surface and pixel array."""
        # Otherwise a frame that the board no longer shows could reappear on the new lanes.
        self.group.for_each(BoardConnection.forget_lost_frame)
        installation, states = self._plan(options, earlier)
        surface = Surface(installation, self._layout)  # may raise, so do this before sending
        self._apply_targets(options, states)
        self.surface, self.pixels = surface, np.zeros((len(surface), surface.channels), np.uint8)
        surface.for_wire(self.pixels)  # builds the LED map now, or the first frame would be late

    def _apply_targets(
        self, options: Options, states: list[TargetState], *, redraw: bool = False
    ) -> None:
        """Remember the options' explicit limits, and bring each board to its target state."""
        self._explicit_limits |= explicit_limits(
            options, [len(state.wiring.lanes) for state in states]
        )
        self.group.apply_targets(states, redraw=redraw)

    def _send(self, pixels: Pixels, *, wait: bool) -> bool:
        """Convert drawn pixels to the LEDs' values, and show them on all boards."""
        return self.group.show(self.surface.for_wire(pixels), wait=wait)


def _plan_board(board: BoardConnection, config: BoardConfig, options: Options) -> TargetState:
    """Return one board's target state for a new configuration, tracking its limits' origins.

    A limit from a configuration file cannot raise an explicit limit, except in `ws2812 set`.
    """
    explicit_limit_steps = board.target.explicit_limit_steps
    keep_picture = bool(options.selected_lanes)
    if options.given_directly("max_current"):
        explicit_limit_steps = config.settings.limit_steps
    elif options.max_current is not None and options.replaces_limit:
        explicit_limit_steps = 0
    elif options.max_current is not None:
        explicit_ma, file_settings = milliamps(explicit_limit_steps, board.die_ma), config.settings
        config = with_limits(config, {*limits_of(config), Limit(explicit_ma)})
        if config.settings != file_settings:
            warn(
                f"the board keeps its limit of {explicit_ma:.0f} mA, which is lower than the "
                "file's; `ws2812 set --config FILE` replaces it"
            )

    # A show that has ended leaves its lane limits on the board. A new limit for that lane replaces
    # the show's. A new limit for the board restores the lanes' earlier limits, unless only some
    # lanes are being drawn, since the show's picture may then remain on the others.
    earlier = {
        pin: earlier_ma
        for pin, earlier_ma in board.target.earlier_lane_limits.items()
        if table_for_pin(options, pin).max_current is None
    }
    restores_lane_limits = bool(earlier) and options.max_current is not None and not keep_picture
    if restores_lane_limits:
        lanes = (
            replace(lane, max_current=earlier.get(pin, lane.max_current))
            for pin, lane in enumerate(config.lanes)
        )
        config, earlier = replace(config, lanes=tuple(lanes)), {}
    state = board.plan(config, keep_picture=keep_picture)
    if (
        restores_lane_limits
        and not options.replaces_limit
        and state.wiring.requests_to_change_from(board.target.wiring)
    ):
        # Only `ws2812 set` may redraw the show's last frame under the restored limits.
        state = replace(state, frame=DARK)
    return replace(state, explicit_limit_steps=explicit_limit_steps, earlier_lane_limits=earlier)


def _warn_if_lanes_differ_from_show(board: BoardConnection) -> None:
    """Warn if the board's stored show will play on lane lengths other than it was built for."""
    if board.lengths == board.built_lengths or not (player := board.read_player()):
        return
    if player.enabled and (board.settings.timeout_ms or not player.live):
        built = format_leds(np.trim_zeros(board.built_lengths, "b"))
        warn(f"the stored show was built for other lanes; run `ws2812 set --leds {built}`")

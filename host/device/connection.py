"""The connection to one board, and the logic that brings the board to its target state."""

import contextlib
import functools
import math
import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from amaranth_ws2812.shared.installation import BoardConfig, Installation
from amaranth_ws2812.shared.lane import Lane, common_order, white_balance_warning
from amaranth_ws2812.shared.light import milliamps
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.protocol.framing import request_seconds
from amaranth_ws2812.shared.protocol.levels import table_requests
from amaranth_ws2812.shared.protocol.messages import (
    TABLE_FIELDS,
    Command,
    Feature,
    FrameFlag,
    FrameOrigin,
    ReplyKind,
    Settings,
    StripFields,
)
from amaranth_ws2812.shared.protocol.part_table import PartTable
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Error
from ..limits import Limit, limits_of, with_limits
from ..pixels import Pixels
from . import limit_enforcement, sdram
from .board_name import full_name
from .frame_sender import FrameSender
from .link import Link
from .show_player import ShowPlayerRequests
from .target_state import DARK, TargetState
from .wiring import LaneRules


class BoardConnection(ShowPlayerRequests):
    """A connection to one board, with the board's target state and its last known state.

    To change the board, set `target`, which works while disconnected, and call `converge`.
    `configure` and `show` do both steps, for tools that use a single board directly. A `Strip` goes
    through `BoardGroup` instead.

    Pixel arrays have one row for each LED, and the columns red, green, blue and optionally white.
    """

    RULES = LaneRules

    def __init__(self, link: Link) -> None:
        self.link, self.info = link, link.info
        self.features = Feature(self.info.features & sum(Feature))
        self.frames = FrameSender(link)
        # Use a virtual board's long timeouts until the LANES reply tells whether this is one.
        link.virtual = True
        self._rules = self.RULES(link)
        self.warn_once = functools.lru_cache(warn)
        self.read_state()
        #: The result of the power-up test, if the board keeps its frames in SDRAM.
        self.sdram_test = sdram.read_test(link)
        link.start_counting()

    @classmethod
    def open(cls, port: str | None = None, baud: int | None = None) -> Self:
        """Open the board on `port`, or search for one, and read its state."""
        link = Link.open(port, baud)
        with contextlib.ExitStack() as on_failure:
            on_failure.callback(link.port.close)
            board = cls(link)
            on_failure.pop_all()
            return board

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.link.port.close()

    @functools.cached_property
    def name(self) -> str:
        """The board's full model name, such as "icebreaker"."""
        port = self.link.port
        return getattr(port, "board_name", "") or full_name(self.info, str(port.name))

    @property
    def family(self) -> str:
        """The FPGA's family. A board does not report it, so it is inferred from the name and link.

        A user's own board with a UART is taken to be an iCE40.
        """
        if self.name.startswith("tang_nano"):
            return "gowin"
        is_ecp5 = Feature.NETWORK in self.features or self.name.startswith(("ulx3s", "orangecrab"))
        return "ecp5" if is_ecp5 else "ice40"

    @property
    def lanes(self) -> tuple[Lane, ...]:
        """The target state's `Lane` for each output pin."""
        return self.target.wiring.lanes

    @property
    def config(self) -> BoardConfig:
        """The target lanes and settings, without source limits."""
        return self.config_of(self.target)

    def config_of(self, state: TargetState) -> BoardConfig:
        """Return a state's lanes and settings, with the board's own limits and no source limits."""
        wiring, name = state.wiring, self._rules.board_name
        config = BoardConfig(wiring.lanes, wiring.sized, state.settings, self.die_ma, name)
        return with_limits(config, state.board_limits) if state.source_limits else config

    @property
    def settings(self) -> Settings:
        """The target settings. Their current limit includes any source limit."""
        return self.target.settings

    @property
    def lengths(self) -> tuple[int, ...]:
        """The target number of LEDs on each lane."""
        return tuple(lane.leds for lane in self.lanes)

    @property
    def built_strips(self) -> tuple[StripFields, ...]:
        """The lanes that the bitstream was built with. Empty if it has no strip table."""
        return self._rules.built_strips

    @property
    def built_lengths(self) -> tuple[int, ...]:
        """The lane lengths at power-on. Empty if the bitstream has no strip table."""
        return tuple(fields.leds for fields in self.built_strips)

    @property
    def order(self) -> str:
        """A colour order that represents all lanes. It includes white if any lane has white."""
        return common_order(self.lanes)

    @property
    def sized(self) -> bool:
        """Whether the lane lengths are known, from the build or from a host."""
        return self.target.wiring.sized

    @property
    def leds(self) -> int:
        """The total number of LEDs on all lanes."""
        return sum(self.lengths)

    @property
    def die_ma(self) -> float:
        """The current of one die (colour channel) at full brightness, from the INFO reply."""
        return self.info.die_ua / 1000

    @property
    def current_ma(self) -> float:
        """The estimated current that the LEDs draw for the frame being shown, in mA."""
        steps = self.link.status.load_steps
        if Feature.LIGHT not in self.features and self.target.frame is not None:
            steps = int(self.target.frame.sum(dtype=np.uint32))
        used = [lane for lane in self.lanes if lane.leds]
        idle_ma = sum(lane.idle_ma for lane in used) if self.sized else 0
        if all(lane.chip.die_ma == self.die_ma for lane in used):
            return milliamps(steps, self.die_ma) + idle_ma
        # The board reports one sum for all lanes, so use the chips' average, weighted by length.
        die_ma = np.average([s.chip.die_ma for s in used], weights=[s.leds for s in used])
        limit_ma = milliamps(_limit_steps_or_inf(self.settings), self.die_ma)
        return min(milliamps(steps, float(die_ma)) + idle_ma, limit_ma)

    def capacity(self, order: str) -> int:
        """Return how many LEDs with this colour order fit in the frame buffer."""
        return self._rules.capacity(order)

    def part_table(self, lanes: Sequence[Lane]) -> PartTable:
        """Return a card's part table for `lanes`. Raise `Error` if the card cannot hold it."""
        return self._rules.part_table(lanes)

    @property
    def frame_seconds(self) -> float:
        """The time per frame on the link or the LED wire, whichever is slower.

        The link's time is estimated from the size of the last frame.
        """
        longest = max(each.wire_bytes for each in self.lanes)
        wire = 8 * longest * self.info.period_ns / 1e9 + self.info.reset_us / 1e6
        return max(wire, request_seconds(self.frames.sent_bytes, self.info.baud))

    def missing_feature_error(self, ability: str, option: str) -> Error:
        """Return an error saying that the board lacks `ability`, which `option` would build in.

        Cards do not support these build options, so their error gives no advice.
        """
        if Feature.NETWORK in self.features:
            return Error(f"a card with Ethernet cannot {ability}")
        return Error(f"this bitstream cannot {ability}; build it with {option}")

    def check_can_draw(self) -> None:
        """Raise `Error` if the board drops every frame, because its SDRAM failed its test."""
        if self.sdram_test and self.sdram_test.wrong_bits:
            raise Error(
                f"the card on {self.link.port.name} failed its SDRAM test and stays dark: "
                + sdram.explain_failure(self.sdram_test)
            )

    def read_state(self) -> None:
        """Read the board's lanes and settings into both the known and the target state."""
        has_light = Feature.LIGHT in self.features
        wiring = self._rules.read()
        settings = Settings.unpack(self.link.read(ReplyKind.SETTINGS)) if has_light else Settings()
        self.target = self._actual = TargetState(wiring, settings, None)
        self.set_known_frame(None)

    def reread_lanes_and_limits(self) -> None:
        """Update `actual` with any lane lengths or limits that another host has changed."""
        steps = Settings.unpack(self.link.read(ReplyKind.SETTINGS)).limit_steps
        found = replace(self._actual, settings=replace(self._actual.settings, limit_steps=steps))
        # Skip unsized lanes. They could not be restored, since no request makes lengths unknown.
        if found.wiring.sized and self._rules.lanes_have_changed(found.wiring):
            self.frames.forget()
            found = replace(found, wiring=self._rules.read(), frame=DARK)
        self._actual = found

    def set_known_frame(self, frame: Pixels | None) -> None:
        """Record `frame` as the one that the board is showing, in the known and the target state.

        None means that the frame is unknown. If the board reports that it is dark, `DARK` is
        recorded instead.
        """
        self.frames.tag = self.link.status.shown_tag
        frame = DARK if self._is_dark else frame
        self._actual = replace(self._actual, frame=frame)
        self.target = replace(self.target, frame=frame)

    @property
    def actual(self) -> TargetState:
        """The state that the board was last known to have."""
        return self._actual

    @property
    def settled_frame(self) -> Pixels | None:
        """The frame being shown, or None if it is unknown or a frame or lane change is pending."""
        is_settled = self.frames.all_shown and self.target.wiring is self._actual.wiring
        return self._actual.frame if is_settled else None

    def plan(self, config: BoardConfig, *, keep_picture: bool = False) -> TargetState:
        """Return the target state for new lanes and settings, without applying it.

        The limits are lowered to the board's ceilings and to the source limits. Raises `Error` if
        the board cannot support the configuration. With `keep_picture`, unchanged lanes keep their
        picture when other lanes change.
        """
        old, settings = self._target_without_source_limits(), config.settings
        if settings != Settings() and Feature.LIGHT not in self.features:
            raise Error(
                "this bitstream has no light block, and so no colour, power or timeout settings; "
                "it needs a board with a UP5K or 8K FPGA"
            )
        if settings.interpolate and Feature.INTERPOLATION not in self.features:
            raise self.missing_feature_error("interpolate", "--interpolate")
        settings, wiring = self._clamp_to_ceiling(config), self._rules.fit(old.wiring, config)
        if warning := white_balance_warning(wiring.lanes, settings):
            self.warn_once(warning)
        lanes_change = bool(wiring.requests_to_change_from(old.wiring))
        limit_changes = _limit_steps_or_inf(settings) != _limit_steps_or_inf(old.settings)
        if wiring.sized and (lanes_change or limit_changes):
            self._check_limit_above_idle(self._rules.wired_leds(wiring), settings)
        new = self._with_source_limits(
            replace(old, wiring=wiring, settings=settings), old.source_limits
        )
        return replace(new, wiring=self.target.wiring).with_wiring(
            new.wiring, keep_picture=keep_picture
        )

    def plan_frame(
        self, pixels: Pixels, source_limits: frozenset[Limit] | None = None
    ) -> TargetState:
        """Return the target state for a new frame, without applying it.

        If `source_limits` is None, the current source limits are kept.
        """
        self.check_can_draw()
        if len(pixels) > self.leds:
            raise Error(f"a frame of {len(pixels)} pixels is too many for {self.leds} LEDs")
        state = self.target
        if source_limits is not None and source_limits != state.source_limits:
            state = self._with_source_limits(self._target_without_source_limits(), source_limits)
        if not self.sized and pixels.any():
            leds = len(pixels) + self.lanes[0].null
            self._check_limit_above_idle(leds, self.config.settings)
            for limit in state.source_limits:
                if not limit.lane and limit.milliamps <= leds * self.lanes[0].chip.idle_ma:
                    self.warn_once(f"{limit}, which leaves no light for so many LEDs; give --leds")
        return state.with_frame(pixels)

    def inherit_target(self, lost: "BoardConnection") -> None:
        """After a reconnect, adopt the target state of `lost`, the previous connection."""
        self.check_can_draw()
        self.target = replace(
            self.target,
            source_limits=lost.target.source_limits,
            board_limits=limits_of(self.config),
            explicit_limit_steps=lost.target.explicit_limit_steps,
            earlier_lane_limits=lost.target.earlier_lane_limits,
        )
        self.frames.compress = lost.frames.compress
        self.link.reply_timeout_s = lost.link.reply_timeout_s
        if any(lost.lengths[self.info.lanes :]):
            raise Error("the reconnected board has too few lanes")
        lanes = (*lost.config.lanes, *[Lane()] * self.info.lanes)[: self.info.lanes]
        state = self.plan(replace(lost.config, lanes=lanes))
        frame = lost.target.frame
        if frame is not None and not (frame is DARK and state.frame is DARK):
            pixels = lost.target.pixels()
            state = state.with_frame(pixels if lost.sized else pixels[: len(frame)])
        self.target = state

    def converge(self, mode: FrameFlag = FrameFlag.QUEUE, *, redraw: bool = False) -> None:
        """Bring the board to the target state: first lanes, then settings, then the frame.

        `mode` is QUEUE, HOLD or no flag, as for `FrameSender.send`. New settings become visible
        with the next frame, or at once with `redraw`. A lower current limit always redraws at once.
        """
        target = self.target
        if target.wiring is not self._actual.wiring:
            self._change_lanes(target)
        if target.settings != self._actual.settings:
            old_limit = _limit_steps_or_inf(self._actual.settings)
            redraw |= _limit_steps_or_inf(target.settings) < old_limit
            self._change_settings(target.settings)
        frame = target.frame
        if frame is not None and frame is not DARK and frame is not self._actual.frame:
            self.frames.send(frame, mode)
            self._actual = target
        elif redraw and Feature.LIGHT in self.features:
            self.link.request_or_raise(Command.REDRAW)

    def configure(self, *, redraw: bool = True, **options: object) -> None:
        """Apply lane and light options, which are given as configuration keys.

        With `redraw`, the current frame is redrawn if the new settings would change it.
        """
        (config,) = resolve(read_options(**options), Installation((self.config,))).boards
        before, self.target = self.settings, self.plan(config)
        is_visible = replace(self.settings, timeout_ms=0) != replace(before, timeout_ms=0)
        self.converge(redraw=redraw and is_visible)

    def show(self, pixels: Pixels, *, wait: bool = True) -> None:
        """Send a frame.

        With `wait`, the frame is queued so that none is skipped. Otherwise it may replace a frame
        that has not been shown yet.
        """
        self.target = self.plan_frame(pixels)
        self.converge(FrameFlag.QUEUE if wait else FrameFlag(0))

    def keep_alive(self) -> None:
        """Reset the board's timeout. If it has already expired, send the last frame again."""
        self.link.wait(lambda: not self.link.in_flight)
        if self.link.is_card:  # the network may have lost the last frame
            self.drain()
        if self.settings.timeout_ms and self._has_lost_frame():
            self._actual = replace(self._actual, frame=None)
            self.converge()
        self.frames.ping()

    def forget_lost_frame(self) -> None:
        """Drop the target frame if a timeout, a stored show or another sender has replaced it."""
        if self._has_lost_frame():
            self.set_known_frame(None)

    def drain(self) -> None:
        """Wait until the LEDs show the last frame, resending it if it was corrupted."""
        self.frames.drain()

    def _target_without_source_limits(self) -> TargetState:
        """Return the target state without the current limits that a show or scene has added.

        The limits of the board and its lanes go back to those in `config`.
        """
        base = self.config
        wiring = self._rules.with_lane_limits(self.target.wiring, base.lanes)
        return replace(self.target, wiring=wiring, settings=base.settings)

    def _with_source_limits(
        self, state: TargetState, source_limits: frozenset[Limit]
    ) -> TargetState:
        """Return `state`, which has only the board's own limits, with `source_limits` added.

        Limits that the board can enforce go into its lanes and settings. The rest go into
        `host_dimmed_limits`.
        """
        base = BoardConfig(state.wiring.lanes, state.wiring.sized, state.settings, self.die_ma)
        on_board, host_dimmed_limits = limit_enforcement.split_limits(
            frozenset(limit for limit in source_limits if (limit.lane or 0) < self.info.lanes),
            base,
            has_limiter=Feature.LIGHT in self.features,
            has_lane_limits=self._rules.has_lane_limits,
            warn=self.warn_once,
        )
        limited = with_limits(base, limits_of(base) | on_board)
        wiring = self._rules.with_lane_limits(state.wiring, limited.lanes)
        state = replace(state, wiring=wiring, settings=limited.settings)
        return replace(
            state,
            source_limits=source_limits,
            board_limits=limits_of(base),
            host_dimmed_limits=host_dimmed_limits,
        )

    def _clamp_to_ceiling(self, config: BoardConfig) -> Settings:
        """Return the settings with their limit capped at the ceiling, and warn if it was above."""
        ceiling_ma = milliamps(self.info.ceiling_steps, self.die_ma)
        requested_ma = milliamps(_limit_steps_or_inf(config.settings), self.die_ma)
        if ceiling_ma and requested_ma > ceiling_ma + 1:  # the extra 1 mA allows for rounding
            self._warn_of_ceiling(ceiling_ma)
        return with_limits(config, {*limits_of(config), Limit(ceiling_ma)}).settings

    def _warn_of_ceiling(self, ceiling_ma: float) -> None:
        warn(f"the board was built with a ceiling of {ceiling_ma:.0f} mA, which cannot be raised")

    @property
    def _is_dark(self) -> bool:
        """Whether the LEDs are dark, according to the latest status.

        If the board does not report this, it is inferred from the estimated current, or else from
        the number of frames shown.
        """
        status = self.link.status
        if status.picture != FrameOrigin.UNKNOWN:
            return status.picture == FrameOrigin.DARK
        reports_load = Feature.LIGHT in self.features and self._actual.settings.brightness
        if reports_load:
            return not (status.load_steps or status.busy)
        return not status.shown

    def _has_lost_frame(self) -> bool:
        """Return whether the board has gone dark or shows another frame than the last one sent.

        Always False while a frame is pending, and on a board without the light block.
        """

        def status_shows_loss() -> bool:
            """Return whether the latest status contradicts the known frame."""
            status, frame = self.link.status, self._actual.frame
            if self._is_dark:
                return frame is None or bool(frame.any())
            is_replaced = status.picture == FrameOrigin.OTHER or status.shown_tag != self.frames.tag
            return frame is not None and is_replaced

        self.link.poll()
        if (
            Feature.LIGHT not in self.features
            or not self.frames.all_shown
            or not status_shows_loss()
        ):
            return False
        # The fields of one reply are sampled at different times, so confirm with a second reply.
        self.link.request_or_raise(Command.READ, ReplyKind.STATUS)
        return self.frames.all_shown and status_shows_loss()

    def _change_lanes(self, target: TargetState) -> None:
        """Send the requests that give the board the target's lanes. They blank the LEDs."""
        frame = self._actual.frame
        if requests := target.wiring.requests_to_change_from(self._actual.wiring):
            self.drain()
            frame = DARK
        for command, argument, body in requests:
            self.link.request_or_raise(Command(command), argument, body)
        self._actual = replace(self._actual, wiring=target.wiring, frame=frame)

    def _change_settings(self, target: Settings) -> None:
        """Send the settings that differ from the board's. They take effect with the next frame.

        A stored show can start a frame at any moment. So a lower current limit is sent before the
        other settings, and a higher one after them.
        """
        link, old = self.link, self._actual.settings
        changed = [name for name, value in vars(target).items() if value != getattr(old, name)]
        requests = table_requests(target) if TABLE_FIELDS.intersection(changed) else []
        for name in sorted(changed, key=lambda name: name == "limit_steps"):  # the limit goes last
            value = struct.pack("<I", getattr(target, name))
            requests.append((Command.SET, list(vars(target)).index(name), value))
        if _limit_steps_or_inf(target) < _limit_steps_or_inf(old):
            requests.insert(0, requests.pop())
        link.wait(lambda: link.frames_outstanding == 0)  # queued frames use the old settings
        for request in requests:
            link.request_or_raise(*request)
        self._actual = replace(self._actual, settings=target)

    def _check_limit_above_idle(self, leds: int, settings: Settings) -> None:
        """Raise `Error` if the idle current of `leds` LEDs already reaches the current limit."""
        limit_ma = milliamps(_limit_steps_or_inf(settings), self.die_ma)
        if limit_ma <= (idle_ma := leds * self.info.idle_ua / 1000):
            raise Error(
                f"{leds} dark LEDs already draw {idle_ma:g} mA, so a limit of {limit_ma:.0f} mA "
                "leaves no light; give the real number of LEDs with --leds, and the limit in mA"
            )


def _limit_steps_or_inf(settings: Settings) -> float:
    """Return the current limit in steps, or infinity if there is none."""
    return settings.limit_steps or math.inf

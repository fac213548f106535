"""One board: the state that is wanted of it, and the one routine that brings it there."""

import contextlib
import functools
import math
import struct
from dataclasses import replace
from typing import Self

import numpy as np

from amaranth_ws2812.shared.installation import Installation, Setup
from amaranth_ws2812.shared.lane import Lane, common_order
from amaranth_ws2812.shared.light import milliamps
from amaranth_ws2812.shared.options.reading import read
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.protocol.framing import request_seconds
from amaranth_ws2812.shared.protocol.levels import tables
from amaranth_ws2812.shared.protocol.messages import (
    TABLE_FIELDS,
    Command,
    Feature,
    FrameFlag,
    Kind,
    Picture,
    PlayerReply,
    Settings,
)
from amaranth_ws2812.shared.support.errors import warn

from ..errors import Error
from ..limits import Limit, limits_of, with_limits
from ..pixels import Pixels
from . import enforcing, stored
from .board_name import full_name
from .frames import FrameSender
from .link import Link
from .state import DARK, State
from .wiring import LaneRules


class Board:
    """One board, with its target state and the state that it is known to have.

    Set `wanted`, which needs no link, and call `converge`. `configure` and `show` do both, for
    a tool that has one board to itself; a `Strip` goes through `Group`.

    Pixels are arrays of a row an LED, and three or four columns: red, green, blue, white.
    """

    RULES = LaneRules

    def __init__(self, link: Link) -> None:
        self.link, self.info = link, link.info
        self.features = Feature(self.info.features & sum(Feature))
        self.frames = FrameSender(link)
        # Until the board has said otherwise it may be virtual, and very slow.
        link.virtual = True
        self._rules = self.RULES(link)
        self.warn_once = functools.lru_cache(warn)
        self.read_state()
        link.start_counting()

    @classmethod
    def open(cls, port: str | None = None, baud: int | None = None) -> Self:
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
        return full_name(self.info, str(self.link.port.name))

    @property
    def family(self) -> str:
        """The FPGA's family. A board does not report it, but only an ECP5 can have Ethernet."""
        return "ecp5" if Feature.NETWORK in self.features else "ice40"

    @property
    def lanes(self) -> tuple[Lane, ...]:
        return self.wanted.wiring.lanes

    @property
    def setup(self) -> Setup:
        return self.config_of(self.wanted)

    def config_of(self, state: State) -> Setup:
        """Give a state's lanes and settings, with the board's own limits and none of a source."""
        wiring, name = state.wiring, self._rules.board_name
        setup = Setup(wiring.lanes, wiring.sized, state.settings, self.die_ma, name)
        return with_limits(setup, state.board_limits) if state.source_limits else setup

    @property
    def settings(self) -> Settings:
        return self.wanted.settings

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(lane.leds for lane in self.lanes)

    @property
    def built_lengths(self) -> tuple[int, ...]:
        """As they are at power-on. Only a board that keeps strips can tell."""
        return tuple(fields.leds for fields in self._rules.built_strips)

    @property
    def order(self) -> str:
        """It has white if any lane does."""
        return common_order(self.lanes)

    @property
    def sized(self) -> bool:
        """Whether the board has been told its LEDs."""
        return self.wanted.wiring.sized

    @property
    def leds(self) -> int:
        return sum(self.lengths)

    @property
    def die_ma(self) -> float:
        return self.info.die_ua / 1000

    @property
    def current_ma(self) -> float:
        """An estimate for the frame being shown."""
        steps = self.link.status.load_steps
        if Feature.LIGHT not in self.features and self.wanted.frame is not None:
            steps = int(self.wanted.frame.sum(dtype=np.uint32))
        used = [lane for lane in self.lanes if lane.leds]
        idle_ma = sum(lane.idle_ma for lane in used) * self.sized
        if all(lane.chip.die_ma == self.die_ma for lane in used):
            return milliamps(steps, self.die_ma) + idle_ma
        # The sum does not tell the lanes apart, so their chips count by their numbers.
        die_ma = np.average([s.chip.die_ma for s in used], weights=[s.leds for s in used])
        limit_ma = milliamps(_limit_steps_or_inf(self.settings), self.die_ma)
        return min(milliamps(steps, float(die_ma)) + idle_ma, limit_ma)

    def capacity(self, order: str) -> int:
        return self._rules.capacity(order)

    @property
    def frame_seconds(self) -> float:
        """How long a frame like the last takes on the link or the LED wire, whichever is slower."""
        longest = max(each.wire_bytes for each in self.lanes)
        wire = 8 * longest * self.info.period_ns / 1e9 + self.info.reset_us / 1e6
        return max(wire, request_seconds(self.frames.sent_bytes, self.info.baud))

    def missing_feature_error(self, ability: str, option: str) -> Error:
        """The error for an optional block that is absent. Cards cannot be built with any."""
        if Feature.NETWORK in self.features:
            return Error(f"a card with Ethernet cannot {ability}")
        return Error(f"this bitstream cannot {ability}; build it with {option}")

    def read_state(self) -> None:
        """Reads what the board is, and wants no more than that."""
        has_light = Feature.LIGHT in self.features
        wiring = self._rules.read()
        settings = Settings.unpack(self.link.read(Kind.SETTINGS)) if has_light else Settings()
        self.wanted = self._actual = State(wiring, settings, None)
        self.set_known_frame(None)

    def reread_lanes_and_limits(self) -> None:
        """Read the lanes' lengths and the limits into `actual`, if another host changed them."""
        steps = Settings.unpack(self.link.read(Kind.SETTINGS)).limit_steps
        found = replace(self._actual, settings=replace(self._actual.settings, limit_steps=steps))
        # A board cannot be made to forget its lengths, so lanes that were not known are left.
        if found.wiring.sized and self._rules.lanes_have_changed(found.wiring):
            self.frames.forget()
            found = replace(found, wiring=self._rules.read(), frame=DARK)
        self._actual = found

    def set_known_frame(self, frame: Pixels | None) -> None:
        """Notes that the board's latest frame was this one, or None for one that is not known."""
        self.frames.tag = self.link.status.shown_tag
        frame = DARK if self._is_dark else frame
        self._actual = replace(self._actual, frame=frame)
        self.wanted = replace(self.wanted, frame=frame)

    @property
    def actual(self) -> State:
        """What the board is known to have."""
        return self._actual

    @property
    def settled_frame(self) -> Pixels | None:
        """The frame on show, unless another is on its way."""
        is_settled = self.frames.all_shown and self.wanted.wiring is self._actual.wiring
        return self._actual.frame if is_settled else None

    def planned(self, setup: Setup, *, keep_picture: bool = False) -> State:
        """Give `wanted` with other lanes and settings, within the ceilings and the sources'
        limits. Refuses what the board cannot do. `State.with_wiring` explains `keep_picture`."""
        old, settings = self._target_without_source_limits(), setup.settings
        if settings != Settings() and Feature.LIGHT not in self.features:
            raise Error(
                "this bitstream has no light block, and so no colour, power or timeout settings; "
                "it needs a board with a UP5K or 8K FPGA"
            )
        if settings.interpolate and Feature.INTERPOLATION not in self.features:
            raise self.missing_feature_error("interpolate", "--interpolate")
        settings, wiring = self._clamp_to_ceiling(setup), self._rules.fit(old.wiring, setup)
        is_new = wiring.requests_to_change_from(old.wiring) or _limit_steps_or_inf(
            settings
        ) != _limit_steps_or_inf(old.settings)
        if wiring.sized and is_new:
            self._check_limit_above_idle(self._rules.wired_leds(wiring), settings)
        new = self._with_source_limits(
            replace(old, wiring=wiring, settings=settings), old.source_limits
        )
        return replace(new, wiring=self.wanted.wiring).with_wiring(
            new.wiring, keep_picture=keep_picture
        )

    def plan_frame(self, pixels: Pixels, source_limits: frozenset[Limit] | None = None) -> State:
        """Give `wanted` with a new frame, and with its sources' limits unless those stay."""
        if len(pixels) > self.leds:
            raise Error(f"a frame of {len(pixels)} pixels is too many for {self.leds} LEDs")
        state = self.wanted
        if source_limits is not None and source_limits != state.source_limits:
            state = self._with_source_limits(self._target_without_source_limits(), source_limits)
        if not self.sized and pixels.any():
            self._check_limit_above_idle(
                leds := len(pixels) + self.lanes[0].null, self.setup.settings
            )
            for limit in state.source_limits:
                if not limit.lane and limit.milliamps <= leds * self.lanes[0].chip.idle_ma:
                    self.warn_once(f"{limit}, which leaves so many LEDs no light; give --leds")
        return state.with_frame(pixels)

    def inherit_target(self, lost: "Board") -> None:
        """Wants what was wanted of a board that went away."""
        self.wanted = replace(
            self.wanted,
            source_limits=lost.wanted.source_limits,
            board_limits=limits_of(self.setup),
            explicit_limit_steps=lost.wanted.explicit_limit_steps,
            earlier_lane_limits=lost.wanted.earlier_lane_limits,
        )
        self.frames.compress, self.link.patience = lost.frames.compress, lost.link.patience
        if any(lost.lengths[self.info.lanes :]):
            raise Error("the board has come back with too few lanes")
        lanes = (*lost.setup.lanes, *[Lane()] * self.info.lanes)[: self.info.lanes]
        state = self.planned(replace(lost.setup, lanes=lanes))
        frame = lost.wanted.frame
        if frame is not None and not (frame is DARK and state.frame is DARK):
            state = state.with_frame(lost.wanted.pixels()[: None if lost.sized else len(frame)])
        self.wanted = state

    def converge(self, mode: FrameFlag = FrameFlag.QUEUE, *, redraw: bool = False) -> None:
        """Brings the board to `wanted`: lanes, then settings such as the limit, then the frame.

        `mode` is QUEUE, HOLD or no flag. Other settings wait for the next frame, unless `redraw`
        is asked for; a limit that falls dims the picture at once.
        """
        wanted = self.wanted
        if wanted.wiring is not self._actual.wiring:
            self._change_lanes(wanted)
        if wanted.settings != self._actual.settings:
            redraw |= _limit_steps_or_inf(wanted.settings) < _limit_steps_or_inf(
                self._actual.settings
            )
            self._change_settings(wanted.settings)
        frame = wanted.frame
        if frame is not None and frame is not DARK and frame is not self._actual.frame:
            self.frames.send(frame, mode)
            self._actual = wanted
        elif redraw and Feature.LIGHT in self.features:
            self.link.demand(Command.REDRAW)

    def configure(self, *, redraw: bool = True, **options: object) -> None:
        """Takes the options of lanes and light."""
        (setup,) = resolve(read(**options), Installation((self.setup,))).boards
        before, self.wanted = self.settings, self.planned(setup)
        is_visible = replace(self.settings, timeout_ms=0) != replace(before, timeout_ms=0)
        self.converge(redraw=redraw and is_visible)

    def show(self, pixels: Pixels, *, wait: bool = True) -> None:
        """With `wait` every frame is shown. Without, a frame may replace the one before it."""
        self.wanted = self.plan_frame(pixels)
        self.converge(FrameFlag.QUEUE if wait else FrameFlag(0))

    def keep_alive(self) -> None:
        """Tells the board that the host is there. If that comes too late, lights it again."""
        self.link.wait(lambda: not self.link.in_flight)
        if self.link.is_card:  # the network may have lost the last frame
            self.drain()
        if self.settings.timeout_ms and self._has_lost_frame():
            self._actual = replace(self._actual, frame=None)
            self.converge()
        self.frames.ping()

    def forget_lost_frame(self) -> None:
        """If the timeout or a stored show has taken the frame away, it is no longer wanted."""
        if self._has_lost_frame():
            self.set_known_frame(None)

    def drain(self) -> None:
        self.frames.drain()

    def player(self) -> PlayerReply | None:
        """None if the bitstream has no player."""
        return stored.read_player_reply(self.link) if Feature.PLAYER in self.features else None

    def stored_shows(self) -> list[stored.StoredShow]:
        self._require_player()
        return stored.list_shows(self.link, self.link.demand)

    def play_stored(self, number: int) -> None:
        self._require_player()
        self.drain()
        self.link.demand(Command.PLAY, number)

    def stop_stored(self) -> None:
        self._require_player()
        self.link.demand(Command.STOP)

    def _target_without_source_limits(self) -> State:
        """Give `wanted` as it would be without its sources' limits."""
        base = self.setup
        wiring = self._rules.with_lane_limits(self.wanted.wiring, base.lanes)
        return replace(self.wanted, wiring=wiring, settings=base.settings)

    def _with_source_limits(self, state: State, source_limits: frozenset[Limit]) -> State:
        """Add the sources' limits to a state that has only the board's own."""
        base = Setup(state.wiring.lanes, state.wiring.sized, state.settings, self.die_ma)
        on_board, host_dimmed_limits = enforcing.split_limits(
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

    def _clamp_to_ceiling(self, setup: Setup) -> Settings:
        ceiling_ma = milliamps(self.info.ceiling_steps, self.die_ma)
        if (
            ceiling_ma
            and milliamps(_limit_steps_or_inf(setup.settings), self.die_ma) > ceiling_ma + 1
        ):
            self._warn_of_ceiling(ceiling_ma)  # and not just by rounding
        return with_limits(setup, {*limits_of(setup), Limit(ceiling_ma)}).settings

    def _warn_of_ceiling(self, ceiling_ma: float) -> None:
        warn(f"the board keeps to the limit of {ceiling_ma:.0f} mA that it was built with")

    def _require_player(self) -> None:
        if Feature.PLAYER not in self.features:
            raise self.missing_feature_error("play stored shows", "--show FILE")

    @property
    def _is_dark(self) -> bool:
        """A board that does not tell is judged by its load, or by its count of frames."""
        status = self.link.status
        if status.picture != Picture.UNTOLD:
            return status.picture == Picture.DARK
        has_load = Feature.LIGHT in self.features and self._actual.settings.brightness
        return not (status.load_steps or status.busy if has_load else status.shown)

    def _has_lost_frame(self) -> bool:
        def status_shows_loss() -> bool:
            status, frame = self.link.status, self._actual.frame
            if self._is_dark:
                return frame is None or bool(frame.any())
            is_replaced = status.picture == Picture.OTHER or status.shown_tag != self.frames.tag
            return frame is not None and is_replaced

        self.link.poll()
        if (
            Feature.LIGHT not in self.features
            or not self.frames.all_shown
            or not status_shows_loss()
        ):
            return False
        self.link.demand(Command.READ, Kind.STATUS)  # one reply's words are from different moments
        return self.frames.all_shown and status_shows_loss()

    def _change_lanes(self, wanted: State) -> None:
        frame = self._actual.frame
        if requests := wanted.wiring.requests_to_change_from(self._actual.wiring):
            self.drain()
            frame = DARK
        for request in requests:
            self.link.demand(*request)
        self._actual = replace(self._actual, wiring=wanted.wiring, frame=frame)

    def _change_settings(self, wanted: Settings) -> None:
        """They take effect with the next frame. A stored show may bring that at any moment, so a
        limit falls before the rest changes, and rises after it."""
        link, old = self.link, self._actual.settings
        changed = [name for name, value in vars(wanted).items() if value != getattr(old, name)]
        requests = [
            (Command.SET_TABLE, channel, struct.pack("<256H", *levels))
            for channel, levels in enumerate(tables(wanted) if TABLE_FIELDS & {*changed} else ())
        ]
        for name in sorted(changed, key="limit_steps".__eq__):
            value = struct.pack("<I", getattr(wanted, name))
            requests.append((Command.SET, list(vars(wanted)).index(name), value))
        if _limit_steps_or_inf(wanted) < _limit_steps_or_inf(old):
            requests.insert(0, requests.pop())
        link.wait(lambda: link.frames_outstanding == 0)  # those keep the old settings
        for request in requests:
            link.demand(*request)
        self._actual = replace(self._actual, settings=wanted)

    def _check_limit_above_idle(self, leds: int, settings: Settings) -> None:
        limit_ma = milliamps(_limit_steps_or_inf(settings), self.die_ma)
        if limit_ma <= (idle_ma := leds * self.info.idle_ua / 1000):
            raise Error(
                f"{leds} dark LEDs already draw {idle_ma:g} mA, so a limit of {limit_ma:.0f} mA "
                "leaves no light; give the real number of LEDs with --leds, and the limit in mA"
            )


def _limit_steps_or_inf(settings: Settings) -> float:
    return settings.limit_steps or math.inf

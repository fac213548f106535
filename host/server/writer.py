"""Sends a server's outputs to its boards."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from amaranth_ws2812.shared import light
from amaranth_ws2812.shared.installation import BuildOptions
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.table import LIGHT, Options
from amaranth_ws2812.shared.protocol.messages import Feature, Settings
from amaranth_ws2812.shared.support.errors import warn

from ..bridge.relay import Relay
from ..device.connection import BoardConnection
from ..device.ports import is_model
from ..errors import Error
from ..strip import Strip
from .loop import OutputLoop
from .state import BoardStatus

#: The most frames that may be on their way to a board. Two keep the link busy with no backlog.
MAX_IN_FLIGHT = 2
STATUS_INTERVAL_S = 0.5
#: A frame that has not changed for this long counts as a still picture.
STILL_AFTER_S = 0.1


class BoardWriter(contextlib.AbstractContextManager):
    """Sends the loop's outputs to the boards as fast as they allow, and reports their status.

    Only the writer sends to the boards; other threads may read their state.

    On exit, it drops the settings that clients and senders have made. If the cause is Ctrl-C and
    the last output had current limits of its own, it also blanks the LEDs and lifts those limits,
    unless `keep` asks for the last frame to stay lit.
    """

    def __init__(self, loop: OutputLoop, strip: Strip, *, keep: bool) -> None:
        #: The status that was last published.
        self.board_status = BoardStatus()
        self._loop, self.strip, self._keep = loop, strip, keep
        self._relay: Relay | None = None
        #: Each board's settings, as the server's options specify them.
        self._configured_settings = [board.settings for board in strip.group.boards]
        #: The same, with a network sender's colour correction.
        self._corrected_settings = self._configured_settings
        self._client_settings: Mapping[int, Mapping[str, int]] = {}
        self._has_limits = self._is_flushed = False
        self._sent_at = self._reported_at = time.perf_counter()
        self._shown_at_last_report = 0

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._restore_settings()
        if kind is KeyboardInterrupt and self._has_limits and not self._keep:
            self.strip.show_with_limits(np.zeros_like(self.strip.pixels), frozenset(), wait=True)

    def attach(self, relay: Relay | None) -> None:
        """Tell the loop about the strip's current lanes, and the relay that receives for them."""
        self._relay, surface = relay, self.strip.surface
        self._loop.attach(lambda state: state.attach(surface, relay))
        self._publish_status(fps=0)

    def base_settings(self, board: int) -> Settings:
        """Return a board's settings without any client's settings or any scene's limit.

        Any thread may call this.
        """
        limit_steps = self.strip.settings_without_source_limits(board).limit_steps
        return replace(self._corrected_settings[board], limit_steps=limit_steps)

    def change_lanes(self, options: Options) -> None:
        """Reconfigure the boards' lanes from the options. The caller must then call `attach`."""
        # Otherwise the strip would adopt the clients' settings. The next output applies them again.
        self._restore_settings()
        self.strip.change_lanes(options)

    def step(self) -> None:
        """Wait for the next output and send it. If nothing has changed, keep the boards alive.

        This also applies a sender's colour correction, and publishes the status when that is due.
        """
        strip = self.strip
        strip.group.for_each(_wait_for_room)
        delivery = self._loop.next_output(max(board.frame_seconds for board in strip.group.boards))
        requested = self._relay.take_settings() if self._relay else {}
        if requested and not self._loop.call(lambda state: state.controls.ignores_senders):
            self._apply_sender_settings(requested)

        now = time.perf_counter()
        if delivery:
            output = delivery.output
            if output.settings != self._client_settings:
                self._apply_client_settings(output.settings)
            self._sent_at, self._is_flushed, self._has_limits = now, False, bool(output.limits)
            strip.show_with_limits(output.frame, output.limits, wait=delivery.must_show)
        elif now - self._sent_at > STILL_AFTER_S and not self._is_flushed:
            strip.flush()  # if the last frame was corrupted, no later frame would replace it
            self._is_flushed = True
        else:
            strip.sleep(0)

        if (seconds := now - self._reported_at) >= STATUS_INTERVAL_S:
            shown = strip.counts["shown"]
            self._publish_status(fps=(shown - self._shown_at_last_report) / seconds)
            self._reported_at, self._shown_at_last_report = now, shown

    def _restore_settings(self) -> None:
        """Return to the configured settings, dropping those from clients and senders."""
        self._corrected_settings = self._configured_settings
        self._apply_client_settings({})

    def _apply_client_settings(self, by_board: Mapping[int, Mapping[str, int]]) -> None:
        """Override each board's settings with the clients', from the next frame on.

        Clients cannot raise the brightness. The current limit and the timeout are not changed here.
        """
        self._client_settings = by_board
        for index, member in enumerate(self.strip.group.members):
            base, current = self._corrected_settings[index], member.board.settings
            requested = replace(base, **by_board.get(index, {}))
            settings = replace(
                requested,
                brightness=min(requested.brightness, base.brightness),
                limit_steps=current.limit_steps,
                timeout_ms=current.timeout_ms,
            )
            member.set_target(replace(member.board.target, settings=settings))

    def _apply_sender_settings(self, requested: dict[str, object]) -> None:
        """Apply the colour correction that a network sender requests, and redraw.

        Interpolation is skipped unless every board supports it. Invalid settings are ignored with a
        warning.
        """
        group = self.strip.group
        if not all(Feature.INTERPOLATION in board.features for board in group.boards):
            requested.pop("interpolate", None)
        try:
            given, base = read_options(**requested).given(LIGHT), []
            for board, settings in zip(group.boards, self._corrected_settings, strict=True):
                base.append(light.apply_options(given, settings, board.die_ma))
                board.plan(replace(board.config, settings=base[-1]))  # raises if invalid
        except Error as error:
            warn(f"ignoring a sender's colour settings: {error}")
            return
        self._corrected_settings = base
        self._apply_client_settings(self._client_settings)
        group.for_each(lambda board: board.converge(redraw=True))

    def _publish_status(self, fps: float) -> None:
        """Collect a new `BoardStatus`, and store it here and in the loop's state."""
        strip, relay = self.strip, self._relay
        boards, absent, counts = strip.group.boards, strip.group.disconnected_ports, strip.counts
        limits = [
            light.to_user_units(board.settings, board.die_ma)["max_current"] for board in boards
        ]
        is_picture = relay and relay.options.as_picture
        self.board_status = board_status = BoardStatus(
            board=", ".join(map(_display_name, boards)),
            other_board=None if boards[0].name == BuildOptions.board else boards[0].name,
            family=boards[0].family,
            trouble=f"The board on {absent[0]} is disconnected" if absent else None,
            fps=round(fps, 1),
            still=self._is_flushed,
            current_ma=round(strip.current_ma),
            limit_ma=sum(limits) if all(limits) else 0,
            link_errors=counts["damaged"] + counts["framing_errors"],
            realtime_port=relay.server.ports.get("wled", 0) if relay else 0,
            canvas=(strip.layout.width, strip.layout.height) if is_picture else None,
        )
        self._loop.submit(lambda state: setattr(state, "board_status", board_status))


def _wait_for_room(board: BoardConnection) -> None:
    """Wait until fewer than `MAX_IN_FLIGHT` requests are on their way to the board."""
    board.link.wait(lambda: len(board.link.in_flight) < MAX_IN_FLIGHT)


def _display_name(board: BoardConnection) -> str:
    """Return the board's name, with a prefix if it is a model or a virtual board."""
    model = "model of " if is_model(board.link.port) else ""
    virtual = "virtual " if board.link.virtual else ""
    return model + virtual + board.name

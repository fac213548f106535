"""The state that every server has. `web/state.py` extends it with scenes."""

import math
import time
from dataclasses import dataclass, replace
from enum import IntEnum

from ..bridge.canvas import Sender
from ..bridge.relay import Relay
from ..drawing.surface import Surface
from .clients import ClientInputs
from .compositor import (
    PAUSE_S,
    CompositorInput,
    CompositorOutput,
    Controls,
    FrameShape,
    InputKind,
    compose,
)


class LiveOverride(IntEnum):
    """When network senders are ignored. The values are those of WLED's `lor` (live override)."""

    NEVER = 0
    #: Until the sender that is sending now stops.
    THIS_SENDER = 1
    ALWAYS = 2


@dataclass(frozen=True)
class BoardStatus:
    """The state of the boards and their links, as the page and the API report it."""

    #: The boards' names, for display.
    board: str = ""
    #: The value of `--board` that selects the first board, or None if that is the default board.
    other_board: str | None = None
    #: The family of the first board's FPGA.
    family: str = "ice40"
    #: Why the boards cannot be used at present, or None if they can.
    trouble: str | None = "Starting"
    fps: float = 0
    #: Whether the frame has stopped changing.
    still: bool = False
    current_ma: float = 0
    #: The sum of the boards' current limits, or 0 if any board has no limit.
    limit_ma: float = 0
    link_errors: int = 0
    #: The UDP port of WLED's realtime protocol, or 0 if the bridge does not listen for it.
    realtime_port: int = 0
    #: With --as-picture, the width and height of the picture that senders draw on.
    canvas: tuple[int, int] | None = None


class ServerState:
    """A server's compositor inputs and controls. Only the `OutputLoop`'s thread may access it."""

    def __init__(self, surface: Surface) -> None:
        self.shape = FrameShape(surface)
        self.controls, self.clients, self.board_status = Controls(), ClientInputs(), BoardStatus()
        self.override = LiveOverride.NEVER
        #: None while there is no board, or if the server does not listen for network senders.
        self.relay: Relay | None = None
        self.has_board = False
        self._sender_input: CompositorInput | None = None
        self._sender_last_frame_at = self._latest_time = -math.inf

    def now(self) -> float:
        """Return a monotonic time in seconds. No two calls return the same time."""
        self._latest_time = max(time.perf_counter(), math.nextafter(self._latest_time, math.inf))
        return self._latest_time

    def attach(self, surface: Surface, relay: Relay | None) -> None:
        """Switch to the boards' lanes, and to the relay that receives senders' frames for them.

        The last sender frame is dropped. Clients are not affected.
        """
        self.shape, self.relay, self.has_board = FrameShape(surface), relay, True
        self._sender_input = None

    @property
    def sender(self) -> Sender | None:
        """The network sender that is sending now, even if it is ignored."""
        return self.relay.server.sender if self.relay else None

    def compose(self) -> CompositorOutput:
        """Run the compositor on the present inputs and controls, and return its output."""
        now = self.now()
        if self._sender_input and now < self._sender_input.expires_at:
            # A sender may extend or end its stream without a new frame.
            self._sender_input = replace(self._sender_input, expires_at=self._sender_expires_at)
        sender = [self._sender_input] if self._sender_input else []
        inputs = [*self._own_inputs(now), *sender, *self.clients.inputs]
        return compose(inputs, self.controls, self.shape, now)

    def render(self) -> None:
        """Render the scene's next frame for `compose`. This base class has no scene."""

    def poll_sender(self) -> bool:
        """Take the newest frame from the network senders. Return True if it must be shown."""
        if self.relay is None or (frame := self.relay.take()) is None:
            return False
        now, expires_at = self.now(), self._sender_expires_at
        self._sender_input = CompositorInput(
            InputKind.SENDER, self.shape.split(frame), expires_at=expires_at
        )
        # When a WLED realtime stream times out, the bridge itself produces a black frame. That
        # must not count as a sender starting.
        if now < expires_at:
            has_started = now - self._sender_last_frame_at > PAUSE_S
            self._sender_last_frame_at = now
            if has_started and not self.controls.ignores_senders:
                self.record_change()
        return self.controls.power.on and not self.controls.ignores_senders

    def record_change(self) -> None:
        """Record that the scene or power changed now, which hides clients' earlier pixels."""
        if self.controls.power.on:
            self.controls = replace(self.controls, changed_at=self.now())
        else:
            self.controls = replace(self.controls, switched_off_at=self.now())

    def take_back(self) -> None:
        """Stop showing every client that has drawn so far, even those that are still connected.

        This is what the page's "Take back" button does.
        """
        self.controls = replace(self.controls, taken_back_at=self.now())

    def set_override(self, override: LiveOverride) -> None:
        """Set whether network senders are ignored (WLED's live override)."""
        self.override = override
        self.controls = replace(self.controls, ignores_senders=bool(override))

    def tick(self) -> None:
        """Drop obsolete clients, and end the override of a sender that has stopped.

        The loop calls this several times a second.
        """
        self.clients.prune(self.controls, self.now())
        if self.override == LiveOverride.THIS_SENDER and not self.sender:
            self.set_override(LiveOverride.NEVER)

    def _own_inputs(self, now: float) -> list[CompositorInput]:
        """Return the compositor inputs that the server draws itself. This base class has none."""
        return []

    @property
    def _sender_expires_at(self) -> float:
        """When the current sender times out, or minus infinity if there is no sender."""
        return sender.stops_at if (sender := self.sender) else -math.inf

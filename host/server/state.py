"""The state of a server that has no scenes. `web/state.py` adds them."""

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
    """For how long network senders are ignored. The numbers are those of WLED's `lor`."""

    NEVER = 0
    THIS_SENDER = 1
    ALWAYS = 2


@dataclass(frozen=True)
class BoardStatus:
    """The state of the boards and their links, as the page and the API report it."""

    board: str = ""
    #: The first board's name for `--board`, unless it is the default.
    other_board: str | None = None
    #: The family of the first board's FPGA.
    family: str = "ice40"
    #: Why there is no board just now.
    trouble: str | None = "Starting"
    fps: float = 0
    still: bool = False
    current_ma: float = 0
    #: 0 is no limit.
    limit_ma: float = 0
    link_errors: int = 0
    #: The port of WLED's realtime protocol, if the bridge has it.
    realtime_port: int = 0
    #: The size of the picture that senders give, if they do not give LEDs.
    canvas: tuple[int, int] | None = None


class ServerState:
    """The compositor's inputs and controls. Only the thread of an `OutputLoop` may touch it."""

    def __init__(self, surface: Surface) -> None:
        self.shape = FrameShape(surface)
        self.controls, self.clients, self.report = Controls(), ClientInputs(), BoardStatus()
        self.override = LiveOverride.NEVER
        #: None while there is no board, or no network senders are heard.
        self.relay: Relay | None = None
        self.has_board = False
        self._sender_input: CompositorInput | None = None
        self._sender_last_frame_at = self._latest_time = -math.inf

    def now(self) -> float:
        """Return the time in seconds. It always increases, so it also puts events in order."""
        self._latest_time = max(time.perf_counter(), math.nextafter(self._latest_time, math.inf))
        return self._latest_time

    def attach(self, surface: Surface, relay: Relay | None) -> None:
        """Use a board's lanes, and the bridge that listens for them. Clients stay as they are."""
        self.shape, self.relay, self.has_board = FrameShape(surface), relay, True
        self._sender_input = None

    @property
    def sender(self) -> Sender | None:
        """The network sender that is sending now, even if it is ignored."""
        return self.relay.server.sender if self.relay else None

    def compose(self) -> CompositorOutput:
        """Return the output for this moment."""
        now = self.now()
        if self._sender_input and now < self._sender_input.expires_at:
            # A sender may extend or end its stream without a new frame.
            self._sender_input = replace(self._sender_input, expires_at=self._sender_expires_at)
        sender = [self._sender_input] if self._sender_input else []
        inputs = [*self._scene_inputs(now), *sender, *self.clients.inputs]
        return compose(inputs, self.controls, self.shape, now)

    def render(self) -> None:
        """Render the scene's next frame, which `compose` uses until the next call."""

    def poll_sender(self) -> bool:
        """Take the network senders' newest frame. Return True if there is one to be shown."""
        if self.relay is None or (frame := self.relay.take()) is None:
            return False
        now, expires_at = self.now(), self._sender_expires_at
        self._sender_input = CompositorInput(
            InputKind.SENDER, self.shape.split(frame), expires_at=expires_at
        )
        # WLED's protocol ends with a black frame when its timeout runs out. No sender sent that.
        if now < expires_at:
            has_started = now - self._sender_last_frame_at > PAUSE_S
            self._sender_last_frame_at = now
            if has_started and not self.controls.ignores_senders:
                self.record_change()
        return self.controls.power.on and not self.controls.ignores_senders

    def record_change(self) -> None:
        """Note the time of a change, which ends what clients have left."""
        if self.controls.power.on:
            self.controls = replace(self.controls, changed_at=self.now())
        else:
            self.controls = replace(self.controls, switched_off_at=self.now())

    def take_back(self) -> None:
        """End the turn of every client that has drawn so far."""
        self.controls = replace(self.controls, taken_back_at=self.now())

    def set_override(self, override: LiveOverride) -> None:
        self.override = override
        self.controls = replace(self.controls, ignores_senders=bool(override))

    def tick(self) -> None:
        """Do what is due with time alone. The loop calls this several times a second."""
        self.clients.prune(self.controls, self.now())
        if self.override == LiveOverride.THIS_SENDER and not self.sender:
            self.set_override(LiveOverride.NEVER)

    def _scene_inputs(self, now: float) -> list[CompositorInput]:
        return []

    @property
    def _sender_expires_at(self) -> float:
        return sender.stops_at if (sender := self.sender) else -math.inf

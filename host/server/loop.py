"""The loop that owns a server's state and sets its frame rate."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ..errors import Error
from .compositor import CompositorOutput
from .state import ServerState

StateT = TypeVar("StateT", bound=ServerState)
ResultT = TypeVar("ResultT")

#: The scene uses at most this share of the link or the LED wire, so frames do not queue up.
MAX_LINK_SHARE = 0.92
#: The interval between calls to `ServerState.tick`.
TICK_S = 0.2


class Delivery(NamedTuple):
    """An output that the loop hands to the writer."""

    output: CompositorOutput
    #: Whether a client waits for this frame, in which case no later frame may replace it.
    must_show: bool


class OutputLoop(contextlib.AbstractContextManager, Generic[StateT]):
    """A thread that runs commands on the state, one at a time, and composes outputs from it.

    A command is a function that takes the state. Any thread may submit one, and nothing else may
    access the state while the loop runs, which is from `__enter__` to `__exit__`. A command must
    not wait for a board, a file or the network. Rendering happens between commands, so a slow
    pattern delays them.

    A frame from a sender or a client is sent as soon as the boards can accept it. The scene is
    rendered `fps` times a second, or as often as the boards allow if that is less.
    """

    def __init__(self, state: StateT, fps: float) -> None:
        self._state, self._period = state, 1 / fps
        self._commands = queue.SimpleQueue[tuple[Callable[[StateT], Any], Future[Any]]]()
        self._thread = threading.Thread(target=self._run, daemon=True)
        #: The exception with which commands fail once the loop has stopped.
        self._stop_reason: BaseException | None = None
        self._stop_lock = threading.Lock()

        #: The future on which the writer is waiting for its next output, if it is waiting.
        self._output_request: Future[Delivery | None] | None = None
        #: The time that the boards need for one frame.
        self._frame_seconds = 0.0
        #: The client updates since the last output. Each is the event on which its client waits,
        #: or None if the client does not wait.
        self._pending_updates: list[threading.Event | None] = []
        self._last_sent: CompositorOutput | None = None
        self._rendered_at = self._render_due = self._tick_due = -math.inf
        #: The controls at the last render. They are immutable, so identity shows a change.
        self._controls_rendered = state.controls

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Stop the loop after the commands that are already queued, and wait for its thread."""
        self.submit(lambda _: self._stop(Error("the server is stopping")))
        self._thread.join()

    def submit(self, command: Callable[[StateT], ResultT]) -> Future[ResultT]:
        """Queue a command for the loop's thread, and return a future for its result."""
        future: Future[ResultT] = Future()
        with self._stop_lock:
            if self._stop_reason:
                future.set_exception(self._stop_reason)
            else:
                self._commands.put((command, future))
        return future

    def call(self, command: Callable[[StateT], ResultT]) -> ResultT:
        """Run a command in the loop's thread, wait for it, and return its result."""
        return self.submit(command).result()

    def wake(self) -> None:
        """Wake the loop, so that it checks for a new frame from a network sender."""
        self.submit(lambda _: None)

    def send_client_update(
        self, command: Callable[[StateT], object], sent: threading.Event | None
    ) -> None:
        """Run a command that applies a client's update, and send an output as soon as possible.

        If `sent` is given, no later frame may replace that output, and the event is set once the
        writer has it.
        """

        def update(state: StateT) -> None:
            command(state)
            if sent or not self._pending_updates:
                self._pending_updates.append(sent)

        self.call(update)

    def attach(self, command: Callable[[StateT], object]) -> None:
        """Run a command that gives the state new lanes, then render and send a fresh output."""

        def attach(state: StateT) -> None:
            command(state)
            self._last_sent, self._render_due = None, -math.inf

        self.call(attach)

    def next_output(self, frame_seconds: float) -> Delivery | None:
        """Wait until an output is due, and return it, or None if it has not changed.

        The writer calls this when the boards can accept a frame. `frame_seconds` is the time that
        they need for one frame.
        """
        request: Future[Delivery | None] = Future()

        def register_request(_: StateT) -> None:
            self._output_request, self._frame_seconds = request, frame_seconds

        self.call(register_request)
        return request.result()

    def _run(self) -> None:
        """Run commands, tick the state and deliver outputs until the loop is stopped.

        Then fail every waiting command and output request with the reason for stopping.
        """
        try:
            while not self._stop_reason:
                self._run_next_command()
                if (now := time.perf_counter()) >= self._tick_due:
                    self._tick_due = now + TICK_S
                    self._state.tick()
                if self._output_request:
                    self._deliver_if_due(self._output_request)
        except BaseException as failure:  # the writer re-raises it, which ends the program
            self._stop(failure)
        assert self._stop_reason
        if self._output_request:
            self._output_request.set_exception(self._stop_reason)
        while not self._commands.empty():
            if (future := self._commands.get()[1]).set_running_or_notify_cancel():
                future.set_exception(self._stop_reason)

    def _stop(self, reason: BaseException) -> None:
        """Make the loop exit, and make all further commands fail with `reason`."""
        with self._stop_lock:
            self._stop_reason = reason

    def _run_next_command(self) -> None:
        """Wait for a command and run it, or return without one when a tick or a render is due."""
        due = min(self._tick_due, self._next_render_at if self._output_request else math.inf)
        try:
            command, future = self._commands.get(timeout=max(due - time.perf_counter(), 0))
        except queue.Empty:
            return
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(command(self._state))
            except Exception as error:
                future.set_exception(error)

    @property
    def _next_render_at(self) -> float:
        """The time of the next render. It comes early if the controls have changed."""
        if self._state.controls is self._controls_rendered:
            return self._render_due
        return min(self._render_due, self._rendered_at + self._frame_seconds / MAX_LINK_SHARE)

    def _deliver_if_due(self, request: Future[Delivery | None]) -> None:
        """Complete the writer's request if a sender or client has a new frame, or a render is due.

        The result is None if the output has not changed. If nothing is due, the request stays
        pending.
        """
        state = self._state
        has_new_frame = state.poll_sender() or bool(self._pending_updates)
        now, due = time.perf_counter(), self._next_render_at
        if now >= due:
            period = max(self._period, self._frame_seconds / MAX_LINK_SHARE)
            self._rendered_at, self._render_due = now, max(due + period, now)
            self._controls_rendered = state.controls
            state.render()
        elif not has_new_frame:
            return

        output, waiters = state.compose(), [event for event in self._pending_updates if event]
        self._output_request, self._pending_updates = None, []
        if has_new_frame or _differs(output, self._last_sent):
            self._last_sent = output
            request.set_result(Delivery(output, must_show=bool(waiters)))
        else:
            request.set_result(None)
        for event in waiters:
            event.set()


def _differs(output: CompositorOutput, sent: CompositorOutput | None) -> bool:
    """Return whether an output must be sent, because it differs from the last one `sent`."""
    if sent is None:  # a bridge leaves the LEDs as they are until it has something to show
        return bool(output.top)
    has_same_settings = (output.limits, output.settings) == (sent.limits, sent.settings)
    return not (has_same_settings and np.array_equal(output.frame, sent.frame))

"""The loop that owns a server's state and paces its frames."""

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

#: The scene uses at most this share of the link or the LED wire, so a change meets no queue.
MAX_LINK_SHARE = 0.92
TICK_S = 0.2


class Delivery(NamedTuple):
    """An output for the boards."""

    output: CompositorOutput
    #: A client needs every one of its frames shown, so no later frame may replace this one.
    must_show: bool


class OutputLoop(contextlib.AbstractContextManager, Generic[StateT]):
    """A thread that runs commands on the state, one at a time, and composes its outputs.

    A command is a function of the state. Any thread may submit one, and nothing else may touch the
    state while the loop is entered. A command must not wait for a board, a file or the network.
    Rendering happens between commands, so a slow pattern delays them.

    A frame from a sender or a client goes out as soon as the boards can take it. The scene is
    rendered `fps` times a second, or as often as the boards allow.
    """

    def __init__(self, state: StateT, fps: float) -> None:
        self._state, self._period = state, 1 / fps
        self._commands = queue.SimpleQueue[tuple[Callable[[StateT], Any], Future[Any]]]()
        self._thread = threading.Thread(target=self._run, daemon=True)
        #: Why commands are no longer run.
        self._stop_reason: BaseException | None = None
        self._stop_lock = threading.Lock()

        #: The writer's wait for an output, if it waits, and the boards' time for a frame.
        self._output_request: Future[Delivery | None] | None = None
        self._frame_seconds = 0.0
        #: For each update from a client since the last output, its wait if it does wait.
        self._pending_updates: list[threading.Event | None] = []
        self._last_sent: CompositorOutput | None = None
        self._rendered_at = self._render_due = self._tick_due = -math.inf
        #: The controls when the scene was last rendered. Each change makes new ones.
        self._controls_rendered = state.controls

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.submit(lambda _: self._stop(Error("the server is stopping")))
        self._thread.join()

    def submit(self, command: Callable[[StateT], ResultT]) -> Future[ResultT]:
        """Queue a command, and return the future of its result."""
        future: Future[ResultT] = Future()
        with self._stop_lock:
            if self._stop_reason:
                future.set_exception(self._stop_reason)
            else:
                self._commands.put((command, future))
        return future

    def call(self, command: Callable[[StateT], ResultT]) -> ResultT:
        """Run a command and return its result."""
        return self.submit(command).result()

    def wake(self) -> None:
        """Make the loop look for a network sender's frame."""
        self.submit(lambda _: None)

    def send_client_update(
        self, command: Callable[[StateT], object], sent: threading.Event | None
    ) -> None:
        """Run a client's command, and send an output as soon as possible.

        If `sent` is given, that output must be shown, and the event is set when the writer has it.
        """

        def update(state: StateT) -> None:
            command(state)
            if sent or not self._pending_updates:
                self._pending_updates.append(sent)

        self.call(update)

    def attach(self, command: Callable[[StateT], object]) -> None:
        """Run the command that gives the state new lanes. The next output is then always sent."""

        def attach(state: StateT) -> None:
            command(state)
            self._last_sent, self._render_due = None, -math.inf

        self.call(attach)

    def next_output(self, frame_seconds: float) -> Delivery | None:
        """Wait until an output is due, and return it, or None if it is the same as the last.

        The writer calls this when the boards have room. They take `frame_seconds` for a frame.
        """
        request: Future[Delivery | None] = Future()

        def register_request(_: StateT) -> None:
            self._output_request, self._frame_seconds = request, frame_seconds

        self.call(register_request)
        return request.result()

    def _run(self) -> None:
        try:
            while not self._stop_reason:
                self._run_next_command()
                if (now := time.perf_counter()) >= self._tick_due:
                    self._tick_due = now + TICK_S
                    self._state.tick()
                if self._output_request:
                    self._deliver_if_due(self._output_request)
        except BaseException as failure:  # the writer raises it, and so ends the program
            self._stop(failure)
        assert self._stop_reason
        if self._output_request:
            self._output_request.set_exception(self._stop_reason)
        while not self._commands.empty():
            if (future := self._commands.get()[1]).set_running_or_notify_cancel():
                future.set_exception(self._stop_reason)

    def _stop(self, reason: BaseException) -> None:
        with self._stop_lock:
            self._stop_reason = reason

    def _run_next_command(self) -> None:
        """Run the next command, if one comes before other work is due."""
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
        """When the scene is next rendered. A change does not wait for the usual period."""
        if self._state.controls is self._controls_rendered:
            return self._render_due
        return min(self._render_due, self._rendered_at + self._frame_seconds / MAX_LINK_SHARE)

    def _deliver_if_due(self, request: Future[Delivery | None]) -> None:
        """Give the writer its output, if a sender or a client has a frame or the scene is due."""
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
    if sent is None:  # a bridge leaves the LEDs as they are until it has something to show
        return bool(output.top)
    has_same_settings = (output.limits, output.settings) == (sent.limits, sent.settings)
    return not (has_same_settings and np.array_equal(output.frame, sent.frame))

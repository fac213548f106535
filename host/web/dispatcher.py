"""Passes the HTTP handlers' commands to the output loop, and saves what they change."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from typing import TypeVar

from ..errors import Error
from ..scenes.library import SceneLibrary
from ..server.loop import OutputLoop
from .state import WebState
from .store import StateStore

Result = TypeVar("Result")


class Dispatcher:
    """The async interface through which HTTP handlers read, change and save the state.

    A command is a function that takes the state. It runs in the output loop's thread.
    """

    def __init__(self, loop: OutputLoop[WebState], store: StateStore) -> None:
        self.store = store
        #: Set after each change, to wake the task that notifies the WebSocket clients.
        self.has_changed = asyncio.Event()
        self._loop = loop
        self._change_lock, self._save_lock = asyncio.Lock(), asyncio.Lock()

    async def read(self, command: Callable[[WebState], Result]) -> Result:
        """Run a command in the loop's thread, and return its result. Nothing is saved."""
        return await asyncio.wrap_future(self._loop.submit(command))

    async def change(self, command: Callable[[WebState], Result]) -> Result:
        """Run a command that may change the state, and return its result.

        Edits to the scenes or the schedule are saved before this returns. If saving fails, those
        edits are undone and `Error` is raised. The command's other effects remain, so that the LEDs
        can still be switched when the disk is full.
        """

        def run(state: WebState) -> tuple[SceneLibrary, Result, SceneLibrary]:
            """Run the command, and return the old library, its result and the new library."""
            return state.library, command(state), state.library

        async with self._change_lock:
            before, result, after = await self.read(run)
            self.has_changed.set()
            if before is not after and before != replace(after, fade=before.fade):
                try:
                    await self.save()
                except Error:
                    await self.read(lambda state: setattr(state, "library", before))
                    raise
            return result

    @contextlib.asynccontextmanager
    async def hold_changes(self) -> AsyncIterator[None]:
        """Block changes for the duration, so that the caller never sees an unsaved edit."""
        async with self._change_lock:
            yield

    async def save(self) -> None:
        """Write the state file if its contents have changed. Raise `Error` if that fails."""
        async with self._save_lock:
            contents = await self.read(lambda state: state.state_file)
            await asyncio.to_thread(self.store.save, contents)

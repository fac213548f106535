"""Carries the HTTP handlers' commands to the loop, and saves what they change."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from dataclasses import replace
from typing import TypeVar

from ..errors import Error
from ..scenes.library import SceneLibrary
from ..server.loop import OutputLoop
from .state import WebState
from .store import Store

Result = TypeVar("Result")


class Dispatcher:
    """The site's only way to the state. A command is a function of the state, run by the loop."""

    def __init__(self, loop: OutputLoop[WebState], store: Store) -> None:
        self.store = store
        #: Set after each change, for whoever tells the clients.
        self.has_changed = asyncio.Event()
        self._loop = loop
        self._change_lock, self._save_lock = asyncio.Lock(), asyncio.Lock()

    async def read(self, command: Callable[[WebState], Result]) -> Result:
        """Run a command that changes nothing."""
        return await asyncio.wrap_future(self._loop.submit(command))

    async def change(self, command: Callable[[WebState], Result]) -> Result:
        """Run a command that may change the state.

        If it edits scenes or the schedule, they are on the disk when this returns. If they cannot
        be saved, the edit is undone and `Error` is raised. The rest of the command stays done, so
        that a full disk does not keep the LEDs from being switched.
        """

        def run(state: WebState) -> tuple[SceneLibrary, Result, SceneLibrary]:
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
        """Hold changes back, so that no edit is seen before it has been saved."""
        async with self._change_lock:
            yield

    async def save(self) -> None:
        """Write the state file if anything in it has changed. Raises `Error` if that fails."""
        async with self._save_lock:
            contents = await self.read(lambda state: state.state_file)
            await asyncio.to_thread(self.store.save, contents)

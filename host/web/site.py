"""The HTTP server of `ws2812 web`, which runs in its own thread."""

import asyncio
import contextlib
import itertools
import logging
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler

from ..errors import Error
from ..server.loop import OutputLoop
from .dispatcher import Dispatcher
from .guards import SECURITY_HEADERS, RequestGuard
from .lane_uploads import LaneUploads
from .page import STATIC, PageApi, static_file_route
from .previews import PreviewRoutes
from .state import WebState
from .store import StateStore
from .websockets import MAX_MESSAGE_BYTES
from .wled import WledApi

LIVE_VIEW_FPS = 30
AUTOSAVE_S = 1
MAX_CONNECTIONS = 256
KEEP_ALIVE_S = 15
_FRAMES_PER_CHANGE_CHECK = 6
#: How long the loop and the writer may wait for the GIL while this thread is busy. Python's
#: default is 5 ms.
_THREAD_SWITCH_INTERVAL_S = 0.0005

# Do not log requests that are malformed or aborted.
_CLIENT_ERRORS = (HttpProcessingError, web.RequestPayloadError, ConnectionError)
_log = logging.getLogger("aiohttp.ws2812")
_log.addFilter(lambda log: not (log.exc_info and isinstance(log.exc_info[1], _CLIENT_ERRORS)))


class _RejectConnection(asyncio.Protocol):
    """A protocol that closes each connection at once, used when there are too many."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


class Site(contextlib.AbstractContextManager):
    """An HTTP server for the page and WLED's API, which runs while the context is entered.

    The port is bound on construction. The state is saved on entry, on exit and periodically.
    """

    def __init__(
        self,
        loop: OutputLoop[WebState],
        store: StateStore,
        guard: RequestGuard,
        address: str,
        port: int,
        uploads: LaneUploads | None = None,
    ) -> None:
        self._loop, self._guard, self._uploads = loop, guard, uploads
        self._dispatcher = Dispatcher(loop, store)
        self._page, self._wled = PageApi(self._dispatcher), WledApi(self._dispatcher)
        try:
            self._listener = socket.create_server((address, port))
        except (OSError, OverflowError) as error:
            advice = "choose another port with --http-port"
            if isinstance(error, PermissionError) and sys.platform == "linux":
                advice += f", or run `sudo sysctl net.ipv4.ip_unprivileged_port_start={port}`"
            raise Error(f"cannot serve the page on {address}:{port} ({error}); {advice}") from None
        self.port = self._listener.getsockname()[1]
        self._stopping = False
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)

    def __enter__(self) -> "Site":
        self._save_now()
        sys.setswitchinterval(_THREAD_SWITCH_INTERVAL_S)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._thread.join(2)  # do not wait for a picture that is still being decoded
        self._save_now()

    def _make_application(self) -> web.Application:
        """Build the aiohttp application, with every route behind its access check."""
        guard = self._guard
        names = [path.name for path in STATIC.iterdir() if path.suffix in (".css", ".js", ".svg")]
        route_groups: list[tuple[list[web.RouteDef], Callable[[web.Request], None]]] = [
            ([static_file_route(f"/{name}", name) for name in names], lambda request: None),
            (self._page.routes + PreviewRoutes(self._dispatcher).routes, guard.check_secret),
            (self._uploads.routes(self._dispatcher) if self._uploads else [], guard.check_wled_api),
            (self._wled.routes, guard.check_wled_api),
        ]
        checks = {route.handler: check for routes, check in route_groups for route in routes}

        @web.middleware
        async def guard_request(request: web.Request, handler: Handler) -> web.StreamResponse:
            """Run the access checks and then the handler. An `Error` becomes a 400 response."""
            guard.check_host_and_origin(request)
            if not request.match_info.http_exception:  # an unknown route has no check of its own
                checks[request.match_info.handler](request)
            try:
                return await handler(request)
            except Error as error:
                return web.json_response({"error": str(error)}, status=400)

        async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
            """Add the security headers to a response, and disable caching by default."""
            response.headers.update(SECURITY_HEADERS)
            response.headers.setdefault("Cache-Control", "no-store")

        application = web.Application(
            middlewares=[guard_request], client_max_size=MAX_MESSAGE_BYTES
        )
        application.on_response_prepare.append(add_headers)
        application.add_routes(route for routes, _ in route_groups for route in routes)
        return application

    async def _serve(self) -> None:
        """Serve HTTP and run the background tasks, until the site is stopped."""
        options: dict[str, Any] = {"keepalive_timeout": KEEP_ALIVE_S, "auto_decompress": False}
        runner = web.AppRunner(
            self._make_application(), access_log=None, logger=_log, shutdown_timeout=0.05, **options
        )
        await runner.setup()

        def make_protocol() -> asyncio.Protocol:
            """Return the handler for a new connection, or one that rejects it if at the limit."""
            assert runner.server
            is_full = len(runner.server.connections) >= MAX_CONNECTIONS
            return _RejectConnection() if is_full else runner.server()

        await self._page.broadcast_changes()
        server = await asyncio.get_running_loop().create_server(make_protocol, sock=self._listener)
        async with asyncio.TaskGroup() as tasks:
            background = [
                tasks.create_task(task()) for task in (self._broadcast_changes, self._autosave)
            ]
            background.append(tasks.create_task(self._page.send_heartbeats()))
            await self._send_live_view()
            for task in background:
                task.cancel()
        server.close()
        await runner.cleanup()

    async def _send_live_view(self) -> None:
        """Send live view frames at `LIVE_VIEW_FPS` until the site is stopped.

        Every few frames, this also triggers a check for changes that no request caused.
        """
        due = time.perf_counter()
        for tick in itertools.takewhile(lambda _: not self._stopping, itertools.count()):
            if tick % _FRAMES_PER_CHANGE_CHECK == 0:
                self._dispatcher.has_changed.set()
            await self._page.send_frame()
            due = max(due + 1 / LIVE_VIEW_FPS, now := time.perf_counter())
            await asyncio.sleep(due - now)

    async def _broadcast_changes(self) -> None:
        """Notify the WebSocket clients of changes, at most `LIVE_VIEW_FPS` times a second."""
        has_changed = self._dispatcher.has_changed
        while await has_changed.wait():
            has_changed.clear()
            await self._page.broadcast_changes()
            await self._wled.broadcast_changes()
            await asyncio.sleep(1 / LIVE_VIEW_FPS)

    async def _autosave(self) -> None:
        """Save the state every `AUTOSAVE_S`. The store records a failure, and the page shows it."""
        while True:
            await asyncio.sleep(AUTOSAVE_S)
            with contextlib.suppress(Error):
                await self._dispatcher.save()

    def _save_now(self) -> None:
        """Save the state synchronously, ignoring a failure, which the store itself reports."""
        with contextlib.suppress(Error):
            self._dispatcher.store.save(self._loop.call(lambda state: state.state_file))

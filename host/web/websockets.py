"""WebSocket connections, with bounded memory and no way for one client to stall the others."""

import asyncio
import contextlib
import json
import socket
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import WSMsgType, web

from ..errors import Error

MAX_CLIENTS = 32
MAX_MESSAGE_BYTES = 64 * 1024
#: A client that does not answer a ping within half of this interval is disconnected.
PING_INTERVAL_S = 20
_SEND_BUFFER_BYTES = 64 * 1024


def parse_json_object(text: str | bytes) -> dict[str, Any]:
    """Parse a request as JSON. Raise `Error` unless it is a valid JSON object."""
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(message := json.loads(text), dict):
            return message
    raise Error("a request must be a JSON object")


class WebSocketClient:
    """One WebSocket connection, with a send queue that keeps only each topic's newest message."""

    def __init__(self, connection: web.WebSocketResponse) -> None:
        #: Whether the page has asked for a live view frame. It asks after drawing each frame, so
        #: a hidden page gets none.
        self.wants_frame = False
        self._connection = connection
        self._pending: dict[str, str | bytes] = {}
        self._has_messages = asyncio.Event()

    def enqueue(self, topic: str, message: str | bytes) -> None:
        """Queue a message for sending, replacing any unsent message of the same topic."""
        self._pending[topic] = message
        self._has_messages.set()

    async def send_pending(self) -> None:
        """Send messages as they are queued, until the connection fails or the task is cancelled."""
        with contextlib.suppress(ConnectionError):
            while await self._has_messages.wait():
                self._has_messages.clear()
                while self._pending:
                    message = self._pending.pop(next(iter(self._pending)))
                    if isinstance(message, str):
                        await self._connection.send_str(message)
                    else:
                        await self._connection.send_bytes(message)


class WebSocketClients:
    """The clients connected to one WebSocket route.

    `on_message` handles each JSON object that a client sends. If it raises `Error`, the error is
    sent to that client.
    """

    def __init__(
        self, on_message: Callable[[WebSocketClient, dict[str, Any]], Awaitable[None]]
    ) -> None:
        self.clients: set[WebSocketClient] = set()
        self._on_message = on_message
        self._latest: dict[str, str] = {}

    def broadcast(self, topic: str, message: str) -> None:
        """Send a topic's message to all clients if it has changed, and keep it for new clients."""
        if message != self._latest.get(topic):
            self._latest[topic] = message
            for client in self.clients:
                client.enqueue(topic, message)

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        """Accept a WebSocket, send it each topic's latest message, and serve it until it closes."""
        if len(self.clients) >= MAX_CLIENTS:
            raise web.HTTPServiceUnavailable(text=f"the limit is {MAX_CLIENTS} clients")
        connection = web.WebSocketResponse(
            heartbeat=PING_INTERVAL_S, max_msg_size=MAX_MESSAGE_BYTES, compress=False
        )
        self.clients.add(client := WebSocketClient(connection))
        try:
            await connection.prepare(request)
            if stream := request.get_extra_info("socket"):
                stream.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            for topic, message in self._latest.items():
                client.enqueue(topic, message)
            async with asyncio.TaskGroup() as tasks:
                sending = tasks.create_task(client.send_pending())
                await self._receive_messages(client, connection)
                sending.cancel()
        finally:
            self.clients.discard(client)
        return connection

    async def _receive_messages(
        self, client: WebSocketClient, connection: web.WebSocketResponse
    ) -> None:
        """Pass each of a client's messages to `on_message`, until the connection closes."""
        async for message in connection:
            if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                try:
                    await self._on_message(client, parse_json_object(message.data))
                except Error as error:
                    client.enqueue("error", json.dumps({"error": str(error)}))
            await asyncio.sleep(0)  # yield, so that a flooding client cannot starve the others

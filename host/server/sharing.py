"""Lets the user's other programs draw on a server's boards, as its clients."""

import contextlib
import socket
import threading
from collections.abc import Iterable

from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.support.errors import warn

from ..device import servers
from ..errors import Error
from ..limits import Limit
from ..sharing.listener import Listener, describe_endpoints
from ..sharing.session import CLIENT_LIMIT_ORIGIN, ClientSession, ClientUpdate
from .loop import OutputLoop
from .state import ServerState
from .writer import BoardWriter

#: The longest that a reply waits for its frame to be sent. Much longer, and the client times out.
MAX_FRAME_WAIT_S = 1.0


class SharingService(contextlib.AbstractContextManager):
    """Accepts clients, runs a `ClientSession` for each, and passes their updates to the loop.

    `command` is the server's subcommand, such as "web". Clients use it to name the server in their
    messages.
    """

    def __init__(self, loop: OutputLoop, writer: BoardWriter, command: str) -> None:
        self._loop, self._writer, self._command = loop, writer, command
        self._listener: Listener | None = None

    def __exit__(self, *_: object) -> None:
        """Stop accepting clients, and disconnect those that are connected."""
        if self._listener:
            self._listener.close()

    def publish(self, options: Options) -> None:
        """Start accepting clients, or publish the new lanes if that has already started.

        Clients that are already connected are not affected. If the sockets cannot be created, this
        only warns.
        """
        if not servers.CAN_SHARE:
            return
        endpoints = describe_endpoints(self._writer.strip, options, self._command)
        try:
            if self._listener:
                self._listener.publish(endpoints)
            else:
                self._listener = Listener(endpoints, self._serve_client)
        except OSError as error:
            reason = f"{servers.folder()}: {error.strerror or error}"
            warn(f"other commands cannot use the board while this server runs ({reason})")

    def _serve_client(self, board: int, connection: socket.socket) -> None:
        """Answer one client's requests until it disconnects. Runs in that client's thread."""
        # The loop raises `Error` once the server is stopping.
        with contextlib.suppress(Error):
            session = self._loop.call(lambda state: self._create_session(state, board))
            try:
                while data := connection.recv(1 << 16):
                    for request in session.split_requests(data):
                        connection.sendall(self._handle_request(session, request))
            finally:
                self._loop.call(lambda state: state.clients.disconnect(session))

    def _create_session(self, state: ServerState, board: int) -> ClientSession:
        """Create and register a new client's session. Runs in the loop's thread.

        As on a board, the session starts with the settings and limits that earlier clients have
        set.
        """
        members, output = self._writer.strip.group.members, state.compose()
        running_limits = state.clients.connected_client_limits(state.controls, state.now())
        session = ClientSession(
            members[board],
            board=board,
            first_pin=sum(len(member.board.lanes) for member in members[:board]),
            base=self._writer.base_settings(board),
            inherited=output.settings.get(board, {}),
            inherited_limits=_client_limits_for_board(output.limits, board),
            ceilings=_client_limits_for_board(running_limits, board),
        )
        state.clients.connect(session, board)
        return session

    def _handle_request(self, session: ClientSession, request: bytes) -> bytes:
        """Handle one client request, pass any update to the loop, and return the reply.

        If the client wants every frame shown, this waits until the writer has taken the frame,
        which throttles the client to the boards' rate.
        """
        had_timeout = bool(session.timeout_ms)
        reply, update = session.handle_request(request)
        timeout_s = session.timeout_ms / 1000

        def keep_alive(state: ServerState) -> None:
            state.clients.keep_alive(session, timeout_s, state.now())

        def apply(state: ServerState, update: ClientUpdate) -> None:
            """Store this client's update in the state, and restart its timeout."""
            state.clients.update(session, update, state.now())
            keep_alive(state)

        if update:
            sent = threading.Event() if update.waits else None
            self._loop.send_client_update(lambda state: apply(state, update), sent)
            if sent:
                sent.wait(MAX_FRAME_WAIT_S)
        elif had_timeout or timeout_s:
            self._loop.call(keep_alive)
        return reply


def _client_limits_for_board(limits: Iterable[Limit], board: int) -> list[Limit]:
    """Return those of the limits that clients have set for this board as a whole."""
    return [
        limit for limit in limits if (limit.origin, limit.board) == (CLIENT_LIMIT_ORIGIN, board)
    ]

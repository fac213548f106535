"""A server's sockets and its notice."""

import contextlib
import dataclasses
import json
import os
import secrets
import selectors
import socket
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from amaranth_ws2812.shared.options.table import Options

from ..device import servers
from ..device.group import Member
from ..device.ports import USB_PREFIX, is_model
from ..device.servers import Endpoint

MAX_CONNECTIONS = 64


class Listener:
    """It calls `serve`, in a thread for each connection, with the number of the endpoint."""

    def __init__(
        self, endpoints: Sequence[Endpoint], serve: Callable[[int, socket.socket], None]
    ) -> None:
        self._serve, self._connections = serve, set[socket.socket]()
        folder, name = servers.folder(), secrets.token_hex(4)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if not servers.is_private(folder):
            raise PermissionError(0, "other users can enter it; give it the mode 700")
        _sweep()
        with contextlib.ExitStack() as opened:
            self._selector = opened.enter_context(selectors.DefaultSelector())
            self._alarm, bell = map(opened.enter_context, socket.socketpair())
            self._selector.register(bell, selectors.EVENT_READ)
            endpoints = [
                dataclasses.replace(s, socket=f"{name}.{n}") for n, s in enumerate(endpoints)
            ]
            for number, endpoint in enumerate(endpoints):
                listener = opened.enter_context(socket.socket(socket.AF_UNIX))
                with servers.address_of(endpoint.socket) as address:
                    listener.bind(address)
                opened.callback((folder / endpoint.socket).unlink, missing_ok=True)
                listener.listen()
                self._selector.register(listener, selectors.EVENT_READ, (number, listener))
            notice = folder / f"{name}.json"
            opened.callback(notice.unlink, missing_ok=True)
            notice.write_text(
                json.dumps({"format": servers.FORMAT, "seats": [*map(vars, endpoints)]})
            )
            self._opened = opened.pop_all()
        self._thread = threading.Thread(target=self._admit, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._alarm.send(b"!")
        self._thread.join()
        self._opened.close()
        for connection in self._connections.copy():
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _admit(self) -> None:
        while knock := self._selector.select()[0][0].data:
            with contextlib.suppress(OSError):
                connection = knock[1].accept()[0]
                if len(self._connections) >= MAX_CONNECTIONS:
                    connection.close()
                    continue
                self._connections.add(connection)
                threading.Thread(target=self._run, args=(knock[0], connection), daemon=True).start()

    def _run(self, number: int, connection: socket.socket) -> None:
        try:
            with connection, contextlib.suppress(OSError):
                self._serve(number, connection)
        finally:
            self._connections.discard(connection)


def endpoints_of(members: Sequence[Member], options: Options, command: str) -> list[Endpoint]:
    taken, endpoints = {endpoint.port for each in servers.servers() for endpoint in each}, []
    for member in members:
        board, port = member.board, member.name
        if "://" not in port and not port.lower().startswith(USB_PREFIX):
            port = str(Path(port).absolute())
        while port in taken:  # all models have one name
            port += "+"
        taken.add(port)
        endpoints.append(
            Endpoint(
                port=port,
                socket="",
                server=f"ws2812 {command} (process {os.getpid()})",
                virtual=board.link.virtual,
                model=is_model(board.link.port),
                sized=board.sized,
                brightness=board.settings.brightness,
                lanes=[lane.as_table() | lane.host_settings for lane in board.lanes],
                drawing=servers.drawing_of(options),
            )
        )
    return endpoints


def _sweep() -> None:
    """Removes what killed servers have left."""
    for notice in servers.folder().glob("*.json"):
        try:
            servers.connect(f"{notice.stem}.0").close()
        except ConnectionRefusedError:
            for path in servers.folder().glob(f"{notice.stem}.*"):
                path.unlink(missing_ok=True)
        except OSError:
            continue

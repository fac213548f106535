"""A server's Unix sockets, and the discovery file through which clients find them."""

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
from ..device.ports import USB_PREFIX, is_model
from ..device.servers import Endpoint
from ..strip import Strip

MAX_CONNECTIONS = 64


class Listener:
    """Listens on a Unix socket for each endpoint, and lists the sockets in a discovery file.

    For each connection, it calls `serve` in a new thread, with the endpoint's index and the
    connected socket.
    """

    def __init__(
        self, endpoints: Sequence[Endpoint], serve: Callable[[int, socket.socket], None]
    ) -> None:
        self._serve, self._connections = serve, set[socket.socket]()
        folder, name = servers.folder(), secrets.token_hex(4)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if not servers.is_private(folder):
            raise PermissionError(0, "other users can access this folder; run chmod 700 on it")
        _remove_stale_files()
        self._discovery_file, self._ports = folder / f"{name}.json", _unique_ports(endpoints)
        self._socket_names = [f"{name}.{index}" for index in range(len(endpoints))]
        with contextlib.ExitStack() as resources:
            self._selector = resources.enter_context(selectors.DefaultSelector())
            self._stop_sender, stop_receiver = map(resources.enter_context, socket.socketpair())
            self._selector.register(stop_receiver, selectors.EVENT_READ)
            for index, socket_name in enumerate(self._socket_names):
                listener = resources.enter_context(socket.socket(socket.AF_UNIX))
                with servers.address_of(socket_name) as address:
                    listener.bind(address)
                resources.callback((folder / socket_name).unlink, missing_ok=True)
                listener.listen()
                self._selector.register(listener, selectors.EVENT_READ, (index, listener))
            resources.callback(self._discovery_file.unlink, missing_ok=True)
            self.publish(endpoints)
            self._resources = resources.pop_all()
        self._thread = threading.Thread(target=self._accept_connections, daemon=True)
        self._thread.start()

    def publish(self, endpoints: Sequence[Endpoint]) -> None:
        """Write the discovery file atomically, with these descriptions of the endpoints.

        The endpoints keep the port names and sockets that they were assigned at the start.
        """
        described = [
            dataclasses.replace(endpoint, port=port, socket=name)
            for endpoint, port, name in zip(endpoints, self._ports, self._socket_names, strict=True)
        ]
        temporary = self._discovery_file.with_suffix(".draft")
        temporary.write_text(json.dumps(servers.to_discovery(described)))
        temporary.replace(self._discovery_file)

    def close(self) -> None:
        """Stop listening, delete the sockets and the discovery file, and disconnect all clients."""
        self._stop_sender.send(b"!")
        self._thread.join()
        self._resources.close()
        for connection in self._connections.copy():
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _accept_connections(self) -> None:
        """Start a thread for each new connection, up to `MAX_CONNECTIONS`, until `close`."""
        while True:
            key, _ = self._selector.select()[0]
            if key.data is None:  # only the stop signal is registered without data
                return
            index, listener = key.data
            with contextlib.suppress(OSError):
                connection = listener.accept()[0]
                if len(self._connections) >= MAX_CONNECTIONS:
                    connection.close()
                    continue
                self._connections.add(connection)
                threading.Thread(
                    target=self._serve_connection, args=(index, connection), daemon=True
                ).start()

    def _serve_connection(self, index: int, connection: socket.socket) -> None:
        """Call `serve` for one connection, then close it. Socket errors are ignored."""
        try:
            with connection, contextlib.suppress(OSError):
                self._serve(index, connection)
        finally:
            self._connections.discard(connection)


def describe_endpoints(strip: Strip, options: Options, command: str) -> list[Endpoint]:
    """Describe each of a server's boards for its clients. `Listener` fills in the socket names."""
    endpoints = []
    members, configs = strip.group.members, strip.surface.installation.boards
    for member, config, own in zip(members, configs, options.per_board(len(members)), strict=True):
        link, port = member.board.link, member.name
        lanes = map(servers.as_plain_lane, config.lanes)
        if "://" not in port and not port.lower().startswith(USB_PREFIX):
            port = str(Path(port).absolute())
        endpoints.append(
            Endpoint(
                port=port,
                socket="",
                server=f"ws2812 {command} (process {os.getpid()})",
                virtual=link.virtual,
                model=is_model(link.port),
                sized=config.sized,
                brightness=config.settings.brightness,
                lanes=[lane.as_table() | lane.host_settings for lane in lanes],
                drawing=servers.drawing_options(own),
                parts=servers.describe_parts(config.lanes),
                board_name=member.board.name,
            )
        )
    return endpoints


def _unique_ports(endpoints: Sequence[Endpoint]) -> list[str]:
    """Return the endpoints' port names, with "+" appended to any name that is already in use.

    Names can collide because all models have the same port name.
    """
    taken, ports = {endpoint.port for each in servers.running_servers() for endpoint in each}, []
    for endpoint in endpoints:
        port = endpoint.port
        while port in taken:
            port += "+"
        taken.add(port)
        ports.append(port)
    return ports


def _remove_stale_files() -> None:
    """Delete the sockets and discovery files of servers that were killed."""
    for discovery_file in servers.folder().glob("*.json"):
        try:
            servers.connect(f"{discovery_file.stem}.0").close()
        except ConnectionRefusedError:
            for path in servers.folder().glob(f"{discovery_file.stem}.*"):
                path.unlink(missing_ok=True)
        except OSError:
            continue

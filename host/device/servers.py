"""Finds the `web` or `bridge` that has a board, so that a program can be its client.

A server keeps a notice, and a socket for each board, in a folder that only its user can enter.
"""

import contextlib
import json
import os
import socket
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amaranth_ws2812.shared.options.reading import read
from amaranth_ws2812.shared.options.table import EXTENT, LAYOUT, OPTIONS, Options
from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from ..errors import Disconnected, Error
from .ports import candidates, canonical_name
from .udp import is_card

FORMAT = 1
#: Before a board's own name, in the port that leads to it through its server.
SHARED_SCHEME = "shared://"
#: Python has no such sockets on Windows.
CAN_SHARE = hasattr(socket, "AF_UNIX")
SOCKET_TIMEOUT_S = 10
_LONGEST_ADDRESS = 100


@dataclass(frozen=True)
class Endpoint:
    """One board of a server, as its notice has it."""

    port: str
    socket: str
    #: Such as "ws2812 web (process 812)".
    server: str
    virtual: bool
    model: bool
    sized: bool
    #: Of `Settings`; a client may only lower it.
    brightness: int
    #: For each pin `Lane.as_table`, with its `host_settings`.
    lanes: list[dict[str, Any]]
    #: The server's options that say where LEDs are, and what lanes are called.
    drawing: dict[str, Any]


def folder() -> Path:
    """By the home alone: a service and a login shell seldom have the same XDG variables."""
    default = Path("~/.local/state", DISTRIBUTION, "servers")
    return Path(os.path.expanduser(os.environ.get("WS2812_SERVERS") or default))  # noqa: PTH111


def is_private(path: Path) -> bool:
    status = path.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & 0o077


@contextlib.contextmanager
def address_of(name: str) -> Iterator[str]:
    """A socket's address is short, so on Linux a long path goes by way of the open folder."""
    path = folder() / name
    if sys.platform != "linux" or len(bytes(path)) <= _LONGEST_ADDRESS:
        yield str(path)
        return
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{name}"
    finally:
        os.close(descriptor)


def connect(name: str) -> socket.socket:
    with contextlib.ExitStack() as on_failure, address_of(name) as address:
        connection = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        connection.settimeout(SOCKET_TIMEOUT_S)
        connection.connect(address)
        on_failure.pop_all()
        return connection


def servers() -> list[list[Endpoint]]:
    """Those that run. One that was killed has left its notice, but nothing listens."""
    found = []
    with contextlib.suppress(OSError):
        for path in sorted(folder().glob("*.json")) if CAN_SHARE and is_private(folder()) else ():
            with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
                if (notice := json.loads(path.read_bytes()))["format"] == FORMAT:
                    endpoints = [Endpoint(**endpoint) for endpoint in notice["seats"]]
                    connect(endpoints[0].socket).close()
                    found.append(endpoints)
    return found


def endpoint_at(port: str) -> Endpoint | None:
    """Find the server that has the board on `port`, however either of them spells that.

    sim:// and preview:// each make a board of their own, so they lead to no server's.
    """
    if port.lower().startswith(("sim://", "preview://")):
        return None
    port = port.removeprefix(SHARED_SCHEME)
    # Host names are slow to look up, so only ports that may be the same are compared.
    alike = [e for endpoints in servers() for e in endpoints if is_card(e.port) == is_card(port)]
    same = (e for e in alike if e.port == port or canonical_name(e.port) == canonical_name(port))
    return next(same, None)


def routed(options: Options) -> Options:
    """With the ports that lead through servers. With no port, those are all of the one server's.

    A program that does not describe the lanes draws on them as their server does.
    """
    endpoints = [endpoint_at(port) for port in options.port or ()]
    if options.alone:
        if taken := next(filter(None, endpoints or _endpoints_unless_a_board_is_free()), None):
            raise Disconnected(f"{taken.port} is in use by {taken.server}; stop that first")
        return options
    if not options.port and len(running := servers()) > 1:
        choices = " or ".join(SHARED_SCHEME + each[0].port for each in running)
        raise Error(f"{len(running)} servers have boards; give --port {choices}")
    if not options.port and running:
        endpoints = [*running[0]]
    if not any(endpoints):
        return options
    given = options.port or [""] * len(endpoints)
    ports = (
        SHARED_SCHEME + endpoint.port if endpoint else port
        for endpoint, port in zip(endpoints, given, strict=True)
    )
    from_file = options.from_file if options.port else options.from_file | {"port"}
    options = replace(options, port=tuple(ports), from_file=from_file)
    if not endpoints[0] or endpoints not in servers() or options.given("lane", *EXTENT):
        return options
    server_options = read(**endpoints[0].drawing)
    if options.leds not in (None, server_options.leds):
        return options
    server_options = server_options.omitting(*options.given(*OPTIONS))
    return options | replace(
        server_options, from_file=frozenset(server_options.given(*OPTIONS)), doubts={}
    )


def drawing_of(options: Options) -> dict[str, Any]:
    """What `routed` hands on to a client, as `read` takes it."""
    drawing = options.given(LAYOUT, "leds", "name", "extract_white")
    if options.map:
        drawing["map"] = str(Path(options.map).absolute())
    if options.lane:
        # An upload may have left out the last lanes, whose tables then have no length.
        tables = options.lane[: len(options.leds or options.lane)]
        drawing["lane"] = [drawing_of(table) for table in tables]
    return drawing


def _endpoints_unless_a_board_is_free() -> list[Endpoint]:
    endpoints = [endpoint for endpoints in servers() for endpoint in endpoints]
    with contextlib.suppress(Disconnected):
        if endpoints and not all(map(endpoint_at, candidates(None))):
            return []
    return endpoints

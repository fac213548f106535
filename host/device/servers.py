"""Finds the running server (`ws2812 web` or `bridge`) that has a board, to connect as its client.

Each server publishes a JSON discovery file, and one Unix socket for each board. They are in a
folder that only the user can access.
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

from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.table import LAYOUT, LAYOUT_SIZE, OPTIONS, Options
from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from ..errors import Disconnected, Error
from .ports import candidate_ports, canonical_name
from .udp import is_card

#: The format version of the discovery file.
FORMAT = 1
#: Prefixed to a board's port name, to reach the board through its server.
SHARED_SCHEME = "shared://"
#: Python has no Unix sockets on Windows.
CAN_SHARE = hasattr(socket, "AF_UNIX")
SOCKET_TIMEOUT_S = 10
#: A Unix socket's path must fit in a little over 100 bytes.
_LONGEST_ADDRESS = 100


@dataclass(frozen=True)
class Endpoint:
    """The description of one of a server's boards. Its fields are keys in the discovery file."""

    port: str
    socket: str
    #: The server's name for messages, such as "ws2812 web (process 812)".
    server: str
    virtual: bool
    #: Whether the board is the NumPy model (preview://).
    model: bool
    #: Whether the lane lengths are known.
    sized: bool
    #: The server's `Settings.brightness`. A client may only lower it.
    brightness: int
    #: For each lane, `Lane.as_table` merged with its `host_settings`.
    lanes: list[dict[str, Any]]
    #: The server's layout options and lane names, from `drawing_options`.
    drawing: dict[str, Any]


def folder() -> Path:
    """Return the folder of the servers' discovery files and sockets, or WS2812_SERVERS if set.

    The XDG variables are ignored, because they often differ between a service and a login shell.
    """
    default = Path("~/.local/state", DISTRIBUTION, "servers")
    return Path(os.path.expanduser(os.environ.get("WS2812_SERVERS") or default))  # noqa: PTH111


def is_private(path: Path) -> bool:
    """Return whether this user owns `path`, and no one else has any access to it."""
    status = path.stat()
    return status.st_uid == os.geteuid() and not status.st_mode & 0o077


@contextlib.contextmanager
def address_of(name: str) -> Iterator[str]:
    """Yield an address with which to bind or connect to the socket `name` in the servers' folder.

    Unix socket addresses are limited in length, so on Linux a long path is replaced by one through
    /proc/self/fd.
    """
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
    """Connect to the Unix socket `name` in the servers' folder."""
    with contextlib.ExitStack() as on_failure, address_of(name) as address:
        connection = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        connection.settimeout(SOCKET_TIMEOUT_S)
        connection.connect(address)
        on_failure.pop_all()
        return connection


def running_servers() -> list[list[Endpoint]]:
    """Return the endpoints of each running server.

    A server that was killed leaves its discovery file behind. It is skipped, since its socket
    refuses connections. In the file, the list of endpoints has the key "seats".
    """
    found = []
    with contextlib.suppress(OSError):
        is_usable = CAN_SHARE and is_private(folder())
        for path in sorted(folder().glob("*.json")) if is_usable else ():
            with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
                if (discovery := json.loads(path.read_bytes()))["format"] == FORMAT:
                    endpoints = [Endpoint(**endpoint) for endpoint in discovery["seats"]]
                    connect(endpoints[0].socket).close()
                    found.append(endpoints)
    return found


def endpoint_at(port: str) -> Endpoint | None:
    """Return the endpoint of the server that has the board on `port`, or None.

    Different names for the same port match. sim:// and preview:// never match, because each creates
    a new board.
    """
    if port.lower().startswith(("sim://", "preview://")):
        return None
    port = port.removeprefix(SHARED_SCHEME)
    # Host names are slow to look up, so only ports that may be the same are compared.
    candidates = [
        e for endpoints in running_servers() for e in endpoints if is_card(e.port) == is_card(port)
    ]
    same = (
        e for e in candidates if e.port == port or canonical_name(e.port) == canonical_name(port)
    )
    return next(same, None)


def route_through_servers(options: Options) -> Options:
    """Return `options` with each port that a server has open replaced by its shared:// port.

    If no port is given and one server is running, all of that server's boards are used. If the
    options do not describe the lanes, they inherit the server's layout and lane names. A command
    that needs exclusive access gets `Disconnected` instead of being routed.
    """
    endpoints = [endpoint_at(port) for port in options.port or ()]
    if options.needs_exclusive_access:
        if taken := next(filter(None, endpoints or _endpoints_unless_a_board_is_free()), None):
            raise Disconnected(f"{taken.port} is in use by {taken.server}; stop that first")
        return options
    if not options.port and len(running := running_servers()) > 1:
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
    if (
        not endpoints[0]
        or endpoints not in running_servers()
        or options.given("lane", *LAYOUT_SIZE)
    ):
        return options
    server_options = read_options(**endpoints[0].drawing)
    if options.leds not in (None, server_options.leds):
        return options
    server_options = server_options.omitting(*options.given(*OPTIONS))
    return options | replace(
        server_options, from_file=frozenset(server_options.given(*OPTIONS)), ambiguities={}
    )


def drawing_options(options: Options) -> dict[str, Any]:
    """Return the layout and lane options that a server passes to its clients, as a dict."""
    drawing = options.given(LAYOUT, "leds", "extract_white")
    if options.map:
        drawing["map"] = str(Path(options.map).absolute())
    if options.lane:
        # An xLights upload may have left out the last lanes, whose tables then have no length.
        tables = options.lane[: len(options.leds or options.lane)]
        drawing["lane"] = [drawing_options(table) | table.given("name") for table in tables]
    return drawing


def _endpoints_unless_a_board_is_free() -> list[Endpoint]:
    """Return all servers' endpoints, or an empty list if some USB board is not used by a server."""
    endpoints = [endpoint for endpoints in running_servers() for endpoint in endpoints]
    with contextlib.suppress(Disconnected):
        if endpoints and not all(map(endpoint_at, candidate_ports(None))):
            return []
    return endpoints

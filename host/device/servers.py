"""Finds the running server (`ws2812 web` or `bridge`) that has a board, to connect as its client.

Each server publishes a JSON discovery file, and one Unix socket for each board. They are in a
folder that only the user can access.
"""

import contextlib
import json
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from amaranth_ws2812.shared.chips import CHIPS, find_chip
from amaranth_ws2812.shared.installation import Controller
from amaranth_ws2812.shared.lane import Lane
from amaranth_ws2812.shared.options.controllers import match_controller, override
from amaranth_ws2812.shared.options.lanes import described_lanes
from amaranth_ws2812.shared.options.precedence import per_lane_lists
from amaranth_ws2812.shared.options.reading import Config, read_options
from amaranth_ws2812.shared.options.table import CHANNEL_MAP, LAYOUT, LAYOUT_SIZE, OPTIONS, Options
from amaranth_ws2812.shared.part import Part
from amaranth_ws2812.shared.support.errors import warn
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
#: The fields of `Endpoint` that release 0.3 does not have.
_ADDED_KEYS = ("parts", "board_name")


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
    #: For each lane, `Lane.as_table` merged with its `host_settings`. See `as_plain_lane`.
    lanes: list[dict[str, Any]]
    #: The server's layout options and lane names, from `drawing_options`.
    drawing: dict[str, Any]
    #: For each lane with parts, by its pin as text: its `leds`, `group` and `parts`.
    parts: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The board's full name, which the INFO reply may truncate. Empty if the server is too old.
    board_name: str = ""

    def read_lanes(self) -> list[Lane]:
        """Return the server's lanes, with their parts."""
        lanes = []
        for pin, table in enumerate(self.lanes):
            fields = table | self.parts.get(str(pin), {})
            fields["chip"] = CHIPS.get(table["chip"], find_chip(None))
            fields["parts"] = tuple(Part(**each) for each in fields.get("parts", ()))
            lanes.append(Lane(**fields))
        return lanes

    @property
    def controller(self) -> Controller | None:
        """The controller that this board is in the server's configuration, if it is one."""
        return Controller(**self.drawing["controller"]) if "controller" in self.drawing else None


def as_plain_lane(lane: Lane) -> Lane:
    """Return a lane as a server takes frames for it. With parts, it has an LED for each pixel."""
    return replace(lane, leds=lane.pixels, group=1, parts=()) if lane.parts else lane


def describe_parts(lanes: Sequence[Lane]) -> dict[str, dict[str, Any]]:
    """Return the value of `Endpoint.parts` for one board's lanes."""
    return {
        str(pin): {"leds": lane.leds, "group": lane.group, "parts": [*map(vars, lane.parts)]}
        for pin, lane in enumerate(lanes)
        if lane.parts
    }


def to_discovery(endpoints: Sequence[Endpoint]) -> dict[str, Any]:
    """Return the contents of a discovery file. "seats" is its name for the endpoints.

    Release 0.3 rejects a seat with a key that it does not know, and applies the first seat's lanes
    to all boards. So the keys that it must not see are listed apart.
    """
    seats, additions = [asdict(endpoint) for endpoint in endpoints], []
    has_controllers = len(endpoints) > 1 and endpoints[0].controller
    hidden = ("controller", "leds", "lane") if has_controllers else ("controller",)
    for seat in seats:
        drawing = {key: seat["drawing"].pop(key) for key in hidden if key in seat["drawing"]}
        additions.append({key: seat.pop(key) for key in _ADDED_KEYS} | {"drawing": drawing})
    return {"format": FORMAT, "seats": seats, "additions": additions}


def _from_discovery(discovery: dict[str, Any]) -> list[Endpoint]:
    """Return the endpoints of a discovery file. This is the inverse of `to_discovery`."""
    for seat, added in zip(discovery["seats"], discovery.get("additions", ()), strict=False):
        seat |= {key: added[key] for key in _ADDED_KEYS if key in added}
        seat["drawing"] |= added["drawing"]
    return [Endpoint(**seat) for seat in discovery["seats"]]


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
    refuses connections.
    """
    found = []
    with contextlib.suppress(OSError):
        is_usable = CAN_SHARE and is_private(folder())
        for path in sorted(folder().glob("*.json")) if is_usable else ():
            with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
                if (discovery := json.loads(path.read_bytes()))["format"] == FORMAT:
                    endpoints = _from_discovery(discovery)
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
    options do not describe the lanes, they inherit the server's layout, lane names and
    controllers. A command that needs exclusive access gets `Disconnected` instead of being routed.
    """
    options = _with_served_ports(options)
    endpoints = [endpoint_at(port) if port else None for port in options.port or ()]
    if options.needs_exclusive_access:
        if taken := next(filter(None, endpoints or _endpoints_unless_a_board_is_free()), None):
            raise Disconnected(f"{taken.port} is in use by {taken.server}; stop that first")
        return options
    if not options.port and (options.controllers or (options.controller and _served_names())):
        return options  # no server has these controllers, and other boards must not stand in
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
        or options.controllers
        or endpoints not in running_servers()
        or options.given("lane", *LAYOUT_SIZE)
    ):
        return options
    server_options = _options_of_server([*filter(None, endpoints)])
    if server_options.controllers:
        return _with_controllers(options, server_options)
    if options.leds not in (None, server_options.leds):
        return options
    server_options = server_options.omitting(*options.given(*OPTIONS))
    return options | replace(server_options, from_file=frozenset(server_options.given(*OPTIONS)))


def config_for_controller(config: Config, which: str | None) -> Config:
    """Return `config` or, if there is none, the options of the server with controller `which`."""
    if which is None or config or os.environ.get("WS2812_CONFIG") or not _served_names():
        return config
    name = match_controller(str(which), _served_names())
    return next(
        _options_of_server(endpoints)
        for endpoints in running_servers()
        if any(each.controller and each.controller.name == name for each in endpoints)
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
        if options.leds:
            drawing["leds"] = tuple(as_plain_lane(lane).leds for lane in described_lanes(options))
    if options.controller:
        drawing["controller"] = vars(options.controller) | options.given(*CHANNEL_MAP)
    return drawing


def _served_names() -> list[str]:
    """Return the names of the controllers that running servers have."""
    return [e.controller.name for endpoints in running_servers() for e in endpoints if e.controller]


def _with_served_ports(options: Options) -> Options:
    """Give each controller without a port the board that a server has under the same name."""
    controllers = options.per_controller()
    if all(each.port or not each.controller for each in controllers):
        return options
    served = {
        endpoint.controller.name: SHARED_SCHEME + endpoint.port
        for endpoints in running_servers()
        for endpoint in endpoints
        if endpoint.controller
    }
    ports = tuple(
        each.port[0] if each.port else served.get(each.controller.name, "")
        for each in controllers
        if each.controller
    )
    return (
        replace(options, port=ports, from_file=options.from_file | {"port"})
        if any(ports)
        else options
    )


def _options_of_server(endpoints: list[Endpoint]) -> Options:
    """Return the options that a server has published, as if they had come from a file."""
    boards = []
    for endpoint in endpoints:
        controller = endpoint.controller
        options = read_options(
            **endpoint.drawing | {"controller": None},
            start_channel=controller and controller.start_channel,
            port=[SHARED_SCHEME + each.port for each in endpoints],
        )
        from_file = frozenset(options.given(*OPTIONS))
        boards.append(replace(options, controller=controller, from_file=from_file, ambiguities={}))
    if len(boards) == 1 or not boards[0].controller:
        return boards[0]
    shared = boards[0].only("port", LAYOUT, "extract_white")
    return replace(shared, controller=None, controllers=tuple(b.omitting("port") for b in boards))


def _with_controllers(options: Options, served: Options) -> Options:
    """Return a client's options with its server's controllers, unless they describe other lanes."""
    if options.leds or per_lane_lists(options):
        return options
    if options.given_directly("start_channel"):
        warn("--start-channel is not used: the server's controllers have their own")
    merged = override(served, options.omitting("ip", *CHANNEL_MAP))
    options |= merged
    return replace(options, controllers=merged.controllers)


def _endpoints_unless_a_board_is_free() -> list[Endpoint]:
    """Return all servers' endpoints, or an empty list if some USB board is not used by a server."""
    endpoints = [endpoint for endpoints in running_servers() for endpoint in endpoints]
    with contextlib.suppress(Disconnected):
        if endpoints and not all(map(endpoint_at, candidate_ports(None))):
            return []
    return endpoints

"""The `web` command, which serves the control page and WLED's API, and runs the bridge."""

import argparse
import contextlib
import ipaddress
import sys
import time
from dataclasses import replace
from pathlib import Path

import segno

from amaranth_ws2812.shared.options.reading import read_options_with_environment
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import LOCATION, VIRTUAL
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import warn

from ..bridge import sockets
from ..bridge.relay import Relay
from ..errors import Disconnected, Error
from ..scenes.state_file import HTTP_PORT, default_state_path
from ..server.loop import OutputLoop
from ..server.sharing import SharingService
from ..server.state import BoardStatus
from ..server.writer import BoardWriter
from ..strip import Strip, virtual_board_options
from ..web.guards import RequestGuard
from ..web.lane_file import LaneFile
from ..web.lane_uploads import LaneUploads
from ..web.mdns import MdnsAnnouncer, host_name
from ..web.segments import Segments
from ..web.site import Site
from ..web.state import WebState
from ..web.store import StateStore
from .bridging import (
    BRIDGE_OPTIONS,
    add_network_options,
    given_bridge_flags,
    network_from_arguments,
    print_if_offline,
    print_listening,
)
from .common import StreamingSession, add_command, assume_leds

FPS = 60
RETRY_S = 1
#: Home Assistant, LedFx and xLights always connect to this port, whichever port mDNS announces.
WLED_PORT = 80
WEB_OPTIONS = (*BRIDGE_OPTIONS, LOCATION, "name")
DEFAULT_NAME = "ws2812"


def web(arguments: argparse.Namespace) -> None:
    """serve a web control page and WLED's API (for Home Assistant), and run the bridge"""
    has_listen_address = arguments.listen is not None
    wled_api = not has_listen_address if arguments.wled_api is None else arguments.wled_api
    lane_file = _open_lane_file(arguments, wled_api) if arguments.accept_lanes else None
    network = network_from_arguments(arguments)
    if not arguments.bridge:
        for flag in given_bridge_flags(arguments):
            warn(f"{flag} is not used with --no-bridge")
    with contextlib.ExitStack() as stack:
        path = arguments.state or default_state_path(arguments.http_port)
        store = stack.enter_context(StateStore.exclusive(path))
        segments = Segments.planned(resolve(arguments.options))
        controller = arguments.options.controller
        name = arguments.name or (controller or arguments.options).name or DEFAULT_NAME
        state = WebState(name, store.loaded, segments, arguments.options)
        check_lanes, first_artnet = state.library.check_lanes, network.universes.first_artnet
        uploads = LaneUploads(lane_file, check_lanes, first_artnet) if lane_file else None
        mac = store.loaded.mac
        announces = _should_announce(arguments.mdns, network.address, wled_api)
        guard = RequestGuard(
            store.loaded.secret if has_listen_address else None,
            wled_api=wled_api,
            names=arguments.host_name + ([host_name(mac)] if announces else []),
        )

        stack.enter_context(contextlib.suppress(KeyboardInterrupt))  # while waiting for a board
        loop = stack.enter_context(OutputLoop(state, FPS))
        site = stack.enter_context(
            Site(loop, store, guard, network.address, arguments.http_port, uploads)
        )
        _print_links(network.address, site.port, guard)
        session = stack.enter_context(_wait_for_board(arguments, loop))
        assume_leds(session.strip)
        session.set_timeout()
        writer = stack.enter_context(BoardWriter(loop, session.strip, keep=arguments.keep))
        sharing = stack.enter_context(SharingService(loop, writer, "web"))
        if announces:  # only now, since a WLED client that finds no LEDs does not ask again
            writer.attach(None)
            stack.enter_context(MdnsAnnouncer(network.address, site.port, mac))
            _print_mdns_name(mac, site.port)
        while True:  # restart the bridge after each upload of lanes
            with _open_bridge(arguments, session.strip, loop) as relay:
                writer.attach(relay)
                sharing.publish(arguments.options)
                if relay:
                    print_listening(relay)
                while not (uploads and (options := uploads.apply_pending(writer))):
                    writer.step()
                    rate = f"{writer.board_status.fps:.0f} frames/s"
                    session.report(relay.server.summary() if relay else rate)
                arguments.options = options


def _open_lane_file(arguments: argparse.Namespace, wled_api: bool) -> LaneFile:
    """Open the file of --accept-lanes, and apply it to the options."""
    if not wled_api:
        raise Error("--accept-lanes needs --wled-api, through which xLights uploads")
    # Include the [[lane]] tables that --leds left out: an upload may enable those lanes, and their
    # limits must then apply.
    in_file = read_options_with_environment(arguments.config, controller=arguments.controller)
    given = replace(arguments.options, lane=in_file.lane)
    file = LaneFile(arguments.accept_lanes, given, (*WEB_OPTIONS, *VIRTUAL))
    arguments.options = file.merged_options(file.read())
    if len(arguments.options.port or ()) > 1 or given.controllers:
        raise Error("--accept-lanes is for one board; start a server for each")
    if arguments.http_port != WLED_PORT:
        print(f"xLights can upload only with --http-port {WLED_PORT}.")
    return file


def _should_announce(asked: bool | None, address: str, wled_api: bool) -> bool:
    """Return whether to announce WLED's API by mDNS. `asked` is --mdns, or None if not given.

    Announcing needs the API to be on and a non-loopback address. Warns if --mdns cannot be
    honoured.
    """
    is_useful = wled_api and not _is_loopback(address)
    if asked and not is_useful:
        warn("--mdns is not used: it needs --wled-api, and --listen with a network address")
    return is_useful and asked is not False


def _print_mdns_name(mac: str, port: int) -> None:
    """Print the name announced by mDNS, and a hint if Home Assistant cannot use the port."""
    print(f"Announced by mDNS as {host_name(mac)}; --no-mdns turns that off.", flush=True)
    if port != WLED_PORT:
        print(f"Home Assistant finds it only with --http-port {WLED_PORT}.", flush=True)


def _wait_for_board(arguments: argparse.Namespace, loop: OutputLoop[WebState]) -> StreamingSession:
    """Open the board, retrying until it is found and showing each failure on the web page."""

    def report(trouble: str) -> None:
        loop.submit(lambda state: setattr(state, "board_status", BoardStatus(trouble=trouble)))

    is_virtual = virtual_board_options(arguments.options)
    report("Starting the simulator" if is_virtual else "Finding the board")
    while True:
        try:
            return StreamingSession(arguments)
        except Disconnected as error:
            warn(f"{error}; waiting for it")
            report(f"No board: {error}")
            time.sleep(RETRY_S)


def _open_bridge(
    arguments: argparse.Namespace, strip: Strip, loop: OutputLoop[WebState]
) -> contextlib.AbstractContextManager[Relay | None]:
    """Start listening for network senders, and return a context manager for the `Relay`.

    It yields None with --no-bridge, or if the bridge cannot start.
    """
    if arguments.bridge:
        network = network_from_arguments(arguments)
        try:
            return contextlib.closing(Relay(network, strip.surface, loop.wake))
        except Error as error:
            warn(f"cannot listen for network senders: {error}")
    return contextlib.nullcontext()


def _print_links(address: str, port: int, guard: RequestGuard) -> None:
    """Print the page's URLs, a QR code for a phone, and notes on who has access."""
    hosts = sockets.own_addresses() if address == sockets.ANY else [address]
    # Put first the address that a phone is most likely to reach.
    ranked = sorted(
        hosts, key=lambda host: (_is_loopback(host), not host.startswith("192.168."), host)
    )
    query = f"?key={guard.secret}" if guard.secret else ""
    links = [f"http://{host}:{port}/{query}" for host in ranked]
    print("\n".join(f"open {link}" for link in links))
    print_if_offline(address)
    if _is_loopback(address):
        print("For a phone, give --listen 0.0.0.0.")
    elif sys.stdout.isatty() and not _is_loopback(ranked[0]):
        segno.make(links[0], error="l").terminal(compact=True, border=2)
    if guard.secret:
        print(
            "WLED's API is on: anyone who can reach this address controls the LEDs."
            if guard.wled_api
            else "WLED's API has no authentication, and is off; --wled-api turns it on."
        )
    sys.stdout.flush()


def _is_loopback(host: str) -> bool:
    return ipaddress.ip_address(host).is_loopback


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "web", web, uses=WEB_OPTIONS, streams=True, exclusive=True)
    option = parser.add_argument_group("page").add_argument
    switch = argparse.BooleanOptionalAction
    option(
        "--http-port",
        type=int,
        default=HTTP_PORT,
        metavar="N",
        help="the port for the page and WLED's API (default %(default)s)",
    )
    option(
        "--state",
        type=Path,
        metavar="FILE",
        help="the file that keeps the page's scenes and settings between runs",
    )
    option(
        "--wled-api",
        action=switch,
        help="serve WLED's API, which has no authentication (default: on without --listen)",
    )
    option("--mdns", action=switch, help="announce WLED's API on the network by mDNS (default: on)")
    option(
        "--accept-lanes",
        type=Path,
        metavar="FILE",
        help="let xLights upload the lane configuration, and save it in this file",
    )
    option(
        "--bridge",
        action=switch,
        default=True,
        help="also receive pixels from network senders, as `bridge` does (default: on)",
    )
    option(
        "--host-name",
        action="append",
        default=[],
        metavar="NAME",
        help="another host name that requests may use, such as a proxy's; can be repeated",
    )
    add_network_options(parser)

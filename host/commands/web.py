"""`web`."""

import argparse
import contextlib
import ipaddress
import sys
import time
from dataclasses import replace
from pathlib import Path

import segno

from amaranth_ws2812.shared.options.reading import read_for_user
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import PLACE, VIRTUAL, Options
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.support.errors import warn

from ..bridge import sockets
from ..bridge.relay import Network, Relay
from ..errors import Disconnected, Error
from ..scenes.saved import HTTP_PORT, default_state_path
from ..strip import Strip, for_a_virtual_board
from ..web.guards import Guard
from ..web.hub import Hub, Report
from ..web.lane_file import LaneFile
from ..web.lights import Lights
from ..web.mdns import Announcer, host_name
from ..web.segments import Segments
from ..web.site import Site
from ..web.store import Store
from ..web.uploads import Uploads
from .bridging import (
    BRIDGING,
    add_network_options,
    announce,
    bridge_flags_in,
    network_of,
    say_if_offline,
)
from .common import Stream, add_command, assume_leds

RETRY_S = 1
#: Home Assistant, LedFx and xLights ask no other, whatever is announced.
WLED_PORT = 80
USES = (*BRIDGING, PLACE)


def web(arguments: argparse.Namespace) -> None:
    """serve a page for the phone and WLED's API for Home Assistant, with the bridge"""
    is_open = arguments.listen is not None
    wled_api = not is_open if arguments.wled_api is None else arguments.wled_api
    lane_file = _open_lane_file(arguments, wled_api) if arguments.accept_lanes else None
    network = network_of(arguments)
    if not arguments.bridge:
        for flag in bridge_flags_in(arguments):
            warn(f"{flag} is not used with --no-bridge")
    store = Store(arguments.state or default_state_path(arguments.http_port))
    lanes = Segments.planned(resolve(arguments.options))
    hub = Hub(arguments.name, store, lanes, arguments.options)
    announces = _announces(arguments.mdns, network.address, wled_api)
    guard = Guard(
        store.opened.secret if is_open else None,
        wled_api=wled_api,
        names=arguments.host_name + [host_name(store.opened.mac)] * announces,
    )
    uploads = Uploads(lane_file, hub, network.universes.first_artnet) if lane_file else None
    with (
        contextlib.suppress(KeyboardInterrupt),  # while there is no board
        Site(hub, guard, network.address, arguments.http_port, uploads) as site,
    ):
        _print_links(network.address, site.port, guard)
        with _wait_for_board(arguments, hub) as stream, contextlib.ExitStack() as later:
            assume_leds(stream.strip)
            stream.set_timeout()
            if announces:  # not sooner: a client that finds no LEDs does not ask again
                hub.use_lanes(Segments(stream.strip.surface))
                later.enter_context(Announcer(network.address, site.port, store.opened.mac))
                _say_announced(store.opened.mac, site.port)
            while True:
                arguments.options = _serve_lanes(arguments, hub, stream, uploads)


def _serve_lanes(
    arguments: argparse.Namespace, hub: Hub, stream: Stream, uploads: Uploads | None
) -> Options:
    """Until an upload changes them. Gives the options that hold then."""
    with contextlib.ExitStack() as later:
        relay = _start_bridge(network_of(arguments), stream.strip) if arguments.bridge else None
        if relay:
            later.callback(relay.close)
        lights = Lights(hub, stream.strip, relay)
        later.enter_context(lights.guests.admitted(arguments.options, "web"))
        if relay:
            announce(relay)
        while not (uploads and (options := uploads.take(stream.strip))):
            lights.step()
            stream.report(relay.server.summary() if relay else f"{hub.report.fps:.0f} frames/s")
        return options


def _open_lane_file(arguments: argparse.Namespace, wled_api: bool) -> LaneFile:
    """Lays it over the options."""
    if not wled_api:
        raise Error("--accept-lanes needs --wled-api, through which xLights uploads")
    # With the tables that --leds has left out, since an upload may light them, limits and all.
    given = replace(arguments.options, lane=read_for_user(arguments.config).lane)
    file = LaneFile(arguments.accept_lanes, given, (*USES, *VIRTUAL))
    arguments.options = file.options(file.read())
    if len(arguments.options.port or ()) > 1:
        raise Error("--accept-lanes is for one board; start a server for each")
    if arguments.http_port != WLED_PORT:
        print(f"xLights uploads only with --http-port {WLED_PORT}.")
    return file


def _announces(asked: bool | None, address: str, wled_api: bool) -> bool:
    is_of_use = wled_api and not _is_local(address)
    if asked and not is_of_use:
        warn("--mdns is not used without --wled-api, and --listen with a network's address")
    return is_of_use and asked is not False


def _say_announced(mac: str, port: int) -> None:
    print(f"Announced by mDNS as {host_name(mac)}; --no-mdns turns that off.", flush=True)
    if port != WLED_PORT:
        print(f"Home Assistant finds it only with --http-port {WLED_PORT}.", flush=True)


def _wait_for_board(arguments: argparse.Namespace, hub: Hub) -> Stream:
    is_virtual = for_a_virtual_board(arguments.options)
    hub.report = Report(trouble="Starting the simulator" if is_virtual else "Finding the board")
    while True:
        try:
            return Stream(arguments)
        except Disconnected as absence:
            warn(f"{absence}; waiting for it")
            hub.report = Report(trouble=f"No board: {absence}")
            time.sleep(RETRY_S)


def _start_bridge(network: Network, strip: Strip) -> Relay | None:
    try:
        return Relay(network, strip)
    except Error as error:
        warn(f"network senders will not be heard: {error}")
        return None


def _print_links(address: str, port: int, guard: Guard) -> None:
    hosts = sockets.own_addresses() if address == sockets.ANY else [address]
    # The phone's likeliest way to us comes first.
    ranked = sorted(
        hosts, key=lambda host: (_is_local(host), not host.startswith("192.168."), host)
    )
    links = [
        f"http://{host}:{port}/" + f"?key={guard.secret}" * bool(guard.secret) for host in ranked
    ]
    print("\n".join(f"open {link}" for link in links))
    say_if_offline(address)
    if _is_local(address):
        print("For a phone, give --listen 0.0.0.0.")
    elif sys.stdout.isatty() and not _is_local(ranked[0]):
        segno.make(links[0], error="l").terminal(compact=True, border=2)
    if guard.secret:
        print(
            "WLED's API is on: anyone who can reach this address controls the LEDs."
            if guard.wled_api
            else "WLED's API has no authentication, and is off; --wled-api turns it on."
        )
    sys.stdout.flush()


def _is_local(host: str) -> bool:
    return ipaddress.ip_address(host).is_loopback


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "web", web, uses=USES, streams=True, alone=True)
    option = parser.add_argument_group("page").add_argument
    switch = argparse.BooleanOptionalAction
    option("--http-port", type=int, default=HTTP_PORT, metavar="N", help="default %(default)s")
    option("--name", default="ws2812", help="on the page and in WLED's clients")
    option("--state", type=Path, metavar="FILE", help="where the last state is kept")
    option("--wled-api", action=switch, help="on unless --listen is given")
    option("--mdns", action=switch, help="announce WLED's API to the network (the default)")
    option("--accept-lanes", type=Path, metavar="FILE", help="let xLights set the lanes, kept here")
    option("--bridge", action=switch, default=True, help="hear network senders (the default)")
    option("--host-name", action="append", default=[], metavar="NAME", help="also answer to this")
    add_network_options(parser)

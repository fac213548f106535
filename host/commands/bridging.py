"""The `bridge` command, and the network options that it shares with `web`."""

import argparse
import contextlib
import ipaddress
from typing import Any

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.options.table import CHANNEL_MAP, LAYOUT, flag_of, option_names
from amaranth_ws2812.shared.support.errors import match_name, warn

from ..bridge import sockets
from ..bridge.relay import Relay, RelayOptions
from ..bridge.server import PROTOCOLS
from ..bridge.universes import UniverseMap
from ..errors import Error
from ..server.loop import OutputLoop
from ..server.sharing import SharingService
from ..server.state import ServerState
from ..server.writer import BoardWriter
from .common import DRAWING_OPTIONS, StreamingSession, add_command

#: With no scene to render, the loop only has to notice timeouts.
IDLE_FPS = 10
DMX_PROTOCOLS = {"sacn", "artnet"}
BRIDGE_OPTIONS = (*DRAWING_OPTIONS, *CHANNEL_MAP)


def _parse_address(text: str) -> ipaddress.IPv4Address:
    """Parse the value of --listen: an IPv4 address or "localhost"."""
    try:
        return ipaddress.IPv4Address("127.0.0.1" if text.lower() == "localhost" else text)
    except ValueError:
        raise Error(
            f"--listen needs an IPv4 address of this computer, or 0.0.0.0, not {text!r}"
        ) from None


def _value_or_default(arguments: argparse.Namespace, option: str, default: int) -> int:
    return default if (value := getattr(arguments, option)) is None else value


def _warn_of_unused_options(arguments: argparse.Namespace, protocols: list[str]) -> None:
    """Warn of each port or universe flag that applies to none of the enabled `protocols`."""
    protocols_by_option = {f"{name}_port": {name} for name in PROTOCOLS}
    protocols_by_option |= {f"{name}_universe": {name} for name in DMX_PROTOCOLS} | {
        "universe_size": DMX_PROTOCOLS,
        "start_channel": {"ddp"},
    }
    for option, needed in protocols_by_option.items():
        if getattr(arguments, option) is not None and needed.isdisjoint(protocols):
            warn(f"{flag_of(option)} is not used, because --only excludes its protocol")


def network_from_arguments(arguments: argparse.Namespace) -> RelayOptions:
    """Return the bridge's network settings, from the flags that `add_network_options` defines."""
    address = _parse_address("localhost" if arguments.listen is None else arguments.listen)
    names = [match_name("protocol", name, PROTOCOLS) for name in values.words(arguments.only)]
    ports = {
        name: _value_or_default(arguments, f"{name}_port", PROTOCOLS[name].PORT) for name in names
    }
    universes = UniverseMap(
        arguments.options.universe_size,
        arguments.options.sacn_universe or UniverseMap.first_sacn,
        _value_or_default(arguments, "artnet_universe", UniverseMap.first_artnet),
        arguments.options.start_channel or UniverseMap.start_channel,
    )
    _warn_of_unused_options(arguments, names)
    return RelayOptions(str(address), ports, universes, arguments.as_picture)


def given_bridge_flags(arguments: argparse.Namespace) -> list[str]:
    """Return the network and universe flags that have a non-default value, except --listen."""
    add_network_options(parser := argparse.ArgumentParser())
    defaults = vars(parser.parse_args([]))
    defaults |= dict.fromkeys(CHANNEL_MAP)
    given = [name for name, default in defaults.items() if getattr(arguments, name) != default]
    return [flag_of(name) for name in given if name != "listen"]


def print_if_offline(address: str) -> None:
    """Print a notice if `address` is 0.0.0.0 but this computer has only loopback addresses."""
    if address == sockets.ANY and all(
        _parse_address(own).is_loopback for own in sockets.own_addresses()
    ):
        print("This computer has no network, so nothing else can reach it until it joins one.")


def print_listening(relay: Relay) -> None:
    """Print the address and protocols that the bridge listens on, and who can reach them."""
    print(f"listening on {relay.options.address}: {', '.join(relay.server.listening)}")
    print(
        "Loopback only: other computers cannot reach it unless --listen names an address."
        if _parse_address(relay.options.address).is_loopback
        else "These protocols have no authentication: anyone who can reach this address "
        "controls the LEDs.",
        flush=True,
    )


def bridge(arguments: argparse.Namespace) -> None:
    """receive DDP, sACN, Art-Net, Open Pixel Control and WLED realtime from the network"""
    network = network_from_arguments(arguments)
    for option in option_names(LAYOUT):
        if getattr(arguments, option) is not None and not arguments.as_picture:
            warn(
                f"{flag_of(option)} has no effect on senders' pixels, which are in wiring order; "
                "give --as-picture"
            )

    with (
        StreamingSession(arguments) as session,
        OutputLoop(ServerState(session.strip.surface), IDLE_FPS) as loop,
        contextlib.closing(Relay(network, session.strip.surface, loop.wake)) as relay,
    ):
        session.set_timeout()
        with (
            BoardWriter(loop, session.strip, keep=arguments.keep) as writer,
            SharingService(loop, writer, "bridge") as sharing,
        ):
            writer.attach(relay)
            sharing.publish(arguments.options)
            print_if_offline(network.address)
            print_listening(relay)
            while True:
                writer.step()
                session.report(relay.server.summary())


def add_to(commands: Any) -> None:
    add_network_options(
        add_command(commands, "bridge", bridge, uses=BRIDGE_OPTIONS, streams=True, exclusive=True)
    )


def add_network_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags that choose the address, protocols and ports to listen on."""
    option = parser.add_argument_group("network").add_argument
    option(
        "--listen",
        metavar="ADDRESS",
        help="the IPv4 address to listen on, or 0.0.0.0 for all (default: this computer only)",
    )
    option(
        "--only",
        default=",".join(PROTOCOLS),
        metavar="NAME,NAME",
        help="accept only these protocols (default: %(default)s)",
    )
    option(
        "--artnet-universe", type=int, metavar="N", help="the first Art-Net universe (default 0)"
    )
    option(
        "--as-picture",
        action="store_true",
        help="treat received pixels as rows of the layout, instead of LEDs in wiring order",
    )
    for name, protocol in PROTOCOLS.items():
        option(
            f"--{name}-port",
            type=int,
            metavar="N",
            help=f"the port for this protocol (default {protocol.PORT})",
        )

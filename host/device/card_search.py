"""Finds the Ethernet cards on this computer's networks, by broadcast."""

import contextlib
import selectors
import socket
import time
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Interface

import ifaddr

from amaranth_ws2812.shared.protocol.datagrams import PORT, encode_datagrams
from amaranth_ws2812.shared.protocol.framing import MAX_LINE
from amaranth_ws2812.shared.protocol.messages import (
    VERSION,
    Command,
    InfoReply,
    NetworkReply,
    ReplyKind,
)

from .udp import BROADCAST_ADDRESS

SEARCH_S = 1.0
#: Every card answers READ, but its reply may not arrive if its address is wrong. A card with
#: network settings also answers FIND, with a broadcast that arrives whatever its address is.
QUERIES = ((Command.READ, ReplyKind.INFO), (Command.FIND, ReplyKind.NETWORK)) * 3


@dataclass(frozen=True)
class FoundCard:
    """A card that answered a search, with whichever of its two replies arrived."""

    #: 0.0.0.0 if the card has no address.
    address: IPv4Address
    info: InfoReply | None
    network: NetworkReply | None


def own_interfaces() -> list[IPv4Interface]:
    """Return this computer's IPv4 addresses, each with its subnet."""
    addresses = (ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if ip.is_IPv4)
    return [IPv4Interface(f"{ip.ip}/{ip.network_prefix}") for ip in addresses]


def is_in_own_subnet(address: IPv4Address) -> bool:
    return any(address in interface.network for interface in own_interfaces())


def find_cards() -> list[FoundCard]:
    """Return the cards that answer a broadcast, in the order of their addresses."""
    infos: dict[IPv4Address, InfoReply] = {}
    networks: dict[int, NetworkReply] = {}
    for reply, sender in _broadcast_queries():
        if reply.startswith(bytes((ReplyKind.INFO, VERSION))):
            infos[sender] = InfoReply.unpack(reply[2:])
        elif reply.startswith(bytes((ReplyKind.NETWORK, VERSION))):
            network = NetworkReply.unpack(reply[2:])
            networks[network.mac] = network
    cards = [
        FoundCard(address := IPv4Address(network.address), infos.get(address), network)
        for network in networks.values()
    ]
    unlisted = infos.keys() - {card.address for card in cards}
    cards += [FoundCard(address, infos[address], None) for address in unlisted]
    return sorted(cards, key=lambda card: card.address)


def _broadcast_queries() -> Iterator[tuple[bytes, IPv4Address]]:
    """Send `QUERIES` from each of this computer's addresses, and yield each reply and its sender.

    A socket that is bound to one address sends on that network, but receives no broadcasts. So one
    more socket, with the same port, listens on all addresses.
    """
    with contextlib.ExitStack() as stack:
        selector = stack.enter_context(selectors.DefaultSelector())

        def listen(address: str, port: int) -> socket.socket:
            sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            for option in (socket.SO_BROADCAST, socket.SO_REUSEADDR):
                sock.setsockopt(socket.SOL_SOCKET, option, 1)
            sock.setblocking(False)
            sock.bind((address, port))
            selector.register(sock, selectors.EVENT_READ, sock)
            return sock

        port, senders = listen("", 0).getsockname()[1], []
        for interface in own_interfaces():
            with contextlib.suppress(OSError):  # its adapter may be down
                senders.append(listen(str(interface.ip), port))
        for command, kind in QUERIES:
            (request,) = encode_datagrams(command, 0, kind, b"", 0)
            for sender in senders:
                with contextlib.suppress(OSError):
                    sender.sendto(request, (BROADCAST_ADDRESS, PORT))
            until = time.monotonic() + SEARCH_S / len(QUERIES)
            while (left := until - time.monotonic()) > 0:
                for key, _ in selector.select(left):
                    with contextlib.suppress(OSError):
                        reply, (address, _) = key.data.recvfrom(MAX_LINE)
                        yield reply, IPv4Address(address)

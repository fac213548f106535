"""Binds the bridge's ports, and shares those that senders on this computer also bind."""

import contextlib
import logging
import socket
import sys
from collections.abc import Iterable

import ifaddr

from .receiver import Address

log = logging.getLogger("ws2812")

ANY, LOOPBACK = "0.0.0.0", "127.0.0.1"
#: Reaches every program on this computer that listens on all addresses, and no other computer.
LOOPBACK_BROADCAST = "127.255.255.255"
#: The kernel's queue holds a few large frames. A longer one would only add delay in a flood.
SOCKET_BUFFER_BYTES = 512 << 10


def bind(address: str, port: int, *, shared: bool = False) -> socket.socket:
    """Return a UDP socket bound to an address and port. If `shared`, others may bind it too."""
    with contextlib.ExitStack() as on_failure:
        udp = on_failure.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
        if shared:
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            if sys.platform == "darwin":  # on Linux, this would split packets among the sockets
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            if sys.platform == "linux" and address == LOOPBACK:
                # Binding to the device takes precedence over a sender on the same address.
                with contextlib.suppress(OSError):
                    udp.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
        udp.bind((address, port))
        on_failure.pop_all()
    return udp


def bind_shared(address: str, port: int) -> list[socket.socket]:
    """Bind a UDP port that senders may also bind. Return the sockets, with that of `address` first.

    A unicast packet reaches only one socket: the one bound to its exact address, or the newest
    among equals. So with only a wildcard socket, a sender that starts later would take the bridge's
    packets. To prevent that, each of this computer's addresses is bound as well.
    """
    sockets = [bind(address, port, shared=True)]
    for own in own_addresses() if address == ANY else ():
        with contextlib.suppress(OSError):  # the first socket still covers it
            sockets.append(bind(own, port, shared=True))
    return sockets


def claim_port(address: str, port: int) -> socket.socket:
    """Bind and return the TCP port of this number, as a lock against a second bridge.

    The shared UDP port cannot serve as the lock, since any program may bind it.
    """
    with contextlib.ExitStack() as on_failure:
        tcp = on_failure.enter_context(socket.socket())
        tcp.bind((address, port))
        on_failure.pop_all()
    return tcp


def reply_address(requester: Address, shared_addresses: Iterable[Address]) -> Address:
    """Return the address to which to send a reply.

    If the requester shares one of the bridge's addresses and ports, a unicast reply would come back
    to the bridge, so the loopback broadcast address is used.
    """
    return (LOOPBACK_BROADCAST, requester[1]) if requester in shared_addresses else requester


def join_sacn_groups(udp: socket.socket, universes: Iterable[int]) -> None:
    """Join each universe's multicast group, which sACN senders use by default.

    If a group cannot be joined, warn and leave out the rest.
    """
    for universe in universes:
        try:
            membership = bytes((239, 255, universe >> 8, universe & 0xFF, 0, 0, 0, 0))
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except OSError as error:
            log.warning("sACN universes from %d on must be sent by unicast (%s)", universe, error)
            return


def own_addresses() -> set[str]:
    """Return this computer's IPv4 addresses, including loopback."""
    addresses = (each.ip for adapter in ifaddr.get_adapters() for each in adapter.ips)
    return {LOOPBACK, *(address for address in addresses if isinstance(address, str))}  # IPv4

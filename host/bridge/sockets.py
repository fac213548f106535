"""Binds the ports, and shares those that senders on this computer bind too."""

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
    with contextlib.ExitStack() as on_failure:
        udp = on_failure.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
        if shared:
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            if sys.platform == "darwin":  # on Linux this would deal the packets out
                udp.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
            if sys.platform == "linux" and address == LOOPBACK:
                with contextlib.suppress(OSError):  # outranks a sender on the very same address
                    udp.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
        udp.bind((address, port))
        on_failure.pop_all()
    return udp


def bind_shared(address: str, port: int) -> list[socket.socket]:
    """The socket for `address` comes first.

    A unicast packet reaches one socket only: the one that names its address, or of equals the
    latest. So on all addresses a sender that starts later would take our packets, unless we also
    bind each address by name.
    """
    sockets = [bind(address, port, shared=True)]
    for own in own_addresses() if address == ANY else ():
        with contextlib.suppress(OSError):  # the first socket still covers it
            sockets.append(bind(own, port, shared=True))
    return sockets


def claim_port(address: str, port: int) -> socket.socket:
    """Keeps a second bridge off a shared port, by holding the TCP port of the same number."""
    with contextlib.ExitStack() as on_failure:
        tcp = on_failure.enter_context(socket.socket())
        tcp.bind((address, port))
        on_failure.pop_all()
    return tcp


def reply_address(requester: Address, shared_addresses: Iterable[Address]) -> Address:
    """A reply to a program that shares our address and port would only come back to us."""
    return (LOOPBACK_BROADCAST, requester[1]) if requester in shared_addresses else requester


def join_sacn_groups(udp: socket.socket, universes: range) -> None:
    """sACN senders multicast unless they are given our address."""
    for universe in universes:
        try:
            membership = bytes((239, 255, universe >> 8, universe & 0xFF, 0, 0, 0, 0))
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except OSError as error:
            log.warning("sACN universes from %d on must be sent by unicast (%s)", universe, error)
            return


def own_addresses() -> set[str]:
    addresses = (each.ip for adapter in ifaddr.get_adapters() for each in adapter.ips)
    return {LOOPBACK, *(address for address in addresses if isinstance(address, str))}  # IPv4

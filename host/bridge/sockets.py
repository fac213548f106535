"""Binds the bridge's ports, and shares those that senders on this computer also bind."""

import contextlib
import errno
import logging
import socket
import sys
from collections.abc import Iterable

import ifaddr

from amaranth_ws2812.shared.support.errors import warn

from .receiver import Address

log = logging.getLogger("ws2812")

ANY, LOOPBACK = "0.0.0.0", "127.0.0.1"
#: Reaches every program on this computer that listens on all addresses, and no other computer.
LOOPBACK_BROADCAST = "127.255.255.255"
#: The limits of the kernel's queue. It holds a few frames; more would only add delay in a flood.
SOCKET_BUFFER_BYTES, MAX_SOCKET_BUFFER_BYTES = 512 << 10, 4 << 20
#: Linux charges the queue about this much for each byte in a universe's datagram.
QUEUE_BYTES_PER_CHANNEL = 4
#: Linux lets a socket join only 20 multicast groups by default, so further sockets join the rest.
MAX_GROUP_SOCKETS = 128


def bind(address: str, port: int, *, shared: bool = False) -> socket.socket:
    """Return a UDP socket bound to an address and port. If `shared`, others may bind it too."""
    with contextlib.ExitStack() as on_failure:
        udp = on_failure.enter_context(socket.socket(type=socket.SOCK_DGRAM))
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


def size_queue(udp: socket.socket, channels: int) -> None:
    """Make a socket's queue hold a few frames. Warn if it cannot hold one, which is one burst."""
    needed = min(QUEUE_BYTES_PER_CHANNEL * channels, MAX_SOCKET_BUFFER_BYTES)
    wanted = min(max(2 * needed, SOCKET_BUFFER_BYTES), MAX_SOCKET_BUFFER_BYTES)
    with contextlib.suppress(OSError):  # macOS refuses too large a size, and Linux lowers it
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
    if udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < needed:
        warn(
            "the system's receive buffer is too small for a frame of so many LEDs, so packets may "
            f"be lost; on Linux, run `sudo sysctl net.core.rmem_max={MAX_SOCKET_BUFFER_BYTES}`"
        )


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


def join_sacn_groups(udp: socket.socket, universes: Iterable[int]) -> list[socket.socket]:
    """Join each universe's multicast group, which sACN senders use by default.

    Return any further sockets that hold memberships. While they are open, Linux delivers their
    groups to `udp` too. If a group cannot be joined, warn and leave out the rest.
    """
    holders: list[socket.socket] = []
    for universe in universes:
        membership = bytes((239, 255, universe >> 8, universe & 0xFF, 0, 0, 0, 0))
        join = socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership
        try:
            try:
                (holders[-1] if holders else udp).setsockopt(*join)
            except OSError as error:
                is_full = sys.platform == "linux" and error.errno == errno.ENOBUFS
                if not is_full or len(holders) == MAX_GROUP_SOCKETS:
                    raise
                holders.append(socket.socket(type=socket.SOCK_DGRAM))
                holders[-1].setsockopt(*join)
        except OSError as error:
            log.warning("sACN universes from %d on must be sent by unicast (%s)", universe, error)
            break
    return holders


def own_addresses() -> set[str]:
    """Return this computer's IPv4 addresses, including loopback."""
    addresses = (each.ip for adapter in ifaddr.get_adapters() for each in adapter.ips)
    return {LOOPBACK, *(address for address in addresses if isinstance(address, str))}  # IPv4

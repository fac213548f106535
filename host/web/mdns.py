"""Announces WLED's API by mDNS, which is how Home Assistant finds it."""

import contextlib
import logging
import threading
from ipaddress import IPv4Interface, ip_address
from typing import Any

import ifaddr
from zeroconf import DNSOutgoing, ServiceInfo, Zeroconf

from amaranth_ws2812.shared.support.errors import warn

from ..bridge.sockets import ANY

SERVICE = "_wled._tcp.local."
#: How often to check for networks that this computer has joined or left.
POLL_INTERFACES_S = 2

# Do not log socket errors, such as a failed goodbye packet on a network that has disappeared.
logging.getLogger("zeroconf").addFilter(
    lambda log: not (log.exc_info and isinstance(log.exc_info[1], OSError))
)


def host_name(mac: str) -> str:
    """Return the device's mDNS host name, which is derived from its MAC address.

    It need not include the name that the user chose, since clients read that from the API.
    """
    return f"ws2812-{mac[-6:]}.local"


class MdnsAnnouncer(contextlib.AbstractContextManager):
    """Announces WLED's API by mDNS from a background thread, while the context is entered.

    It announces on each network that the listening `address` covers, except loopback. Each network
    is told only this computer's address on that network.
    """

    def __init__(self, address: str, port: int, mac: str) -> None:
        self._address, self._port, self._mac = address, port, mac
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow_networks, daemon=True)

    def __enter__(self) -> "MdnsAnnouncer":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        """Withdraw the announcements, and wait for the thread to end."""
        self._stopping.set()
        self._thread.join()

    def _follow_networks(self) -> None:
        """Start and stop responders as network interfaces appear and disappear, until stopped."""
        responders: dict[IPv4Interface, contextlib.ExitStack] = {}
        while True:
            wanted = set() if self._stopping.is_set() else self._interfaces()
            for interface in responders.keys() - wanted:
                responders.pop(interface).close()
            for interface in wanted - responders.keys():
                responders[interface] = self._start_responder(interface)
            if self._stopping.wait(POLL_INTERFACES_S) and not responders:
                return

    def _interfaces(self) -> set[IPv4Interface]:
        """Return the IPv4 interfaces on which the server listens, except loopback."""
        addresses = (
            each for adapter in ifaddr.get_adapters() for each in adapter.ips if each.is_IPv4
        )
        listened = (each for each in addresses if self._address in (ANY, each.ip))
        interfaces = (IPv4Interface((each.ip, each.network_prefix)) for each in listened)
        return {interface for interface in interfaces if not interface.is_loopback}

    def _start_responder(self, interface: IPv4Interface) -> contextlib.ExitStack:
        """Start announcing on one interface, or warn if that fails.

        Closing the returned stack sends the mDNS goodbye and stops the responder.
        """
        server, cleanup = host_name(self._mac), contextlib.ExitStack()
        service = ServiceInfo(
            SERVICE,
            server.replace("local", SERVICE),
            self._port,
            properties={"mac": self._mac},
            server=f"{server}.",
            addresses=[interface.packed],
        )
        try:
            responder = cleanup.enter_context(_Responder(interface))
            # Without the flag, this server's other responders would count as name conflicts.
            responder.register_service(service, cooperating_responders=True)
        except OSError as error:
            warn(
                f"mDNS cannot announce {interface.ip} ({error.strerror}); "
                "enter this address in your WLED client instead"
            )
        return cleanup


class _Responder(Zeroconf):
    """An mDNS responder that sends unicast replies only to its own interface's network.

    Its socket receives queries from every network, and a plain `Zeroconf` would answer all of them.
    """

    def __init__(self, interface: IPv4Interface) -> None:
        self._network = interface.network
        super().__init__([str(interface.ip)])

    def async_send(
        self, out: DNSOutgoing, addr: str | None = None, *args: Any, **kwargs: Any
    ) -> None:
        """Send a packet, unless it is unicast to an address outside this responder's network."""
        if addr is None or ip_address(addr) in self._network:
            super().async_send(out, addr, *args, **kwargs)

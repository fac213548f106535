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
#: How often we look for networks that this computer has joined or left.
POLL_INTERFACES_S = 2

# That a network has gone before our goodbye is no news for the terminal.
logging.getLogger("zeroconf").addFilter(
    lambda log: not (log.exc_info and isinstance(log.exc_info[1], OSError))
)


def host_name(mac: str) -> str:
    """Clients read the user's name for the device from the API."""
    return f"ws2812-{mac[-6:]}.local"


class Announcer(contextlib.AbstractContextManager):
    """Tells each network that `address` is on, and only of our address there. Never loopback."""

    def __init__(self, address: str, port: int, mac: str) -> None:
        self._address, self._port, self._mac = address, port, mac
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow_networks, daemon=True)

    def __enter__(self) -> "Announcer":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()

    def _follow_networks(self) -> None:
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
        addresses = (
            each for adapter in ifaddr.get_adapters() for each in adapter.ips if each.is_IPv4
        )
        listened = (each for each in addresses if self._address in (ANY, each.ip))
        interfaces = (IPv4Interface((each.ip, each.network_prefix)) for each in listened)
        return {interface for interface in interfaces if not interface.is_loopback}

    def _start_responder(self, interface: IPv4Interface) -> contextlib.ExitStack:
        """Closing what it gives says goodbye."""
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
            # It would take our responders on other networks for rivals.
            responder.register_service(service, cooperating_responders=True)
        except OSError as error:
            warn(f"mDNS cannot announce {interface.ip} ({error.strerror}); add it by its address")
        return cleanup


class _Responder(Zeroconf):
    """Its socket hears questions from every network, and it would answer any of them directly."""

    def __init__(self, interface: IPv4Interface) -> None:
        self._network = interface.network
        super().__init__([str(interface.ip)])

    def async_send(
        self, out: DNSOutgoing, addr: str | None = None, *args: Any, **kwargs: Any
    ) -> None:
        if addr is None or ip_address(addr) in self._network:
            super().async_send(out, addr, *args, **kwargs)

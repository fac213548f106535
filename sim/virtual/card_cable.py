"""UDP sockets to a virtual card that run in simulated time, for repeatable tests."""

import socket
from collections import defaultdict, deque
from ipaddress import IPv4Address
from typing import cast

from amaranth_ws2812.host.device.udp import UdpPort

from ..wires.packets import UDP, Host, read_packet, udp_frame
from .card import VirtualCard

COMPUTER = Host.at("10.1.2.3", "52:54:00:12:34:56")
STEP_NS = 20_000


class NetworkSwitch:
    """A simulated network that connects any number of `CardSocket`s to one virtual card.

    Datagrams go to `card_host`. That starts as the fixed address that the card was built with.
    """

    def __init__(self, card: VirtualCard) -> None:
        address = IPv4Address(card.design.card_settings.network.address)
        self.card, self.card_host = card, Host(card.mac, address)
        self._arrived: dict[tuple[Host, tuple[int, int]], deque[bytes]] = defaultdict(deque)

    def queue_for(self, host: Host, ports: tuple[int, int]) -> deque[bytes]:
        """Return the queue of UDP payloads that the card has sent to one socket of `host`.

        `ports` is (the card's port, the host's port).
        """
        for packet in map(read_packet, self.card.take_sent()):
            if packet and packet.protocol == UDP and packet.ports:
                self._arrived[packet.to, packet.ports].append(packet.payload)
        return self._arrived[host, ports]


class CardSocket:
    """A stand-in for a UDP socket that is connected to `port` on a virtual card.

    Simulated time advances only while it waits in `recv`.
    """

    def __init__(
        self, switch: NetworkSwitch, port: int, *, host: Host = COMPUTER, own_port: int = 50_000
    ) -> None:
        self._switch, self._host, self._ports = switch, host, (own_port, port)
        self._is_blocking = False

    def send(self, *payloads: bytes) -> None:
        """Queue one datagram for each payload, back to back."""
        to = self._switch.card_host
        self._switch.card.send(*(udp_frame(self._host, to, self._ports, each) for each in payloads))

    def take(self) -> list[bytes]:
        """Return and remove all payloads received so far, without running the card."""
        arrived = self._arrived()
        return [arrived.popleft() for _ in range(len(arrived))]

    def recv(self, size: int) -> bytes:
        """Return the next datagram, or raise TimeoutError if there is none.

        A blocking socket whose queue is empty first runs the card for `STEP_NS`.
        """
        if self._is_blocking and not self._arrived():
            self._switch.card.run(STEP_NS)
        if not self._arrived():
            raise TimeoutError
        return self._arrived().popleft()[:size]

    def settimeout(self, seconds: float | None) -> None:
        """Make the socket non-blocking if `seconds` is 0, and blocking otherwise."""
        self._is_blocking = seconds != 0

    def close(self) -> None:
        """Do nothing: there is no real socket to release."""

    def _arrived(self) -> deque[bytes]:
        """Return this socket's receive queue."""
        return self._switch.queue_for(self._host, (self._ports[1], self._ports[0]))


class CardCable(UdpPort):
    """The host's `udp://` port, connected to a virtual card through a `CardSocket`."""

    def __init__(self, switch: NetworkSwitch) -> None:
        self._switch = switch
        super().__init__(f"udp://{switch.card_host.address}")

    def _connect(self, host: str, port: int) -> socket.socket:
        return cast(socket.socket, CardSocket(self._switch, port))

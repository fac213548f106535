"""UDP to a virtual card on its own clock, for repeatable tests and measurements."""

import socket
from collections import defaultdict, deque
from typing import cast

from amaranth_ws2812.host.device.udp import UdpPort

from ..wires.packets import UDP, Host, read_packet, udp_frame
from .card import VirtualCard

COMPUTER = Host.at("10.1.2.3", "52:54:00:12:34:56")
STEP_NS = 20_000


class Switch:
    """Joins any number of sockets to a card that has a fixed address."""

    def __init__(self, card: VirtualCard) -> None:
        assert card.design.network and card.design.network.address
        self.card, self.card_host = card, Host(card.mac, card.design.network.address)
        self._arrived: dict[tuple[Host, tuple[int, int]], deque[bytes]] = defaultdict(deque)

    def queue_for(self, host: Host, ports: tuple[int, int]) -> deque[bytes]:
        """What the card has sent to `host`. `ports` are the card's and that host's."""
        for packet in map(read_packet, self.card.take_sent()):
            if packet and packet.protocol == UDP and packet.ports:
                self._arrived[packet.to, packet.ports].append(packet.payload)
        return self._arrived[host, ports]


class CardSocket:
    """A connected socket. Simulated time passes only while it waits in `recv`."""

    def __init__(
        self, switch: Switch, port: int, *, host: Host = COMPUTER, own_port: int = 50_000
    ) -> None:
        self._switch, self._host, self._ports = switch, host, (own_port, port)
        self._is_blocking = False

    def send(self, *payloads: bytes) -> None:
        """Back to back."""
        to = self._switch.card_host
        self._switch.card.send(*(udp_frame(self._host, to, self._ports, each) for each in payloads))

    def take(self) -> list[bytes]:
        arrived = self._arrived()
        return [arrived.popleft() for _ in range(len(arrived))]

    def recv(self, size: int) -> bytes:
        if self._is_blocking and not self._arrived():
            self._switch.card.run(STEP_NS)
        if not self._arrived():
            raise TimeoutError
        return self._arrived().popleft()[:size]

    def settimeout(self, seconds: float | None) -> None:
        self._is_blocking = seconds != 0

    def close(self) -> None:
        """It holds nothing."""

    def _arrived(self) -> deque[bytes]:
        return self._switch.queue_for(self._host, (self._ports[1], self._ports[0]))


class CardCable(UdpPort):
    """The host's own `udp://` port, on such a socket."""

    def __init__(self, switch: Switch) -> None:
        self._switch = switch
        super().__init__(f"udp://{switch.card_host.address}")

    def _connect(self, host: str, port: int) -> socket.socket:
        return cast(socket.socket, CardSocket(self._switch, port))

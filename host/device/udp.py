"""The `udp://ADDRESS` port for Ethernet cards."""

import contextlib
import errno
import ipaddress
import itertools
import secrets
import socket
import time
from typing import Any
from urllib.parse import urlsplit

import serial
from cobs import cobs

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES, with_crc
from amaranth_ws2812.shared.protocol.datagrams import PORT, encode_datagrams
from amaranth_ws2812.shared.protocol.framing import MAX_LINE
from amaranth_ws2812.shared.protocol.messages import HEADER_BYTES

from ..errors import Disconnected

SCHEME = "udp://"
BROADCAST_ADDRESS = "255.255.255.255"
SEND_TIMEOUT_S = 1.0
#: How long to let a full transmit queue drain.
QUEUE_WAIT_S = 0.001


def is_card(name: str) -> bool:
    """Return whether a port name is a udp:// URL."""
    return name.lower().startswith(SCHEME)


def url_of(host: str, port: int) -> str:
    """Return a card's udp:// URL, leaving out the port number if it is the default."""
    return SCHEME + (host if port == PORT else f"{host}:{port}")


def parse_url(url: str) -> tuple[str, int]:
    """Return the host and port number of a udp:// URL. Raise `Disconnected` if it is invalid."""
    with contextlib.suppress(ValueError):
        parts = urlsplit(url)
        is_plain = not (parts.path.strip("/") or parts.query or parts.username) and parts.port != 0
        if parts.hostname and is_plain:
            return parts.hostname, parts.port or PORT
    raise Disconnected(f"invalid URL {url[:80]!r}; write udp://192.168.1.50 or udp://HOSTNAME")


def _resolve_card_address(host: str) -> str:
    """Return the IPv4 address of `host`. Raise `Disconnected` unless it has a unicast address."""
    try:
        address = ipaddress.IPv4Address(socket.gethostbyname(host))
    except (OSError, ValueError):
        raise Disconnected(
            f"{host} has no IPv4 address; `ws2812 doctor --find` lists cards"
        ) from None
    if address.is_multicast or address.is_unspecified or str(address) == BROADCAST_ADDRESS:
        raise Disconnected(f"{host} is not a unicast address; `ws2812 doctor --find` lists cards")
    return str(address)


class UdpPort(serial.SerialBase):
    """A pyserial port that talks to a card over UDP, so that `Link` can treat it like a UART.

    Each write must consist of complete packets. Send errors are ignored like any lost datagram:
    `Link` retries, and times out if the card stays silent.
    """

    def open(self) -> None:
        host, port = parse_url(str(self.port))
        self.name, self._socket = url_of(host, port), self._connect(host, port)
        self._serial_numbers, self._lines = itertools.count(secrets.randbits(24)), bytearray()
        self.is_open = True

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self._socket.close()

    @property
    def in_waiting(self) -> int:
        if not self._lines:
            self._receive(0)
        return len(self._lines)

    def read(self, size: int = 1) -> bytes:
        if not self._lines:
            self._receive(self.timeout)
        data = bytes(self._lines[:size])
        del self._lines[:size]
        return data

    def write(self, data: Any) -> int:
        """Decode the UART packets in `data`, and send each request as one or more datagrams."""
        self._socket.settimeout(SEND_TIMEOUT_S)
        for packet in filter(None, bytes(data).split(b"\0")):
            message = cobs.decode(packet)[:-CRC_BYTES]
            (command, tag, argument), body = message[:HEADER_BYTES], message[HEADER_BYTES:]
            with contextlib.suppress(OSError):
                for datagram in encode_datagrams(
                    command, tag, argument, body, next(self._serial_numbers)
                ):
                    self._send(datagram)
        return len(data)

    def reset_input_buffer(self) -> None:
        self._lines.clear()

    def _connect(self, host: str, port: int) -> socket.socket:
        """Return a UDP socket that is connected to the card, and so ignores all other senders."""
        address, connection = _resolve_card_address(host), socket.socket(type=socket.SOCK_DGRAM)
        try:
            connection.connect((address, port))
        except OSError as error:
            connection.close()
            raise Disconnected(f"cannot reach {url_of(host, port)}: {error.strerror}") from None
        return connection

    def _send(self, datagram: bytes) -> None:
        """Send a datagram, waiting up to `SEND_TIMEOUT_S` if the transmit queue is full.

        A large frame is more than the queue holds. Linux then blocks, but macOS reports ENOBUFS.
        """
        give_up = time.perf_counter() + SEND_TIMEOUT_S
        while True:
            try:
                self._socket.send(datagram)
                return
            except OSError as error:
                if error.errno != errno.ENOBUFS or time.perf_counter() > give_up:
                    raise
            time.sleep(QUEUE_WAIT_S)

    def _receive(self, timeout: float | None) -> None:
        """Wait up to `timeout` for a datagram, and buffer it in the format of a UART reply."""
        self._socket.settimeout(timeout)
        with contextlib.suppress(OSError):
            self._lines += with_crc(self._socket.recv(MAX_LINE)).hex().encode() + b"\n"

    def _reconfigure_port(self) -> None:
        """Do nothing, since UDP has no baud rate or line settings."""

"""The bridge's server, which reads all the protocols' sockets in one thread."""

import contextlib
import logging
import selectors
import socket
import threading
import time
from functools import partial

from ..errors import Error
from . import sockets
from .artnet import ArtNetReceiver
from .canvas import BridgeCanvas, Sender
from .ddp import DdpReceiver
from .opc import OpcReceiver, split_messages
from .receiver import Address, IgnoredPacket, MalformedPacket, Receiver
from .sacn import SacnReceiver
from .status import BridgeStatus
from .universes import UniverseMap
from .wled import WledReceiver

log = logging.getLogger("ws2812")

PROTOCOLS: dict[str, type[Receiver]] = {
    "ddp": DdpReceiver,
    "sacn": SacnReceiver,
    "artnet": ArtNetReceiver,
    "opc": OpcReceiver,
    "wled": WledReceiver,
}

#: The most datagrams to read from one socket before the other sockets are served.
MAX_DATAGRAMS_PER_TURN = 128
MAX_CLIENTS = 32
#: The longest wait for a packet, so that the thread notices when the server is closed.
IDLE_S = 0.1


class BridgeServer:
    """Listens on each protocol's port, and passes packets to that protocol's receiver.

    The constructor binds the ports, and fails only if none can be bound. `start` begins serving, in
    a background thread. Memory use is bounded, whatever senders do.
    """

    def __init__(
        self, canvas: BridgeCanvas, address: str, ports: dict[str, int], universes: UniverseMap
    ) -> None:
        self.canvas = canvas
        self.status = BridgeStatus()
        self.listening: list[str] = []
        #: The port in use for each protocol. Where port 0 was requested, the system chose one.
        self.ports: dict[str, int] = {}
        self._receivers: list[Receiver] = []
        self._selector = selectors.DefaultSelector()
        self._clients: dict[socket.socket, bytearray] = {}  # least recently active first
        self._sockets = contextlib.ExitStack()
        self._shared_addresses: set[Address] = set()
        self._stopping = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, daemon=True)

        failures = []
        for name, port in ports.items():
            receiver = PROTOCOLS[name](canvas, universes, self.status)
            try:
                self.ports[name] = self._listen(receiver, address, port)
            except (OSError, OverflowError) as error:
                failures.append(f"cannot listen for {receiver.NAME} on {address}:{port} ({error})")
        if not self.ports:
            raise Error(
                f"{failures[0]}; check the address and port" if ports else "no protocol is chosen"
            )
        for failure in failures:
            log.warning("%s; is another program using it?", failure)

    @property
    def sender(self) -> Sender | None:
        """The sender that is active now, if any. Any thread may read this."""
        latest = self.canvas.sender
        return latest if latest and time.perf_counter() < latest.stops_at else None

    def start(self) -> None:
        self._thread.start()

    def end_stream(self) -> None:
        """Treat the current sender as stopped until it sends again, and clear the canvas.

        Any thread may call this.
        """
        with self._lock:
            if self._stopping:
                return
            # Read queued packets first: the sender's last frame would restart the stream.
            for key, _ in self._selector.select(0):
                key.data(key.fileobj)
            if sender := self.sender:
                self.canvas.sender = sender._replace(stops_at=time.perf_counter())
                self.canvas.clear()

    def close(self) -> None:
        with self._lock:
            self._stopping = True
        if self._thread.is_alive():
            self._thread.join()
        for client in self._clients:
            client.close()
        self._sockets.close()
        self._selector.close()

    def summary(self) -> str:
        """Return the status line, with rates, counts and recent problems."""
        return self.status.format_line(
            self.canvas.pushed, self.canvas.replaced, time.perf_counter()
        )

    def _listen(self, receiver: Receiver, address: str, port: int) -> int:
        """Bind and register the sockets for one protocol, and return the port that was bound."""
        with contextlib.ExitStack() as opened:
            handlers = {}
            if isinstance(receiver, OpcReceiver):
                # TCP comes first, because a port that the system picks for UDP may be busy for TCP.
                tcp = opened.enter_context(socket.create_server((address, port)))
                handlers[tcp], port = partial(self._accept, receiver), tcp.getsockname()[1]
            if receiver.SHARES_PORT and port:
                opened.enter_context(sockets.claim_port(address, port))
                bound = [opened.enter_context(udp) for udp in sockets.bind_shared(address, port)]
                self._shared_addresses |= {udp.getsockname() for udp in bound}
            else:
                bound = [opened.enter_context(sockets.bind(address, port))]
            for udp in bound:
                sockets.size_queue(udp, self.canvas.leds * self.canvas.channels)
            port = bound[0].getsockname()[1]
            handlers |= dict.fromkeys(bound, partial(self._read_datagrams, receiver))
            self._sockets.push(opened.pop_all())
        if isinstance(receiver, ArtNetReceiver):
            receiver.address = address
        if isinstance(receiver, SacnReceiver) and address == sockets.ANY:
            for holder in sockets.join_sacn_groups(bound[0], receiver.universe_numbers):
                self._sockets.push(holder)
        for listener, handler in handlers.items():
            listener.setblocking(False)
            self._selector.register(listener, selectors.EVENT_READ, handler)
        self._receivers.append(receiver)
        self.listening.append(f"{receiver.NAME} {port}")
        return port

    def _run(self) -> None:
        """Serve the sockets and the receivers' deadlines until the server is closed."""
        while not self._stopping:
            wait = min(receiver.deadline for receiver in self._receivers) - time.perf_counter()
            ready = self._selector.select(min(wait, IDLE_S))
            with self._lock:
                for key, _ in ready:
                    key.data(key.fileobj)
                now = time.perf_counter()
                for receiver in self._receivers:
                    if now >= receiver.deadline:
                        receiver.expire(now)
            self.status.measure_rates(self.canvas.pushed, now)

    def _handle(self, receiver: Receiver, packet: bytes, sender: Address) -> list[bytes]:
        """Pass a packet to its receiver and return the replies. Count and report a rejected one."""
        now = time.perf_counter()
        self.status.count_packet(receiver.NAME, sender[0])
        try:
            return receiver.receive(packet, sender, now) or []
        except MalformedPacket as reason:
            self.status.malformed += 1
            self.status.report_problem(f"dropped {receiver.NAME} {reason}", now)
        except IgnoredPacket as reason:
            self.status.ignored += 1
            self.status.report_problem(f"ignored {receiver.NAME} {reason}", now)
        return []

    def _read_datagrams(self, receiver: Receiver, udp: socket.socket) -> None:
        """Handle a batch of the datagrams waiting on a socket, and send the replies."""
        with contextlib.suppress(OSError):  # the queue is empty, or a reply could not be sent
            for _ in range(MAX_DATAGRAMS_PER_TURN):
                packet, sender = udp.recvfrom(0x10000)
                for reply in self._handle(receiver, packet, sender):
                    udp.sendto(reply, sockets.reply_address(sender, self._shared_addresses))

    def _accept(self, receiver: Receiver, listener: socket.socket) -> None:
        """Accept a TCP client for OPC. If there are too many, drop the least recently active."""
        with contextlib.suppress(OSError):
            client, sender = listener.accept()
            client.setblocking(False)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, sockets.SOCKET_BUFFER_BYTES // 4)
            if len(self._clients) >= MAX_CLIENTS:
                self._disconnect(next(iter(self._clients)))
            self._clients[client] = bytearray()
            read = partial(self._read_stream, receiver, sender)
            self._selector.register(client, selectors.EVENT_READ, read)

    def _read_stream(self, receiver: Receiver, sender: Address, client: socket.socket) -> None:
        """Handle each complete OPC message from a TCP client, and close the socket at EOF."""
        if client not in self._clients:  # dropped since it became readable
            return
        try:
            data = client.recv(0x10000)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._disconnect(client)
            return
        stream = self._clients[client] = self._clients.pop(client)
        stream += data
        for message in split_messages(stream):
            self._handle(receiver, message, sender)

    def _disconnect(self, client: socket.socket) -> None:
        """Close a TCP client's connection, and count any partial message as malformed."""
        if self._clients.pop(client):
            self.status.malformed += 1
            self.status.report_problem(
                "dropped OPC message whose connection ended", time.perf_counter()
            )
        self._selector.unregister(client)
        client.close()

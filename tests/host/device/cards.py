"""Simulated cards that are served on loopback UDP sockets."""

import contextlib
import functools
import socket
import threading

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.model.board import ModelBoard
from amaranth_ws2812.sim.model.build import ModelBuild
from amaranth_ws2812.sim.model.card import DatagramModel

from ...support import joined


class UdpCard(contextlib.AbstractContextManager):
    """Serves a simulated card on a UDP socket, from a background thread.

    Subclasses provide `switch_on` and `step`. Set `loses` to a predicate to drop the datagrams that
    it matches, in either direction.
    """

    def __init__(self, address=("127.0.0.1", 0)):
        self.loses, self.lock = lambda datagram: False, threading.Lock()
        self._socket, self._stopped = socket.socket(type=socket.SOCK_DGRAM), False
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self._socket.bind(address)
        self._socket.settimeout(0.001)
        self.url = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"
        self.switch_on()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def __exit__(self, *_):
        self._stopped = True
        self._thread.join()
        self._socket.close()

    def _serve(self):
        """Pass datagrams to `step` and send its replies back, until stopped."""
        host = None
        while not self._stopped:
            datagram = None
            with contextlib.suppress(TimeoutError):
                datagram, host = self._socket.recvfrom(2048)
            with self.lock:
                replies = self.step(None if datagram is None or self.loses(datagram) else datagram)
            for reply in replies:
                if host and not self.loses(reply):
                    self._socket.sendto(reply, host)


class GatewareCard(UdpCard):
    """A card that runs the simulated gateware of a `CardBench`."""

    def __init__(self, bench):
        self.bench = bench
        super().__init__()

    def switch_on(self):
        """Do nothing, since the bench has already powered the card on."""

    def step(self, datagram):
        """Deliver a datagram, if any, simulate 20 us, and return the card's replies."""
        self.bench.native.send(*filter(None, [datagram]))
        self.bench.card.run(20_000)
        return self.bench.native.take()


@functools.cache
def card_build(board="colorlight_5a_75b", **options):
    """Return the model's build parameters for a Colorlight card."""
    return ModelBuild.of(plan(make_installation(board=board, **options)))


class ModelCard(UdpCard):
    """A card that runs the NumPy model in real time. By default it has 8 lanes."""

    def __init__(self, address=("127.0.0.1", 0), build=None):
        self.build = build or card_build(leds=1, lanes=8)
        super().__init__(address)

    def switch_on(self):
        """Power-cycle the card, which loses its lanes, settings and recorded frames."""
        with self.lock:
            self._model = DatagramModel(ModelBoard(self.build))

    def shown(self):
        """Return the bytes of each frame sent to the LEDs, except the blank one at power-on."""
        with self.lock:
            return joined(self._model.board.frames)[1:]

    def step(self, datagram):
        """Deliver a datagram, if any, advance the model to the present, and return the replies."""
        if datagram:
            self._model.receive(datagram)
        return self._model.take_replies()

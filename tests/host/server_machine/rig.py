"""Runs `ws2812 web` in a thread, on a model that can be unplugged and with a fake clock."""

import asyncio
import concurrent.futures
import contextlib
import functools
import http.client
import json
import signal
import socket
import struct
import threading
import time
from types import SimpleNamespace

import aiohttp
import numpy as np

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Disconnected, cli
from amaranth_ws2812.host.playing.show_writer import ShowWriter
from amaranth_ws2812.host.server.sharing import SharingService
from amaranth_ws2812.host.server.writer import BoardWriter
from amaranth_ws2812.host.web import page
from amaranth_ws2812.host.web.site import Site
from amaranth_ws2812.shared import program
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.model.board import ModelBoard
from amaranth_ws2812.sim.model.build import ModelBuild
from amaranth_ws2812.sim.wires.pulses import scans

from ..machine.rig import PulledCable
from .sources import MAX_LEDS, PERIOD, PINS, SHOWS, YELLOW, marked_pixels

HOST, LOOPBACK, TIMEOUT_S = "amaranth_ws2812.host", "127.0.0.1", 120
DDP_HEADER = struct.Struct(">BBBBIH")
DDP_PUSH, DDP_RGB, WLED_DRGB = 0x41, 0x0B, 2
DDP_QUERY = DDP_HEADER.pack(0x42, 0, 0, 250, 0, 0)


def write_shows(folder):
    """Write each of `SHOWS` to the folder, with its limits marked in its pixels."""
    for name, (board, lanes) in SHOWS.items():
        tables = [{"max_current": limit.milliamps} if limit else {} for limit in lanes]
        notes = {"lane": tables} | ({"max_current": board.milliamps} if board else {})
        frame = np.concatenate([marked_pixels(YELLOW, PERIOD, [board, limit]) for limit in lanes])
        dimmer = frame.copy()
        dimmer[0, 0] -= 1  # or the show would be a still
        with (folder / name).open("wb") as file:
            writer = ShowWriter(file, [PERIOD] * len(lanes), notes=notes)
            writer.add(name, [(1000, frame.tobytes()), (1000, dimmer.tobytes())])
            writer.finish()


def _files_being_opened(state):
    """Return the futures of the files that the scene loader is still opening."""
    _, _, opening = state.loader._next or (None, None, {})
    return [future for future in opening.values() if not future.done()]


class UnpluggableBoard:
    """A model board with LED strips. It loses power while it is unplugged."""

    def __init__(self, **build):
        self._build = ModelBuild.of(plan(make_installation(**build, baud="12M")))
        # The server's thread, its search for a lost board and the test all run the model.
        self._lock = threading.RLock()
        self._model = self._cable = None
        self.plug_in()

    @property
    def is_plugged(self):
        return self._model is not None

    def plug_in(self):
        #: The codes that each pin's LEDs hold.
        self.leds = np.zeros((PINS, MAX_LEDS, 3), int)
        self._model = ModelBoard(self._build, virtual=True)

    def unplug(self):
        with self._lock:
            self._model, self._cable.is_pulled = None, True

    def open(self, name):
        """Return a new cable to the model, in place of opening a serial port."""
        if not self.is_plugged:
            raise Disconnected(f"there is no port {name}")
        self._cable = cable = PulledCable(self._model)
        cable.name = name
        for method in ("read", "write", "_collect_replies"):
            setattr(cable, method, self._locked(getattr(cable, method)))
        return cable

    def take_frames(self):
        """Return what the LEDs held after each latch since the last call."""
        with self._lock:
            self._model.settle()
            latched = scans([list(lane) for lane in self._model.frames])
            for lane in self._model.frames:
                lane.clear()
        frames = []
        for scan in latched:
            for pin, sent in scan.items():
                green_red_blue = np.frombuffer(sent.data, np.uint8).reshape(-1, 3)
                self.leds[pin, : len(green_red_blue)] = green_red_blue[:, [1, 0, 2]]
            frames.append(self.leds.copy())
        return frames

    def _locked(self, action):
        """Wrap a function so that it holds the model's lock while it runs."""

        def act(*arguments):
            with self._lock:
                return action(*arguments)

        return act


class Rig(contextlib.AbstractContextManager):
    """Runs the server, talks to it over loopback, and can wait until it has settled.

    The server's clock is frozen at `now`, in UTC. Only its frame rate follows real time.
    """

    def __init__(self, monkeypatch, board, words, now):
        self.board, self.now = board, now
        self._words = ["web", "--port", "a", "--http-port", "0", *map(str, words)]
        self._words += ["--only", "ddp,wled", "--ddp-port", "0", "--wled-port", "0"]
        self._progress = threading.Condition()
        self._sessions, self._skipped_s, self._is_reading_picture = 0, 0, False
        self._patch(monkeypatch)
        self._asyncio = asyncio.new_event_loop()
        self._udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._udp.bind((LOOPBACK, 0))
        self._udp.settimeout(TIMEOUT_S)
        self.start()

    def __exit__(self, *_):
        with self._udp, contextlib.closing(self._asyncio):
            self.stop()

    def start(self):
        def run():
            try:
                self._status = cli.main(self._words)
            finally:
                self._notify(_has_ended=True)

        async def open_page():
            self._session = aiohttp.ClientSession(f"http://{LOOPBACK}:{self._port}")
            self._page = await self._session.ws_connect("/page")

        self._writer = self._status = None
        self._is_stopping = self._has_ended = self._wants_output = False
        threading.Thread(target=run, daemon=True).start()
        self._wait(lambda: self._writer)
        self._http = self.connect()
        self._asyncio.run_until_complete(open_page())
        #: The page's latest message of each topic.
        self.topics, self._requests = {}, 0

    def stop(self):
        """Stop the server as Ctrl-C would, and wait for it to exit."""
        self._http.close()
        self._asyncio.run_until_complete(self._session.close())
        self._is_stopping = True
        self._wait(lambda: self._has_ended)
        assert self._status == 0

    # Inputs

    def connect(self):
        """Return a new HTTP connection to the server."""
        return http.client.HTTPConnection(LOOPBACK, self._port, timeout=TIMEOUT_S)

    def ask(self, path, body=None):
        """Send a GET, or a POST if there is a body. Return the status and the decoded JSON."""
        data = None if body is None else json.dumps(body).encode()
        self._http.request("GET" if body is None else "POST", path, data)
        response = self._http.getresponse()
        return response.status, json.loads(response.read())

    def tap(self, **message):
        """Make a request as the page does. Return its error, if it has one."""
        self._requests += 1
        self._asyncio.run_until_complete(self._page.send_json(message | {"id": self._requests}))
        self.read_page(lambda topics: self._requests in (topics.get("done"), topics.get("id")))
        return self.topics.pop("error", None)

    def read_page(self, is_enough):
        """Read the page's WebSocket into `topics`, until `is_enough(topics)` is true."""

        async def read():
            async with asyncio.timeout(TIMEOUT_S):
                while not is_enough(self.topics):
                    self.topics |= await self._page.receive_json()

        self._asyncio.run_until_complete(read())

    def send_to_wled_socket(self, message):
        """Send a message to WLED's WebSocket, and wait until it has been applied.

        Messages are handled in order, so the error for a second, invalid one confirms the first.
        """

        async def tell():
            async with asyncio.timeout(TIMEOUT_S), self._session.ws_connect("/ws") as connection:
                await connection.send_json(message)
                await connection.send_str("the end")
                while "error" not in await connection.receive_json():
                    pass

        self._asyncio.run_until_complete(tell())

    def send_ddp(self, rgb):
        self._send_datagram("ddp", DDP_HEADER.pack(DDP_PUSH, 0, DDP_RGB, 1, 0, len(rgb)) + rgb)
        self._wait_for_bridge()

    def send_wled(self, rgb, timeout):
        self._send_datagram("wled", bytes([WLED_DRGB, timeout]) + rgb)
        self._wait_for_bridge()

    def advance_clock(self, seconds):
        self.now += seconds
        self._wait_for_bridge()

    def _send_datagram(self, protocol, packet):
        self._udp.sendto(packet, (LOOPBACK, self._writer._relay.server.ports[protocol]))

    # Waiting

    def _wait_for_bridge(self):
        """Wait until the bridge has read all datagrams, and has seen the time."""
        self._send_datagram("ddp", DDP_QUERY)
        self._udp.recv(2048)
        with self._writer._relay.server._lock:  # it replies before its iteration ends
            pass

    def wait_for_picture(self):
        """Wait until the server has begun to read an uploaded picture."""
        self._wait(lambda: self._is_reading_picture)

    def wait_for_board(self):
        assert self._writer.strip.group.members[0].connected.wait(TIMEOUT_S)

    def settle(self, clients):
        """Wait until only so many clients are connected, and the board has been sent the result."""
        self._wait(lambda: self._sessions == clients)
        loop = self._writer._loop
        while True:
            self._wants_output = True
            self._skip_to_next_frame()
            loop.wake()
            self._wait(lambda: not self._wants_output)
            if not self._opening:
                return
            concurrent.futures.wait(self._opening, TIMEOUT_S)

    def _skip_to_next_frame(self):
        """Advance the loop's clock, so that its next render and tick are due."""
        with self._progress:
            self._skipped_s += 1

    def _wait(self, condition):
        with self._progress:
            self._progress.wait_for(lambda: condition() or self._has_ended, TIMEOUT_S)
            assert condition(), "the server has ended" if self._has_ended else "timed out"

    def _notify(self, **attributes):
        """Set attributes of the rig, and wake the threads that wait for them."""
        with self._progress:
            vars(self).update(attributes)
            self._progress.notify_all()

    def _patch(self, monkeypatch):
        """Install the fake clocks, and hooks that observe the server without changing it."""
        booted_at = self.now - 1000
        clock = SimpleNamespace(perf_counter=lambda: self.now - booted_at, time=lambda: self.now)
        for module in ("server.state", "web.state", "bridge.server", "sharing.session"):
            monkeypatch.setattr(f"{HOST}.{module}.time", clock)
        pace = SimpleNamespace(perf_counter=lambda: time.perf_counter() + self._skipped_s)
        monkeypatch.setattr(f"{HOST}.server.loop.time", pace)
        monkeypatch.setattr(f"{HOST}.device.group.RETRY_S", 0.005)
        monkeypatch.setattr(f"{HOST}.bridge.server.IDLE_S", 0.02)
        monkeypatch.setattr(f"{HOST}.web.site.KEEP_ALIVE_S", TIMEOUT_S)
        monkeypatch.setattr(f"{HOST}.device.link.open_port", self.board.open)
        # Building a command's parser would take longer than the rest of the command.
        monkeypatch.setattr(program, "_command_parser", functools.cache(program._command_parser))
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        real_step, real_serve = BoardWriter.step, SharingService._serve_client
        real_enter, real_read = Site.__enter__, page._read_picture

        def step(writer):
            if self._is_stopping:
                raise KeyboardInterrupt
            if self._writer is None:
                self._notify(_writer=writer)
            if not self._wants_output:
                return real_step(writer)
            # Only a step that begins after the request is sure to have its result.
            self._skip_to_next_frame()
            writer._loop.wake()
            opening = writer._loop.call(_files_being_opened)
            self._skip_to_next_frame()
            real_step(writer)
            self._notify(_opening=opening, _wants_output=False)

        def serve(*arguments):
            with self._progress:
                self._notify(_sessions=self._sessions + 1)
            try:
                real_serve(*arguments)
            finally:
                with self._progress:
                    self._notify(_sessions=self._sessions - 1)

        def enter(site):
            self._port = site.port
            return real_enter(site)

        async def read_picture(request):
            self._notify(_is_reading_picture=True)
            try:
                return await real_read(request)
            finally:
                self._is_reading_picture = False

        monkeypatch.setattr(BoardWriter, "step", step)
        monkeypatch.setattr(SharingService, "_serve_client", serve)
        monkeypatch.setattr(Site, "__enter__", enter)
        monkeypatch.setattr(page, "_read_picture", read_picture)

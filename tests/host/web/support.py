import asyncio
import contextlib
import http.client
import io
import json
import re
import threading

import aiohttp
from PIL import Image

from amaranth_ws2812.host import cli
from amaranth_ws2812.host.server.writer import BoardWriter
from amaranth_ws2812.host.web.segments import Segments
from amaranth_ws2812.host.web.state import WebState
from amaranth_ws2812.host.web.store import StateStore
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.resolve import resolve

from ...support import on_wire, wait_until

LOOPBACK = "127.0.0.1"
PATIENCE_S = 60


def make_state(folder, toml="", *, store=None, **options):
    """Return a `WebState` with no loop, from the text `toml` and the folder's state file."""
    (config := folder / "lights.toml").write_text(toml)
    given, store = (
        read_options(config, **{"leds": "2x4"} | options),
        store or StateStore(folder / "state.json"),
    )
    return WebState("test", store.loaded, Segments.planned(resolve(given)), given)


def rendered_pixels(server):
    """Render a `WebState`, or the state behind a `site` visitor, and return its frame as lists."""
    if not isinstance(server, WebState):
        return server.call(rendered_pixels)
    server.render()
    return server.compose().frame.tolist()


def wait_for_pixels(server, pixels):
    """Wait until `rendered_pixels` returns these pixels."""
    wait_until(lambda: rendered_pixels(server) == [list(pixel) for pixel in pixels], PATIENCE_S)


def gif(*colours, size=(4, 2), duration=100):
    """Return the bytes of a GIF with one solid frame for each colour."""
    first, *rest = (Image.new("RGB", size, colour) for colour in colours)
    first.save(file := io.BytesIO(), "GIF", save_all=True, append_images=rest, duration=duration)
    return file.getvalue()


class SyncWebSocket:
    """A blocking WebSocket client, for tests that are not async."""

    def __init__(self, run, connection):
        self._run, self._connection = run, connection
        self.latest = {}

    def send(self, **message):
        self.send_text(json.dumps(message))

    def send_text(self, text):
        self._run(self._connection.send_str(text))

    def receive(self):
        return self._run(self._connection.receive(PATIENCE_S))

    def until(self, topic, condition=lambda body: True):
        """Wait for a message on the topic that meets the condition, and return its body."""

        def is_met():
            if topic in self.latest and condition(self.latest[topic]):
                return True
            data = self.receive().data
            self.latest |= json.loads(data) if isinstance(data, str) else {"frame": data}

        wait_until(is_met, PATIENCE_S)
        return self.latest.pop(topic)


class Visitor(contextlib.AbstractContextManager):
    """A blocking HTTP and WebSocket client for a server on loopback."""

    def __init__(self, port, secret=None):
        self.port, self.key = port, f"?key={secret}" if secret else ""
        self.url = f"http://{LOOPBACK}:{port}/{self.key}"
        self._loop, self._session = asyncio.new_event_loop(), None

    def ask(self, method, path, body=None, **headers):
        """Send an HTTP request, and return the status and the body. A dict is sent as JSON."""
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        with contextlib.closing(http.client.HTTPConnection(LOOPBACK, self.port)) as connection:
            data = json.dumps(body) if isinstance(body, dict) else body
            connection.request(method, path, data, headers)
            response = connection.getresponse()
            self.headers = response.headers
            return response.status, response.read()

    def get(self, path):
        """GET a path, assert success, and return the decoded JSON."""
        status, body = self.ask("GET", path)
        assert status == 200, body
        return json.loads(body)

    def connect(self, path=None, **options):
        """Open a WebSocket to `path`, or by default to the page's WebSocket."""

        async def connect():
            self._session = self._session or aiohttp.ClientSession()
            url = f"http://{LOOPBACK}:{self.port}{path or '/page' + self.key}"
            return await self._session.ws_connect(url, **options)

        return SyncWebSocket(
            self._loop.run_until_complete, self._loop.run_until_complete(connect())
        )

    def __exit__(self, *_):
        if self._session:
            self._loop.run_until_complete(self._session.close())
        self._loop.close()


class PageClient:
    """Acts as an open control page, by sending the page's WebSocket messages."""

    def __init__(self, visitor):
        self.visitor, self.socket = visitor, visitor.connect()
        self.state = getattr(visitor, "state", None)

    def expect_error(self, **message):
        """Send a request that must be refused, and return the error message."""
        self.socket.send(**message)
        return self.socket.until("error")

    def apply(self, **message):
        """Send a request, and wait until it has been applied.

        Messages are handled in order, so the error for a second, invalid one confirms the first.
        """
        self.socket.send(**message)
        assert "unknown request" in self.expect_error(nothing=True)

    def names(self):
        """Return the scenes' names by number."""
        return {number: preset.name for number, preset in self.state.library.by_number.items()}


def post(visitor, **message):
    """POST a request to WLED's `/json/state`, and assert that it succeeds in full."""
    assert visitor.ask("POST", "/json/state", message) == (200, b'{"success": true}')


class RunningServer(Visitor):
    """Runs `ws2812 web` in a thread, and is a client of it. `frames` is what reached the pins."""

    def __init__(self, words, bench, monkeypatch, capsys):
        self.frames, self.steps, self.printed, self.status = [], 0, "", None
        self._capsys, self._stopping = capsys, False

        def step(writer):
            if self._stopping:
                raise KeyboardInterrupt
            self.call = writer._loop.call
            _step(writer)
            with lock:
                self.frames += bench.shown()
            self.steps += 1

        def locked(action):
            def act(*arguments):
                with lock:
                    return action(*arguments)

            return act

        def run():
            self.status = cli.main(["web", "--port", "a", "--http-port", "0", *words])

        lock = threading.RLock()  # another thread tries to reconnect a lost board
        for name in ("read", "write"):
            monkeypatch.setattr(bench.cable, name, locked(getattr(bench.cable, name)))
        monkeypatch.setattr(BoardWriter, "step", step)
        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()
        link = self.wait_for_output(r"open http://[\d.]+:(\d+)/(?:\?key=(\S+))?\n")
        super().__init__(int(link[1]), link[2])

    def wait_for_output(self, pattern):
        """Wait until the server's output matches a regular expression, and return the match."""

        def found():
            self.printed += "".join(self._capsys.readouterr())
            assert self._thread.is_alive(), self.printed
            return re.search(pattern, self.printed)

        wait_until(found, PATIENCE_S)
        return found()

    def shows(self, pixels):
        """Wait until these pixels are the latest frame at the pins."""
        wait_until(lambda: self.frames[-1:] == [on_wire(pixels)], PATIENCE_S)

    def stop(self):
        """Stop the server as Ctrl-C would, and assert that it exits successfully."""
        self._stopping = True
        self._thread.join(PATIENCE_S)
        assert self.status == 0

    def __exit__(self, *_):
        super().__exit__()
        self.stop()


_step = BoardWriter.step

import asyncio
import contextlib
import json
import re
import subprocess
import sys
import threading
import time

from playwright.sync_api import expect

from ..support import LOOPBACK, Visitor

_TOUCH = {"is_mobile": True, "has_touch": True}
SCREENS = {
    "desktop": {"viewport": {"width": 1280, "height": 860}},
    "phone": {"viewport": {"width": 390, "height": 664}, **_TOUCH},
    "small phone": {"viewport": {"width": 360, "height": 640}, **_TOUCH},
    "large phone": {"viewport": {"width": 412, "height": 915}, **_TOUCH},
}
PHONES = ["small phone", "large phone"]
_IS_ON_TOP = """element => {
    const { x, y, width, height } = element.getBoundingClientRect();
    return element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def _end_gesture(page):
    """Press a key, so that the page does not treat the next tap as part of a double tap."""
    page.keyboard.press("Shift")


def tap(locator):
    """Tap a control once, or click it on a screen without touch."""
    _end_gesture(locator.page)
    (locator.tap if locator.page.has_touch else locator.click)()


def choose(page, *names):
    """Tap each named button, and wait until the page shows it as pressed."""
    for name in names:
        tap(button(page, name).first)
        expect(button(page, name).first).to_have_attribute("aria-pressed", "true")


def centre(locator):
    box = locator.bounding_box()
    return {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}


def assert_in_view(locator):
    """Assert that an element is fully in the viewport, and not covered at its centre."""
    expect(locator).to_be_in_viewport(ratio=1)
    assert locator.evaluate(_IS_ON_TOP)


@contextlib.contextmanager
def double_tap(locator):
    """Touch a control, run the body, and touch the same spot again. Yield that spot.

    The touches have timestamps 0.2 s apart, however long the body takes.
    """
    if not locator.evaluate(_IS_ON_TOP):
        locator.evaluate("element => element.scrollIntoView({ block: 'center', inline: 'center' })")
    _end_gesture(locator.page)
    spot, start = centre(locator), time.time() - 0.25
    devtools = locator.page.context.new_cdp_session(locator.page)

    def touch(at):
        for kind, points, delay in (("touchStart", [spot], 0), ("touchEnd", [], 0.05)):
            event = {"type": kind, "touchPoints": points, "timestamp": at + delay}
            devtools.send("Input.dispatchTouchEvent", event)
        locator.page.evaluate("new Promise(requestAnimationFrame)")

    touch(start)
    yield spot
    touch(start + 0.2)
    devtools.detach()


class RequestRecorder:
    """Records the changes that a page requests over its WebSockets."""

    def __init__(self, page):
        self._page, self._requests = page, []
        page.on("websocket", lambda socket: socket.on("framesent", self._record))

    def _record(self, text):
        request = {k: v for k, v in json.loads(text).items() if k not in ("id", "beat")}
        if "frame" not in request:
            self._requests.append(request)

    def take(self):
        """Return the requests that were sent since the last call."""
        self._page.evaluate("new Promise(requestAnimationFrame)")  # the events arrive before this
        taken, self._requests = self._requests, []
        return taken


class ServerProcess(Visitor):
    """`ws2812 web` as a user starts it, with the model of a board."""

    def __init__(self, folder, flags="--leds 2x4 --no-bridge", toml=""):
        (config := folder / "lights.toml").write_text(toml)
        command = [sys.executable, "-m", "amaranth_ws2812.host", "web", "--port", "preview://"]
        command += ["--config", config, "--state", folder / "state.json", "--http-port", "0"]
        self.process = subprocess.Popen(command + flags.split(), stdout=subprocess.PIPE, text=True)
        links = (re.search(r"open http://[\d.]+:(\d+)/", line) for line in self.process.stdout)
        super().__init__(int(next(filter(None, links))[1]))

    def __exit__(self, *_):
        super().__exit__()
        with self.process:
            self.process.kill()


class SlowLink(contextlib.AbstractContextManager):
    """A TCP proxy on loopback that delays all data, in both directions."""

    def __init__(self, port, round_trip_s=0.5):
        self._target, self._delay = port, round_trip_s / 2
        self._writers = []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._listener = self._run(asyncio.start_server(self._connect, LOOPBACK, 0))
        self.url = f"http://{LOOPBACK}:{self._listener.sockets[0].getsockname()[1]}/"

    def _run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def drop_connections(self):
        for writer in list(self._writers):
            self._loop.call_soon_threadsafe(writer.close)

    async def _connect(self, reader, writer):
        self._writers.append(writer)
        far_reader, far_writer = await asyncio.open_connection(LOOPBACK, self._target)
        self._writers.append(far_writer)
        await asyncio.gather(self._forward(reader, far_writer), self._forward(far_reader, writer))

    async def _forward(self, reader, writer):
        with contextlib.suppress(ConnectionError):
            while data := await reader.read(1 << 16):
                self._loop.call_later(self._delay, writer.write, data)
        self._loop.call_later(self._delay, writer.close)

    async def _close(self):
        self._listener.close()
        for writer in self._writers:
            writer.transport.abort()
        await asyncio.gather(
            *asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True
        )

    def __exit__(self, *_):
        self._run(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

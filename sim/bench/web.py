"""Benchmarks the web server, with simulated pages in another process on the loopback interface.

The board is the model, because the virtual board is slower than real time. The model runs in the
server's process.
"""

import asyncio
import contextlib
import json
import multiprocessing
import socket
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import cast

import aiohttp

from amaranth_ws2812.host import Strip
from amaranth_ws2812.host.bridge.relay import Relay, RelayOptions
from amaranth_ws2812.host.bridge.universes import UniverseMap
from amaranth_ws2812.host.commands.web import FPS
from amaranth_ws2812.host.scenes.lane_state import LaneState
from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.server.loop import OutputLoop
from amaranth_ws2812.host.server.writer import BoardWriter
from amaranth_ws2812.host.web.guards import RequestGuard
from amaranth_ws2812.host.web.segments import Segments
from amaranth_ws2812.host.web.site import Site
from amaranth_ws2812.host.web.state import WebState
from amaranth_ws2812.host.web.store import StateStore
from amaranth_ws2812.shared.options.table import Options

from ..virtual.protocol_preview import Serial
from ..wires.pulses import Frame
from .bridge import LOOPBACK, resident_kib

#: (leds, pattern, pages). Aurora compresses poorly, and the rainbow compresses well.
LOADS = [(leds, "aurora", pages) for leds in ("8x64", "24x448") for pages in (1, 20)]
LOADS.append(("24x448", "rainbow", 1))
BAUD = 12_000_000
SECONDS = 20
#: The time between taps, which are colour changes on the page. It is not a multiple of the frame
#: period, so taps hit every phase.
TAP_S = 0.207
_FRAME_REQUEST = json.dumps({"frame": True})


async def _stalled_page(port: int) -> None:
    """Act as a stalled page: keep requesting frames over a WebSocket, and never read them."""
    with socket.socket() as page, contextlib.suppress(ConnectionError):
        page.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        page.connect((LOOPBACK, port))
        page.sendall(
            b"GET /page HTTP/1.1\r\nHost: localhost\r\nConnection: upgrade\r\n"
            b"Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: " + b"A" * 22 + b"==\r\n\r\n"
        )
        while True:
            await asyncio.sleep(0.02)
            page.sendall(
                bytes((0x81, 0x80 | len(_FRAME_REQUEST), 0, 0, 0, 0)) + _FRAME_REQUEST.encode()
            )


async def _simulate_pages(
    port: int, pages: int, seconds: float, tap_s: float
) -> tuple[list[float], float]:
    """Connect `pages` simulated pages for `seconds`. The first sets a colour every `tap_s`.

    If there are several pages, one is stalled. Return the time of each tap, and the frame rate of
    the slowest page that is not stalled.
    """
    seen = [0] * max(pages - 1, 1)

    async def watch(number: int, page: aiohttp.ClientWebSocketResponse) -> None:
        """Request live-view frames one after another on a page's WebSocket, and count them."""
        await page.send_str(_FRAME_REQUEST)
        async for message in page:
            if message.type == aiohttp.WSMsgType.BINARY:
                seen[number] += 1
                await page.send_str(_FRAME_REQUEST)

    async with aiohttp.ClientSession() as session, asyncio.TaskGroup() as group:
        opened = [await session.ws_connect(f"http://{LOOPBACK}:{port}/page") for _ in seen]
        tasks = [group.create_task(watch(*each)) for each in enumerate(opened)]
        if pages > 1:
            tasks.append(group.create_task(_stalled_page(port)))
        taps = []
        for number in range(round(seconds / tap_s)):
            taps.append(time.perf_counter())
            await opened[0].send_json({"look": {"colour": [*_tap_colour(number)]}, "lane": 0})
            await asyncio.sleep(tap_s)
        for task in tasks:
            task.cancel()
        return taps, min(seen) / (time.perf_counter() - taps[0])


def _tap_colour(tap: int) -> bytes:
    """Return the colour that identifies tap number `tap` at the pins."""
    return bytes((255, 255, tap))


def _run_pages(port: int, pages: int, seconds: float, tap_s: float) -> tuple[list[float], float]:
    """Run `_simulate_pages` in a new event loop. This is the other process's entry point."""
    return asyncio.run(_simulate_pages(port, pages, seconds, tap_s))


def load(leds: str, pattern: str, pages: int) -> dict[str, object]:
    """Measure the server's frame rates, tap-to-LED delay and memory growth under one load.

    The taps set lane 0's colour, while the other lanes show `pattern`.
    """
    with contextlib.ExitStack() as stack:
        strip = stack.enter_context(Strip("preview://?quiet", leds, baud=BAUD))
        model = cast(Serial, strip.group.boards[0].link.port).session
        #: When each frame began on lane 0, and its first pixel.
        shown: list[tuple[float, bytes]] = []

        def record_frame(lane: int, frame: Frame) -> None:
            """Note when the model shows each frame on lane 0, and the colour of its first LED."""
            if lane == 0:
                shown.append((model.power_on_s + frame.start_ns / 1e9, frame.data[:3]))

        model.frame_callbacks = [record_frame]

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        store = StateStore(folder / "state.json")
        state = WebState("bench", store.loaded, Segments(strip.surface), Options())
        state.change(Preset(lanes=(LaneState(pattern=pattern),)))
        loop = stack.enter_context(OutputLoop(state, FPS))
        site = stack.enter_context(
            Site(loop, store, RequestGuard(None, wled_api=True), LOOPBACK, 0)
        )
        relay = Relay(RelayOptions(LOOPBACK, {"ddp": 0}, UniverseMap()), strip.surface, loop.wake)
        stack.callback(relay.close)
        writer = stack.enter_context(BoardWriter(loop, strip, keep=False))
        writer.attach(relay)
        pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
        browsing = pool.submit(_run_pages, site.port, pages, SECONDS, TAP_S)
        memory, settled = 0, _tap_colour(round(SECONDS / TAP_S) // 4)
        while not browsing.done():
            writer.step()
            if not memory and shown and shown[-1][1] == settled:
                memory = resident_kib()
        growth, (taps, page_fps) = resident_kib() - memory, browsing.result()

    first_out = {pixel: at for at, pixel in reversed(shown)}
    delays = [
        first_out[mark] - at for n, at in enumerate(taps) if (mark := _tap_colour(n)) in first_out
    ]
    frames = sum(taps[0] <= at < taps[-1] for at, _ in shown)
    return {
        "leds": leds,
        "pattern": pattern,
        "pages": pages,
        "fps": round(frames / (taps[-1] - taps[0]), 1),
        "page_fps": round(page_fps, 1),
        "taps": len(delays),
        "median_tap_ms": round(statistics.median(delays) * 1000, 1),
        "worst_tap_ms": round(max(delays) * 1000, 1),
        "memory_growth_kib": growth,
    }


def measure() -> list[dict[str, object]]:
    """Measure the web server's frame rates, response time and memory for each of `LOADS`."""
    return [load(*each) for each in LOADS]

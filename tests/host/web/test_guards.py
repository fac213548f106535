import asyncio
import socket

import aiohttp
import pytest

from amaranth_ws2812.host.scenes.preset import Preset
from amaranth_ws2812.host.web import websockets

from ...support import wait_until
from .support import LOOPBACK, gif

SECRET = "s" * 22
PAGE_ROUTES = [("GET", "/"), ("GET", "/page"), ("GET", "/thumbnail"), ("POST", "/picture")]
PAGE_ROUTES += [("GET", "/scene/frame"), ("GET", "/scene/show")]
WLED_ROUTES = [("GET", "/json"), ("GET", "/ws"), ("PUT", "/json/state"), ("GET", "/presets.json")]
WLED_ROUTES += [("GET", "/reset"), ("POST", "/update")]


def test_the_page_needs_the_secret(site):
    visitor = site(SECRET)
    for method, path in PAGE_ROUTES:
        for key in ("", "?key=", f"?key={SECRET[1:]}", "?key=%C3%A9%FF"):
            assert visitor.ask(method, path + key)[0] == 403
        assert visitor.ask(method, path + visitor.key)[0] != 403
    assert SECRET.encode() not in visitor.ask("GET", "/json")[1]


def test_wleds_api_can_be_off(site):
    visitor = site(wled_api=False)
    assert {visitor.ask(*request)[0] for request in WLED_ROUTES} == {403}


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
        {"Host": "other.example"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "localhost.other.example"},
        {"Host": "other.example@localhost"},
        {"Host": "["},
    ],
    ids=str,
)
def test_other_sites_and_host_names_are_refused(site, headers):
    visitor = site()
    for request in (*PAGE_ROUTES, *WLED_ROUTES):
        assert visitor.ask(*request, {"on": False}, **headers)[0] == 403
    assert visitor.state.current == Preset()


def test_the_computers_own_names_and_links_from_other_sites_are_allowed(site):
    visitor = site(names=["LEDs.home"])
    for name in ("localhost:80", "leds.home.", socket.gethostname()):
        assert visitor.ask("GET", "/json", Host=name, Origin=f"http://{name}")[0] == 200
    assert visitor.ask("GET", "/", Sec_Fetch_Site="cross-site", Sec_Fetch_Mode="navigate")[0] == 200
    assert "frame-ancestors 'none'" in visitor.headers["Content-Security-Policy"]


def test_no_request_names_a_file_runs_code_or_changes_the_installation(site, tmp_path):
    (script := tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    visitor = site()
    page = visitor.connect()
    for message in (
        {"look": {"pattern": str(script)}},
        {"look": {"font": str(script)}},
        {"look": {"palette": str(script)}},
        {"look": {"speed": float("nan")}},
        {"look": {"text": "x" * 201}},
        {"look": {"on": False}, "lane": 2},
        {"master": {"brightness": 256}},
        {"master": {"max_current": 0}},
        {"master": {"leds": 9}},
        {"master": []},
        {"leds": 9},
        {"look": {"scene": str(script)}},
        {"master": {"picture": str(script)}},
        {"recall": str(script)},
        {"add": {"at": "12:00", "scene": str(script)}},
        {"add": {"at": "sunset", "scene": "off"}, "place": [float("nan"), 10**400]},
        {"seek": float("nan")},
        {"sleep": 256},
        {"fades": -1},
    ):
        page.send(**message)
        assert page.until("error")
    for text in ("[" * 50_000, "3", "{"):
        page.send_text(text)
        assert "JSON object" in page.until("error")
    assert visitor.ask("GET", f"/thumbnail?pattern={script}")[0] == 400
    assert visitor.ask("GET", f"/scene/show?number={script}")[0] == 400
    assert visitor.ask("POST", "/json/cfg", {"hw": {"led": {"maxpwr": 0}}})[0] == 403
    for path in ("/../site.py", "/%2e%2e/site.py", "/json/../state.json", f"/{script}"):
        assert visitor.ask("GET", path)[0] == 404
    assert visitor.state.current == Preset()
    assert not (tmp_path / "ran").exists()


def test_the_number_of_clients_is_limited(site):
    visitor = site()
    pages = [visitor.connect() for _ in range(websockets.MAX_CLIENTS)]
    with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
        visitor.connect()
    assert visitor.connect("/ws").until("state")  # WLED's clients have a separate limit
    pages[0].send_text("x" * (websockets.MAX_MESSAGE_BYTES + 1))
    wait_until(lambda: pages[0].receive().type == aiohttp.WSMsgType.CLOSE)
    assert visitor.connect().until("setup")


def test_the_number_of_connections_is_limited(site, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.web.site.MAX_CONNECTIONS", 2)
    visitor = site()
    pages = [visitor.connect() for _ in range(2)]
    with pytest.raises(ConnectionError):
        visitor.ask("GET", "/")
    assert all(page.until("setup") for page in pages)


def test_request_sizes_are_limited(site, monkeypatch):
    visitor = site()
    assert visitor.ask("POST", "/json/state", {"x": "x" * websockets.MAX_MESSAGE_BYTES})[0] == 413
    status, text = visitor.ask("POST", "/picture", Content_Length="16000001")
    assert (status, text) == (413, b"the picture is over the limit of 16 MB")
    monkeypatch.setattr("amaranth_ws2812.host.web.page.MAX_UPLOAD_BYTES", 10)
    assert visitor.ask("POST", "/picture", iter([gif("red")]))[0] == 413  # of no stated length


def test_uploads_run_one_at_a_time_and_time_out(site, monkeypatch):
    monkeypatch.setattr("amaranth_ws2812.host.web.page.UPLOAD_S", 1)
    visitor = site()
    with socket.create_connection((LOOPBACK, visitor.port), 60) as slow:
        slow.sendall(b"POST /picture HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n")
        wait_until(lambda: visitor.ask("POST", "/picture")[0] == 429)
        assert b" 408 " in slow.recv(100)
    assert visitor.ask("POST", "/picture", gif("red"))[0] == 204


def test_only_one_message_per_topic_is_queued_for_a_stalled_client():
    sent = []

    class Stalled:
        async def send_bytes(self, message):
            sent.append(message)
            await reads.wait()

    async def run():
        writing = asyncio.create_task(
            (client := websockets.WebSocketClient(Stalled())).send_pending()
        )
        for number in range(100):
            client.enqueue("frame", bytes([number]))
            await asyncio.sleep(0)
        reads.set()
        await asyncio.sleep(0.01)
        writing.cancel()

    reads = asyncio.Event()
    asyncio.run(run())
    assert sent == [bytes([0]), bytes([99])]

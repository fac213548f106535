"""WLED's API, as its clients use it."""

import asyncio
import json
import socket

import aiohttp
import pytest
from wled import WLED, WLEDError

from amaranth_ws2812.host.server.state import BoardStatus

from ...support import on_wire, wait_until
from .support import LOOPBACK, Visitor, rendered_pixels

RED, BLUE, BLACK = (255, 0, 0), (0, 0, 255), (0, 0, 0)


def session_for(port):
    """Return an HTTP session that always connects to `port`, as the wled package uses port 80."""

    class LoopbackResolver(aiohttp.ThreadedResolver):
        async def resolve(self, host, *_, **__):
            found = {"hostname": host, "host": LOOPBACK, "port": port}
            return [found | {"family": socket.AF_INET, "proto": 0, "flags": 0}]

    return aiohttp.ClientSession(connector=aiohttp.TCPConnector(resolver=LoopbackResolver()))


def test_the_wled_package_reads_and_sets_the_pins(web):
    running = web("--leds 2x4 --no-bridge --name porch")

    async def use():
        async with session_for(running.port) as session, WLED("localhost", 60, session) as wled:
            device = await wled.update()
            info = device.info
            assert (info.name, info.brand, info.leds.count) == ("porch", "amaranth-ws2812", 8)
            assert info.repo is None  # or Home Assistant would offer WLED's firmware
            assert [(s.start, s.stop) for s in device.state.segments.values()] == [(0, 4), (4, 8)]

            await wled.segment(0, color_primary=(255, 0, 0))
            await wled.segment(1, color_primary=(0, 10, 255))
            running.shows([(255, 0, 0)] * 4 + [(0, 10, 255)] * 4)
            await wled.master(brightness=51)
            running.shows([(51, 0, 0)] * 4 + [(0, 2, 51)] * 4)
            await wled.master(on=False)
            running.shows([(0, 0, 0)] * 8)
            await wled.master(on=True, brightness=255)
            await wled.segment(1, on=False)
            await wled.segment(0, effect="RGB", speed=200)
            wait_until(lambda: on_wire([(0, 255, 0)] * 4 + [(0, 0, 0)] * 4) in running.frames)

            segment = (device := await wled.update()).state.segments[0]
            assert (device.effects[segment.effect_id].name, segment.speed) == ("RGB", 200)

            await wled.connect()
            heard = asyncio.Queue()
            listening = asyncio.create_task(wled.listen(lambda d: heard.put_nowait(d.state.on)))
            assert await heard.get()
            await asyncio.to_thread(running.ask, "POST", "/json/state", {"on": "t"})
            while await asyncio.wait_for(heard.get(), 60):
                pass
            listening.cancel()

    asyncio.run(use())


def test_hyperion_puts_its_state_and_later_restores_the_old(site):
    visitor = site()
    visitor.ask("POST", "/json", {"seg": [{"fx": 5, "pal": 3, "sx": 7}, {"col": ["0A0B0C"]}]})
    before = visitor.get("/json/")["state"]
    assert before["seg"][1]["col"][0] == [10, 11, 12]
    streaming = {"on": True, "live": True, "bri": 90, "udpn": {"send": False}, "seg": {"fx": 0}}
    assert visitor.ask("PUT", "/json/state", streaming) == (200, b'{"success": true}')
    assert [segment["fx"] for segment in visitor.get("/json/state")["seg"]] == [0, 0]
    assert json.loads(visitor.ask("PUT", "/json/state", before | {"v": True})[1]) == before


def put(visitor, message):
    assert visitor.ask("PUT", "/json/state", message) == (200, b'{"success": true}')


def test_hyperhdr_ends_a_stream_that_has_no_timeout(web):
    running = web("--leds 2x4 --only wled --wled-port 0")
    port = int(running.wait_for_output(r"WLED (\d+)")[1])
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _ in range(2):
            put(running, {"on": True, "live": True})
            sender.sendto(bytes([2, 255, *BLUE * 8]), (LOOPBACK, port))
            running.shows([BLUE] * 8)
            sender.sendto(bytes([2, 255, *BLACK * 8]), (LOOPBACK, port))
            put(running, {"on": False, "live": False})
            assert not running.get("/json/info")["live"]
            put(running, {"on": True, "seg": {"col": [RED]}})
            running.shows([RED] * 8)


def test_hyperion_is_told_that_it_cannot_stream_to_one_segment(site):
    assert site().get("/json/info")["liveseg"] == -1


def test_hyperions_identify_blinks_until_it_restores_the_state(web):
    running = web()
    put(running, {"on": False, "seg": [{"col": [RED]}, {"col": [BLUE]}]})
    before = running.get("/json/state")
    segment = {"id": 0, "on": True, "bri": 255, "fx": 25, "sx": 128}
    put(running, {"on": True, "lor": 1, "seg": [segment]})
    for colour in (RED, BLACK, RED):
        running.shows([colour] * 4 + [BLUE] * 4)
    put(running, before | {"live": False, "tt": 0})
    assert running.get("/json/state") == before


def test_single_pixels_reach_the_pins_and_stay_until_they_are_unfrozen(web):
    running = web()
    put(running, {"seg": {"col": [BLUE]}})
    put(running, {"seg": {"i": [0, 2, "FF0000"]}})
    running.shows([RED, RED, BLACK, BLACK] * 2)
    put(running, {"seg": {"id": 1, "bri": 51, "i": [2, BLUE, "FF0000", 0, "0000ff"]}})
    running.shows([RED, RED, BLACK, BLACK, (0, 0, 51), (51, 0, 0), (0, 0, 51), (51, 0, 0)])
    put(running, {"seg": [{}, {"frz": False, "bri": 255}]})
    running.shows([RED, RED, BLACK, BLACK] + [BLUE] * 4)


def test_home_assistant_reads_the_address_and_is_told_of_unsupported_features(site):
    visitor = site("s" * 22)

    async def use():
        async with session_for(visitor.port) as session, WLED("localhost", 60, session) as wled:
            assert (await wled.update()).info.ip == LOOPBACK
            await wled.master(on=False, transition=10)
            assert not visitor.state.current.on
            with pytest.raises(WLEDError, match="no sync"):
                await wled.sync(send=True)
            with pytest.raises(WLEDError, match="no intensity"):
                await wled.segment(0, intensity=1)

    asyncio.run(use())
    paths = ("/win&T=2", "/update", "/settings")
    assert [visitor.ask("GET", path)[0] for path in paths] == [501, 501, 404]


def test_the_wled_package_uses_presets_the_night_light_reverse_and_restart(site, clock):
    visitor = site(toml='[[scene]]\nname = "Sea"\nsource = "blue"', leds=2)
    put(visitor, {"seg": {"col": [RED]}, "bri": 102, "psave": 7, "n": "Ember", "ib": True})

    async def use():
        async with session_for(visitor.port) as session, WLED("localhost", 60, session) as wled:

            async def names():
                return {n: each.name for n, each in (await wled.update()).presets.items()}

            assert await names() == {7: "Ember", 101: "Sea"}
            for name, number, pixel in (("Sea", 101, [0, 0, 255]), ("Ember", 7, [102, 0, 0])):
                await wled.preset(name)
                assert (await wled.update()).state.preset_id == number
                assert rendered_pixels(visitor) == [pixel] * 2
            put(visitor, {"psave": 1, "pdel": 7})
            assert await names() == {1: "Preset 1", 101: "Sea"}

            await wled.nightlight(on=True, duration=1)
            clock.now += 30
            assert (await wled.update()).state.nightlight.remaining == 30
            await wled.segment(0, individual=[BLUE], reverse=True)
            assert rendered_pixels(visitor) == [[0, 0, 0], [0, 0, 51]]
            assert (await wled.update()).state.preset_id is None

            await wled.reset()
            device = await wled.update()
            assert not (device.state.nightlight.on or device.info.uptime.total_seconds())
            assert device.state.segments[0].reverse
            assert rendered_pixels(visitor) == [[102, 0, 0]] * 2

    asyncio.run(use())


def test_presets_cycle_and_a_state_that_is_sent_back_is_taken_as_it_is(site):
    visitor = site()
    for number, colour in ((3, RED), (9, BLUE)):
        put(visitor, {"seg": {"col": [colour]}, "psave": number})
    for asked, number in (("~", 3), ("~", 9), ("~-", 3), ("9", 9), (-1, 9)):
        put(visitor, {"ps": asked})
        assert visitor.get("/json/state")["ps"] == number
    state = visitor.get("/json/state")
    state["seg"][0]["col"][0] = RED
    put(visitor, state | {"tt": 0})
    assert rendered_pixels(visitor)[3:5] == [[*RED], [*BLUE]]
    put(visitor, {"ps": 3, "bri": 1})
    assert rendered_pixels(visitor) == [[1, 0, 0]] * 8


def test_what_the_other_clients_ask_for(site):
    visitor = site(order="GRBW")
    info = visitor.get("/json/info")
    assert {"brand", "name", "vid", "mac", "wifi", "udpport"} <= info.keys()
    assert (info["leds"]["rgbw"], info["leds"]["seglc"]) == (True, [3, 3])
    assert visitor.get("/json/nodes") == {"nodes": []}
    assert [output["len"] for output in visitor.get("/json/cfg")["hw"]["led"]["ins"]] == [4, 4]
    app = visitor.connect("/ws")
    app.send(bri=0)
    assert app.until("state", lambda state: not state["on"])["bri"] == 255


@pytest.mark.parametrize(
    "change",
    [
        {"bri": 256},
        {"on": 2},
        {"lor": "x"},
        {"bri": "~~"},
        {"bri": True},
        {"bri": float("inf")},
        {"bri": "9~1r"},
        {"seg": 3},
        {"tt": "slow"},
        {"transition": 65536},
        {"nl": True},
        {"nl": {"dur": 256}},
        {"ps": 1},
        {"psave": 101},
        {"psave": 1, "n": "off"},
        {"psave": 1, "pdel": 2},
        {"seg": [{"id": 2, "on": True}]},
        {"seg": [{"id": 0, "stop": 100}]},
        {"seg": {"fx": "mine.py"}},
        {"seg": {"fx": "rainbow"}},
        {"seg": {"col": [[1, 256, 3]]}},
        {"seg": {"col": [0, 255, 0]}},
        {"seg": {"col": [255, 0, 0]}},
        {"seg": {"col": [{"red": 3}]}},
        {"seg": {"col": "FF0000"}},
        {"seg": {"i": [0, 2]}},
        {"seg": {"i": [0, 1, 2, "FF0000"]}},
        {"seg": {"i": "FF0000"}},
        {"seg": {"i": ["red"]}},
        {"seg": {"col": ["red"]}},
    ],
)
def test_a_bad_change_changes_nothing(site, change):
    visitor = site()
    before = visitor.get("/json/state")
    assert visitor.ask("POST", "/json/state", {"bri": 9} | change)[0] == 400
    assert visitor.get("/json/state") == before


def test_a_websocket_client_is_notified_of_the_current_and_of_a_restart(site, clock):
    visitor = site()
    listener = visitor.connect("/ws")
    for current, is_still, seconds in (
        (80, True, 0),
        (8, True, 0),
        (50, False, 0),
        (60, False, 10),
    ):
        visitor.state.board_status = BoardStatus(trouble=None, still=is_still, current_ma=current)
        clock.now += seconds
        listener.until("info", lambda info, ma=current: info["leds"]["pwr"] == ma)
    visitor.get("/reset")
    listener.until("info", lambda info: info["uptime"] == 0)


def test_a_reconnected_client_is_sent_a_state_that_was_broadcast_before(site):
    visitor = site()
    with Visitor(visitor.port) as earlier:
        listener = earlier.connect("/ws")
        put(visitor, {"bri": 2})
        listener.until("state", lambda state: state["bri"] == 2)
    wait_until(lambda: not visitor.get("/json/info")["ws"])
    page = visitor.connect()
    put(visitor, {"bri": 3})
    page.until("state", lambda state: state["brightness"] == 3)
    listener = visitor.connect("/ws")
    assert listener.until("state")["bri"] == 3
    put(visitor, {"bri": 2})
    listener.until("state", lambda state: state["bri"] == 2)

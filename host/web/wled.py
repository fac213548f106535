"""As much of WLED's JSON API as its clients need. Each lane is a segment."""

import ipaddress
import json
import time
from collections.abc import Callable

from aiohttp import web

from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from ..scenes.lane_state import PALETTE_NAMES, PATTERN_NAMES, SOLID, parameters_of
from ..scenes.preset import Preset
from .dispatcher import Dispatcher
from .messages import sender_of
from .state import WebState
from .websockets import Client, WebSocketClients, read_object
from .wled_request import FIXED, Json, Request, colour_of, sx_of

#: The oldest that Home Assistant takes, and a build of that time, from which LedFx infers DDP.
API_VERSION, API_BUILD = "0.14.0", 2310130
EFFECTS = ["RGB" if name == "rgb" else name.title() for name in PATTERN_NAMES]
PALETTES = ["Default", "Color 1", *(name.title() for name in PALETTE_NAMES[2:])]
#: How often listeners are told the current of a picture that moves.
CURRENT_S = 10
_RGB, _WHITE = 1, 2
_LED_TYPES = {False: 22, True: 30}
#: WLED's other routes that clients call, and why they are refused.
_REFUSALS = {
    "/update": "this is not WLED, and takes none of its firmware",
    "/win{settings:.*}": "WLED's older HTTP API is not supported; use /json/state",
}


class WledApi:
    """WLED's routes and WebSocket.

    The methods that take a `WebState` are commands: they run in the loop's thread, and only they
    touch what is remembered of the clients.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._websockets = WebSocketClients(self._hear)
        self._announced: object = None
        self._unselected: frozenset[int] = frozenset()
        #: The library that clients were last told of, and its time.
        self._listed: tuple[object, int] = None, 0
        self._address = ""
        self._documents: dict[str, Callable[[WebState], object]] = {
            "": lambda state: self._both(state) | {"effects": EFFECTS, "palettes": PALETTES},
            "si": self._both,
            "state": self._state,
            "info": self._info,
            "cfg": _configuration,
            "nodes": lambda _: {"nodes": []},
            "fxdata": lambda _: [_controls(name) for name in PATTERN_NAMES],
            **dict.fromkeys(("eff", "effects"), lambda _: EFFECTS),
            **dict.fromkeys(("pal", "palettes"), lambda _: PALETTES),
        }
        self.routes = [web.get("/ws", self._connect), web.get("/presets.json", self._presets)]
        self.routes.append(web.get("/reset", self._reset))
        for path in ("/json", "/json/", "/json/{part}", "/json/{part}/"):
            self.routes += [web.get(path, self._get), web.post(path, self._set)]
            self.routes.append(web.put(path, self._set))
        self.routes += [_refusal(path, reason) for path, reason in _REFUSALS.items()]

    async def announce(self) -> None:
        """Send the state to the WebSocket's clients, if it has changed."""
        if self._websockets.clients and (both := await self._dispatcher.read(self._if_changed)):
            self._websockets.announce("state", json.dumps(both))

    async def _connect(self, request: web.Request) -> web.WebSocketResponse:
        def first_message(state: WebState) -> Json:
            self._admit(state, address)
            self._announced = None
            return self._both(state)

        address = _address_of(request)
        self._websockets.announce("state", json.dumps(await self._dispatcher.read(first_message)))
        return await self._websockets.serve(request)

    async def _get(self, request: web.Request) -> web.Response:
        def read(state: WebState) -> object:
            self._admit(state, address)
            if not (document := self._documents.get(part)):
                raise web.HTTPNotFound
            return document(state)

        address, part = _address_of(request), request.match_info.get("part", "")
        return web.json_response(await self._dispatcher.read(read))

    async def _set(self, request: web.Request) -> web.Response:
        def change(state: WebState) -> Json:
            self._admit(state, address)
            remarks = self._apply(state, message)
            reply = self._documents[part](state) if message.get("v") else {"success": True}
            assert isinstance(reply, dict)
            return reply | remarks

        if (part := request.match_info.get("part", "")) not in ("", "si", "state"):
            # xLights takes any reply for a success, unless it has this word.
            reason = "only the state can be changed; for the lanes, start with --accept-lanes"
            return web.json_response({"error": reason}, status=403)
        address, message = _address_of(request), read_object(await request.read())
        return web.json_response(await self._dispatcher.change(change))

    async def _hear(self, client: Client, message: Json) -> None:
        if remarks := await self._dispatcher.change(lambda state: self._apply(state, message)):
            client.tell("remarks", json.dumps(await self._dispatcher.read(self._both) | remarks))
        elif message.get("v"):
            client.tell("state", json.dumps(await self._dispatcher.read(self._both)))

    async def _presets(self, request: web.Request) -> web.Response:
        def read(state: WebState) -> dict[int, Json]:
            presets = state.library.by_number.items()
            return {n: {"n": each.name} | self._described(state, each) for n, each in presets}

        async with self._dispatcher.settled():
            return web.json_response({0: {}} | await self._dispatcher.read(read))

    async def _reset(self, request: web.Request) -> web.Response:
        await self._dispatcher.change(lambda state: self._apply(state, {"rb": True}))
        return web.json_response({"success": True})

    def _admit(self, state: WebState, address: str) -> None:
        """Refuse a request while the LEDs are unknown, and note the address that it reached."""
        if not state.segments.known:  # a client would keep the guessed number of LEDs
            raise web.HTTPServiceUnavailable(text="waiting for the board to tell its LEDs")
        # Of this computer's addresses, ours is the one that clients use.
        if not self._address or not ipaddress.ip_address(address).is_loopback:
            self._address = address

    def _apply(self, state: WebState, message: Json) -> Json:
        """Carry out a request, and return what the reply must add."""
        request = Request(message, state, self._unselected)
        request.carry_out()
        self._unselected = request.unselected
        return {"ignored": request.ignored} if request.ignored else {}

    def _if_changed(self, state: WebState) -> Json | None:
        """Return `state` and `info` if they have changed since the last call.

        A client that listens stops polling, so a new current counts as a change.
        """
        report, output = state.report, state.compose()
        chosen = state.current, state.library, state.chosen, state.timer, state.override
        current = report.current_ma if report.still else state.now() // CURRENT_S
        live = output.on, bool(sender_of(state, output))
        facts = state.segments, state.started_at, report.trouble, report.still, current
        before, self._announced = self._announced, (chosen, live, facts, self._unselected)
        return None if self._announced == before else self._both(state)

    def _both(self, state: WebState) -> Json:
        return {"state": self._state(state), "info": self._info(state)}

    def _state(self, state: WebState) -> Json:
        timer, preset = state.timer, state.preset_on_show
        left = timer.left(state.now())
        return {
            **self._described(state, state.current),
            "on": state.compose().on,
            "lor": state.override,
            "ps": preset.number if preset else -1,
            "transition": round(10 * state.library.fade),
            "nl": {"on": left is not None, "rem": -1 if left is None else round(left)}
            | {"dur": timer.minutes, "mode": int(timer.fades), "tbri": timer.target},
            **FIXED,
        }

    def _described(self, state: WebState, preset: Preset) -> Json:
        segments = []
        for number, segment in enumerate(state.segments.each):
            lane, channels = preset.lane(segment.pin), 3 + segment.has_white
            segments.append(
                {
                    "id": number,
                    "n": segment.name,
                    "sel": number not in self._unselected,
                    "start": segment.start,
                    "stop": segment.stop,
                    "len": segment.stop - segment.start,
                    "on": lane.on,
                    "bri": lane.brightness,
                    "ix": 128,
                    "sx": sx_of(lane),
                    "col": [colour_of(lane, segment)[:channels], [0] * channels, [0] * channels],
                    "fx": PATTERN_NAMES.index(lane.pattern),
                    "pal": PALETTE_NAMES.index(lane.palette),
                    "frz": lane.frozen is not None,
                    "rev": lane.reverse,
                }
            )
        return {"on": preset.on, "bri": preset.brightness, "seg": segments}

    def _presets_changed_at(self, state: WebState) -> int:
        """Return a time that moves with each edit, even within a second.

        Clients fetch the presets again when it does.
        """
        library, at = self._listed
        if library is not state.library:
            self._listed = state.library, max(int(time.time()), at + 1)
        return self._listed[1]

    def _info(self, state: WebState) -> Json:
        report, lanes = state.report, state.segments
        protocol, host = sender_of(state, state.compose()) or ("", "")
        abilities = [_RGB | _WHITE * lane.has_white for lane in lanes.each]
        leds: Json = {"count": lanes.leds, "maxseg": len(abilities), "fps": round(report.fps)}
        leds |= {"pwr": round(report.current_ma), "maxpwr": round(report.limit_ma)}
        leds |= {"lc": max(abilities), "seglc": abilities, "cct": False}
        leds |= dict.fromkeys(("rgbw", "wv"), lanes.channels == 4)
        if report.canvas:
            width, height = report.canvas
            leds |= {"count": width * height, "matrix": {"w": width, "h": height}}
        return {
            **{"ver": API_VERSION, "vid": API_BUILD, "name": state.name},
            "mac": self._dispatcher.store.opened.mac,
            **{"brand": DISTRIBUTION, "product": DISTRIBUTION, "arch": report.family},
            "leds": leds,
            "ip": self._address,
            "live": bool(protocol),
            "liveseg": -1,  # senders draw on all lanes; Hyperion takes a missing key for segment 0
            "lm": protocol,
            "lip": host,
            "udpport": report.realtime_port,
            "ws": len(self._websockets.clients),
            "uptime": int(state.now() - state.started_at),
            **{"fxcount": len(EFFECTS), "palcount": len(PALETTES)},
            # Clients insist on these two.
            "wifi": {"bssid": "", "rssi": 0, "signal": 0, "channel": 0},
            "fs": {"u": 0, "t": 0, "pmt": self._presets_changed_at(state)},
        }


def _address_of(request: web.Request) -> str:
    """Return the address of this computer that a request has reached."""
    return request.get_extra_info("sockname", ("127.0.0.1",))[0]


def _configuration(state: WebState) -> Json:
    outputs = [
        {"start": lane.start, "len": lane.stop - lane.start, "type": _LED_TYPES[lane.has_white]}
        for lane in state.segments.each
    ]
    leds = {"total": state.segments.leds, "ins": outputs}
    return {"id": {"name": state.name}, "hw": {"led": leds}}


def _refusal(path: str, reason: str) -> web.RouteDef:
    async def refuse(request: web.Request) -> web.Response:
        return web.json_response({"error": reason}, status=501)

    return web.route("*", path, refuse)


def _controls(pattern: str) -> str:
    """Which of the speed, colour and palette controls a client should offer."""
    takes = parameters_of(pattern)
    offered = pattern != SOLID, "colour" in takes, "palette" in takes
    return ";".join("!" * each for each in offered)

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
from .page_messages import active_sender
from .state import WebState
from .websockets import WebSocketClient, WebSocketClients, read_object
from .wled_request import FIXED_STATE, Json, Request, lane_colour, speed_to_sx

#: The oldest that Home Assistant takes, and a build of that time, from which LedFx infers DDP.
API_VERSION, API_BUILD = "0.14.0", 2310130
EFFECTS = ["RGB" if name == "rgb" else name.title() for name in PATTERN_NAMES]
PALETTES = ["Default", "Color 1", *(name.title() for name in PALETTE_NAMES[2:])]
#: How often listeners are told the current of a picture that moves.
CURRENT_UPDATE_S = 10
_RGB, _WHITE = 1, 2
_LED_TYPES = {False: 22, True: 30}
#: WLED's other routes that clients call, and why they are refused.
_UNSUPPORTED_ROUTES = {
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
        self._websockets = WebSocketClients(self._on_message)
        self._last_broadcast: object = None
        self._unselected: frozenset[int] = frozenset()
        #: The library that clients were last told of, and its time.
        self._library_and_timestamp: tuple[object, int] = None, 0
        self._address = ""
        self._documents: dict[str, Callable[[WebState], object]] = {
            "": lambda state: (
                self._state_and_info(state) | {"effects": EFFECTS, "palettes": PALETTES}
            ),
            "si": self._state_and_info,
            "state": self._state,
            "info": self._info,
            "cfg": _configuration,
            "nodes": lambda _: {"nodes": []},
            "fxdata": lambda _: [_effect_metadata(name) for name in PATTERN_NAMES],
            **dict.fromkeys(("eff", "effects"), lambda _: EFFECTS),
            **dict.fromkeys(("pal", "palettes"), lambda _: PALETTES),
        }
        self.routes = [
            web.get("/ws", self._serve_websocket),
            web.get("/presets.json", self._get_presets),
        ]
        self.routes.append(web.get("/reset", self._reset))
        for path in ("/json", "/json/", "/json/{part}", "/json/{part}/"):
            self.routes += [web.get(path, self._get_document), web.post(path, self._set_state)]
            self.routes.append(web.put(path, self._set_state))
        self.routes += [
            _unsupported_route(path, reason) for path, reason in _UNSUPPORTED_ROUTES.items()
        ]

    async def broadcast_changes(self) -> None:
        """Send the state to the WebSocket's clients, if it has changed."""
        if self._websockets.clients and (
            document := await self._dispatcher.read(self._state_and_info_if_changed)
        ):
            self._websockets.broadcast("state", json.dumps(document))

    async def _serve_websocket(self, request: web.Request) -> web.WebSocketResponse:
        def first_message(state: WebState) -> Json:
            self._check_ready_and_record_address(state, address)
            self._last_broadcast = None
            return self._state_and_info(state)

        address = _local_address(request)
        self._websockets.broadcast("state", json.dumps(await self._dispatcher.read(first_message)))
        return await self._websockets.serve(request)

    async def _get_document(self, request: web.Request) -> web.Response:
        def read(state: WebState) -> object:
            self._check_ready_and_record_address(state, address)
            if not (document := self._documents.get(part)):
                raise web.HTTPNotFound
            return document(state)

        address, part = _local_address(request), request.match_info.get("part", "")
        return web.json_response(await self._dispatcher.read(read))

    async def _set_state(self, request: web.Request) -> web.Response:
        def change(state: WebState) -> Json:
            self._check_ready_and_record_address(state, address)
            warnings = self._apply(state, message)
            reply = self._documents[part](state) if message.get("v") else {"success": True}
            assert isinstance(reply, dict)
            return reply | warnings

        if (part := request.match_info.get("part", "")) not in ("", "si", "state"):
            # xLights takes any reply for a success, unless it has this word.
            reason = "only the state can be changed; for the lanes, start with --accept-lanes"
            return web.json_response({"error": reason}, status=403)
        address, message = _local_address(request), read_object(await request.read())
        return web.json_response(await self._dispatcher.change(change))

    async def _on_message(self, client: WebSocketClient, message: Json) -> None:
        if warnings := await self._dispatcher.change(lambda state: self._apply(state, message)):
            client.enqueue(
                "remarks", json.dumps(await self._dispatcher.read(self._state_and_info) | warnings)
            )
        elif message.get("v"):
            client.enqueue("state", json.dumps(await self._dispatcher.read(self._state_and_info)))

    async def _get_presets(self, request: web.Request) -> web.Response:
        def read(state: WebState) -> dict[int, Json]:
            presets = state.library.by_number.items()
            return {n: {"n": each.name} | self._describe_preset(state, each) for n, each in presets}

        async with self._dispatcher.hold_changes():
            return web.json_response({0: {}} | await self._dispatcher.read(read))

    async def _reset(self, request: web.Request) -> web.Response:
        await self._dispatcher.change(lambda state: self._apply(state, {"rb": True}))
        return web.json_response({"success": True})

    def _check_ready_and_record_address(self, state: WebState, address: str) -> None:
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

    def _state_and_info_if_changed(self, state: WebState) -> Json | None:
        """Return `state` and `info` if they have changed since the last call.

        A client that listens stops polling, so a new current counts as a change.
        """
        report, output = state.report, state.compose()
        chosen = state.current, state.library, state.last_preset_number, state.timer, state.override
        current = report.current_ma if report.still else state.now() // CURRENT_UPDATE_S
        live = output.on, bool(active_sender(state, output))
        facts = state.segments, state.started_at, report.trouble, report.still, current
        before, self._last_broadcast = self._last_broadcast, (chosen, live, facts, self._unselected)
        return None if self._last_broadcast == before else self._state_and_info(state)

    def _state_and_info(self, state: WebState) -> Json:
        return {"state": self._state(state), "info": self._info(state)}

    def _state(self, state: WebState) -> Json:
        timer, preset = state.timer, state.matching_preset
        seconds_left = timer.seconds_left(state.now())
        return {
            **self._describe_preset(state, state.current),
            "on": state.compose().on,
            "lor": state.override,
            "ps": preset.number if preset else -1,
            "transition": round(10 * state.library.fade),
            "nl": {
                "on": seconds_left is not None,
                "rem": -1 if seconds_left is None else round(seconds_left),
            }
            | {"dur": timer.minutes, "mode": int(timer.fades), "tbri": timer.target},
            **FIXED_STATE,
        }

    def _describe_preset(self, state: WebState, preset: Preset) -> Json:
        segments = []
        for number, segment in enumerate(state.segments.all):
            lane = preset.lane(segment.pin)
            channels = 4 if segment.has_white else 3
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
                    "sx": speed_to_sx(lane),
                    "col": [lane_colour(lane, segment)[:channels], [0] * channels, [0] * channels],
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
        library, at = self._library_and_timestamp
        if library is not state.library:
            self._library_and_timestamp = state.library, max(int(time.time()), at + 1)
        return self._library_and_timestamp[1]

    def _info(self, state: WebState) -> Json:
        report, segments = state.report, state.segments
        protocol, host = active_sender(state, state.compose()) or ("", "")
        capabilities = [_RGB | _WHITE if lane.has_white else _RGB for lane in segments.all]
        leds: Json = {"count": segments.leds, "maxseg": len(capabilities), "fps": round(report.fps)}
        leds |= {"pwr": round(report.current_ma), "maxpwr": round(report.limit_ma)}
        leds |= {"lc": max(capabilities), "seglc": capabilities, "cct": False}
        leds |= dict.fromkeys(("rgbw", "wv"), segments.channels == 4)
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


def _local_address(request: web.Request) -> str:
    """Return the address of this computer that a request has reached."""
    return request.get_extra_info("sockname", ("127.0.0.1",))[0]


def _configuration(state: WebState) -> Json:
    outputs = [
        {"start": lane.start, "len": lane.stop - lane.start, "type": _LED_TYPES[lane.has_white]}
        for lane in state.segments.all
    ]
    leds = {"total": state.segments.leds, "ins": outputs}
    return {"id": {"name": state.name}, "hw": {"led": leds}}


def _unsupported_route(path: str, reason: str) -> web.RouteDef:
    async def refuse(request: web.Request) -> web.Response:
        return web.json_response({"error": reason}, status=501)

    return web.route("*", path, refuse)


def _effect_metadata(pattern: str) -> str:
    """Which of the speed, colour and palette controls a client should offer."""
    takes = parameters_of(pattern)
    offered = pattern != SOLID, "colour" in takes, "palette" in takes
    return ";".join("!" if is_offered else "" for is_offered in offered)

"""The part of WLED's JSON API that its clients need. Each lane appears as a segment."""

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
from .websockets import WebSocketClient, WebSocketClients, parse_json_object
from .wled_request import FIXED_STATE, Json, WledStateRequest, lane_colour, speed_to_sx

#: The oldest version that Home Assistant accepts, and a build number from that time. LedFx infers
#: DDP support from the build number.
API_VERSION, API_BUILD = "0.14.0", 2310130
EFFECTS = ["RGB" if name == "rgb" else name.title() for name in PATTERN_NAMES]
PALETTES = ["Default", "Color 1", *(name.title() for name in PALETTE_NAMES[2:])]
#: How often WebSocket clients are sent the estimated current while the picture is moving.
CURRENT_UPDATE_S = 10
#: The bits of WLED's light capabilities.
_RGB, _WHITE = 1, 2
#: WLED's LED type, by whether the lane has white.
_LED_TYPES = {False: 22, True: 30}
#: WLED's other routes that clients call, and why they are refused.
_UNSUPPORTED_ROUTES = {
    "/update": "this device is not WLED, and cannot run WLED's firmware",
    "/win{settings:.*}": "WLED's older HTTP API is not supported; use /json/state",
}


class WledApi:
    """Serves WLED's JSON API, over HTTP and a WebSocket.

    The methods that take a `WebState` run in the output loop's thread. Only they access the
    attributes that track what clients have selected and been sent.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._websockets = WebSocketClients(self._on_message)
        self._last_broadcast: object = None
        self._unselected: frozenset[int] = frozenset()
        #: The library that clients last saw, and the modification time reported for it.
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
        """Send `state` and `info` to the WebSocket clients, if they have changed."""
        if self._websockets.clients and (
            document := await self._dispatcher.read(self._state_and_info_if_changed)
        ):
            self._websockets.broadcast("state", json.dumps(document))

    async def _serve_websocket(self, request: web.Request) -> web.WebSocketResponse:
        """Serve a client of `/ws`, which first receives the current `state` and `info`."""

        def first_message(state: WebState) -> Json:
            """Return `state` and `info` for a new client, and force the next broadcast."""
            self._check_ready_and_record_address(state, address)
            self._last_broadcast = None
            return self._state_and_info(state)

        address = _local_address(request)
        self._websockets.broadcast("state", json.dumps(await self._dispatcher.read(first_message)))
        return await self._websockets.serve(request)

    async def _get_document(self, request: web.Request) -> web.Response:
        """Serve `/json`, or one of its parts such as `/json/state` or `/json/info`."""

        def read(state: WebState) -> object:
            self._check_ready_and_record_address(state, address)
            if not (document := self._documents.get(part)):
                raise web.HTTPNotFound
            return document(state)

        address, part = _local_address(request), request.match_info.get("part", "")
        return web.json_response(await self._dispatcher.read(read))

    async def _set_state(self, request: web.Request) -> web.Response:
        """Apply a POST or PUT of the state. If `v` is set, reply with the new state."""

        def change(state: WebState) -> Json:
            self._check_ready_and_record_address(state, address)
            warnings = self._apply(state, message)
            reply = self._documents[part](state) if message.get("v") else {"success": True}
            assert isinstance(reply, dict)
            return reply | warnings

        if (part := request.match_info.get("part", "")) not in ("", "si", "state"):
            # xLights treats any reply as a success, unless it contains the word "error".
            reason = "only the state can be changed; to change the lanes, use --accept-lanes"
            return web.json_response({"error": reason}, status=403)
        address, message = _local_address(request), parse_json_object(await request.read())
        return web.json_response(await self._dispatcher.change(change))

    async def _on_message(self, client: WebSocketClient, message: Json) -> None:
        """Apply a WebSocket request. Reply if it sets `v`, or if parts of it were ignored."""
        if warnings := await self._dispatcher.change(lambda state: self._apply(state, message)):
            client.enqueue(
                "ignored", json.dumps(await self._dispatcher.read(self._state_and_info) | warnings)
            )
        elif message.get("v"):
            client.enqueue("state", json.dumps(await self._dispatcher.read(self._state_and_info)))

    async def _get_presets(self, request: web.Request) -> web.Response:
        """Serve `/presets.json`, which lists the scenes as WLED presets."""

        def read(state: WebState) -> dict[int, Json]:
            presets = state.library.by_number.items()
            return {n: {"n": each.name} | self._describe_preset(state, each) for n, each in presets}

        async with self._dispatcher.hold_changes():
            return web.json_response({0: {}} | await self._dispatcher.read(read))

    async def _reset(self, request: web.Request) -> web.Response:
        """Serve `/reset`, which reboots a real WLED device. Here it calls `WebState.restart`."""
        await self._dispatcher.change(lambda state: self._apply(state, {"rb": True}))
        return web.json_response({"success": True})

    def _check_ready_and_record_address(self, state: WebState, address: str) -> None:
        """Raise 503 if the lanes are not known yet, and record the local address for `info.ip`."""
        if not state.segments.known:  # a client would keep the guessed number of LEDs
            raise web.HTTPServiceUnavailable(text="waiting for the board to report its LEDs")
        # Report the address that clients actually use, preferring one that is not loopback.
        if not self._address or not ipaddress.ip_address(address).is_loopback:
            self._address = address

    def _apply(self, state: WebState, message: Json) -> Json:
        """Apply a state request. Return the extra keys for the reply: `ignored`, or none."""
        request = WledStateRequest(message, state, self._unselected)
        request.apply()
        self._unselected = request.unselected
        return {"ignored": request.ignored} if request.ignored else {}

    def _state_and_info_if_changed(self, state: WebState) -> Json | None:
        """Return `state` and `info` if they have changed since the last call, or else None.

        A WebSocket client does not poll, so a new estimate of the current counts as a change too.
        """
        board_status, output = state.board_status, state.compose()
        chosen = state.current, state.library, state.last_preset_number, state.timer, state.override
        current = board_status.current_ma if board_status.still else state.now() // CURRENT_UPDATE_S
        live = output.on, bool(active_sender(state, output))
        facts = state.segments, state.started_at, board_status.trouble, board_status.still, current
        before, self._last_broadcast = self._last_broadcast, (chosen, live, facts, self._unselected)
        return None if self._last_broadcast == before else self._state_and_info(state)

    def _state_and_info(self, state: WebState) -> Json:
        return {"state": self._state(state), "info": self._info(state)}

    def _state(self, state: WebState) -> Json:
        """Build WLED's `state` object."""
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
        """Describe a preset in WLED's terms: `on`, `bri`, and a segment for each lane."""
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
        """Return the presets' modification time, which increases with every edit of the library.

        Clients fetch the presets again when it changes, so it increases even for edits within the
        same second.
        """
        library, at = self._library_and_timestamp
        if library is not state.library:
            self._library_and_timestamp = state.library, max(int(time.time()), at + 1)
        return self._library_and_timestamp[1]

    def _info(self, state: WebState) -> Json:
        """Build WLED's `info` object."""
        board_status, segments = state.board_status, state.segments
        protocol, host = active_sender(state, state.compose()) or ("", "")
        capabilities = [_RGB | _WHITE if lane.has_white else _RGB for lane in segments.all]
        leds: Json = {
            "count": segments.leds,
            "maxseg": len(capabilities),
            "fps": round(board_status.fps),
        }
        leds |= {"pwr": round(board_status.current_ma), "maxpwr": round(board_status.limit_ma)}
        leds |= {"lc": max(capabilities), "seglc": capabilities, "cct": False}
        leds |= dict.fromkeys(("rgbw", "wv"), segments.channels == 4)
        if board_status.canvas:
            width, height = board_status.canvas
            leds |= {"count": width * height, "matrix": {"w": width, "h": height}}
        return {
            **{"ver": API_VERSION, "vid": API_BUILD, "name": state.name},
            "mac": self._dispatcher.store.loaded.mac,
            **{"brand": DISTRIBUTION, "product": DISTRIBUTION, "arch": board_status.family},
            "leds": leds,
            "ip": self._address,
            "live": bool(protocol),
            "liveseg": -1,  # senders draw on all lanes; Hyperion takes a missing key for segment 0
            "lm": protocol,
            "lip": host,
            "udpport": board_status.realtime_port,
            "ws": len(self._websockets.clients),
            "uptime": int(state.now() - state.started_at),
            **{"fxcount": len(EFFECTS), "palcount": len(PALETTES)},
            # Clients fail if `wifi` or `fs` is missing.
            "wifi": {"bssid": "", "rssi": 0, "signal": 0, "channel": 0},
            "fs": {"u": 0, "t": 0, "pmt": self._presets_changed_at(state)},
        }


def _local_address(request: web.Request) -> str:
    """Return the IP address of this computer at which a request arrived."""
    return request.get_extra_info("sockname", ("127.0.0.1",))[0]


def _configuration(state: WebState) -> Json:
    """Build a minimal, read-only version of WLED's `cfg` object: the name and the LED outputs."""
    outputs = [
        {"start": lane.start, "len": lane.stop - lane.start, "type": _LED_TYPES[lane.has_white]}
        for lane in state.segments.all
    ]
    leds = {"total": state.segments.leds, "ins": outputs}
    return {"id": {"name": state.name}, "hw": {"led": leds}}


def _unsupported_route(path: str, reason: str) -> web.RouteDef:
    """Return a route that answers every request to `path` with status 501 and this reason."""

    async def refuse(request: web.Request) -> web.Response:
        return web.json_response({"error": reason}, status=501)

    return web.route("*", path, refuse)


def _effect_metadata(pattern: str) -> str:
    """Return a pattern's entry in WLED's `fxdata`, which tells clients which controls to show.

    The three fields are for speed, colour and palette, and "!" enables a control.
    """
    takes = parameters_of(pattern)
    offered = pattern != SOLID, "colour" in takes, "palette" in takes
    return ";".join("!" if is_offered else "" for is_offered in offered)

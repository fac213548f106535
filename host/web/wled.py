"""As much of WLED's JSON API as its clients need. Each lane is a segment."""

import ipaddress
import json
import time
from collections.abc import Callable
from dataclasses import replace

from aiohttp import web

from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from ..scenes.looks import PALETTE_NAMES, PATTERN_NAMES, SOLID, State, parameters_of
from .hub import Hub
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


class Wled:
    """`changed` is called after each change of the state."""

    def __init__(self, hub: Hub, changed: Callable[[], None]) -> None:
        self._hub, self._changed = hub, changed
        self._websockets = WebSocketClients(self._hear)
        self._announced: object = None
        self._unselected: frozenset[int] = frozenset()
        self._listed: tuple[object, int] = None, 0
        self._address = ""
        self._documents: dict[str, Callable[[], object]] = {
            "": lambda: self._both() | {"effects": EFFECTS, "palettes": PALETTES},
            "si": self._both,
            "state": self._state,
            "info": self._info,
            "cfg": self._configuration,
            "nodes": lambda: {"nodes": []},
            "fxdata": lambda: [_controls(name) for name in PATTERN_NAMES],
            **dict.fromkeys(("eff", "effects"), lambda: EFFECTS),
            **dict.fromkeys(("pal", "palettes"), lambda: PALETTES),
        }
        self.routes = [web.get("/ws", self._connect), web.get("/presets.json", self._presets)]
        self.routes.append(web.get("/reset", self._reset))
        for path in ("/json", "/json/", "/json/{part}", "/json/{part}/"):
            self.routes += [web.get(path, self._get), web.post(path, self._set)]
            self.routes.append(web.put(path, self._set))
        self.routes += [_refusal(path, reason) for path, reason in _REFUSALS.items()]

    def announce(self) -> None:
        """At each change. A client that listens stops polling, so the current counts as one."""
        hub, report = self._hub, self._hub.report
        chosen = hub.state, hub.presets, hub.chosen, hub.dimmer.timer, hub.override
        current = report.current_ma if report.still else time.perf_counter() // CURRENT_S
        facts = hub.lanes, hub.started_at, bool(hub.sender), report.trouble, report.still, current
        if (news := (chosen, facts, self._unselected)) != self._announced:
            self._announced = news
            if self._websockets.clients:
                self._websockets.announce("state", json.dumps(self._both()))

    def _admit(self, request: web.Request) -> None:
        if not self._hub.lanes.known:  # a client would keep the guessed number of LEDs
            raise web.HTTPServiceUnavailable(text="waiting for the board to tell its LEDs")
        # Of this computer's addresses, ours is the one that clients use.
        reached = request.get_extra_info("sockname", ("127.0.0.1",))[0]
        if not self._address or not ipaddress.ip_address(reached).is_loopback:
            self._address = reached

    async def _connect(self, request: web.Request) -> web.WebSocketResponse:
        self._admit(request)
        self._websockets.announce("state", json.dumps(self._both()))
        return await self._websockets.serve(request)

    async def _get(self, request: web.Request) -> web.Response:
        self._admit(request)
        if not (document := self._documents.get(request.match_info.get("part", ""))):
            raise web.HTTPNotFound
        return web.json_response(document())

    async def _set(self, request: web.Request) -> web.Response:
        self._admit(request)
        if (part := request.match_info.get("part", "")) not in ("", "si", "state"):
            # xLights takes any reply for a success, unless it has this word.
            reason = "only the state can be changed; for the lanes, start with --accept-lanes"
            return web.json_response({"error": reason}, status=403)
        remarks = self._apply(message := read_object(await request.read()))
        reply = self._documents[part]() if message.get("v") else {"success": True}
        assert isinstance(reply, dict)
        return web.json_response(reply | remarks)

    def _hear(self, client: Client, message: Json) -> None:
        if remarks := self._apply(message):
            client.tell("remarks", json.dumps(self._both() | remarks))
        elif message.get("v"):
            client.tell("state", json.dumps(self._both()))

    def _apply(self, message: Json) -> Json:
        """Gives what the reply must add."""
        hub = self._hub
        asked = Request(message, hub, self._unselected)
        hub.presets, hub.chosen = asked.presets, asked.chosen
        hub.override, self._unselected = asked.override, asked.unselected
        if message.keys() - {"v", "time"}:  # a client that only looks ends no guest's picture
            hub.change(asked.state, asked.fade, asked.timer)
        if asked.sets_power and not asked.fade:  # even if a fade to the same level is under way
            hub.dimmer = replace(hub.dimmer, fade=0)
        if asked.restarts:
            hub.restart()
        if (asked.ends_stream or asked.restarts) and hub.bridge:
            hub.bridge.end_stream()
        self._changed()
        return {"ignored": asked.ignored} if asked.ignored else {}

    def _both(self) -> Json:
        return {"state": self._state(), "info": self._info()}

    def _state(self) -> Json:
        hub, timer = self._hub, self._hub.dimmer.timer
        left, preset = timer.left(time.perf_counter()), hub.preset
        return {
            **self._described(hub.state),
            "lor": hub.override,
            "ps": preset.number if preset else -1,
            "transition": round(10 * hub.presets.library.fade),
            "nl": {"on": left is not None, "rem": -1 if left is None else round(left)}
            | {"dur": timer.minutes, "mode": int(timer.fades), "tbri": timer.target},
            **FIXED,
        }

    def _described(self, state: State) -> Json:
        segments = []
        for number, lane in enumerate(self._hub.lanes.each):
            look, channels = state.look(number), 3 + lane.has_white
            segments.append(
                {"id": number, "n": lane.name, "sel": number not in self._unselected}
                | {"start": lane.start, "stop": lane.stop, "len": lane.stop - lane.start}
                | {"on": look.on, "bri": look.brightness, "ix": 128, "sx": sx_of(look)}
                | {"col": [colour_of(look, lane)[:channels], [0] * channels, [0] * channels]}
                | {
                    "fx": PATTERN_NAMES.index(look.pattern),
                    "pal": PALETTE_NAMES.index(look.palette),
                }
                | {"frz": look.frozen is not None, "rev": look.reverse}
            )
        return {"on": state.on, "bri": state.brightness, "seg": segments}

    async def _presets(self, request: web.Request) -> web.Response:
        presets = {
            number: {"n": scene.name} | self._described(scene.state)
            for number, scene in self._hub.presets.scenes.items()
        }
        return web.json_response({0: {}} | presets)

    async def _reset(self, request: web.Request) -> web.Response:
        self._apply({"rb": True})
        return web.json_response({"success": True})

    def _presets_changed_at(self) -> int:
        """Clients fetch the presets again when this moves, even within a second."""
        presets, at = self._listed
        if presets is not self._hub.presets:
            self._listed = self._hub.presets, max(int(time.time()), at + 1)
        return self._listed[1]

    def _info(self) -> Json:
        hub, report, lanes, sender = self._hub, self._hub.report, self._hub.lanes, self._hub.sender
        abilities = [_RGB | _WHITE * lane.has_white for lane in lanes.each]
        leds: Json = {"count": lanes.leds, "maxseg": len(abilities), "fps": round(report.fps)}
        leds |= {"pwr": round(report.current_ma), "maxpwr": round(report.limit_ma)}
        leds |= {"lc": max(abilities), "seglc": abilities, "cct": False}
        leds |= dict.fromkeys(("rgbw", "wv"), lanes.channels == 4)
        if report.canvas:
            width, height = report.canvas
            leds |= {"count": width * height, "matrix": {"w": width, "h": height}}
        return {
            **{"ver": API_VERSION, "vid": API_BUILD, "name": hub.name, "mac": hub.store.opened.mac},
            **{"brand": DISTRIBUTION, "product": DISTRIBUTION, "arch": "ice40"},
            "leds": leds,
            "ip": self._address,
            "live": bool(sender),
            "liveseg": -1,  # senders draw on all lanes; Hyperion takes a missing key for segment 0
            "lm": sender.protocol if sender else "",
            "lip": sender.host if sender else "",
            "udpport": report.realtime_port,
            "ws": len(self._websockets.clients),
            "uptime": int(time.perf_counter() - hub.started_at),
            **{"fxcount": len(EFFECTS), "palcount": len(PALETTES)},
            # Clients insist on these two.
            "wifi": {"bssid": "", "rssi": 0, "signal": 0, "channel": 0},
            "fs": {"u": 0, "t": 0, "pmt": self._presets_changed_at()},
        }

    def _configuration(self) -> Json:
        outputs = [
            {"start": lane.start, "len": lane.stop - lane.start, "type": _LED_TYPES[lane.has_white]}
            for lane in self._hub.lanes.each
        ]
        leds = {"total": self._hub.lanes.leds, "ins": outputs}
        return {"id": {"name": self._hub.name}, "hw": {"led": leds}}


def _refusal(path: str, reason: str) -> web.RouteDef:
    async def refuse(request: web.Request) -> web.Response:
        return web.json_response({"error": reason}, status=501)

    return web.route("*", path, refuse)


def _controls(pattern: str) -> str:
    """Which of the speed, colour and palette controls a client should offer."""
    takes = parameters_of(pattern)
    offered = pattern != SOLID, "colour" in takes, "palette" in takes
    return ";".join("!" * each for each in offered)

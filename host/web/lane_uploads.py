"""Handles xLights' "Upload Output", which configures the board's lanes through `/json/cfg`."""

import asyncio
import functools
import queue
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from aiohttp import web

from amaranth_ws2812.shared.options.lengths import format_leds
from amaranth_ws2812.shared.options.precedence import table_for_pin
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import LAYOUT, LEDS, Options
from amaranth_ws2812.shared.support.errors import warn

from ..drawing.surface import Surface
from ..errors import Error
from ..server.writer import BoardWriter
from .dispatcher import Dispatcher
from .lane_file import LaneFile
from .websockets import parse_json_object
from .wled_outputs import UploadedConfig, lanes_as_outputs, read_upload


class LaneUploads:
    """Receives lane configurations from xLights, and applies each to the board and the lane file.

    The HTTP thread queues an upload, and the writer's thread applies it. An upload changes both the
    board and the file, or neither.

    `check_lanes` raises `Error` if the configuration's scenes do not fit the new lanes.
    `first_artnet` is the first Art-Net universe that the server listens to.
    """

    def __init__(
        self, file: LaneFile, check_lanes: Callable[[Surface], None], first_artnet: int
    ) -> None:
        self._file, self._check_lanes, self._first_artnet = file, check_lanes, first_artnet
        self._pending: queue.SimpleQueue[tuple[dict[str, Any], Future[None]]] = queue.SimpleQueue()
        self._unsent_reply: Future[None] | None = None

    def routes(self, dispatcher: Dispatcher) -> list[web.RouteDef]:
        """Return the GET and POST routes for `/json/cfg`."""
        get, post = (
            functools.partial(each, dispatcher) for each in (self._get_config, self._post_config)
        )
        return [web.get("/json/cfg", get), web.post("/json/cfg", post)]

    def apply_pending(self, writer: BoardWriter) -> Options | None:
        """Apply a queued upload. Return the new options, or None if there is none or it is refused.

        A successful upload gets its HTTP reply at the next call. By then the caller must be
        listening for senders on the new lanes.
        """
        if self._unsent_reply:
            self._unsent_reply.set_result(None)
            self._unsent_reply = None
        if self._pending.empty():
            return None
        message, reply = self._pending.get()
        if not reply.set_running_or_notify_cancel():
            return None
        try:
            options = self._apply(message, writer)
        except Error as error:
            warn(f"refused an upload of lanes: {error}")
            reply.set_exception(error)
            return None
        self._unsent_reply = reply
        print(f"lanes {format_leds(options.leds or ())} are saved in {self._file.path}", flush=True)
        return options

    def _apply(self, message: dict[str, Any], writer: BoardWriter) -> Options:
        """Check an upload, write it to the lane file, and change the board's lanes to match.

        Return the new options.
        """
        file, strip = self._file, writer.strip
        # Read the file again, as the user may have edited it.
        options = file.merged_options(file.read())
        (board,) = resolve(options, strip.surface.installation).boards
        # Parts that only a card has stored are replaced, as by any new lanes, with a warning.
        lanes = [
            lane if table_for_pin(options, pin).part else replace(lane, parts=())
            for pin, lane in enumerate(board.lanes)
        ]
        upload = read_upload(message, lanes, board.board_name)
        text = file.text_with_lanes(upload.lanes, self._universe_keys(upload))
        options = file.merged_options(text)
        lane_options = options.only(LEDS, LAYOUT, "group")
        self._check_lanes(strip.check_lanes(lane_options))
        # Only the write can still fail: a disconnected board gets the lanes when it reconnects.
        file.write(text)
        writer.change_lanes(lane_options)
        for port, lane in enumerate(upload.lanes, 1):
            if lane.leds and lane.channels != len(lane.chip.order):
                warn(
                    f"port {port} is {lane.order}, but its chip {lane.chip.name} is "
                    f"{lane.chip.order}; set the chip in [[lane]] table {port} of {file.path}, "
                    "and build again"
                )
        if upload.brightness != 100:
            warn(f"the upload's brightness of {upload.brightness} % is ignored; use --brightness")
        return options

    def _universe_keys(self, upload: UploadedConfig) -> dict[str, object]:
        """Return the top-level keys to write to the lane file for the upload's first universe.

        Raise `Error` if that universe can be set only by restarting with other flags.
        """
        if upload.artnet_universe not in (None, self._first_artnet):
            raise Error(f"start ws2812 web with --artnet-universe {upload.artnet_universe}")
        first, file = upload.sacn_universe, self._file
        if first in (None, file.merged_options(file.read()).sacn_universe or 1):
            return {}
        if file.given.given_directly("sacn_universe"):
            raise Error(f"start ws2812 web with --sacn-universe {first}, or without that flag")
        return {"sacn_universe": first}

    async def _get_config(self, dispatcher: Dispatcher, request: web.Request) -> web.Response:
        """Serve the device's name and lanes in the form of WLED's configuration."""
        name, surface = await dispatcher.read(lambda state: (state.name, state.segments.surface))
        leds = {"total": len(surface), "ins": lanes_as_outputs(surface.lanes)}
        return web.json_response({"id": {"name": name}, "hw": {"led": leds}})

    async def _post_config(self, dispatcher: Dispatcher, request: web.Request) -> web.Response:
        """Queue an upload, and reply once it has been applied or refused.

        xLights recognises a refusal only by the word "error", which the reply to an `Error`
        contains.
        """
        if not await dispatcher.read(lambda state: state.has_board):
            raise Error("there is no board yet")
        reply: Future[None] = Future()
        self._pending.put((parse_json_object(await request.read()), reply))
        await asyncio.wrap_future(reply)
        return web.json_response({"success": True})

"""Finds a board's full name, since the INFO reply holds only its first 16 characters."""

import contextlib
import json
import re
import socket
import struct

from amaranth_ws2812.shared.options.capacity import CAPACITIES
from amaranth_ws2812.shared.protocol.datagrams import PORT
from amaranth_ws2812.shared.protocol.messages import NAME_BITS, Feature, InfoReply, unpack_name

DDP_PORT = 4048
#: Flags (version 1, query), sequence, data type, device (status), offset and length.
_STATUS_QUERY = struct.pack(">BBBBIH", 0x42, 0, 0, 251, 0, 0)
_TRIES, _WAIT_S = 3, 0.2


def likely_name(info: InfoReply) -> str:
    """Return the board's name, completing a truncated one as the first model with enough lanes."""
    name = unpack_name(info.board_name)
    models = (
        model
        for model, capacity in CAPACITIES.items()
        if model[: NAME_BITS // 8] == name and info.lanes <= capacity.lanes
    )
    return next(models, name)


def full_name(info: InfoReply, port_name: str) -> str:
    """Return the board's name. If a card's name may be truncated, query its DDP status for it."""
    name = unpack_name(info.board_name)
    if len(name) < NAME_BITS // 8 or not info.features & Feature.NETWORK:
        return name
    # A non-default port number means a forwarder, whose DDP port would not reach the card.
    url = re.search(rf"udp://([^:/]+)(:{PORT})?/?$", port_name, re.IGNORECASE)
    model = _query_ddp_model(url[1]) if url else ""
    return model if model.startswith(name) and model.isprintable() else likely_name(info)


def _query_ddp_model(host: str) -> str:
    """Return the board's name from a device's DDP status, or "" if there is no valid reply."""
    with (
        contextlib.suppress(OSError, ValueError, LookupError, TypeError),
        socket.socket(type=socket.SOCK_DGRAM) as connection,
    ):
        connection.settimeout(_WAIT_S)
        connection.connect((host, DDP_PORT))
        for _ in range(_TRIES):
            connection.send(_STATUS_QUERY)
            with contextlib.suppress(TimeoutError):
                status = json.loads(connection.recv(1024)[len(_STATUS_QUERY) :])["status"]
                return str(status["board" if "board" in status else "mod"])  # 0.3 has only "mod"
    return ""

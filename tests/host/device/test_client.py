"""The client side of sharing a board, tested against an imitation of release 0.3's server."""

import contextlib
import copy
import socket
import struct

import numpy as np
import pytest

from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.host.device import servers
from amaranth_ws2812.host.device.client import ClientCommand
from amaranth_ws2812.host.limits import Limit
from amaranth_ws2812.shared.protocol.messages import Command

from ...release.released_server import ClientSession, released_server
from ...release.support import V0_3, recorded
from ...support import wait_until

LIMIT_FIELD = 3


@contextlib.contextmanager
def server(**changes):
    """Run the imitation server, and yield the list of settings and frames that it receives.

    `changes` override fields of its endpoint, and `shorter_by` removes LEDs from lane 1.
    """
    recording = copy.deepcopy(recorded(V0_3, "sharing"))
    (endpoint,) = recording["notice"]["seats"]
    endpoint["lanes"][1]["leds"] -= changes.pop("shorter_by", 0)
    endpoint |= changes
    with released_server(recording, servers.folder()) as drawn:
        yield drawn


@pytest.fixture(autouse=True)
def _new_folder(monkeypatch, tmp_path):
    """Give each test its own folder of servers."""
    monkeypatch.setenv("WS2812_SERVERS", str(tmp_path / "servers"))
    # Every search for servers makes a connection, which can overflow the default listen queue.
    monkeypatch.setattr("socketserver.UnixStreamServer.request_queue_size", 128)


@pytest.fixture
def requests(monkeypatch):
    """Make the server accept the newer client requests, and return a log of all but READ."""
    recorded_requests, obey = [], ClientSession._obey

    def note(session, command, tag, argument, body):
        recorded_requests.append((command, body))
        return obey(session, command, tag, argument, body) or command in list(ClientCommand)

    monkeypatch.setattr(ClientSession, "_obey", note)
    return recorded_requests


def show(strip, *limits):
    """Show a white frame under these source limits, and wait until it is shown."""
    strip.show_with_limits(np.full((len(strip), 3), 255, np.uint8), frozenset(limits), wait=True)
    strip.flush()


@pytest.mark.parametrize(
    ("server_port", "client_port", "other"),
    [
        ("udp://127.0.0.1", "udp://127.0.0.1:28120", "udp://127.0.0.1:28121"),
        ("udp://127.0.0.1", "UDP://LOCALHOST/", "udp://127.0.0.2"),
        ("udp://localhost:9", "shared://udp://127.0.0.1:9", "udp://localhost"),
        ("socket://localhost:9", "SOCKET://127.0.0.1:9/?logging=info", "socket://127.0.0.1:8"),
        ("usb:ib1AA", "USB:IB1aa", "usb:ib1AB"),
    ],
)
def test_a_servers_board_is_known_however_its_port_is_written(server_port, client_port, other):
    with server(port=server_port):
        assert servers.endpoint_at(client_port).port == server_port
        assert servers.endpoint_at(other) is None
        with pytest.raises(Error, match="named twice"):
            Strip([server_port, client_port])


def test_a_lane_limit_is_sent_before_its_frame_and_cleared_afterwards(requests):
    with server(), Strip() as strip:
        show(strip, Limit(50.9, 1))
        show(strip)
        rest = [0] * (len(strip.lanes) - 2)
    limits = [struct.pack(f"<{len(rest) + 2}I", 0, each, *rest) for each in (50, 0)]
    assert [
        body if command == ClientCommand.LIMIT_LANES else command for command, body in requests
    ] == [limits[0], Command.FRAME, limits[1], Command.FRAME]


def test_an_old_server_gets_a_lane_limit_as_a_board_limit(caplog):
    with server() as drawn, Strip() as strip:
        show(strip, Limit(50, 1))
        assert [settings[LIMIT_FIELD] for settings, _ in drawn] == [int(50 * 255 / 18.5)]
    assert "the whole board gets that limit" in caplog.text


@pytest.mark.parametrize("resumes", [True, False])
def test_a_stream_reconnects_to_a_server_with_shorter_lanes(
    resumes, request, caplog, monkeypatch, tmp_path
):
    monkeypatch.setattr("amaranth_ws2812.host.device.group.RETRY_S", 0.01)
    requests = request.getfixturevalue("requests") if resumes else []
    with server():
        strip = Strip(reconnect=True)
        show(strip, Limit(50, 1))
    monkeypatch.setenv("WS2812_SERVERS", str(tmp_path / "later"))
    requests.clear()
    with server(shorter_by=1), strip:
        strip.group.boards[0].link.port._socket.shutdown(socket.SHUT_RDWR)
        assert not strip.show()
        if resumes:
            wait_until(lambda: not strip.group.disconnected_ports, 20)
            assert [command for command, _ in requests] == [
                ClientCommand.RESUME,
                ClientCommand.LIMIT_LANES,
                Command.SET_LANES,
                Command.FRAME,
            ]
        else:
            wait_until(lambda: "start it again with these lanes" in caplog.text, 20)

"""How programs find a server, and which programs draw through it."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from amaranth_ws2812.host import Disconnected, Strip
from amaranth_ws2812.host.device import servers
from amaranth_ws2812.host.sharing.listener import Listener

from ...support import ROOT, on_wire, wait_until

RED, BLUE = on_wire([(255, 0, 0)] * 5), on_wire([(0, 0, 255)] * 5)


def test_other_ports_are_not_diverted(bridge, ws2812, plugged, new_bench):
    server, plugged["b"] = bridge(), new_bench()
    Path("link").symlink_to("a")
    ws2812("fill red --port link")
    ws2812("fill blue --port b --leds 5")
    assert (server.settled(), plugged["b"].shown()[-1]) == (RED, BLUE)


def test_several_boards_and_several_servers(bridge, ws2812):
    two = bridge(ports="ab")
    ws2812("fill red")
    assert (two.settled("a"), two.settled("b")) == (RED, RED)
    ws2812("fill blue --port b")
    assert (two.settled("a"), two.settled("b")) == (RED, BLUE)
    third = bridge(ports="c")
    assert "2 servers have boards; give --port" in ws2812("off", status=1)
    ws2812("fill blue --port c")
    assert (two.settled("a"), third.settled("c")) == (RED, BLUE)


def test_a_stream_waits_for_its_server_and_leaves_the_port_free(bridge, plugged):
    first = bridge()
    with Strip(reconnect=True) as patient:
        plain = Strip()
        patient.fill("red")
        patient.show()
        first.stop()
        with pytest.raises(Disconnected, match="lost the board"), plain:
            plain.show()
        wait_until(lambda: not patient.show())
        time.sleep(0.3)
        assert patient.group.disconnected_ports
        bridge("--leds 2,3 --brightness 20%").shows(on_wire([(51, 0, 0)] * 5))


def test_only_its_user_can_enter_the_folder(bridge, ws2812, monkeypatch, tmp_path):
    monkeypatch.setenv("WS2812_SERVERS", str(folder := tmp_path / ("long" * 30)))
    server = bridge()
    assert folder.stat().st_mode & 0o777 == 0o700
    ws2812("fill red")
    assert server.settled() == RED
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
        assert servers.running_servers() == []
    folder.chmod(0o755)
    assert servers.running_servers() == []
    assert "other users can access this folder" in bridge(ports="b").output
    server.stop()
    assert list(folder.iterdir()) == []


def test_without_unix_sockets_the_board_is_not_shared(bridge, ws2812, monkeypatch):
    monkeypatch.setattr(servers, "CAN_SHARE", False)
    assert "warning" not in bridge().output
    assert "no board was found" in ws2812("off", status=1)


def test_a_shell_finds_a_service_and_a_killed_servers_files_are_removed(monkeypatch, tmp_path):
    monkeypatch.delenv("WS2812_SERVERS")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path / "run"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    words = [
        "-m",
        "host",
        "bridge",
        "--only",
        "ddp",
        "--ddp-port",
        "0",
        "--leds",
        "5",
        "--port",
        "preview://?quiet",
    ]
    with subprocess.Popen([sys.executable, *words], cwd=ROOT, env={"HOME": tmp_path}) as service:
        try:
            wait_until(servers.running_servers)
            with Strip() as client, Strip("preview://?quiet", 2) as apart:
                assert (len(client), len(apart)) == (5, 2)
        finally:
            service.kill()
    assert servers.running_servers() == [] and len(list(servers.folder().iterdir())) == 2
    Listener([], print).close()
    assert list(servers.folder().iterdir()) == []

"""When the device is announced by mDNS. on_networks.py checks what is then sent."""

from pathlib import Path

import pytest

from amaranth_ws2812.host.web.mdns import MdnsAnnouncer

from ...networks import pytest_alone
from ...support import wait_until


@pytest.mark.long
def test_other_computers_find_the_server():
    pytest_alone(Path(__file__).with_name("on_networks.py"))


@pytest.mark.parametrize("listen", ["", "--listen localhost", "--listen 127.0.0.1 --mdns"])
def test_nothing_is_announced_on_loopback(listen, web, monkeypatch):
    started = []
    monkeypatch.setattr(MdnsAnnouncer, "__enter__", lambda self: started.append(self))
    monkeypatch.setattr(MdnsAnnouncer, "__exit__", lambda *_: None)
    running = web(f"--leds 8 --no-bridge --wled-api {listen}")
    wait_until(lambda: running.frames)
    assert not started
    assert ("--mdns is not used" in running.printed) == ("--mdns" in listen)

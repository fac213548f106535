import contextlib
import signal
import time
from types import SimpleNamespace

import pytest

from amaranth_ws2812.host.web.guards import Guard
from amaranth_ws2812.host.web.site import Site

from .support import LOOPBACK, Running, Visitor, hub_in


@pytest.fixture
def web(bench, plugged, tmp_path, monkeypatch, capsys):
    """Starts `ws2812 web` on the bench."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with contextlib.ExitStack() as stack:

        def start(flags="--leds 2x4 --no-bridge", *, is_plugged=True):
            if is_plugged:
                plugged["a"] = bench
            words = ["--state", str(tmp_path / "state.json"), *flags.split()]
            return stack.enter_context(Running(words, bench, monkeypatch, capsys))

        yield start


@pytest.fixture
def clock(monkeypatch):
    """Time stands still for the site, at `clock.now`. By the wall it is `clock.wall` later."""
    clock = SimpleNamespace(now=0, wall=0, strftime=time.strftime)
    clock.perf_counter, clock.time = lambda: clock.now, lambda: clock.wall + clock.now
    for module in ("hub", "messages", "page", "wled", "wled_extras", "wled_request"):
        monkeypatch.setattr(f"amaranth_ws2812.host.web.{module}.time", clock)
    return clock


@pytest.fixture
def site(tmp_path):
    """Starts the site alone, with no board."""
    with contextlib.ExitStack() as stack:

        def start(secret=None, *, wled_api=True, names=(), **options):
            hub = hub_in(tmp_path, **options)
            guard = Guard(secret, wled_api=wled_api, names=names)
            port = stack.enter_context(Site(hub, guard, LOOPBACK, 0)).port
            visitor = stack.enter_context(Visitor(port, secret))
            visitor.hub = hub
            return visitor

        yield start

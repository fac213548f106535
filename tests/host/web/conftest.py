import contextlib
import signal
from types import SimpleNamespace

import pytest

from amaranth_ws2812.host.server.loop import OutputLoop
from amaranth_ws2812.host.web.guards import RequestGuard
from amaranth_ws2812.host.web.site import Site
from amaranth_ws2812.host.web.store import StateStore

from .support import LOOPBACK, RunningServer, Visitor, make_state


@pytest.fixture
def web(bench, plugged, tmp_path, monkeypatch, capsys):
    """Return a function that starts `ws2812 web` on the test bench."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with contextlib.ExitStack() as stack:

        def start(flags="--leds 2x4 --no-bridge", *, is_plugged=True):
            if is_plugged:
                plugged["a"] = bench
            words = ["--state", str(tmp_path / "state.json"), *flags.split()]
            return stack.enter_context(RunningServer(words, bench, monkeypatch, capsys))

        yield start


@pytest.fixture
def clock(monkeypatch):
    """Freeze the server's clock at `clock.now`. Its Unix time is `clock.wall + clock.now`."""
    clock = SimpleNamespace(now=0, wall=0)
    clock.perf_counter, clock.time = lambda: clock.now, lambda: clock.wall + clock.now
    for module in ("server.state", "web.state"):
        monkeypatch.setattr(f"amaranth_ws2812.host.{module}.time", clock)
    return clock


@pytest.fixture
def site(tmp_path):
    """Return a function that starts only the HTTP server, with no board, and returns a `Visitor`.

    The visitor also has the `store`, the `state` for reading, and `call` to run a command on the
    state.
    """
    with contextlib.ExitStack() as stack:

        def start(secret=None, *, wled_api=True, names=(), **options):
            store = StateStore(tmp_path / "state.json")
            loop = OutputLoop(state := make_state(tmp_path, store=store, **options), 60)
            guard = RequestGuard(secret, wled_api=wled_api, names=names)
            port = stack.enter_context(
                Site(stack.enter_context(loop), store, guard, LOOPBACK, 0)
            ).port
            visitor = stack.enter_context(Visitor(port, secret))
            visitor.state, visitor.store, visitor.call = state, store, loop.call
            return visitor

        yield start

import contextlib
import os

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from amaranth_ws2812 import Disconnected
from amaranth_ws2812.host.device import link

from .support import Bench, Served

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a simulation's failure takes minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws on constants in whichever modules are loaded, which would undo the seed.
providers._get_local_constants = lambda: providers._local_constants

for name in ("WS2812_PORT", "WS2812_CONFIG"):  # the user's own
    os.environ.pop(name, None)


def pytest_collection_modifyitems(items):
    """Those that take minutes begin first, so that the workers end together."""
    items.sort(key=lambda item: not {"install", "build", "netlist"} & {*item.keywords})


@pytest.fixture
def new_bench():
    return Bench


@pytest.fixture
def bench(new_bench):
    """The default build at 12 Mbaud, but waking with 8 LEDs, so that it wakes quickly."""
    bench = new_bench()
    yield bench
    bench.assert_timing()


@pytest.fixture
def plugged(monkeypatch):
    """Port names and their benches, for `Strip` and the commands to open."""

    class Ports(dict):
        def __missing__(self, name):
            raise Disconnected(f"there is no port {name}")

    ports = Ports()
    monkeypatch.setattr(link, "open_port", lambda name: ports[name].plug(name))
    return ports


@pytest.fixture
def serve(tmp_path):
    """Starts `python -m sim serve`."""
    with contextlib.ExitStack() as stack:
        yield lambda *build, name="board": stack.enter_context(Served(tmp_path, name, build))


@pytest.fixture(autouse=True)
def _no_terminal_size(monkeypatch):
    monkeypatch.setitem(os.environ, "COLUMNS", "100")


@pytest.fixture(autouse=True)
def _own_last_frames(monkeypatch, tmp_path_factory):
    folder = tmp_path_factory.mktemp("frames")
    monkeypatch.setattr("amaranth_ws2812.host.device.board_cache.folder", lambda: folder)


@pytest.fixture(autouse=True)
def _own_servers(monkeypatch, tmp_path_factory):
    """No test meets another's server or scenes, or the user's."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
    monkeypatch.setenv("WS2812_SERVERS", str(tmp_path_factory.mktemp("servers")))

import pytest

from amaranth_ws2812.host.script_lanes import LANES


@pytest.fixture
def script(bench, plugged, monkeypatch, tmp_path):
    """`ended()` ends the script, and gives each lane's frames. `configure` takes a file's text."""

    class Script:
        def configure(self, text):
            (tmp_path / "a.toml").write_text(text)
            monkeypatch.setenv("WS2812_CONFIG", str(tmp_path / "a.toml"))

        def ended(self):
            LANES.close()
            return [[frame.data for frame in lane] for lane in bench.virtual.frames]

        def last(self):
            return {
                pin: lane[-1] for pin, lane in enumerate(self.ended()) if lane and any(lane[-1])
            }

    plugged["a"] = bench
    monkeypatch.setenv("WS2812_PORT", "a")
    yield Script()
    LANES.close()

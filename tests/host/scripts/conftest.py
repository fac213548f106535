import pytest

from amaranth_ws2812.host.script_lanes import LANES


@pytest.fixture
def script(bench, plugged, monkeypatch, tmp_path):
    """Connect `neopixel` and `rpi_ws281x` to the bench, and yield a `Script` to control the run."""

    class Script:
        """Configures the script under test, and reads what it has sent to the LEDs."""

        def configure(self, text):
            """Use this TOML text as the script's configuration file."""
            (tmp_path / "a.toml").write_text(text)
            monkeypatch.setenv("WS2812_CONFIG", str(tmp_path / "a.toml"))

        def ended(self):
            """End the script, and return the frames that each lane was sent."""
            LANES.close()
            return [[frame.data for frame in lane] for lane in bench.virtual.frames]

        def last(self):
            """End the script, and return the last frame of each lit lane, by lane number."""
            return {
                pin: lane[-1] for pin, lane in enumerate(self.ended()) if lane and any(lane[-1])
            }

    plugged["a"] = bench
    monkeypatch.setenv("WS2812_PORT", "a")
    yield Script()
    LANES.close()

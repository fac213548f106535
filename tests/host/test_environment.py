"""The environment variables WS2812_PORT and WS2812_CONFIG."""

from pathlib import Path

import pytest

from amaranth_ws2812.host import Strip

from ..release.surface import main
from ..support import on_wire


@pytest.fixture(autouse=True)
def _boards(plugged, new_bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plugged.update({name: new_bench() for name in ("flag", "named", "variable", "usual")})
    Path("usual.toml").write_text('leds = 2\nport = "usual"')
    Path("named.toml").write_text('leds = 3\nport = "named"')
    Path("bare.toml").write_text("leds = 4")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("WS2812_CONFIG", "~/usual.toml")


@pytest.mark.parametrize(
    ("variable", "given", "port", "leds"),
    [
        ("", {}, "usual", 2),
        ("variable", {}, "variable", 2),
        ("variable", {"config": "bare.toml"}, "variable", 4),
        ("variable", {"config": "named.toml"}, "named", 3),
        ("variable", {"port": "flag"}, "flag", 2),
    ],
)
def test_the_environment_variables_are_defaults(variable, given, port, leds, plugged, monkeypatch):
    monkeypatch.setenv("WS2812_PORT", variable)
    words = (f"--{name}={value}" for name, value in given.items())
    assert main("host", "fill", "red", *words) == (0, "", "")
    assert plugged[port].shown()[-1] == on_wire([(255, 0, 0)] * leds)
    with Strip(**given) as strip:
        assert (strip.group.members[0].name, len(strip)) == (port, leds)


def test_a_command_that_needs_no_port_ignores_the_variable(monkeypatch):
    monkeypatch.setenv("WS2812_PORT", "variable")
    assert main("host", "timing")[::2] == (0, "")


def test_a_missing_file_is_traced_to_the_variable():
    Path("usual.toml").unlink()
    status, _, output = main("host", "off")
    assert status == 1 and output.startswith("error: WS2812_CONFIG: cannot read")

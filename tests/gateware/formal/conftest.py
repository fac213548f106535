import pytest

from amaranth_ws2812.gateware.fpga import toolchain


@pytest.fixture(autouse=True)
def _solver_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", toolchain.find("z3").removesuffix("z3"), prepend=":")

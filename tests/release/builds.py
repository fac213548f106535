"""Runs `build` as far as elaboration, and compares its report with a release's."""

import json

from amaranth_ws2812.gateware.fpga import build, toolchain

from .support import as_far_as
from .surface import main


def built_report(folder, monkeypatch, *options):
    """Builds in `folder`, with stand-ins for the slow tools, and gives `report.json`."""

    def synthesise(self, *_, **__):
        (folder / self.family.ROUTED_FILE).touch()

    monkeypatch.setattr(build.BitstreamBuild, "synthesise", synthesise)
    monkeypatch.setattr(
        build.BitstreamBuild, "place", lambda *_, **__: build.Placement(99e6, 1, 2, 3, 0)
    )
    monkeypatch.setattr(toolchain, "run", lambda *_, **__: (folder / "top.bin").touch())
    status, _, errors = main("gateware", "build", "--out", folder, *options)
    assert status == 0, errors
    return json.loads((folder / "report.json").read_text())


def assert_same_report(then, now):
    """Checks that a report says all that a release's did. It may have more keys and features."""
    then = {key: value for key, value in then.items() if key != "fmax_hz"}  # the stand-in's
    assert set(then.pop("features")) <= set(now["features"])
    assert as_far_as(then, now) == then

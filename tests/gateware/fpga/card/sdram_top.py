"""A card's top level with nothing but its clocks, its SDRAM and the power-up test."""

from amaranth import Cat, Module, ResetInserter
from amaranth.lib import wiring

from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.gateware.fpga.card.top import CardTop
from amaranth_ws2812.gateware.sdram.controller import SdramController
from amaranth_ws2812.gateware.sdram.self_test import SdramSelfTest
from amaranth_ws2812.shared.options.resolve import make_installation

#: More than a row's 16, so that the test changes rows, and is interrupted by a refresh.
LINES = 20


class SdramTop(CardTop):
    """Shows the test's `done` on lane 0, and its `failed` on lane 1."""

    def elaborate(self, platform):
        m = Module()
        reset = ResetInserter(~self._add_clocks(m, platform))
        controller, test = SdramController(self._design.timing.clock_hz, 1), SdramSelfTest(LINES)
        m.submodules.controller, m.submodules.test = reset(controller), reset(test)
        wiring.connect(m, test.sdram, controller.ports[0])
        wiring.connect(m, controller.pins, self._add_sdram_phy(m, platform).pins)
        m.d.comb += self._add_lane_outputs(m, platform).eq(Cat(test.done, test.failed))
        return m


def elaborate_sdram_top(board, folder, **options):
    """Write `SdramTop` for `board` to `folder`, and return a build that can do the later steps."""
    build = BitstreamBuild.of(make_installation(board=board, leds=20_000, lanes=2, **options))
    platform = build.board.platform()
    build.family.add_platform_hooks(platform)
    files = platform.prepare(SdramTop(build.design, build.board, build.pinout, build.family)).files
    for name in ("top.il", "top.lpf"):
        (folder / name).write_text(files[name], encoding="utf-8")
    return build

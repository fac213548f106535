"""The `preview://` port: pyserial finds this module by its name. It loads no Amaranth.

The URL's query takes the build's options, `release=0.1`, and `png`, `gif` and `quiet`.
"""

import sys
import time
from collections.abc import Callable

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.support.errors import Error, choose

from ..model.board import ModelBoard
from ..model.build import Build
from ..wires.pulses import Frame
from .port import SimulatedPort, describes_lanes, read_url
from .show import plan_generic_design
from .stage import BoardSession, Outputs

#: As long as a USB bridge takes to pass bytes on.
STEP_S = 0.001


class ModelSession(BoardSession):
    """The model, in real time. Leaving it runs the model until what it received is shown.

    With `exact`, the board wakes with the installation's lanes. Otherwise a host sets them.
    """

    def __init__(
        self,
        installation: Installation,
        outputs: Outputs,
        release: str | None = None,
        *,
        exact: bool = False,
    ) -> None:
        show = installation.bitstream.show
        for name, value in (("show", show), ("vcd", outputs.vcd), ("chain", outputs.chain)):
            if value is not None:
                raise Error(f"{name} needs the gateware, and preview:// is a model; use sim://")
        design = plan(installation) if exact else plan_generic_design(installation)
        super().__init__(design, installation, outputs)
        build = Build.of(design)
        if release is not None and choose("release", release, ("0.1", "0.2", "0.3")) == "0.1":
            build = build.as_release_0_1()
        #: Each is told of every frame that a lane carried.
        self.frame_callbacks: list[Callable[[int, Frame], None]] = [self.preview.on_frame]
        self.board = ModelBoard(build, on_frame=self._on_frame)
        self.board.settle()
        #: By `time.perf_counter`.
        self.power_on_s = time.perf_counter() - self.board.now_ns / 1e9

    def _on_frame(self, lane: int, frame: Frame) -> None:
        for callback in self.frame_callbacks:
            callback(lane, frame)

    def send(self, data: bytes) -> None:
        self.board.send(data)

    def step(self) -> bytes:
        self.preview.draw()
        time.sleep(STEP_S)
        self.board.run(1e9 * (time.perf_counter() - self.power_on_s) - self.board.now_ns)
        return self.board.take_received()

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.board.settle()
        super().__exit__(failure)


class Serial(SimulatedPort):
    is_model = True

    def start(self, url: str) -> ModelSession:
        options, outputs, extras = read_url(url, "release")
        self.session = ModelSession(resolve(options), outputs, **extras, exact=describes_lanes(url))
        print("this is a model of the board; --port sim:// runs the gateware", file=sys.stderr)
        return self.session

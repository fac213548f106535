"""The `preview://` port, which runs the NumPy model of a board and imports no Amaranth.

pyserial finds this module and its class `Serial` by name. The URL's query takes the build options,
`release=0.1`, `png`, `gif` and `quiet`.
"""

import sys
import time
from collections.abc import Callable

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.installation import Installation
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.support.errors import Error, match_name

from ..model.board import ModelBoard
from ..model.build import ModelBuild
from ..wires.pulses import Frame
from .base_session import BoardSession, OutputOptions
from .planning import plan_generic_design
from .port import SimulatedPort, describes_lanes, read_url

#: The time between steps, which is about the latency of a USB serial bridge.
STEP_S = 0.001


class ModelSession(BoardSession):
    """A session that runs the model in real time.

    With `exact`, the board starts with the installation's lanes. Otherwise the host sets them.
    `release` selects an earlier release's gateware to imitate. On exit, the model runs until
    everything it received has been shown.
    """

    def __init__(
        self,
        installation: Installation,
        outputs: OutputOptions,
        release: str | None = None,
        *,
        exact: bool = False,
    ) -> None:
        show = installation.bitstream.show
        for name, value in (("show", show), ("vcd", outputs.vcd), ("chain", outputs.chain)):
            if value is not None:
                raise Error(
                    f"{name} needs the gateware, but preview:// is only a model; use sim://"
                )
        design = plan(installation) if exact else plan_generic_design(installation)
        super().__init__(design, installation, outputs)
        self.board_name = design.board_name
        build = ModelBuild.of(design)
        if release is not None and match_name("release", release, ("0.1", "0.2", "0.3")) == "0.1":
            build = build.as_release_0_1()
        #: Called with the lane and the frame, for every frame that a lane outputs.
        self.frame_callbacks: list[Callable[[int, Frame], None]] = [self.preview.on_frame]
        self.board = ModelBoard(build, on_frame=self._on_frame)
        self.board.settle()
        #: The value of `time.perf_counter` that corresponds to the model's time zero.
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
    """The pyserial port class for `preview://` URLs."""

    is_model = True

    def start(self, url: str) -> ModelSession:
        options, outputs, extras = read_url(url, "release")
        self.session = ModelSession(resolve(options), outputs, **extras, exact=describes_lanes(url))
        self.board_name = self.session.board_name
        if getattr(url, "number", None) in (None, 1):
            print("this is a model of the board; --port sim:// runs the gateware", file=sys.stderr)
        return self.session

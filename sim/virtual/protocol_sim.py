"""The `sim://` port, which runs the simulated gateware.

pyserial finds this module and its class `Serial` by name. The URL's query takes the build options,
`png`, `gif`, `vcd`, `quiet` and `chain`.
"""

import sys

from .engine import find_compiler
from .planning import plan_generic_design, plan_with_show
from .port import SimulatedPort, describes_lanes, read_url
from .session import UartSession

#: A head start for reading the flash, which a real board has done before any host connects.
FLASH_READ_NS = 3e6


class Serial(SimulatedPort):
    """The pyserial port class for `sim://` URLs."""

    def start(self, url: str) -> UartSession:
        options, outputs, _ = read_url(url)
        design, installation, flash = plan_with_show(options)
        # Without a compiler, the generic design's black frame at power-on would take minutes.
        if find_compiler() and not options.show and not describes_lanes(url):
            design = plan_generic_design(installation)
        self._session = UartSession(design, installation, outputs, flash)
        if options.show and not self.is_interpreted:
            self._session.board.run(FLASH_READ_NS)
        return self._session

    def close(self) -> None:
        """Close the port. After an exception, do not wait for an interpreted board's frames."""
        if self.is_open:
            self._session.settle_on_exit = not (self.is_interpreted and sys.exception())
        super().close()

    @property
    def is_interpreted(self) -> bool:
        """True if the board runs in Amaranth's simulator, because there is no C++ compiler.

        A frame then takes many seconds, so a program that is interrupted should not wait for one.
        """
        return not self._session.board.is_compiled

"""The `sim://` port: pyserial finds this module by its name.

The URL's query takes the build's options, and `png`, `gif`, `vcd`, `quiet` and `chain`.
"""

import sys

from .engine import find_compiler
from .port import SimulatedPort, describes_lanes, read_url
from .session import Session
from .show import plan_generic_design, plan_with_show

#: By the time a host finds a real board, it has long looked into its flash.
FLASH_READ_NS = 3e6


class Serial(SimulatedPort):
    def start(self, url: str) -> Session:
        options, outputs, _ = read_url(url)
        design, installation, flash = plan_with_show(options)
        # With no compiler, the general build's black frame at power-on would take minutes.
        if find_compiler() and not options.show and not describes_lanes(url):
            design = plan_generic_design(installation)
        self._session = Session(design, installation, outputs, flash)
        if options.show and not self.crawls:
            self._session.board.run(FLASH_READ_NS)
        return self._session

    def close(self) -> None:
        if self.is_open:
            self._session.settle_on_exit = not (self.crawls and sys.exception())
        super().close()

    @property
    def crawls(self) -> bool:
        """With no compiler a frame takes many seconds, which nobody who is leaving waits for."""
        return not self._session.board.is_compiled

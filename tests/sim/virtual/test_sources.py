import subprocess
import sys
from pathlib import Path

from sim.virtual.sources import ROOT, imported_by


def test_a_boards_sources_are_the_files_of_ours_that_python_loads_for_it():
    code = "import sys, sim.virtual.engine\n"
    code += "for m in [*sys.modules.values()]: print(getattr(m, '__file__', None))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    homes = [ROOT / name for name in ("boards", "gateware", "host", "sim", "ws2812_shared")]
    ours = {file for file in map(Path, loaded.splitlines()) if {*homes} & {*file.parents}}
    assert ROOT / "ws2812_shared/protocol/messages.py" in ours
    assert imported_by(ROOT / "sim/virtual/engine.py") == ours

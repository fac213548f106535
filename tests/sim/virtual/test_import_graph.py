import subprocess
import sys
from pathlib import Path

from amaranth_ws2812.sim.virtual.import_graph import imported_by

from ...support import ROOT


def test_imported_by_matches_the_project_files_that_python_loads():
    code = "import sys, amaranth_ws2812.sim.virtual.engine\n"
    code += "for m in [*sys.modules.values()]: print(getattr(m, '__file__', None))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT)
    homes = [
        ROOT / name for name in ("boards", "gateware", "host", "sim", "amaranth_ws2812/shared")
    ]
    ours = {file for file in map(Path, loaded.splitlines()) if {*homes} & {*file.parents}}
    assert ROOT / "amaranth_ws2812/shared/protocol/messages.py" in ours
    assert imported_by(ROOT / "sim/virtual/engine.py") == ours

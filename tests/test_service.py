"""The systemd unit and the configuration of docs/guides/raspberry-pi.md."""

import re
import subprocess

from .support import ROOT, need

UNIT = ROOT / "docs" / "examples" / "ws2812@.service"


def test_systemd_finds_no_fault(tmp_path):
    (unit := tmp_path / "ws2812@pi.service").write_text(UNIT.read_text())
    done = subprocess.run([need("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    # An unknown key is only a warning, and the system's own units may earn some.
    assert (done.returncode, re.findall(".*ws2812.*", done.stdout + done.stderr)) == (0, [])

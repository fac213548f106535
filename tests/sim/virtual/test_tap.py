import os
import subprocess
import sys
from pathlib import Path

import pytest

from host import Error, Strip

from ...support import ROOT, need

CARD = "--board colorlight_5a_75b --leds 8"


def alone(*command, privileged=True):
    """In a network namespace that holds nothing."""
    unshare = [need("unshare"), "--map-root-user" if privileged else "--user", "--net"]
    if subprocess.run([*unshare, "test", "-w", "/dev/net/tun"], check=False).returncode:
        pytest.skip("this system allows no network namespace with a TAP device")
    return subprocess.run(
        [*unshare, sys.executable, "-m", *command], cwd=ROOT, capture_output=True, text=True
    )


@pytest.mark.long
def test_linux_and_other_programs_work_with_the_card(monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
    for tool in ("ip", "ping", "dnsmasq", "dumpcap", "tshark"):
        need(tool)
    done = alone("pytest", "-p", "no:cacheprovider", Path(__file__).with_name("on_tap.py"))
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--tap card0", "has no Ethernet"),
        (f"{CARD} --link {{folder}}/port", "has no UART"),
        (f"{CARD} --tap a/b", "cannot name a device"),
        (f"{CARD} --tap card0", "no permission to make card0"),
    ],
)
def test_what_cannot_be_served_is_refused(arguments, words, tmp_path):
    done = alone("sim", "serve", *arguments.format(folder=tmp_path).split(), privileged=False)
    assert done.returncode and words in done.stderr and "Traceback" not in done.stderr


def test_a_sim_url_cannot_hold_a_card_and_says_what_can():
    with pytest.raises(Error, match="sim serve --tap"):
        Strip("sim://?board=colorlight_5a_75b")

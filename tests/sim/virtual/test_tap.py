import os
from pathlib import Path

import pytest

from amaranth_ws2812.host import Error, Strip

from ...networks import alone, pytest_alone
from ...support import need

CARD = "--board colorlight_5a_75b --leds 8"


needs_tap = pytest.mark.skipif(
    not os.access("/dev/net/tun", os.W_OK), reason="this system allows no TAP device"
)


@needs_tap
@pytest.mark.long
def test_linux_and_other_programs_work_with_the_card(monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
    for tool in ("ip", "ping", "dnsmasq", "dumpcap", "tshark"):
        need(tool)
    pytest_alone(Path(__file__).with_name("on_tap.py"))


@pytest.mark.long
@needs_tap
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


def test_a_sim_url_for_a_card_suggests_sim_serve_tap():
    with pytest.raises(Error, match="sim serve --tap"):
        Strip("sim://?board=colorlight_5a_75b")

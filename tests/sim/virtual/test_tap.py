import os
from pathlib import Path

import pytest

from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.sim.virtual.flash_chip import map_image

from ...networks import alone, pytest_alone
from ...support import need

CARD = "--board colorlight_5a_75b --leds 8"


needs_tap = pytest.mark.skipif(
    not os.access("/dev/net/tun", os.W_OK), reason="this system allows no TAP device"
)


@needs_tap
@pytest.mark.long
@pytest.mark.parametrize(
    "test",
    [
        "test_the_card_among_other_programs",
        "test_two_authoritative_dhcp_servers_leave_the_card_one_address",
        "test_a_card_with_a_wrong_saved_address_is_found_and_reset",
    ],
)
def test_linux_and_other_programs_work_with_the_card(test, monkeypatch):
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
    for tool in ("ip", "ping", "dnsmasq", "dumpcap", "tshark"):
        need(tool)
    pytest_alone(f"{Path(__file__).with_name('on_tap.py')}::{test}")


@pytest.mark.long
@needs_tap
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--tap card0", "has no Ethernet"),
        (f"{CARD} --link {{folder}}/port", "has no UART"),
        ("--link {folder}/port --flash-image {folder}/a", "--flash-image is for a card"),
        (f"{CARD} --tap a/b", "cannot name a device"),
        (f"{CARD} --tap card0", "no permission to make card0"),
    ],
)
def test_what_cannot_be_served_is_refused(arguments, words, tmp_path):
    done = alone("sim", "serve", *arguments.format(folder=tmp_path).split(), privileged=False)
    assert done.returncode and words in done.stderr and "Traceback" not in done.stderr


def test_a_flash_image_is_filled_up_with_blank_bytes_and_never_cut(tmp_path):
    (image := tmp_path / "top.bin").write_bytes(b"bitstream")
    map_image(image)[-1] = 7
    assert image.read_bytes() == b"bitstream".ljust((4 << 20) - 1, b"\xff") + b"\7"
    image.write_bytes(too_long := bytes((4 << 20) + 1))
    for path in (image, tmp_path):
        with pytest.raises(Error, match="is not a flash image"):
            map_image(path)
    assert image.read_bytes() == too_long


def test_a_sim_url_for_a_card_suggests_sim_serve_tap():
    with pytest.raises(Error, match="sim serve --tap"):
        Strip("sim://?board=colorlight_5a_75b")

"""mDNS, as computers on two networks see it. test_mdns.py runs this in a network namespace."""

import contextlib
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from zeroconf import Zeroconf

from ...networks import Neighbour, ip
from ...support import wait_until

pytestmark = pytest.mark.timeout(120)

OPEN = "--leds 8 --no-bridge --wled-api --listen"
#: Long enough for an mDNS browser to send two queries.
SILENCE_S = 2


@pytest.fixture
def neighbour():
    """Return a function that adds a simulated computer on its own network."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run test_mdns.py"
    ip("link set lo up")
    with contextlib.ExitStack() as stack:
        yield lambda number: stack.enter_context(Neighbour(number))


@contextlib.contextmanager
def browsing(neighbour, hears_all=True):
    """Run an mDNS browser on a neighbour, and yield a function that waits for its next event.

    With `hears_all`, assert at the end that no event was left unread.
    """
    command = [*neighbour.there, sys.executable, Path(__file__).with_name("browse.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as browser:
        assert json.loads(browser.stdout.readline()) == "browsing"
        yield lambda: json.loads(browser.stdout.readline())
        browser.stdin.close()
        assert browser.stdout.read() == b"" or not hears_all


def test_each_network_hears_its_own_address_even_one_that_is_joined_later(neighbour, web):
    first = neighbour(1)
    running = web(f"{OPEN} 0.0.0.0")
    name = running.wait_for_output(r"(?s)mDNS as (\S+);.*only with --http-port 80")[1]
    device = {"port": running.port, "host": f"{name}.", "mac": running.get("/json/info")["mac"]}
    assert running.ask("GET", "/json", Host=name)[0] == 200
    with browsing(first) as first_hears, browsing(second := neighbour(2)) as second_hears:
        assert first_hears() == device | {"addresses": [first.our_address]}
        assert second_hears() == device | {"addresses": [second.our_address]}
        running.stop()
        assert first_hears() == second_hears() == "gone"


def test_a_new_address_replaces_the_old(neighbour, web, caplog):
    other = neighbour(1)
    web(f"{OPEN} 0.0.0.0")

    def is_found_at(address):
        with browsing(other, hears_all=False) as hears:
            return hears()["addresses"] == [address]

    assert is_found_at(other.our_address)
    ip(f"address delete {other.our_address}/24 dev {other.cable}")
    ip(f"address add 10.28.1.9/24 dev {other.cable}")
    wait_until(lambda: is_found_at("10.28.1.9"))
    assert caplog.text == ""


def test_a_network_that_is_not_listened_on_hears_nothing(neighbour, web):
    ours, other = neighbour(1), neighbour(2)
    web(f"{OPEN} {ours.our_address}")
    # Like Avahi, this makes the computer hear questions from both networks.
    with Zeroconf(), browsing(ours) as hears:
        assert hears()["addresses"] == [ours.our_address]
        with browsing(other):
            time.sleep(SILENCE_S)


@pytest.mark.parametrize("flag", ["--no-mdns", "--no-wled-api"])
def test_mdns_can_be_turned_off(flag, neighbour, web):
    with browsing(neighbour(1)):
        running = web(f"{OPEN} 0.0.0.0 {flag}")
        wait_until(lambda: running.frames)
        time.sleep(SILENCE_S)


def test_the_leds_work_though_another_program_keeps_the_port(neighbour, web, caplog):
    neighbour(1)
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("", 5353))
        running = web(f"{OPEN} 0.0.0.0")
        wait_until(lambda: "mDNS cannot announce 10.28.1.1" in caplog.text)
    running.ask("POST", "/json", {"seg": {"col": ["FF0000"]}})
    running.shows([(255, 0, 0)] * 8)

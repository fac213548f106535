"""Tests the virtual card against Linux's network stack and third-party programs.

These programs broadcast and multicast, so test_tap.py runs this file in its own network namespace.
"""

import contextlib
import json
import re
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import ledfx_senders
import numpy as np
import pytest
import sacn
from ledfx_senders.e131_buffer import ChannelLayout

from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol.datagrams import PORT
from amaranth_ws2812.shared.protocol.messages import ReplyKind

from ...networks import Neighbour
from ...release.surface import main
from ...support import frames_in, on_wire, wait_until

TAP, HOST, CARD = "card0", "10.9.0.1", "10.9.0.50"
#: Enough for several sACN universes, and two DDP packets.
LEDS = 496
PICTURES = np.random.default_rng(1).integers(1, 256, (6, LEDS, 3), np.uint8)
SERVE = f"{sys.executable} -m sim serve --board colorlight_5a_75b --lanes 16 --leds 16x31"
DNSMASQ = "dnsmasq --no-daemon --conf-file= --port=0 --no-ping --leasefile-ro"


def run(command, *arguments):
    """Run a command that must succeed, and return its standard output."""
    words = [*command.split(), *map(str, arguments)]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


class Lines(list):
    process = None


@contextlib.contextmanager
def running(command, *arguments, ready_text, stop=signal.SIGINT):
    """Run a command in the background, and send it the signal `stop` on exit.

    Wait until `ready_text` appears on its stderr. Yield a list of its stderr lines, which keeps
    growing. Its attribute `process` is the process.
    """
    words, lines = [*command.split(), *map(str, arguments)], Lines()
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        lines.process = process
        reader = threading.Thread(target=lambda: [lines.append(line) for line in process.stderr])
        reader.start()
        try:
            wait_until(lambda: ready_text in "".join(lines) or process.poll() is not None, 600)
            assert process.poll() is None, lines
            yield lines
        finally:
            process.send_signal(stop)
            reader.join()
            print(*lines, sep="")


def ping(*options):
    """Ping the card twice, and return ping's output."""
    return run("ping -c 2 -i 0.2 -w 120", *options, CARD)


def leases(log):
    """Count the DHCP leases to the card in dnsmasq's log lines."""
    return "".join(log).count(f"DHCPACK({TAP}) {CARD}")


def frames_shown(link):
    """Ask the card for its status, and return the number of frames that it has shown."""
    link.read(ReplyKind.STATUS)
    return link.status.shown


def send_pictures(shown):
    """Send five pictures to the card with third-party DDP and sACN senders.

    `shown(n)` must wait until the card has shown n frames.
    """
    ddp = ledfx_senders.DDPSender(3 * LEDS, destination=CARD)
    with contextlib.closing(ddp):
        ddp.send(PICTURES[0])
        shown(1)
    for number, destination in ((1, CARD), (2, "multicast")):
        layout = ChannelLayout(3 * LEDS, 1, 510, 0)
        sender = ledfx_senders.E131Sender(
            layout, destination=destination, source_name="LedFx", priority=number
        )
        sender.send(PICTURES[number])
        shown(number + 1)
        sender.close(blackout=False)

    for number in (3, 4):
        sender = sacn.sACNsender(bind_address=HOST, bind_port=0, sync_universe=7000)
        sender.manual_flush = True
        for universe, at in enumerate(range(0, 3 * LEDS, 510), 1):
            sender.activate_output(universe)
            output = sender[universe]
            output.destination, output.multicast, output.priority = CARD, number == 4, number
            output.dmx_data = tuple(PICTURES[number].tobytes()[at : at + 510])
        sender.flush()
        shown(number + 1)
        sender.stop()


@pytest.fixture(autouse=True)
def _only_loopback():
    """Refuse to run outside an isolated network namespace."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]


def test_the_card_among_other_programs(tmp_path):
    vcd, capture = tmp_path / "pins.vcd", tmp_path / "tap.pcapng"
    card, server = SERVE, f"{DNSMASQ} --interface={TAP}"
    with contextlib.ExitStack() as stack:
        output = stack.enter_context(running(card, "--tap", TAP, "--vcd", vcd, ready_text="Ctrl-C"))
        mac = output[-1].split()[7].rstrip(";")
        run(f"ip address add {HOST}/24 dev {TAP}")
        run(f"ip route add default dev {TAP}")
        with running(f"dumpcap -q -i {TAP} -w", capture, ready_text="File:"):
            pool = f"--dhcp-range={CARD},{CARD}"
            log = stack.enter_context(
                running(server, pool, ready_text="IP range", stop=signal.SIGTERM)
            )
            wait_until(lambda: leases(log))
            for size in (0, 57, 1472):
                assert "wrong data" not in ping("-s", size)
            with (link := Link.open(f"udp://{CARD}")).port:
                send_pictures(lambda count: wait_until(lambda: frames_shown(link) >= count))

        run(f"ip link set {TAP} down")
        run(f"ip link set {TAP} up")
        wait_until(lambda: leases(log) == 2)
        ping()

    assert frames_in(vcd)[1:] == [on_wire(picture) for picture in PICTURES[:5]]
    # Mark the native protocol as plain data, or tshark mistakes some replies for DNS.
    tshark = f"tshark -d udp.port=={PORT},data -o ip.check_checksum:TRUE"
    tshark += " -o udp.check_checksum:TRUE -r"
    ours = f"eth.src == {mac}"
    protocols = run(tshark, capture, "-Y", ours, "-T", "fields", "-e", "frame.protocols")
    assert {"arp", "icmp", "igmp", "dhcp"} <= set(protocols.replace(":", " ").split())
    assert run(tshark, capture, "-Y", f"{ours} && (_ws.malformed || _ws.expert)") == ""


def test_two_authoritative_dhcp_servers_leave_the_card_one_address():
    """Each server answers every broadcast request for the other's addresses with a NAK."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(running(SERVE, "--tap", TAP, ready_text="Ctrl-C"))
        run("ip link add name switch type bridge")
        stack.callback(run, "ip link delete switch")
        run(f"ip address add {HOST}/24 dev switch")
        logs = []
        for number in (1, 2):
            server = stack.enter_context(Neighbour(number))
            run(f"ip link set {server.cable} master switch")
            there = " ".join(server.there)
            run(f"{there} ip address flush dev eth0")
            run(f"{there} ip address add 10.9.0.{number + 1}/24 dev eth0")
            # The shortest lease is two minutes, so the option T1 asks for earlier renewals.
            options = f"--dhcp-range=10.9.0.{number}00,10.9.0.{number}50 --dhcp-option=option:T1,3"
            command = f"{there} {DNSMASQ} --interface=eth0 --dhcp-authoritative {options}"
            logs.append(
                stack.enter_context(running(command, ready_text="IP range", stop=signal.SIGTERM))
            )
        run(f"ip link set {TAP} master switch")
        run("ip link set switch up")

        def logged(kind):
            """Return each server's messages of one kind, as the addresses that they name."""
            return [re.findall(rf"DHCP{kind}\(eth0\) (\S+)", "".join(log)) for log in logs]

        def granted():
            return max(logged("ACK"), key=len)

        wait_until(lambda: len(granted()) > 10, 600)
        discoveries, before = logged("DISCOVER"), len(granted())
        run(f"ip link set {TAP} down")
        run(f"ip link set {TAP} up")
        wait_until(lambda: len(granted()) > before + 11, 600)
        (address,) = {address for addresses in logged("ACK") for address in addresses}
        run("ping -c 2 -i 0.2 -w 120", address)
        assert logged("DISCOVER") == discoveries
        # The other server saw, and refused, only the first request and the one after replugging.
        assert sorted(map(len, logged("NAK"))) == [0, 2]


def test_a_card_with_a_wrong_saved_address_is_found_and_reset(tmp_path):
    image, wrong = tmp_path / "flash.bin", "172.30.0.9"

    @contextlib.contextmanager
    def card(stop):
        arguments = ("--tap", TAP, "--flash-image", image)
        with running(SERVE, *arguments, ready_text="Ctrl-C", stop=stop) as lines:
            run(f"ip address add {HOST}/24 dev {TAP}")
            # A strict reverse-path filter drops every packet from the wrong address.
            Path(f"/proc/sys/net/ipv4/conf/{TAP}/rp_filter").write_text("1")
            yield lines.process

    def wait_for_doctor(words):
        wait_until(lambda: words in main("host", "doctor", "--find")[1], 120)

    with card(stop=signal.SIGKILL):
        wait_for_doctor("PROBLEM  a card with no address: named ws2812-")
        pool = (f"--interface={TAP}", f"--dhcp-range={CARD},{CARD}")
        with running(DNSMASQ, *pool, ready_text="IP range", stop=signal.SIGTERM):
            wait_for_doctor(f"ok       udp://{CARD}: colorlight_5a_75b, 16 lanes, named ws2812-")
        settings = f"--leds 5,7 --name porch --ip {wrong} --save --port udp://{CARD}"
        assert main("host", "set", *settings.split())[0] == 0

    with card(stop=signal.SIGINT) as process:
        wait_for_doctor(f"PROBLEM  udp://{wrong}: named porch, MAC 02:28:12")
        run(f"ip address add 172.30.0.1/24 dev {TAP}")
        facts = json.loads(main("host", "info", "--json", "--port", f"udp://{wrong}")[1])
        assert (facts["leds"][:3], facts["saved"]["differs"]) == ([5, 7, 0], [])
        process.send_signal(signal.SIGUSR2)
        wait_for_doctor("a card with no address: named ws2812-")
    assert b"WS28" not in image.read_bytes()

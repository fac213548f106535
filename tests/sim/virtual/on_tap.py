"""Tests the virtual card against Linux's network stack and third-party programs.

These programs broadcast and multicast, so test_tap.py runs this file in its own network namespace.
"""

import contextlib
import signal
import socket
import subprocess
import sys
import threading

import ledfx_senders
import numpy as np
import pytest
import sacn
from ledfx_senders.e131_buffer import ChannelLayout

from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol.datagrams import PORT
from amaranth_ws2812.shared.protocol.messages import ReplyKind

from ...support import frames_in, on_wire, wait_until

TAP, HOST, CARD = "card0", "10.9.0.1", "10.9.0.50"
#: Enough for several sACN universes, and two DDP packets.
LEDS = 496
PICTURES = np.random.default_rng(1).integers(1, 256, (6, LEDS, 3), np.uint8)


def run(command, *arguments):
    """Run a command that must succeed, and return its standard output."""
    words = [*command.split(), *map(str, arguments)]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


@contextlib.contextmanager
def running(command, *arguments, ready_text, stop=signal.SIGINT):
    """Run a command in the background, and send it the signal `stop` on exit.

    Wait until `ready_text` appears on its stderr. Yield a list of its stderr lines, which keeps
    growing.
    """
    words, lines = [*command.split(), *map(str, arguments)], []
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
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
    card = f"{sys.executable} -m sim serve --board colorlight_5a_75b --lanes 16 --leds 16x31"
    server = f"dnsmasq --no-daemon --conf-file= --port=0 --no-ping --leasefile-ro --interface={TAP}"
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

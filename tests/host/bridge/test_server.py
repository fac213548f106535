"""The bridge on real sockets. All traffic stays on loopback."""

import contextlib
import signal
import socket
import subprocess
import sys
import time

import ledfx_senders
import pytest
import sacn
from ledfx_senders import e131_packet
from stupidArtnet import StupidArtnet

from amaranth_ws2812.host import Error
from amaranth_ws2812.host.bridge import sockets
from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.bridge.server import MAX_CLIENTS, BridgeServer
from amaranth_ws2812.host.bridge.universes import UniverseMap
from amaranth_ws2812.sim.wires.senders import ddp

from ...support import frames_in, on_wire, random_pixels, wait_until
from .packets import artdmx, artnet, opc

LOOPBACK = "127.0.0.1"
LEDS = 200  # two universes


def send_udp(port, *packets):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for packet in packets:
            sender.sendto(packet, (LOOPBACK, port))


def split_into_universes(pixels):
    """Return the pixels' bytes as two universes of 510 channels."""
    return pixels.tobytes()[:510], pixels.tobytes()[510:].ljust(510, b"\0")


def ledfx(kind, *arguments, **options):
    """Return a context manager function that sends pixels with one of LedFx's sender classes."""

    @contextlib.contextmanager
    def send(pixels):
        with contextlib.closing(kind(*arguments, destination=LOOPBACK, **options)) as sender:
            sender.send(pixels, *[time.monotonic()] * (kind is ledfx_senders.UDPRealtimeSender))
            yield

    return send


@contextlib.contextmanager
def ledfx_sacn(pixels):
    """Send pixels in LedFx's sACN packets. Its sender is not used, as it multicasts discovery."""
    for universe, data in enumerate(split_into_universes(pixels), 1):
        packet = e131_packet.data_template(
            universe, cid=bytes(16), source_name="LedFx", priority=50, sync_universe=7
        )
        packet[126 : 126 + len(data)] = data
        send_udp(5568, packet)
    send_udp(5568, e131_packet.sync_template(cid=bytes(16), sync_universe=7))
    yield


@contextlib.contextmanager
def sacn_library(pixels):
    """Send pixels with the `sacn` library while the context is open."""
    sender = sacn.sACNsender(bind_address=LOOPBACK, bind_port=0, universeDiscovery=False)
    for universe, data in enumerate(split_into_universes(pixels), 1):
        sender.activate_output(universe)
        sender[universe].multicast, sender[universe].destination = False, LOOPBACK
        sender[universe].dmx_data = tuple(data)
    sender.start()
    try:
        yield
    finally:
        sender.stop()


@contextlib.contextmanager
def stupid_artnet(pixels):
    """Send pixels with the `stupidArtnet` library."""
    for universe, data in enumerate(split_into_universes(pixels)):
        with contextlib.closing(StupidArtnet(LOOPBACK, universe, 510, broadcast=False)) as sender:
            sender.set(bytearray(data))
            sender.show()
    yield


WLED = {"pixel_count": LEDS, "timeout": 255, "minimise_traffic": False}
SENDERS = [
    ledfx(ledfx_senders.DDPSender, 3 * LEDS),
    ledfx(ledfx_senders.OPCSender, LEDS),
    *(
        ledfx(ledfx_senders.UDPRealtimeSender, packet_type=mode, **WLED)
        for mode in ("WARLS", "DRGB", "DRGBW", "DNRGB")
    ),
    ledfx_sacn,
    sacn_library,
    stupid_artnet,
    ledfx(
        ledfx_senders.ArtNetSender,
        port=6454,
        universe=0,
        packet_size=510,
        even_packet_size=True,
        dmx_start_address=1,
        pixel_count=LEDS,
        pixels_per_device=0,
        pre_amble=b"",
        post_amble=b"",
        rgb_order="RGB",
        white_mode="None",
        broadcast=False,
    ),
]


@pytest.mark.long
def test_other_peoples_senders_light_the_pins_on_the_standard_ports(serve):
    served = serve()
    command = [sys.executable, "-m", "host", "bridge", "--port", served.link, "--leds", "8x25"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bridge:
        try:
            assert (
                "DDP 4048, sACN 5568, Art-Net 6454, OPC 7890, WLED 21324"
                in bridge.stdout.readline()
            )
            assert "Loopback only" in bridge.stdout.readline()
            for send, pixels in zip(SENDERS, random_pixels(len(SENDERS), LEDS), strict=True):
                with send(pixels):
                    wait_until(
                        lambda pixels=pixels: (
                            time.sleep(0.3) or on_wire(pixels) in frames_in(served.vcd)
                        ),
                        30,
                    )
        finally:
            bridge.send_signal(signal.SIGINT)
        assert "0 malformed" in bridge.communicate(timeout=60)[0]
    assert (bridge.returncode, served.stop()[-1]) == (0, bytes(3 * LEDS))


@pytest.fixture
def server():
    with contextlib.closing(
        BridgeServer(BridgeCanvas((2,), 3), LOOPBACK, {"ddp": 0, "opc": 0}, UniverseMap())
    ) as server:
        server.start()
        yield server


def test_the_newest_frame_wins_and_junk_is_counted(server):
    frames = [ddp(bytes([number] * 6), flags=0x41) for number in range(100)]
    send_udp(server.ports["ddp"], b"junk", b"", *frames)
    wait_until(lambda: server.canvas.pushed == 100)
    assert server.canvas.take(0).tobytes() == bytes([99] * 6)
    assert "99 overtaken, 2 malformed" in server.summary()
    wait_until(lambda: "DDP from 127.0.0.1" in server.summary())


def test_stalled_tcp_clients_neither_block_nor_pile_up(server):
    with contextlib.ExitStack() as stack:
        for _ in range(MAX_CLIENTS + 5):
            client = stack.enter_context(socket.create_connection((LOOPBACK, server.ports["opc"])))
            client.sendall(opc(bytes(60_000))[:100])
        with socket.create_connection((LOOPBACK, server.ports["opc"])) as client:
            client.sendall(opc(b"abcdef"))
            assert server.canvas.take(30).tobytes() == b"abcdef"
            assert len(server._clients) <= MAX_CLIENTS


def test_a_query_is_answered_to_its_sender(server):
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(30)
        client.sendto(ddp(flags=0x42, device=251), (LOOPBACK, server.ports["ddp"]))
        assert b"amaranth-ws2812" in client.recv(1000)


def test_a_port_in_use(server):
    with pytest.raises(Error, match="cannot listen for DDP"):
        BridgeServer(BridgeCanvas((2,), 3), LOOPBACK, {"ddp": server.ports["ddp"]}, UniverseMap())


def serving(**ports):
    """Start a server for two LEDs on these loopback ports. Return a context manager to close it."""
    server = BridgeServer(BridgeCanvas((2,), 3), LOOPBACK, ports, UniverseMap())
    server.start()
    return contextlib.closing(server)


@pytest.fixture
def port():
    """Return a port that is free for TCP and UDP. Another test uses the standard ports."""
    with serving(opc=0) as server:
        return server.ports["opc"]


@pytest.mark.parametrize("bind_address", ["0.0.0.0", LOOPBACK])
@pytest.mark.parametrize("sender_first", [True, False])
def test_a_sender_on_this_computer_binds_the_same_port(port, sender_first, bind_address):
    with contextlib.ExitStack() as stack:
        server = None if sender_first else stack.enter_context(serving(artnet=port))
        sender = StupidArtnet(LOOPBACK, 0, 6, source_address=(bind_address, port), port=port)
        stack.callback(sender.close)
        server = server or stack.enter_context(serving(artnet=port))
        sender.set(bytearray(b"abcdef"))
        sender.show()
        assert server.canvas.take(10).tobytes() == b"abcdef"


def test_a_second_bridge_does_not_take_a_shared_port(port):
    with serving(sacn=port), pytest.raises(Error, match="cannot listen for sACN"):
        serving(sacn=port)


def test_a_reply_to_a_program_on_our_own_port_is_not_sent_to_ourselves():
    shared_addresses = {(LOOPBACK, 6454)}
    assert sockets.reply_address((LOOPBACK, 6454), shared_addresses) == ("127.255.255.255", 6454)
    assert sockets.reply_address((LOOPBACK, 50_000), shared_addresses) == (LOOPBACK, 50_000)


def test_every_reply_to_a_poll_is_sent():
    server = BridgeServer(BridgeCanvas((1700,), 3), LOOPBACK, {"artnet": 0}, UniverseMap())
    with contextlib.closing(server), socket.socket(type=socket.SOCK_DGRAM) as client:
        server.start()
        client.settimeout(30)
        client.sendto(artnet(0x2000), (LOOPBACK, server.ports["artnet"]))
        assert [client.recv(1000)[173] for _ in range(3)] == [4, 4, 2]


def test_the_status_lists_problems_first_and_logs_each_kind_once(caplog):
    with serving(artnet=0) as server:
        send_udp(
            server.ports["artnet"], *(artdmx(number, b"abc") for number in range(1, 50)), b"junk"
        )
        wait_until(lambda: len(caplog.messages) == 2 and "header" in server.summary())
        assert server.summary().startswith("[ignored Art-Net universe 1; this bridge starts at 0")
        assert "1 malformed, 49 ignored" in server.summary()
        later = server.status.format_line(0, 0, time.perf_counter() + 60)
        assert "ignored [earlier: ignored Art-Net universe 1;" in later
    assert caplog.messages[1] == "dropped Art-Net packet without its header"


def test_the_server_reports_the_sender_until_it_stops():
    with serving(wled=0) as server:
        assert server.sender is None
        send_udp(server.ports["wled"], b"\2\xffabcdef")
        wait_until(lambda: server.sender)
        assert (server.sender.protocol, server.sender.host) == ("WLED", LOOPBACK)
        send_udp(server.ports["wled"], b"\2\0")
        wait_until(lambda: server.sender is None)


def test_a_frame_that_is_still_queued_does_not_outlive_the_end_of_its_stream():
    canvas = BridgeCanvas((2,), 3)
    with contextlib.closing(BridgeServer(canvas, LOOPBACK, {"wled": 0}, UniverseMap())) as server:
        send_udp(server.ports["wled"], bytes([2, 255, *[9] * 6]))
        server.end_stream()
        assert (server.sender, canvas.take(0).tobytes()) == (None, bytes([9] * 6))

        server.start()
        send_udp(server.ports["wled"], bytes([2, 255, 1, 2, 3]))
        assert canvas.take(60).tolist() == [[1, 2, 3], [0, 0, 0]]
        assert server.sender

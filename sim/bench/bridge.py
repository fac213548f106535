"""Benchmarks the bridge, with a sender in another process on the loopback interface.

No single board's link is fast enough for this load, so frames are encoded for the UART and then
discarded.
"""

import contextlib
import multiprocessing
import socket
import statistics
import struct
import time
from pathlib import Path

from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.bridge.server import BridgeServer
from amaranth_ws2812.host.bridge.universes import UniverseMap

from .software import encode

LOOPBACK = "127.0.0.1"
LEDS = 10_752
FPS = 120
LOADS = [(protocol, fps) for protocol in ("ddp", "artnet") for fps in (FPS, 10 * FPS)]
SECONDS = 3
TIMESTAMP = struct.Struct("d")


def _packets(protocol: str) -> list[bytearray]:
    """Return the DDP or Art-Net packets of one frame of `LEDS` pixels."""
    size, step = 3 * LEDS, 1440 if protocol == "ddp" else 510
    packets = []
    for number, offset in enumerate(range(0, size, step)):
        length = min(step, size - offset)
        if protocol == "ddp":
            header = struct.pack(
                ">BBBBIH", 0x40 | (offset + step >= size), 0, 0x0B, 1, offset, length
            )
        else:
            header = (
                b"Art-Net\0\0\x50\0\x0e\0\0" + struct.pack("<H", number) + struct.pack(">H", length)
            )
        packets.append(bytearray(header + b"\x55" * length))
    return packets


def _send(protocol: str, port: int, fps: int) -> None:
    """Send frames to the bridge at `fps` for `SECONDS`.

    The last bytes of each frame hold the time at which its last packet was sent.
    """
    packets, start = _packets(protocol), time.monotonic()
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for frame in range(SECONDS * fps):
            time.sleep(max(start + frame / fps - time.monotonic(), 0))
            for packet in packets[:-1]:
                sender.sendto(packet, (LOOPBACK, port))
            packets[-1][-TIMESTAMP.size :] = TIMESTAMP.pack(time.monotonic())
            sender.sendto(packets[-1], (LOOPBACK, port))


def resident_kib() -> int:
    """Return this process's resident memory in KiB, or 0 if the system does not report it."""
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/status").read_text().partition("VmRSS:")[2].split()[0])
    return 0


def _measure_load(protocol: str, fps: int) -> dict[str, object]:
    """Measure the bridge's frame rate, delay and memory growth for one protocol and send rate."""
    canvas = BridgeCanvas((LEDS,), 3)
    with contextlib.closing(BridgeServer(canvas, LOOPBACK, {protocol: 0}, UniverseMap())) as server:
        sender = multiprocessing.get_context("spawn").Process(
            target=_send, args=(protocol, server.ports[protocol], fps)
        )
        server.start()
        sender.start()
        delays, memory, times = [], 0, []
        while (frame := canvas.take(0.1)) is not None or sender.is_alive():
            if frame is not None:
                encode(frame)
                times.append(time.monotonic())
                delays.append(times[-1] - TIMESTAMP.unpack(frame.tobytes()[-TIMESTAMP.size :])[0])
                memory = memory if len(delays) > 20 else resident_kib()
        sender.join()
    return {
        "protocol": protocol,
        "offered_fps": fps,
        "carried_fps": round((len(times) - 1) / (times[-1] - times[0])),
        "median_delay_ms": round(statistics.median(delays) * 1000, 2),
        "memory_growth_kib": resident_kib() - memory,
    }


def measure() -> list[dict[str, object]]:
    """Measure the bridge's frame rate, delay and memory for each protocol and rate in `LOADS`."""
    return [_measure_load(protocol, fps) for protocol, fps in LOADS]

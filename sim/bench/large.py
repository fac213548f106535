"""Benchmarks `play`, `bridge` and `preview://` with the largest card, 104x800 at 40 fps.

The program runs on one core. The network sender, and the model that stands in for a card behind
`udp://`, run on another.
"""

import contextlib
import multiprocessing
import os
import re
import socket
import struct
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

import numpy as np
import zstandard

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.support.errors import Error, warn

from ..model.board import ModelBoard
from ..model.build import ModelBuild
from ..model.card import DatagramModel
from ..virtual.preview import UPPER_HALF
from ..wires import senders
from .terminal import ProgramInTerminal
from .workers import Row

BOARD, LANES, LEDS_PER_LANE, FPS = "colorlight_5a_75e", 104, 800, 40
#: The measurement follows a warm-up, in which the program's buffers reach their full size.
WARM_UP_S, SECONDS = 3.0, 15.0
CASES = [
    (source, port, has_options)
    for source in ("fseq", "ddp", "sacn")
    for port in ("udp", "preview")
    for has_options in (False, True)
]
#: The content repeats after this many frames, which is also one block of the sequence.
BLOCK_FRAMES = 8
LOOPBACK = "127.0.0.1"
#: A limit that the content exceeds, gamma, and two parts that move and dim each lane's pixels.
OPTIONS = 'max_current = "200A"\ngamma = 2.2\n'
LANE_WITH_PARTS = """\
[[lane]]
[[lane.part]]
leds = {half}
zigzag = 20
[[lane.part]]
leds = {half}
order = "BRG"
reverse = true
brightness = "60%"
"""


def _content() -> list[bytes]:
    """Return `BLOCK_FRAMES` frames of moving waves with noise, in which every pixel changes."""
    channels = np.arange(3 * LANES * LEDS_PER_LANE)
    phases = channels / 150 + 2 * (channels % 3) + np.arange(BLOCK_FRAMES)[:, np.newaxis]
    noise = np.random.default_rng(1).integers(0, 16, phases.shape)
    return [frame.tobytes() for frame in (120 + 119 * np.sin(phases) + noise).astype(np.uint8)]


def _write_sequence(path: Path, frame_count: int) -> None:
    """Write the content as a version 2 FSEQ file in zstd blocks, as xLights does."""
    frames = _content()
    block, firsts = zstandard.compress(b"".join(frames)), range(0, frame_count, BLOCK_FRAMES)
    table = b"".join(struct.pack("<II", first, len(block)) for first in firsts)
    data_at, zstd = 32 + len(table), 1
    header = struct.pack("<4sHBBH", b"PSEQ", data_at, 0, 2, data_at)
    header += struct.pack("<IIBx", len(frames[0]), frame_count, 1000 // FPS)
    header += bytes((zstd | len(firsts) >> 8 << 4, len(firsts) & 0xFF))
    with path.open("wb") as file:
        file.write(header.ljust(32, b"\0") + table)
        file.writelines(block for _ in firsts)


def _leave_programs_core() -> None:
    """Keep this process off the core that `ProgramInTerminal` uses, if there is another."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores - {max(cores)} or cores)


def _serve_card(leds: str, parent: Connection) -> None:
    """Send `parent` a loopback port, and answer on it as a card until this process is ended."""
    _leave_programs_core()
    build = ModelBuild.of(plan(make_installation(board=BOARD, leds=leds)))
    card, host = DatagramModel(ModelBoard(build, on_frame=lambda *_: None)), None
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        udp.bind((LOOPBACK, 0))
        udp.setblocking(False)
        parent.send(udp.getsockname()[1])
        while True:
            time.sleep(0.001)
            with contextlib.suppress(BlockingIOError):
                while True:
                    datagram, host = udp.recvfrom(2048)
                    card.receive(datagram)
            for reply in card.take_replies():
                if host:
                    udp.sendto(reply, host)


def _send(protocol: str, port: int, frame_count: int, parent: Connection) -> None:
    """Tell `parent` when it is ready, and then send each frame to the bridge as one burst."""
    _leave_programs_core()
    frames = _content()
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.connect((LOOPBACK, port))
        parent.send(0)
        start = time.perf_counter()
        for number in range(frame_count):
            codes = frames[number % BLOCK_FRAMES]
            is_ddp = protocol == "ddp"
            packets = senders.ddp_frame(codes) if is_ddp else senders.sacn_frame(codes, number)
            time.sleep(max(start + number / FPS - time.perf_counter(), 0))
            for packet in packets:
                udp.send(packet)


def _start(work: Callable[..., None], *arguments: object) -> tuple[BaseProcess, int]:
    """Run `work` in a new process. Return that, and the number that it sends when it is ready."""
    ours, theirs = multiprocessing.Pipe()
    context = multiprocessing.get_context("spawn")
    (process := context.Process(target=work, args=(*arguments, theirs), daemon=True)).start()
    theirs.close()
    return process, ours.recv()


def _watch(program: ProgramInTerminal) -> Row:
    """Wait for the warm-up, and return the program's use of CPU and memory over `SECONDS`."""
    time.sleep(WARM_UP_S)
    began, (cpu_before, kib_before) = time.perf_counter(), program.usage()
    time.sleep(SECONDS)
    cpu, kib = program.usage()
    return {
        "percent_of_core": round(100 * (cpu - cpu_before) / (time.perf_counter() - began)),
        "memory_mib": round(kib / 1024),
        "memory_growth_kib": kib - kib_before,
    }


def _lost_datagrams(port: int) -> int:
    """Return how many datagrams the kernel has dropped because a port's buffer was full."""
    rows = map(str.split, Path("/proc/net/udp").read_text().splitlines()[1:])
    return sum(int(row[-1]) for row in rows if row[1].endswith(f":{port:04X}"))


def _count(status: str, what: str) -> int:
    """Return the number before the word `what` in a status line, or 0 if there is none."""
    found = re.search(rf"(\d+) {what}\b(?!/)", status)
    return int(found[1]) if found else 0


def measure_case(source: str, port: str, has_options: bool) -> Row:
    """Feed one source to one kind of port, and return the frame rate and the program's usage."""
    leds, frame_count = f"{LANES}x{LEDS_PER_LANE}", round(FPS * (WARM_UP_S + SECONDS + 1))
    load, lost = os.getloadavg()[0], 0
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if port == "udp":
            card, number = _start(_serve_card, leds)
            stack.callback(card.terminate)
            flags = ["--port", f"udp://{LOOPBACK}:{number}"]
        else:
            flags = ["--port", f"preview://?board={BOARD}&leds={leds}"]
        if has_options:
            lanes = LANES * LANE_WITH_PARTS.format(half=LEDS_PER_LANE // 2)
            (folder / "card.toml").write_text(OPTIONS + lanes)
            flags += ["--config", str(folder / "card.toml")]

        if source == "fseq":
            _write_sequence(folder / "waves.fseq", frame_count)
            with ProgramInTerminal("play", str(folder / "waves.fseq"), *flags) as program:
                program.wait_for(rf"\d frames|{UPPER_HALF}")
                usage = _watch(program)
                program.process.wait()
        else:
            flags += ["--only", source, f"--{source}-port", "0"]
            with ProgramInTerminal("bridge", *flags) as program:
                number = int(program.wait_for(r"listening on .* (\d+)\s")[1])
                sender, _ = _start(_send, source, number, frame_count)
                usage = _watch(program)
                sender.join()
                time.sleep(0.5)
                lost = _lost_datagrams(number)

    if not (frames := _count(status := program.last_line, "frames")):
        raise Error(f"{source} to {port}:// showed nothing: {status}")
    shown = frames - _count(status, "overtaken") - _count(status, "replaced")
    rate = re.search(r"(\S+) a second", status)
    return {
        "source": source,
        "port": f"{port}://",
        "options": "limit, gamma, parts" if has_options else "none",
        "fps": float(rate[1]) if rate else round(FPS * shown / frame_count, 1),
        "frames": frame_count,
        "skipped": frame_count - shown,
        "lost_packets": lost,
        **usage,
        "load_before": round(load, 1),
    }


def measure() -> list[Row]:
    """Measure each of `CASES`. Return no rows except on Linux."""
    if sys.platform != "linux":
        warn("the large card is left out: only Linux can hold the program to one core")
        return []
    return [measure_case(*case) for case in CASES]

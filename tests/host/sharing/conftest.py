import contextlib
import re
import shlex
import signal
import threading

import pytest

from amaranth_ws2812.host import cli
from amaranth_ws2812.host.commands.common import StreamingSession

from ...support import wait_until


class BridgeThread(threading.Thread):
    """Runs `ws2812 bridge` on test benches. `frames` holds what has reached each one's pins."""

    def __init__(self, benches, flags):
        super().__init__(daemon=True)
        self.benches, self.frames = benches, {port: [] for port in benches}
        self._words = ["bridge", "--only=ddp", "--ddp-port=0", *shlex.split(flags)]
        self._words += [f"--port={port}" for port in benches]
        self.rounds, self._stopping = 0, False

    def run(self):
        self.status = cli.main(self._words)

    def after_round(self):
        """Record new frames, or stop the bridge if asked. Called after each step of its writer."""
        if self._stopping:
            raise KeyboardInterrupt
        for port, bench in self.benches.items():
            self.frames[port] += bench.shown()
        self.rounds += 1

    def settled(self, port="a"):
        """Wait until everything that clients have sent is shown, and return the last frame."""
        later = self.rounds + 3
        wait_until(lambda: self.rounds >= later, 60)
        return self.frames[port][-1]

    def shows(self, frame, port="a"):
        """Wait until this frame is the latest at the pins."""
        wait_until(lambda: self.frames[port][-1:] == [frame], 60)

    def stop(self):
        self._stopping = True
        self.join(60)
        assert self.status == 0


@pytest.fixture
def bridge(plugged, new_bench, monkeypatch, capsys, tmp_path):
    """Return a function that starts a `BridgeThread` with the given flags and ports."""

    def report(stream, line):
        if isinstance(thread := threading.current_thread(), BridgeThread):
            thread.after_round()

    def start(flags="--leds 2,3", ports="a"):
        plugged.update({port: new_bench() for port in ports if port not in plugged})
        (server := BridgeThread({port: plugged[port] for port in ports}, flags)).start()
        stack.callback(server.stop)
        wait_until(lambda: server.rounds or not server.is_alive())
        server.output = "".join(capsys.readouterr())
        server.ddp_port = int(re.search(r"DDP (\d+)", server.output)[1])
        return server

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setattr(StreamingSession, "report", report)
    monkeypatch.setattr("amaranth_ws2812.host.commands.bridging.IDLE_FPS", 200)
    monkeypatch.setattr("amaranth_ws2812.host.device.ports.usb_ports", list)
    with contextlib.ExitStack() as stack:
        yield start


@pytest.fixture
def ws2812(capsys):
    """Return a function that runs a command, checks its exit status, and returns its output."""

    def call(command, status=0):
        result = cli.main(shlex.split(command))
        output = "".join(capsys.readouterr())
        assert result == status, output
        return output

    return call

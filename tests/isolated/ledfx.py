"""The LedFx application, driven through its REST API as its own page does."""

import contextlib
import json
import os
import subprocess
import urllib.request
from pathlib import Path

from ..support import wait_until

HOST, PORT = "127.0.0.1", 8888


class LedFx:
    def call(self, method, path, **body):
        data = json.dumps(body).encode() if body else None
        request = urllib.request.Request(f"http://{HOST}:{PORT}/api/{path}", data, method=method)
        request.add_header("Content-Type", "application/json")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(request, timeout=60) as response:
            answer = json.load(response)
        assert answer.get("status") != "failed", answer
        return answer

    def is_up(self):
        with contextlib.suppress(OSError):
            return self.call("GET", "info")

    @contextlib.contextmanager
    def device(self, kind, **config):
        """Adds a device on this computer, and gives a function that starts an effect on it."""
        config = {"name": "strip", "ip_address": HOST, "refresh_rate": 30} | config
        name = self.call("POST", "devices", type=kind, config=config)["device"]["id"]
        try:
            self.call("POST", "virtuals", id=name, config={"name": name, "transition_time": 0})
            yield lambda effect, **config: self.call(
                "POST", f"virtuals/{name}/effects", type=effect, config=config
            )
        finally:
            self.call("DELETE", f"virtuals/{name}")  # and the device with it


@contextlib.contextmanager
def running(folder):
    program = Path(os.environ["PROGRAM_VENV"], "bin", "ledfx")
    command = [program, "--offline", "--no-tray", "-c", folder, "--host", HOST, "-p", str(PORT)]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with subprocess.Popen(command, env=environment, cwd=folder) as process:
        try:
            ledfx = LedFx()
            wait_until(lambda: ledfx.is_up() or process.poll() is not None)
            assert process.poll() is None, "LedFx did not start"
            yield ledfx
        finally:
            process.kill()

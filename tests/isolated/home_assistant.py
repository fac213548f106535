"""The real Home Assistant, on another computer. headless_hass.py is the far end."""

import contextlib
import json
import os
import subprocess
import time
from pathlib import Path

PATIENCE_S = 30


class HomeAssistant:
    def __init__(self, process):
        self._process = process

    def ask(self, *question):
        print(json.dumps(question), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def until(self, condition, *question):
        deadline = time.monotonic() + PATIENCE_S
        while not condition(answer := self.ask(*question)):
            assert time.monotonic() < deadline, answer
            time.sleep(0.1)
        return answer

    def refusal(self, action, entity, **data):
        return self.ask("act", action, entity, data)

    def do(self, action, entity, **data):
        assert self.refusal(action, entity, **data) is None

    def shows(self, entity, state, **attributes):
        wanted = {"state": str(state), **attributes}.items()
        self.until(lambda shown: wanted <= shown.items(), "state", entity)

    def add(self, device):
        """Nobody tells it an address: it has to find the device."""
        info = device.get("/json/info")
        self.until(lambda offers: offers.get(info["mac"]) == info["name"], "discovered")
        self.ask("add", info["mac"])


@contextlib.contextmanager
def running(computer, folder):
    python = Path(os.environ["PROGRAM_VENV"], "bin", "python")
    command = [*computer.there, python, "-I", Path(__file__).with_name("headless_hass.py"), folder]
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield HomeAssistant(process)
        finally:
            process.kill()

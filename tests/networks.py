"""Networks of a test's own, for what broadcasts or multicasts. Nothing leads out of them."""

import contextlib
import os
import subprocess
import sys

import pytest

from .support import ROOT, need


def alone(*command, privileged=True):
    """Runs a module in a network namespace that holds nothing."""
    unshare = [need("unshare"), "--map-root-user" if privileged else "--user", "--net"]
    if subprocess.run([*unshare, "true"], check=False).returncode:
        pytest.skip("this system allows no network namespace")
    command = [*unshare, sys.executable, "-m", *command]
    environment = os.environ | {"PATH": f"{os.environ['PATH']}:/usr/sbin"}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def pytest_alone(file):
    done = alone("pytest", "-p", "no:cacheprovider", file)
    assert done.returncode == 0, done.stdout + done.stderr


def ip(words, prefix=()):
    subprocess.run([*prefix, need("ip"), *words.split()], check=True)


class Neighbour(contextlib.AbstractContextManager):
    """Another computer, at the end of a cable. A command runs there if it begins with `there`."""

    def __init__(self, number):
        self.our_address, self.address = f"10.28.{number}.1", f"10.28.{number}.2"
        self.cable = f"cable{number}"
        waiting = ["unshare", "--net", "sh", "-c", "echo && exec cat"]
        self._process = subprocess.Popen(waiting, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._process.stdout.readline()
        self.there = [need("nsenter"), "--net", f"--target={self._process.pid}"]
        ip(f"link add name {self.cable} type veth peer name eth0 netns {self._process.pid}")
        for device, address, place in (
            (self.cable, self.our_address, ()),
            ("eth0", self.address, self.there),
        ):
            ip(f"address add {address}/24 dev {device}", place)
            ip(f"link set {device} up", place)
        ip(f"route add default via {self.our_address}", self.there)

    def __exit__(self, *_):
        ip(f"link delete {self.cable}")
        self._process.communicate()

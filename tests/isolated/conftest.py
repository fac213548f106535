"""Tests whose programs broadcast, multicast or look for a network. Start them with `run`."""

import os
import socket

import pytest

if "PROGRAM_VENV" not in os.environ:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="package", autouse=True)
def _only_loopback():
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.fail("these tests need a network of loopback alone; start tests/isolated/run")

import signal

import pytest


@pytest.fixture(autouse=True)
def _own_signals(monkeypatch):
    """Commands run in this process, and would leave their handlers in it."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)

import time

import pytest


@pytest.fixture(autouse=True)
def _utc():
    """The oracle's schedule knows no daylight saving."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setenv("TZ", "UTC")
        time.tzset()
        yield
    time.tzset()

import time

import pytest


@pytest.fixture(autouse=True)
def _utc():
    """Run in UTC, because the oracle's schedule does not model daylight saving time."""
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setenv("TZ", "UTC")
        time.tzset()
        yield
    time.tzset()

import sys
from unittest.mock import Mock

import pytest

from amaranth_ws2812.host.errors import Error
from amaranth_ws2812.host.web.site import Site


@pytest.mark.parametrize("error", [PermissionError, OSError])
def test_sysctl_is_suggested_only_for_a_privileged_port(error, monkeypatch):
    monkeypatch.setattr("socket.create_server", Mock(side_effect=error))
    with pytest.raises(Error, match="--http-port") as raised:
        Site(Mock(), Mock(), Mock(), "127.0.0.1", 80)
    helps = error is PermissionError and sys.platform == "linux"
    assert ("ip_unprivileged_port_start=80" in str(raised.value)) == helps

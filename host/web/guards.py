"""Access control for the web server: host names, origins, the secret, and WLED's API."""

import hmac
import ipaddress
import socket
from collections.abc import Iterable
from urllib.parse import urlsplit

from aiohttp import web

#: These forbid resources from other origins, inline scripts, and embedding the page in a frame.
SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


class RequestGuard:
    """Checks whether HTTP requests are allowed. Each check raises 403 Forbidden if not.

    With no `secret`, anyone who can reach the page may use it. `wled_api` says whether WLED's API
    is enabled, and `names` are further host names to accept.
    """

    def __init__(self, secret: str | None, *, wled_api: bool, names: Iterable[str] = ()) -> None:
        self.secret, self.wled_api = secret, wled_api
        computer = socket.gethostname()
        own_names = (
            "localhost",
            "127.0.0.1",
            computer,
            f"{computer.partition('.')[0]}.local",
            *names,
        )
        self._allowed_names = {name.lower().rstrip(".") for name in own_names}

    def check_host_and_origin(self, request: web.Request) -> None:
        """Refuse a request that has an unknown Host header, or that another site's page made.

        Following a link to the page from another site is allowed.
        """
        host = request.headers.get("Host", "").lower()
        if not self._is_allowed_host(host, request):
            raise web.HTTPForbidden(text="unknown host name; allow it with --host-name")
        origin = request.headers.get("Origin")
        is_link = request.headers.get("Sec-Fetch-Mode") == "navigate" and request.path == "/"
        own_origins = (f"http://{host}", f"https://{host}")
        has_other_origin = origin is not None and origin.lower() not in own_origins
        is_from_other_site = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
        if has_other_origin or (is_from_other_site and not is_link):
            raise web.HTTPForbidden(text="requests from another site's page are refused")

    def check_secret(self, request: web.Request) -> None:
        """Refuse a request whose `key` parameter is not the secret, if there is a secret."""
        given = request.query.get("key", "").encode(errors="replace")
        if self.secret and not hmac.compare_digest(given, self.secret.encode()):
            raise web.HTTPForbidden(
                text="the key is missing or wrong; open the full link that ws2812 web printed"
            )

    def check_wled_api(self, request: web.Request) -> None:
        """Refuse the request if WLED's API is disabled."""
        if not self.wled_api:
            raise web.HTTPForbidden(text="WLED's API is off; --wled-api turns it on")

    def _is_allowed_host(self, host: str, request: web.Request) -> bool:
        """Return whether a Host header has an allowed name, or this socket's own address."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
            local_address = request.get_extra_info("sockname", ("",))[0]
            return "@" not in host and (
                name in self._allowed_names
                or ipaddress.ip_address(name) == ipaddress.ip_address(local_address)
            )
        except ValueError:
            return False

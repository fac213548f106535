"""What the bridge tells its user: who sends how fast, and why packets go unused."""

import logging
import re
from collections import Counter

log = logging.getLogger("ws2812")

MAX_SOURCES_SHOWN = 8
RATE_WINDOW_S = 1.0
#: A reason that has not come up for this long is old news.
RECENT_S = 3.0
_NUMBER = re.compile(r"0x\w+|[\d.]+")


class Status:
    """Written by the server's thread, and read by any."""

    def __init__(self) -> None:
        self.malformed = self.ignored = 0
        #: Reasons that differ only in their numbers are one kind, so there are few of them.
        self._reasons: dict[str, tuple[float, str]] = {}
        self._packets: Counter[tuple[str, str]] = Counter()
        self._window: tuple[float, int] | None = None
        self._rates = "no senders"

    def count_packet(self, protocol: str, host: str) -> None:
        if (protocol, host) in self._packets or len(self._packets) < MAX_SOURCES_SHOWN:
            self._packets[protocol, host] += 1

    def report_problem(self, reason: str, now: float) -> None:
        """The first of its kind is also logged, for those who see no status line."""
        kind = _NUMBER.sub("", reason)
        if kind not in self._reasons:
            log.warning("%s", reason)
        elif now - self._reasons[kind][0] < RECENT_S:
            reason = self._reasons[kind][1]  # or the line would flicker between universes
        self._reasons[kind] = now, reason

    def measure_rates(self, pushed: int, now: float) -> None:
        self._window = self._window or (now, pushed)
        since, earlier = self._window
        if (seconds := now - since) >= RATE_WINDOW_S:
            sources = [
                f"{name} from {host} {count / seconds:.0f} packets/s"
                for (name, host), count in self._packets.items()
            ]
            fps = f"{(pushed - earlier) / seconds:.0f} frames/s"
            self._rates = ", ".join([*sources, fps]) if sources else "no senders"
            self._packets.clear()
            self._window = now, pushed

    def format_line(self, pushed: int, replaced: int, now: float) -> str:
        """Recent reasons come first, since a narrow terminal cuts the end off."""
        reasons = list(self._reasons.values())
        recent = [f"[{text}]" for at, text in reasons if now - at < RECENT_S]
        earlier = [f"[earlier: {text}]" for at, text in reasons if now - at >= RECENT_S]
        counts = (
            f"{self._rates}; {pushed} frames; dropped: {replaced} overtaken, "
            f"{self.malformed} malformed, {self.ignored} ignored"
        )
        return " ".join([*recent, counts, *earlier])

"""The bridge's status line: who is sending, how fast, and why packets are not used."""

import logging
import re
from collections import Counter

log = logging.getLogger("ws2812")

MAX_SENDERS_SHOWN = 8
RATE_WINDOW_S = 1.0
#: A problem that has not recurred for this long is listed as "earlier".
RECENT_S = 3.0
_NUMBER = re.compile(r"0x\w+|[\d.]+")


class BridgeStatus:
    """Collects the bridge's packet rates, counts and problems, and formats them as a status line.

    The server's thread writes it, and any thread may read it.
    """

    def __init__(self) -> None:
        self.malformed = self.ignored = 0
        #: The latest time and text of each kind of problem. Texts that differ only in their
        #: numbers are of one kind, which keeps this small.
        self._problems: dict[str, tuple[float, str]] = {}
        self._packets: Counter[tuple[str, str]] = Counter()
        self._window: tuple[float, int] | None = None
        self._rates = "no senders"

    def count_packet(self, protocol: str, host: str) -> None:
        """Count a packet towards its sender's rate. Only a limited number of senders is tracked."""
        if len(self._packets) < MAX_SENDERS_SHOWN or (protocol, host) in self._packets:
            self._packets[protocol, host] += 1

    def report_problem(self, reason: str, now: float) -> None:
        """Record a problem for the status line.

        The first of each kind is also logged, for users who see no status line.
        """
        kind = _NUMBER.sub("", reason)
        if kind not in self._problems:
            log.warning("%s", reason)
        elif now - self._problems[kind][0] < RECENT_S:
            reason = self._problems[kind][1]  # or the line would flicker between universes
        self._problems[kind] = now, reason

    def measure_rates(self, pushed: int, now: float) -> None:
        """Update the packet and frame rates, if `RATE_WINDOW_S` has passed since the last update.

        `pushed` is the total number of frames so far.
        """
        self._window = self._window or (now, pushed)
        since, earlier = self._window
        if (seconds := now - since) >= RATE_WINDOW_S:
            senders = [
                f"{name} from {host} {count / seconds:.0f} packets/s"
                for (name, host), count in self._packets.items()
            ]
            fps = f"{(pushed - earlier) / seconds:.0f} frames/s"
            self._rates = ", ".join([*senders, fps]) if senders else "no senders"
            self._packets.clear()
            self._window = now, pushed

    def format_line(self, pushed: int, replaced: int, now: float) -> str:
        """Return the status line, given the total numbers of frames pushed and replaced.

        Recent problems come first, since a narrow terminal cuts off the end.
        """
        problems = list(self._problems.values())
        recent = [f"[{text}]" for at, text in problems if now - at < RECENT_S]
        earlier = [f"[earlier: {text}]" for at, text in problems if now - at >= RECENT_S]
        counts = (
            f"{self._rates}; {pushed} frames; dropped: {replaced} overtaken, "
            f"{self.malformed} malformed, {self.ignored} ignored"
        )
        return " ".join([*recent, counts, *earlier])

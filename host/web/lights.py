"""The board's thread: it shows the state, or a network sender's frames, under its guests'."""

import time

import numpy as np

from amaranth_ws2812.shared.installation import Bitstream
from amaranth_ws2812.shared.light import in_units

from ..bridge.relay import Relay
from ..device.board import Board
from ..device.ports import is_model
from ..pixels import Pixels
from ..sharing.guests import Guests
from ..strip import Strip
from .hub import Hub, Override, Report
from .segments import Segments

FPS = 60
#: Patterns use at most this share of the link or the LED wire, so no queue stands before a change.
FULLEST = 0.92
REPORT_S = 0.5
#: A frame that has stood for this long is a still picture.
STILL_S = 0.1


def _name(board: Board) -> str:
    return "model of " * is_model(board.link.port) + "virtual " * board.link.virtual + board.name


class Lights:
    """A change of state goes out at the next tick."""

    def __init__(self, hub: Hub, strip: Strip, relay: Relay | None) -> None:
        self._hub, self._strip, self._relay = hub, strip, relay
        self._override = hub.override
        self._received: Pixels | None = None
        self._due = self._sent_at = time.perf_counter()
        self._is_flushed = False
        self._counted = (time.perf_counter(), 0)
        hub.bridge = relay.server if relay else None
        hub.frame = None  # of earlier lanes
        hub.use_lanes(Segments(strip.surface))
        hub.guests = self.guests = Guests(strip)
        self._report(0)

    def step(self) -> None:
        """Until the next tick or the next frame from the network."""
        hub, strip = self._hub, self._strip
        self._wait()
        now, sender = time.perf_counter(), hub.bridge and hub.bridge.sender
        if sender and hub.override == Override.NEVER and self._received is not None:
            frame = self._received
        elif now >= self._due:
            frame = hub.paint()
        else:
            return
        if not sender:
            self._received = None
        if now >= self._due:
            slowest = max(board.frame_seconds for board in strip.group.boards)
            self._due = max(self._due + max(1 / FPS, slowest / FULLEST), now)

        earlier_override, self._override = self._override, hub.override
        if self._override and not earlier_override:
            self.guests.make_way(for_good=True)
        has_news, frame = self.guests.take(), hub.dimmed(frame)
        if has_news or hub.frame is None or not np.array_equal(frame, hub.frame):
            hub.frame, self._sent_at, self._is_flushed = frame, now, False
            strip.show(frame, wait=False)
        elif now - self._sent_at > STILL_S and not self._is_flushed:
            strip.flush()  # no later frame would mend one that was damaged
            self._is_flushed = True
        else:
            strip.sleep(0)

        if now - (since := self._counted[0]) >= REPORT_S:
            earlier, self._counted = self._counted[1], (now, strip.counts["shown"])
            self._report((self._counted[1] - earlier) / (now - since))

    def _wait(self) -> None:
        left = max(self._due - time.perf_counter(), 0)
        if self._relay is None:
            time.sleep(left)
        elif (received := self._relay.take(left)) is not None:
            self._received = received
            self.guests.hear_sender()

    def _report(self, fps: float) -> None:
        strip, relay = self._strip, self._relay
        boards, absent, counts = strip.group.boards, strip.group.absent, strip.counts
        limits = [in_units(board.settings, board.die_ma)["max_current"] for board in boards]
        is_picture = relay and relay.network.as_picture
        self._hub.report = Report(
            board=", ".join(map(_name, boards)),
            other_board=None if boards[0].name == Bitstream.board else boards[0].name,
            trouble=f"The board on {absent[0]} has gone" if absent else None,
            fps=round(fps, 1),
            still=self._is_flushed,
            current_ma=round(strip.current_ma),
            limit_ma=sum(limits) if all(limits) else 0,
            link_errors=counts["damaged"] + counts["framing_errors"],
            realtime_port=relay.server.ports.get("wled", 0) if relay else 0,
            canvas=(strip.layout.width, strip.layout.height) if is_picture else None,
        )

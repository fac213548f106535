"""What sACN and Art-Net have in common: universes of raw channels."""

from typing import ClassVar

from .canvas import RAW, BridgeCanvas
from .receiver import IgnoredPacket, Receiver
from .status import BridgeStatus
from .universes import UniverseMap


class DmxReceiver(Receiver):
    """The base of the sACN and Art-Net receivers: it maps consecutive universes onto the LEDs."""

    SHARES_PORT = True
    #: The command-line flag that sets the first universe, for messages.
    OPTION: ClassVar[str]

    def __init__(
        self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus, first: int
    ) -> None:
        super().__init__(canvas, universes, status)
        #: The universes that map onto the LEDs.
        self.universe_numbers = range(first, first + universes.count_on(canvas))
        self._size = universes.size_on(canvas)
        self._previous = (-2, 0)  # the previous packet's universe and length
        self._lowest = self.universe_numbers.stop

    def check_universe(self, universe: int) -> None:
        """Raise `IgnoredPacket` if a universe does not map onto the LEDs."""
        if universe not in self.universe_numbers:
            raise IgnoredPacket(
                f"universe {universe}; this bridge starts at {self.universe_numbers[0]} "
                f"and ends at {self.universe_numbers[-1]} ({self.OPTION})"
            )

    def add_universe(
        self, universe: int, slots: bytes, host: str, now: float, *, expects_marker: bool
    ) -> None:
        """Write one universe's channels as a chunk of the frame.

        `expects_marker` says that the sender may end the frame with a sync packet. Warn if the
        sender seems to use a different universe size or first universe.
        """
        before, length = self._previous
        self._previous = universe, len(slots)
        if universe != self.universe_numbers[-1] and any(slots[self._size :]):
            self._warn_of_size(len(slots), now)
        elif universe == before + 1 and length < self._size:
            self._warn_of_size(length, now)
        # The sender has started its next frame, and has never sent the bridge's first universe.
        if universe == self._lowest != self.universe_numbers[0]:
            self.status.report_problem(
                f"{self.NAME} starts at universe {universe}; this bridge starts at "
                f"{self.universe_numbers[0]} ({self.OPTION})",
                now,
            )
        self._lowest = min(self._lowest, universe)
        self.set_sender(host, now + self.SILENCE_S)
        offset = self.universe_numbers.index(universe) * self._size
        self.add_chunk(offset, slots[: self._size], RAW, now, expects_marker)

    def _warn_of_size(self, length: int, now: float) -> None:
        """Report that the sender's universe size differs from the bridge's.

        The frame is still shown, but every later universe is probably on the wrong LEDs.
        """
        self.status.report_problem(
            f"{self.NAME} universes of {length} channels; this bridge takes {self._size} "
            "(--universe-size)",
            now,
        )

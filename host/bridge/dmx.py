"""What sACN and Art-Net have in common: universes of raw channels."""

import functools
from typing import ClassVar, NamedTuple

from ..drawing.channel_map import format_ranges
from .canvas import RAW, BridgeCanvas
from .receiver import IgnoredPacket, Receiver
from .status import BridgeStatus
from .universes import UniverseBlock, UniverseMap


class _Share(NamedTuple):
    """The channels that one controller takes from one universe."""

    block_number: int
    block: UniverseBlock
    #: Their place among the canvas's raw channels.
    offset: int
    size: int


class DmxReceiver(Receiver):
    """The base of the sACN and Art-Net receivers: it maps universes onto the LEDs."""

    SHARES_PORT = True
    #: The command-line flag that sets the first universe, for messages.
    OPTION: ClassVar[str]

    def __init__(
        self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus, *, is_sacn: bool
    ) -> None:
        self._blocks = universes.blocks(canvas.channel_map, is_sacn=is_sacn)
        super().__init__(canvas, universes, status, len(self._blocks))
        #: The universes that have channels for the LEDs, in rising order.
        self.universe_numbers = sorted({number for each in self._blocks for number in each.used})
        self._previous = (-2, 0)  # the previous packet's universe and length
        self._lowest = [block.numbers.stop for block in self._blocks]
        self._shares_of = functools.cache(self._find_shares)

    def check_universe(self, universe: int) -> None:
        """Raise `IgnoredPacket` if a universe belongs to no controller."""
        if self._shares_of(universe):
            return
        if len(self._blocks) > 1:
            taken = format_ranges(block.numbers for block in self._blocks)
            raise IgnoredPacket(f"universe {universe}; the controllers take {taken}")
        numbers = self._blocks[0].numbers
        raise IgnoredPacket(
            f"universe {universe}; this bridge starts at {numbers.start} "
            f"and ends at {numbers.stop - 1} ({self.OPTION})"
        )

    def add_universe(
        self, universe: int, slots: bytes, host: str, now: float, *, expects_marker: bool
    ) -> None:
        """Write one universe's channels as a chunk of the frame.

        `expects_marker` says that the sender may end the frame with a sync packet.
        """
        self.set_sender(host, now + self.SILENCE_S)
        for number, block, offset, size in self._shares_of(universe):
            if not len(slots) == self._previous[1] == block.size:
                self._check_size(block, universe, slots, now)
            if universe <= self._lowest[number]:
                self._check_first_universe(number, universe, now)
            self.add_chunk(
                offset, slots[:size], RAW, now, expects_marker, number, block.channels.stop
            )
        self._previous = universe, len(slots)

    def _find_shares(self, universe: int) -> tuple[_Share, ...]:
        """Return the share of each controller that takes this universe."""
        shares = []
        for number, block in enumerate(self._blocks):
            if universe in block.numbers:
                offset = block.channels.start + block.numbers.index(universe) * block.size
                size = min(block.size, block.channels.stop - offset)
                shares.append(_Share(number, block, offset, size))
        return tuple(shares)

    def _check_size(self, block: UniverseBlock, universe: int, slots: bytes, now: float) -> None:
        """Warn if the sender's universe size seems to differ from the bridge's.

        The frame is still shown, but every later universe is probably on the wrong LEDs.
        """
        before, length = self._previous
        if universe != block.numbers[-1] and any(slots[block.size :]):
            length = len(slots)
        elif not (universe == before + 1 and before in block.numbers and length < block.size):
            return
        option = "--universe-size" if len(self._blocks) == 1 else "the controller's universe_size"
        self.status.report_problem(
            f"{self.NAME} universes of {length} channels; "
            f"this bridge takes {block.size} ({option})",
            now,
        )

    def _check_first_universe(self, number: int, universe: int, now: float) -> None:
        """Note a block's lowest universe so far. Warn if it repeats, and is not the first LEDs'."""
        used = self._blocks[number].used
        if used and universe == self._lowest[number] > used[0]:
            where = (
                f"this bridge starts at {used[0]} ({self.OPTION})"
                if len(self._blocks) == 1
                else f"its controller starts at {used[0]}"
            )
            self.status.report_problem(f"{self.NAME} starts at universe {universe}; {where}", now)
        self._lowest[number] = universe

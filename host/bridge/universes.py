"""The mapping of DMX universes and DDP channels onto the LEDs."""

from dataclasses import dataclass

from amaranth_ws2812.shared.network import (
    LAST_UNIVERSE,
    RGB_SLOTS,
    UNIVERSE_SLOTS,
    allocate_universes,
)

from ..drawing.channel_map import ChannelBlock, ChannelMap
from ..errors import Error

LAST_ARTNET_UNIVERSE = 32767


@dataclass(frozen=True)
class UniverseBlock:
    """The consecutive universes that carry one controller's channels, or those of all boards."""

    numbers: range
    #: The channels used in each universe.
    size: int
    #: The canvas's raw channels that they carry.
    channels: range
    #: Those of the universes that have a channel that some LED takes, in rising order.
    used: list[int]


@dataclass(frozen=True)
class UniverseMap:
    """How DMX universes map onto the LEDs: their size, and the first number for each protocol.

    It also has the first channel for DDP, which has no universes. A controller's own options
    override these.
    """

    #: The channels used in each universe. None means 512 if all LEDs are RGBW, or else 510.
    size: int | None = None
    first_sacn: int = 1
    first_artnet: int = 0
    #: The DDP channel of the first LED, counted from 1.
    start_channel: int = 1

    def __post_init__(self) -> None:
        if self.size is not None and not 1 <= self.size <= UNIVERSE_SLOTS:
            raise Error(f"a universe has from 1 to {UNIVERSE_SLOTS} channels, not {self.size}")
        if not (
            1 <= self.first_sacn <= LAST_UNIVERSE and 0 <= self.first_artnet <= LAST_ARTNET_UNIVERSE
        ):
            raise Error(
                f"sACN universes run from 1 to {LAST_UNIVERSE}, "
                f"and Art-Net's from 0 to {LAST_ARTNET_UNIVERSE}"
            )

    def blocks(self, channel_map: ChannelMap, *, is_sacn: bool) -> list[UniverseBlock]:
        """Return each controller's sACN or Art-Net universes, in rising order."""
        controllers, blocks = channel_map.blocks, []
        last = LAST_UNIVERSE if is_sacn else LAST_ARTNET_UNIVERSE
        allocated = allocate_universes(
            [each.controller.sacn_universe if is_sacn else None for each in controllers],
            [-(-len(each.channels) // self._size_for(each)) for each in controllers],
            self.first_sacn if is_sacn else self.first_artnet,
        )
        for block, numbers in zip(controllers, allocated, strict=True):
            size = self._size_for(block)
            used = {
                number
                for channel, _, length in channel_map.runs_of(block)
                for number in numbers[channel // size : (channel + length - 1) // size + 1]
                if number <= last
            }
            blocks.append(UniverseBlock(numbers, size, block.channels, sorted(used)))
        # A controller without LEDs gets no packets, so a frame must not wait for it.
        blocks = [block for block in blocks if block.channels] or blocks[:1]
        return sorted(blocks, key=lambda block: block.numbers.start)

    def _size_for(self, block: ChannelBlock) -> int:
        """Return how many channels of each universe a controller uses."""
        default = UNIVERSE_SLOTS if block.pixel_bytes == 4 else RGB_SLOTS
        return block.controller.universe_size or self.size or default

"""The network parameters of a card's bitstream."""

from dataclasses import dataclass, field

from amaranth_ws2812.shared.protocol.messages import NetworkSettings
from amaranth_ws2812.shared.protocol.part_table import PartTable

#: The rate limit on each kind of answer that the card sends (ARP, ping and UDP): the sustained
#: rate, and the largest burst.
MAX_REPLIES_PER_SECOND, MAX_REPLY_BURST = 4000, 32
#: A card tracks the sources of at least the first number of sACN universes, and can be built for up
#: to the second.
MIN_UNIVERSES, MAX_UNIVERSES = 64, 256
#: The most for a card with SDRAM, which has block RAM to spare for the sources.
MAX_SDRAM_UNIVERSES = 1023


@dataclass(frozen=True, kw_only=True)
class NetworkDesign:
    """A card's network parameters."""

    #: The settings at power-on, unless others are saved. A host can change them.
    power_on: NetworkSettings = field(default_factory=NetworkSettings)
    #: The parts at power-on, unless others are saved.
    part_table: PartTable = field(default_factory=PartTable)
    #: The model that DDP discovery reports. If it is empty, the board's name is used.
    model: str = ""
    #: For simulations: speeds up the network's timers, the button and the rate limit on saves.
    #: The test of the SDRAM is shortened by the same factor.
    timer_scale: int = 1

    @property
    def max_universes(self) -> int:
        """The most sACN universes that a host can set."""
        return max(self.power_on.universes, MIN_UNIVERSES)

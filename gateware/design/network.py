"""The network settings that are fixed when a card's bitstream is built."""

from dataclasses import dataclass
from ipaddress import IPv4Address

#: The rate limit on each kind of answer that the card sends (ARP, ping and UDP): the sustained
#: rate, and the largest burst.
MAX_REPLIES_PER_SECOND, MAX_REPLY_BURST = 4000, 32
#: The most sACN universes that a card can receive.
MAX_UNIVERSES = 256


@dataclass(frozen=True, kw_only=True)
class NetworkDesign:
    """A card's build-time network settings: its IP address and its sACN universes."""

    #: A static address, or None to use DHCP.
    address: IPv4Address | None = None
    #: The sACN universe that holds the first pixel.
    first_universe: int = 1
    #: The channels used in each universe. None means 512 if all LEDs are RGBW, and otherwise 510.
    universe_size: int | None = None
    #: The number of universes, from `first_universe` on, whose multicast groups the card joins.
    universes: int = 1
    #: For simulations: speeds up the DHCP, IGMP, DDP and sACN timers by this factor.
    timer_scale: int = 1

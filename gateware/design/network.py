"""What is fixed about a card's place on the network."""

from dataclasses import dataclass
from ipaddress import IPv4Address

#: The most answers of each kind (ARP, ping and UDP) that the card sends.
ANSWERS_A_SECOND, ANSWERS_AT_ONCE = 4000, 32
MAX_UNIVERSES = 256


@dataclass(frozen=True, kw_only=True)
class NetworkDesign:
    #: None asks a DHCP server.
    address: IPv4Address | None = None
    first_universe: int = 1
    #: In channels. None is 512 while all LEDs are RGBW, or else 510.
    universe_size: int | None = None
    #: How many multicast groups are joined, from the first universe's on.
    universes: int = 1
    #: The timers of DHCP and IGMP run so many times too fast, for simulations.
    timer_scale: int = 1

"""Everything that is fixed when a controller is built."""

from dataclasses import dataclass

from amaranth_ws2812.shared.chips import Chip
from amaranth_ws2812.shared.lane import Lane, common_order
from amaranth_ws2812.shared.protocol.messages import Feature, Info, Settings, pack_name

from .network import NetworkDesign
from .timing import Timing

#: What the LZ4 decoder spends on each byte that a match copies.
UNPACK_CYCLES = 2


def unpack_ratio(clock_hz: float, baud: int) -> int:
    """How many bytes are unpacked while one crosses the link, even from a sender that is fast."""
    return int(0.97 * 10 * clock_hz / baud / UNPACK_CYCLES)


def backlog_bytes(pool_bytes: int, ratio: int) -> int:
    """Enough for all that can arrive while the whole pool is filled by one match."""
    return 1 << (pool_bytes // ratio + 4).bit_length()


@dataclass(frozen=True, kw_only=True)
class Design:
    board_name: str
    #: With several chips, the profile that they share.
    chip: Chip
    timing: Timing
    baud: int
    #: At power-on, one for each lane pin.
    strips: tuple[Lane, ...]
    #: The lengths were asked for, and are not just "as long as the pool".
    sized: bool
    invert: bool
    #: Of each frame buffer.
    pool_bytes: int
    spram: bool
    #: The FPGA has logic cells to spare.
    roomy: bool
    #: A block RAM is left over, which saves logic by holding constants.
    spare_ram: bool
    features: Feature
    #: With compression: the backlog is in SPRAM, as no block RAM is left for it.
    backlog_spram: bool = False
    #: With the player: where the show begins in the flash.
    flash_offset: int = 0
    #: With the player: a show that ends begins again, in place of the next.
    stay: bool = False
    power_on: Settings
    network: NetworkDesign | None = None

    @property
    def lanes(self) -> int:
        return len(self.strips)

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(strip.leds for strip in self.strips)

    @property
    def order(self) -> str:
        return common_order(self.strips)

    @property
    def wide(self) -> bool:
        return Feature.WIDE_CHIPS in self.features

    @property
    def line(self) -> tuple[float, int, int]:
        """What a UART needs to know: the clock, its ticks a cycle and the baud rate."""
        return self.timing.clock_hz, self.timing.ticks_per_cycle, self.baud

    @property
    def interpolation(self) -> bool:
        return Feature.INTERPOLATION in self.features

    @property
    def rounds_in_ram(self) -> bool:
        """With the frames in SPRAM, there is block RAM to trade for the lanes' registers."""
        return self.spram and Feature.LIGHT in self.features and self.lanes > 2

    @property
    def unpack_ratio(self) -> int:
        return unpack_ratio(self.timing.clock_hz, self.baud)

    @property
    def backlog_bytes(self) -> int:
        return backlog_bytes(self.pool_bytes, self.unpack_ratio)

    @property
    def max_leds(self) -> int:
        return self.pool_bytes // len(self.order)

    @property
    def top_frame_rate(self) -> float:
        """The physical limit: the slower of the LED wire and the link, counting pixels only."""
        wire = self.timing.frame_seconds(max(strip.wire_bytes for strip in self.strips))
        link = sum(self.lengths) * len(self.order) * 10 / self.baud
        return 1 / max(wire, link)

    @property
    def worst_current_ma(self) -> float:
        return sum(strip.worst_ma for strip in self.strips)

    @property
    def info(self) -> Info:
        ns = self.timing.ns
        features = self.features | Feature.NETWORK if self.network else self.features
        return Info(
            features=int(features),
            lanes=self.lanes,
            pool_bytes=self.pool_bytes,
            baud=self.baud,
            t0h_ns=round(ns["t0h"]),
            t1h_ns=round(ns["t1h"]),
            period_ns=round(ns["period"]),
            reset_us=round(ns["reset"] / 1000),
            die_ua=round(self.chip.die_ma * 1000),
            idle_ua=round(self.chip.idle_ma * 1000),
            ceiling_steps=self.power_on.limit_steps,
            board_name=pack_name(self.board_name),
            chip_name=pack_name(self.chip.name),
            unpack_ratio=self.unpack_ratio if Feature.COMPRESSION in features else 0,
        )

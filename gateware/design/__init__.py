"""The parameters that are fixed when a controller is built."""

from dataclasses import dataclass

from amaranth_ws2812.shared.chips import Chip
from amaranth_ws2812.shared.lane import Lane, common_order
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    Feature,
    InfoReply,
    Settings,
    StripFields,
    pack_name,
)
from amaranth_ws2812.shared.protocol.saved_settings import CardSettings

from .network import NetworkDesign
from .rates import LIGHT_CYCLES_PER_BYTE, light_cycles_per_byte
from .timing import Timing

#: The cycles that the LZ4 decoder takes for each byte that a match copies.
DECOMPRESS_CYCLES_PER_BYTE = 2
#: The phase of the SDRAM's clock that LiteX uses on the Colorlight cards.
DEFAULT_SDRAM_PHASE = 180


def unpack_ratio(clock_hz: float, baud: int) -> int:
    """Return how many bytes the LZ4 decoder can output in the time of one UART byte.

    The result is rounded down, and allows for a sender that is 3 % fast.
    """
    return int(0.97 * 10 * clock_hz / baud / DECOMPRESS_CYCLES_PER_BYTE)


def lz4_fifo_bytes(frame_buffer_bytes: int, ratio: int) -> int:
    """Return the size of the FIFO in front of the LZ4 decoder, a power of two.

    It holds all the bytes that can arrive while a single match fills a whole frame buffer. `ratio`
    is the result of `unpack_ratio`.
    """
    return 1 << (frame_buffer_bytes // ratio + 4).bit_length()


@dataclass(frozen=True, kw_only=True)
class Design:
    """All the parameters of one bitstream or controller core: timing, lanes and features."""

    board_name: str
    #: The LED chip or, if the lanes have different chips, a profile that suits them all.
    chip: Chip
    timing: Timing
    baud: int
    #: The power-on settings of each lane pin.
    strips: tuple[Lane, ...]
    #: The lanes' lengths were specified. Otherwise they default to the frame buffer's capacity.
    sized: bool
    #: The lane pins are inverted.
    invert: bool
    #: The size of each frame buffer.
    frame_buffer_bytes: int
    #: The frame buffers are in SPRAM, and not in block RAM.
    spram: bool
    #: The FPGA has logic cells to spare, so the build need not minimise its size.
    has_spare_logic: bool
    #: A block RAM is unused, so it can hold constants that would otherwise take logic.
    spare_ram: bool
    features: Feature
    #: With compression: the decoder's FIFO is in SPRAM, because no block RAM is left for it.
    lz4_fifo_in_spram: bool = False
    #: The flash address of the show file (with the player), or of a card's saved settings.
    flash_offset: int = 0
    #: With the player: repeat a show when it ends, and do not go on to the next.
    stay: bool = False
    #: The light settings at power-on. Their current limit is also the ceiling.
    power_on: Settings
    #: The network settings of a card, or None for a board with a UART.
    network: NetworkDesign | None = None
    #: With SDRAM: how far its clock lags behind the FPGA's, in degrees.
    sdram_phase: int = DEFAULT_SDRAM_PHASE

    @property
    def lanes(self) -> int:
        """The number of lane pins."""
        return len(self.strips)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of LEDs on each lane at power-on."""
        return tuple(strip.leds for strip in self.strips)

    @property
    def order(self) -> str:
        """The power-on colour order for all lanes, such as "GRB". See `common_order`."""
        return common_order(self.strips)

    @property
    def wide(self) -> bool:
        """Whether the design supports chips with 16 bits per channel."""
        return Feature.WIDE_CHIPS in self.features

    @property
    def sdram(self) -> bool:
        """Whether this is a card that keeps its frames in SDRAM."""
        return Feature.SDRAM in self.features

    @property
    def light_pace(self) -> int:
        """The cycles that the scanner and the light block take for each byte."""
        return light_cycles_per_byte(self.lanes, is_card=bool(self.network), sdram=self.sdram)

    @property
    def fast_light(self) -> bool:
        """Whether the light block has its fast form, with a copy of the lane RAM to itself."""
        return self.light_pace < LIGHT_CYCLES_PER_BYTE

    @property
    def lane_word_bits(self) -> int:
        """The width of the lane RAM, which must hold a pixel's number and two more bits."""
        return max(16, (self.frame_buffer_bytes // 3).bit_length() + 2)

    @property
    def uart_parameters(self) -> tuple[float, int, int]:
        """The arguments of a UART block: the clock in Hz, the ticks per cycle and the baud rate."""
        return self.timing.clock_hz, self.timing.ticks_per_cycle, self.baud

    @property
    def interpolation(self) -> bool:
        """Whether the design can blend from one frame to the next."""
        return Feature.INTERPOLATION in self.features

    @property
    def rounds_in_ram(self) -> bool:
        """Whether the serializer buffers its rounds in block RAM, and not in registers.

        That saves logic, and is possible when the frames are in SPRAM and leave block RAM free.
        """
        return self.spram and Feature.LIGHT in self.features and self.lanes > 2

    @property
    def unpack_ratio(self) -> int:
        """How many bytes the LZ4 decoder can output in the time of one UART byte."""
        return unpack_ratio(self.timing.clock_hz, self.baud)

    @property
    def lz4_fifo_bytes(self) -> int:
        """The size of the FIFO that holds compressed bytes while the LZ4 decoder is busy."""
        return lz4_fifo_bytes(self.frame_buffer_bytes, self.unpack_ratio)

    @property
    def max_leds(self) -> int:
        """The most LEDs that fit in a frame buffer, with the power-on colour order."""
        return self.frame_buffer_bytes // len(self.order)

    @property
    def top_frame_rate(self) -> float:
        """The highest possible frames per second with the power-on lanes.

        The limit is the slower of the longest lane and the link. Protocol overhead and compression
        are not counted.
        """
        wire_seconds = self.timing.frame_seconds(max(strip.wire_bytes for strip in self.strips))
        link_seconds = sum(self.lengths) * len(self.order) * 10 / self.baud
        return 1 / max(wire_seconds, link_seconds)

    @property
    def worst_current_ma(self) -> float:
        """The current that all the LEDs would draw at full white, with no limit."""
        return sum(strip.worst_case_ma for strip in self.strips)

    @property
    def strip_fields(self) -> tuple[StripFields, ...]:
        """Each lane's strip as built, in the form that the protocol and the lane RAM use."""
        return tuple(strip.to_strip_fields(self.chip.die_ma) for strip in self.strips)

    @property
    def settings_offset(self) -> int | None:
        """The flash address of a card's saved settings, or None if it must not write its flash."""
        return self.flash_offset if Feature.SAVING in self.features else None

    @property
    def card_settings(self) -> CardSettings:
        """A card's settings as built, to which it returns when its saved settings are erased."""
        assert self.network
        order, strips, network = ORDER_CODES[self.order], self.strip_fields, self.network
        return CardSettings(
            order, strips, self.sized, self.power_on, network.power_on, network.part_table
        )

    @property
    def info(self) -> InfoReply:
        """The INFO reply that describes this design to a host."""
        ns = self.timing.ns
        features = self.features
        if self.network:
            features |= Feature.NETWORK | Feature.NETWORK_SETTINGS | Feature.PARTS
        return InfoReply(
            features=int(features),
            lanes=self.lanes,
            pool_bytes=self.frame_buffer_bytes,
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

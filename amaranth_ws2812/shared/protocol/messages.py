"""The native protocol's requests and replies. docs/protocol.md describes them.

The host encodes and decodes messages with these definitions, and the gateware builds its logic from
them. Only ever append fields, so that old hosts and old boards keep working.
"""

import dataclasses
import enum
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from ..part import GAIN_BITS
from .lanes import CHANNELS, ORDER_CODES

VERSION = 1
#: The version byte of the SDRAM reply alone. Hosts that predate that reply cannot send the large
#: frames of such a card. They refuse any version but 1, and tell their user to update.
SDRAM_REPLY_VERSION = 2

#: The size of a request's command, tag and argument.
HEADER_BYTES = 3
#: The line by which Adalight senders recognise a board.
GREETING = b"Ada\n"


class Command(enum.IntEnum):
    """The first byte of a request, which selects the operation."""

    READ = 0xB0
    FRAME = 0xB1
    SHOW = 0xB2
    SET_LANES = 0xB3
    SET = 0xB4
    SET_TABLE = 0xB5
    REDRAW = 0xB6
    SET_STRIPS = 0xB7
    PLAY = 0xB8
    STOP = 0xB9
    PEEK = 0xBA
    SET_NETWORK = 0xBB
    FIND = 0xBC
    SAVE_BLOCK = 0xBD
    COMMIT = 0xBE
    FETCH_BLOCK = 0xBF
    FORGET = 0xC0
    SET_PARTS = 0xC1
    USE_PARTS = 0xC2
    FETCH_PARTS = 0xC3
    LARGE_FRAME = 0xC4


class FrameFlag(enum.IntFlag):
    """The flags in a FRAME request's argument byte."""

    #: Four bytes a pixel.
    WHITE = 1
    #: Keep the frame until SHOW.
    HOLD = 2
    #: If another frame is waiting, queue behind it instead of replacing it.
    QUEUE = 4
    #: Refuse the frame if the board has restarted, losing its settings, since the host connected.
    GUARD = 8
    #: The body is a length, an LZ4 block of that length, and padding.
    PACKED = 16


class Result(enum.IntEnum):
    """The outcome of the last request, as the STATUS reply reports it."""

    UNKNOWN_COMMAND = 0
    OK = 1
    INVALID = 2
    TOO_MANY_LEDS = 3
    BUSY = 4
    NOT_HELD = 5
    RESTARTED = 6
    OVERRUN = 7


class Feature(enum.IntFlag):
    """The optional capabilities of a bitstream, as the INFO reply reports them."""

    LIGHT = 1
    INTERPOLATION = 2
    FOREIGN_PROTOCOLS = 4
    LED_COUNTER = 8
    #: A strip table: each lane has its own colour order, direction, null pixels and limit.
    STRIPS = 16
    COMPRESSION = 32
    PLAYER = 64
    #: Chips with 16 bits per channel.
    WIDE_CHIPS = 128
    NETWORK = 256
    #: A host can read and change a card's `NetworkSettings`.
    NETWORK_SETTINGS = 512
    #: A card can save its settings in its flash.
    SAVING = 1024
    #: A card has a part table, which it applies to DDP and sACN.
    PARTS = 2048
    #: A card keeps its frames in SDRAM. It takes LARGE_FRAME, and has the SDRAM reply.
    SDRAM = 4096


class FrameOrigin(enum.IntEnum):
    """The origin of the frame that the LEDs are showing, or that is being sent to them."""

    #: Not reported: the bitstream predates this field, or has no light block.
    UNKNOWN = 0
    #: There is no current frame: after power-on, a timeout or new lanes, or with shows stopped.
    DARK = 1
    #: A FRAME request, even if the frame is all black.
    HOST = 2
    #: A stored show or a foreign protocol.
    OTHER = 3


class ReplyKind(enum.IntEnum):
    """The first byte of a reply, which identifies its type. It is also READ's argument."""

    STATUS = 0
    INFO = 1
    LANES = 2
    SETTINGS = 3
    STRIPS = 4
    BUILT_STRIPS = 5
    PLAYER = 6
    NETWORK = 7
    STORAGE = 8
    PARTS = 9
    SDRAM = 10

    @property
    def version(self) -> int:
        """The protocol version that a reply of this kind carries."""
        return SDRAM_REPLY_VERSION if self == ReplyKind.SDRAM else VERSION


#: Gains are fixed-point numbers with this many fractional bits, so `UNITY` is a gain of 1.
UNITY_BITS = 13
UNITY = 1 << UNITY_BITS

#: A gamma table maps each 8-bit code to a 16-bit level. `FULL_LEVEL` is output as code 255.
TABLE_ENTRIES = 256
FULL_LEVEL = 0xFF00

NAME_BITS = 128
MAX_TIMEOUT_MS = 3_600_000
#: The longest name that a user can give a card.
CARD_NAME_BYTES = 32
#: Saved settings travel to and from a card in blocks of this size.
SAVED_BLOCK_BYTES = 64
#: A part table travels to and from a card in pages of this many parts.
PARTS_PER_PAGE = 32


def _field(bits: int, default: int = 0, maximum: int | None = None) -> Any:
    """Declare an unsigned field of a `BitFields` dataclass. `maximum` defaults to all ones."""
    return dataclasses.field(
        default=default, metadata={"bits": bits, "maximum": maximum or (1 << bits) - 1}
    )


@dataclass(frozen=True)
class BitFields:
    """Base class for dataclasses that are serialised as unsigned bit fields, lowest bit first."""

    @classmethod
    def widths(cls) -> dict[str, int]:
        """Return each field's width in bits, by name and in wire order."""
        return {field.name: field.metadata["bits"] for field in dataclasses.fields(cls)}

    @classmethod
    def maxima(cls) -> dict[str, int]:
        """Return each field's largest valid value, by name."""
        return {field.name: field.metadata["maximum"] for field in dataclasses.fields(cls)}

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        """Decode `body`. Fields beyond its end are zero, and any extra bytes are ignored."""
        rest, values = int.from_bytes(body, "little"), {}
        for name, bits in cls.widths().items():
            values[name], rest = rest & ((1 << bits) - 1), rest >> bits
        return cls(**values)

    def pack(self) -> bytes:
        """Encode the fields as little-endian bytes."""
        packed = position = 0
        for name, bits in self.widths().items():
            packed, position = packed | getattr(self, name) << position, position + bits
        return packed.to_bytes(position // 8, "little")


@dataclass(frozen=True)
class StripFields(BitFields):
    """One lane's configuration, as sent in SET_STRIPS and the STRIPS and BUILT_STRIPS replies."""

    leds: int = _field(16)

    #: A value from `ORDER_CODES`.
    order: int = _field(8)
    #: The LEDs have a white channel.
    white: int = _field(1)
    reverse: int = _field(1)
    #: Two bytes a channel.
    wide: int = _field(1)
    #: The chip's position in `CHIPS` from 1, or 0 if unknown. Only hosts use it.
    chip: int = _field(5)

    #: The lane's current limit less its idle current, in units of `ALLOWANCE_STEPS`.
    allowance: int = _field(16)

    null: int = _field(8)
    #: The lane's die current relative to the board's, where `FULL_WEIGHT` means equal.
    weight: int = _field(8)


STRIP_BYTES = len(StripFields().pack())


def unpack_strips(body: bytes, count: int) -> tuple[StripFields, ...]:
    """Decode `count` consecutive `StripFields`. Fields beyond the end of `body` are zero."""
    starts = range(0, count * STRIP_BYTES, STRIP_BYTES)
    return tuple(StripFields.unpack(body[at : at + STRIP_BYTES]) for at in starts)


@dataclass(frozen=True)
class Reply(BitFields):
    """Base class for a reply's body. `KIND` is the byte that identifies the reply."""

    KIND: ClassVar[ReplyKind]


@dataclass(frozen=True)
class StatusReply(Reply):
    """The STATUS reply: the last request's result, the frame queue's state, and the counters.

    The 16-bit counters wrap.
    """

    KIND = ReplyKind.STATUS

    # These share a 16-bit word, which the board samples in one cycle.
    tag: int = _field(8)
    result: int = _field(3)
    #: LANES has been read since power-on. If this clears, the board has restarted.
    introduced: int = _field(1)
    #: The number of frames that will be shown and have not started.
    backlog: int = _field(2)
    #: A frame is waiting for SHOW.
    held: int = _field(1)
    #: Something that was requested has not been latched by the LEDs yet.
    busy: int = _field(1)

    #: Frames whose scan has started.
    shown: int = _field(16)
    #: Complete frames that were never shown.
    replaced: int = _field(16)
    #: Corrupted packets.
    damaged: int = _field(16)
    #: UART bytes with no stop bit.
    framing_errors: int = _field(16)
    #: The tag of the frame being shown.
    shown_tag: int = _field(16)
    #: Bytes seen at the LED counter's input.
    echoed_bytes: int = _field(16)
    #: The sum of the last frame's codes, which estimates its current.
    load_steps: int = _field(32)
    #: A `FrameOrigin`.
    picture: int = _field(16)
    #: Datagrams that were dropped because a card's queue was full.
    overflowed: int = _field(16)
    #: Datagrams that were malformed, for other LEDs, out of order or of too low a priority.
    ignored: int = _field(16)


@dataclass(frozen=True)
class InfoReply(Reply):
    """The INFO reply: what is fixed in the bitstream, such as features, capacity and timing."""

    KIND = ReplyKind.INFO

    features: int = _field(16)
    lanes: int = _field(16)
    #: The size of one frame buffer.
    pool_bytes: int = _field(32)
    baud: int = _field(32)
    t0h_ns: int = _field(16)
    t1h_ns: int = _field(16)
    period_ns: int = _field(16)
    reset_us: int = _field(16)
    #: The current of one die at full brightness.
    die_ua: int = _field(16)
    #: The current of one dark LED.
    idle_ua: int = _field(16)
    #: The built-in current limit, which no host can raise, or 0 for none.
    ceiling_steps: int = _field(32)
    board_name: int = _field(NAME_BITS)
    chip_name: int = _field(NAME_BITS)
    #: The board decompresses at least this many bytes in the time it takes to receive one.
    unpack_ratio: int = _field(16)


@dataclass(frozen=True)
class LanesReply(Reply):
    """The start of the LANES reply. A 16-bit length for each lane pin follows it."""

    KIND = ReplyKind.LANES

    order: int = _field(8)
    #: The lane lengths have been set, by the build or by a host.
    sized: int = _field(1)
    #: The board is simulated, and so slower than real time.
    virtual: int = _field(1)
    reserved: int = _field(6)


@dataclass(frozen=True)
class Settings(Reply):
    """A board's colour and power settings, in its own units. This is also the SETTINGS reply.

    A SET request changes one field, and its argument is that field's index here.
    """

    KIND = ReplyKind.SETTINGS

    brightness: int = _field(16, UNITY, maximum=UNITY)
    dither: int = _field(16, maximum=1)
    interpolate: int = _field(16, maximum=1)
    limit_steps: int = _field(32, maximum=(1 << 24) - 1)
    timeout_ms: int = _field(32, maximum=MAX_TIMEOUT_MS)
    # In thousandths. The board only stores these, so that any host can tell what its tables hold.
    gamma: int = _field(16, 1000)
    red: int = _field(16, 1000)
    green: int = _field(16, 1000)
    blue: int = _field(16, 1000)


@dataclass(frozen=True)
class StripsReply(Reply):
    """The start of the STRIPS reply. A `StripFields` for each lane pin follows it.

    The BUILT_STRIPS reply has only the `StripFields`, with their power-on values.
    """

    KIND = ReplyKind.STRIPS

    #: The colour order from SET_LANES applies to every lane, overriding each strip's own.
    uniform: int = _field(16)


@dataclass(frozen=True)
class PlayerReply(Reply):
    """The PLAYER reply: the state of stored-show playback, its faults, and the result of PEEK.

    A fault flag stays set until the fault goes away, or until PLAY or a button press clears it.
    """

    KIND = ReplyKind.PLAYER

    #: The number of the show that is playing, or that played last.
    show: int = _field(8)
    #: Shows play whenever there are no live frames.
    enabled: int = _field(1)
    #: Live frames, from a host or a sender, currently control the LEDs.
    live: int = _field(1)
    #: The flash has no show at all.
    blank: int = _field(1)
    unknown_version: int = _field(1)
    #: A record or a frame is corrupted.
    spoilt: int = _field(1)
    #: A show is truncated: it runs into blank flash, or into the remains of an older file.
    cut_short: int = _field(1)
    #: The record that PEEK asked for has been read.
    fetched: int = _field(1)
    #: The fetched record is valid, and `value` holds its value.
    intact: int = _field(1)
    value: int = _field(32)

    #: Playback is switched on, but no show can be played. `enabled` is 0 until one can.
    retrying: int = _field(1)
    #: A fault has occurred since the last PLAY or button press, even if it has since gone away.
    faulted: int = _field(1)
    reserved: int = _field(14)


@dataclass(frozen=True)
class NetworkSettings(BitFields):
    """A card's address and name, and which channels it takes. This is the body of SET_NETWORK."""

    #: A fixed IPv4 address, or 0 for DHCP.
    address: int = _field(32)
    #: The DDP channel of the first LED, counted from 1.
    start_channel: int = _field(32, 1)
    #: The sACN universe of the first LED.
    first_universe: int = _field(16, 1)
    #: The channels used in each universe. 0 means 512 if all LEDs are RGBW, and otherwise 510.
    universe_size: int = _field(16)
    #: How many universes the card receives, from `first_universe` on.
    universes: int = _field(16, 1)
    #: The DHCP host name, padded with zeros. If it is empty, one is made from the MAC address.
    name: int = _field(8 * CARD_NAME_BYTES)


@dataclass(frozen=True)
class NetworkReply(Reply):
    """The NETWORK reply: the state of a card's network connection, and its settings."""

    KIND = ReplyKind.NETWORK

    mac: int = _field(48)
    #: The IPv4 address in use, or 0 while the card waits for DHCP.
    address: int = _field(32)
    #: The speed of the link.
    megabits: int = _field(16)
    #: The largest valid value of `NetworkSettings.universes`.
    max_universes: int = _field(16)
    #: A `NetworkSettings`.
    settings: int = _field(sum(NetworkSettings.widths().values()))


@dataclass(frozen=True)
class StorageReply(Reply):
    """The STORAGE reply: the state of a card's saved settings, and the result of FETCH_BLOCK."""

    KIND = ReplyKind.STORAGE

    #: A flash operation is in progress, so the other fields may be about to change.
    busy: int = _field(1)
    #: The flash holds valid settings.
    saved: int = _field(1)
    #: The flash holds only settings that are corrupted, or whose format version is unknown.
    unreadable: int = _field(1)
    #: At power-up, the card refused at least one of the saved requests.
    refused: int = _field(1)
    reserved: int = _field(4)
    #: How many more saves the rate limit allows now.
    saves_left: int = _field(8)
    #: With `saved`: the CRC-32 at the end of the record, which identifies it.
    crc: int = _field(32)
    #: The block that FETCH_BLOCK read.
    block: int = _field(8 * SAVED_BLOCK_BYTES)


@dataclass(frozen=True)
class PartFields(BitFields):
    """One entry of a card's part table, as sent in SET_PARTS and the PARTS reply."""

    #: The number of dark LEDs between the previous part and this one.
    gap: int = _field(16)
    leds: int = _field(16)
    #: The first pixel's channel, counted from 0 at the card's start channel.
    offset: int = _field(24)
    #: For each of the frame's R, G, B and W, two bits that select one of the pixel's channels.
    sources: int = _field(8, ORDER_CODES[CHANNELS])
    group: int = _field(16, 1)
    zigzag: int = _field(16)
    #: The brightness, with `GAIN_BITS` fractional bits.
    gain: int = _field(16, 1 << GAIN_BITS)
    #: A pixel has four channels.
    white: int = _field(1)
    reverse: int = _field(1)
    reserved: int = _field(14)


@dataclass(frozen=True)
class PartSummary(BitFields):
    """The totals of a part table, which the host works out. This is the body of USE_PARTS."""

    #: The number of parts. With none, the channels go to the LEDs one to one.
    count: int = _field(16)
    #: Some part's channels do not directly follow those of the previous part.
    scattered: int = _field(1)
    #: Some part's channels begin before those of the previous part.
    unordered: int = _field(1)
    reserved: int = _field(14)
    #: The number of LEDs on all lanes. The table applies only while the lanes have this many.
    leds: int = _field(32)
    #: The number of pixels, and of channels from the start channel to the last one in use.
    pixels: int = _field(32)
    channels: int = _field(32)


@dataclass(frozen=True)
class PartsReply(Reply):
    """The start of the PARTS reply. A page of `PartFields` follows it."""

    KIND = ReplyKind.PARTS

    max_parts: int = _field(16)
    #: The page that FETCH_PARTS selected.
    page: int = _field(8)
    #: SET_PARTS has not been followed by USE_PARTS yet, so DDP and sACN are not shown.
    loading: int = _field(1)
    reserved: int = _field(7)
    #: A `PartSummary`.
    summary: int = _field(sum(PartSummary.widths().values()))


@dataclass(frozen=True)
class SdramReply(Reply):
    """The SDRAM reply: the result of the power-up test. A card also sends it before LANES."""

    KIND = ReplyKind.SDRAM

    #: The data pins that ever read back a wrong value. If there are any, no frame is shown.
    wrong_bits: int = _field(32)
    #: How far the SDRAM's clock lags behind the FPGA's.
    phase_degrees: int = _field(16)


#: A request's command, argument and body.
RequestFields = tuple[int, int, bytes]

#: The fields of `Settings` from which the gamma tables are computed.
TABLE_FIELDS = {"gamma", "red", "green", "blue"}


def pack_name(name: str, bits: int = NAME_BITS) -> int:
    """Encode a name in ASCII, as the integer value of a field. It is truncated to fit `bits`."""
    return int.from_bytes(name.encode("ascii", "replace")[: bits // 8], "little")


def unpack_name(packed: int) -> str:
    """Decode a name field. Unprintable bytes become "?"."""
    name = packed.to_bytes(-(-packed.bit_length() // 8), "little")
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in name)

"""The requests and replies. docs/protocol.md describes them.

The host packs and unpacks with these definitions, and the gateware builds its logic from them.
Fields are only ever appended, so that old hosts and old boards keep working.
"""

import dataclasses
import enum
from dataclasses import dataclass
from typing import Any, ClassVar, Self

VERSION = 1

#: Command, tag and argument.
HEADER_BYTES = 3
#: The line by which Adalight senders recognise a board.
GREETING = b"Ada\n"


class Command(enum.IntEnum):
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


class FrameFlag(enum.IntFlag):
    #: Four bytes a pixel.
    WHITE = 1
    #: Keep the frame until SHOW.
    HOLD = 2
    #: Wait behind a waiting frame, where the default is to replace it.
    QUEUE = 4
    #: Refuse the frame if the board has restarted, and so lost its settings, since the host came.
    GUARD = 8
    #: The body is a length, an LZ4 block of that length, and padding.
    PACKED = 16


class Result(enum.IntEnum):
    UNKNOWN_COMMAND = 0
    OK = 1
    INVALID = 2
    TOO_MANY_LEDS = 3
    BUSY = 4
    NOT_HELD = 5
    RESTARTED = 6
    OVERRUN = 7


class Feature(enum.IntFlag):
    LIGHT = 1
    INTERPOLATION = 2
    FOREIGN_PROTOCOLS = 4
    LED_COUNTER = 8
    STRIPS = 16
    COMPRESSION = 32
    PLAYER = 64
    WIDE_CHIPS = 128
    NETWORK = 256


class Picture(enum.IntEnum):
    """Whose frame the LEDs show, or are being sent."""

    #: The board is older than this field, or has no light block.
    UNTOLD = 0
    #: There is no current frame: after power-on, a timeout or new lanes, or with shows stopped.
    DARK = 1
    #: That of a FRAME request, even if it is all black.
    HOST = 2
    #: That of a stored show, or of another protocol.
    OTHER = 3


class Kind(enum.IntEnum):
    STATUS = 0
    INFO = 1
    LANES = 2
    SETTINGS = 3
    STRIPS = 4
    BUILT_STRIPS = 5
    PLAYER = 6


#: A gain of 1.
UNITY_BITS = 13
UNITY = 1 << UNITY_BITS

#: A table has a 16-bit level for each code; this level is code 255.
TABLE_ENTRIES = 256
FULL_LEVEL = 0xFF00

NAME_BITS = 128
MAX_TIMEOUT_MS = 3_600_000


def _field(bits: int, default: int = 0, maximum: int | None = None) -> Any:
    return dataclasses.field(
        default=default, metadata={"bits": bits, "maximum": maximum or (1 << bits) - 1}
    )


@dataclass(frozen=True)
class Fields:
    """Unsigned fields, packed from the lowest bit of the first byte upwards."""

    @classmethod
    def widths(cls) -> dict[str, int]:
        return {field.name: field.metadata["bits"] for field in dataclasses.fields(cls)}

    @classmethod
    def maxima(cls) -> dict[str, int]:
        return {field.name: field.metadata["maximum"] for field in dataclasses.fields(cls)}

    @classmethod
    def unpack(cls, body: bytes) -> Self:
        """Fields that the board did not send are zero, and those unknown here are ignored."""
        rest, values = int.from_bytes(body, "little"), {}
        for name, bits in cls.widths().items():
            values[name], rest = rest & ((1 << bits) - 1), rest >> bits
        return cls(**values)

    def pack(self) -> bytes:
        packed = position = 0
        for name, bits in self.widths().items():
            packed, position = packed | getattr(self, name) << position, position + bits
        return packed.to_bytes(position // 8, "little")


@dataclass(frozen=True)
class StripFields(Fields):
    """One lane, in SET_STRIPS and in the replies that tell of strips."""

    leds: int = _field(16)

    order: int = _field(8)
    white: int = _field(1)
    reverse: int = _field(1)
    #: Two bytes a channel.
    wide: int = _field(1)
    #: The board only keeps this, so that any host can name the chip.
    chip: int = _field(5)

    allowance: int = _field(16)

    null: int = _field(8)
    weight: int = _field(8)


@dataclass(frozen=True)
class Reply(Fields):
    KIND: ClassVar[Kind]


@dataclass(frozen=True)
class Status(Reply):
    KIND = Kind.STATUS

    # These share a 16-bit word, which the board samples in one cycle.
    tag: int = _field(8)
    result: int = _field(3)
    introduced: int = _field(1)
    backlog: int = _field(2)
    held: int = _field(1)
    busy: int = _field(1)

    shown: int = _field(16)
    replaced: int = _field(16)
    damaged: int = _field(16)
    framing_errors: int = _field(16)
    shown_tag: int = _field(16)
    echoed_bytes: int = _field(16)
    load_steps: int = _field(32)
    picture: int = _field(16)
    overflowed: int = _field(16)
    ignored: int = _field(16)


@dataclass(frozen=True)
class Info(Reply):
    KIND = Kind.INFO

    features: int = _field(16)
    lanes: int = _field(16)
    pool_bytes: int = _field(32)
    baud: int = _field(32)
    t0h_ns: int = _field(16)
    t1h_ns: int = _field(16)
    period_ns: int = _field(16)
    reset_us: int = _field(16)
    die_ua: int = _field(16)
    idle_ua: int = _field(16)
    ceiling_steps: int = _field(32)
    board_name: int = _field(NAME_BITS)
    chip_name: int = _field(NAME_BITS)
    #: How many bytes the board unpacks, at least, while one crosses the link.
    unpack_ratio: int = _field(16)


@dataclass(frozen=True)
class LanesReply(Reply):
    """A 16-bit length for each lane pin follows."""

    KIND = Kind.LANES

    order: int = _field(8)
    #: 0 while the board has not been told its lanes, by its build or by a host.
    sized: int = _field(1)
    #: The board is simulated, and so slower than real time.
    virtual: int = _field(1)
    reserved: int = _field(6)


@dataclass(frozen=True)
class Settings(Reply):
    """SET changes one field; its argument is the field's position here."""

    KIND = Kind.SETTINGS

    brightness: int = _field(16, UNITY, maximum=UNITY)
    dither: int = _field(16, maximum=1)
    interpolate: int = _field(16, maximum=1)
    limit_steps: int = _field(32, maximum=(1 << 24) - 1)
    timeout_ms: int = _field(32, maximum=MAX_TIMEOUT_MS)
    # Thousandths. The board only keeps these, so that any host can tell what its tables hold.
    gamma: int = _field(16, 1000)
    red: int = _field(16, 1000)
    green: int = _field(16, 1000)
    blue: int = _field(16, 1000)


@dataclass(frozen=True)
class StripsReply(Reply):
    """`StripFields` for each lane pin follow. BUILT_STRIPS has only those, as they were built."""

    KIND = Kind.STRIPS

    #: SET_LANES has given every lane its order, in place of the strip's own.
    uniform: int = _field(16)


@dataclass(frozen=True)
class PlayerReply(Reply):
    """The stored shows. A fault stays set until it has passed, or PLAY or a press clears it."""

    KIND = Kind.PLAYER

    #: The number of the show that plays, or played last.
    show: int = _field(8)
    #: Shows play whenever no live frames do.
    enabled: int = _field(1)
    live: int = _field(1)
    #: The flash has no show at all.
    blank: int = _field(1)
    unknown_version: int = _field(1)
    #: A record or a frame failed its check.
    spoilt: int = _field(1)
    #: A show runs into blank flash, or into another show's remains.
    cut_short: int = _field(1)
    #: The record that PEEK asked for has been read; and it is intact, so `value` is its value.
    fetched: int = _field(1)
    intact: int = _field(1)
    value: int = _field(32)

    #: Shows are on, but none can be played, so `enabled` is 0 until one can.
    retrying: int = _field(1)
    #: There has been a fault since PLAY or a press of the button, though it may have passed.
    faulted: int = _field(1)
    reserved: int = _field(14)


TABLE_FIELDS = {"gamma", "red", "green", "blue"}


def pack_name(name: str) -> int:
    return int.from_bytes(name.encode("ascii", "replace")[: NAME_BITS // 8], "little")


def unpack_name(packed: int) -> str:
    name = packed.to_bytes(NAME_BITS // 8, "little").rstrip(b"\0")
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in name)

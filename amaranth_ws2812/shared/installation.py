"""The description that builds, simulators and hosts work from. `options.resolve` makes it."""

from dataclasses import dataclass
from ipaddress import IPv4Address

from .lane import Lane, Placing
from .protocol.messages import Settings


@dataclass(frozen=True)
class Setup:
    """One board: a lane for each pin, and its colour and power settings."""

    lanes: tuple[Lane, ...]
    #: Whether the lengths are known. If not, the first lane is as long as the board allows.
    sized: bool
    settings: Settings
    #: The current of the die in which `settings` counts its limit.
    die_ma: float
    #: As a connected board reports it. It decides the advice for lanes that do not fit.
    board_name: str = ""

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(lane.leds for lane in self.lanes)


@dataclass(frozen=True, kw_only=True)
class Bitstream:
    """What only a build decides. None is the board's own choice, or the chips'."""

    board: str = "icebreaker"
    baud: int | None = None
    lanes: int | None = None
    pins: tuple[str, ...] = ()
    rx_pin: str | None = None
    tx_pin: str | None = None
    count_pin: str | None = None
    invert: bool = False
    t0h: float | None = None
    t1h: float | None = None
    period: float | None = None
    reset: float | None = None
    without: tuple[str, ...] = ()
    show: str | None = None
    stay: bool = False
    ip: IPv4Address | None = None
    sacn_universe: int | None = None
    universe_size: int | None = None
    rx_delay: float | None = None
    tx_delay: float | None = None
    #: The colour order of a lane that names none.
    usual_order: str = Lane.order


@dataclass(frozen=True)
class Installation:
    boards: tuple[Setup, ...]
    bitstream: Bitstream = Bitstream()
    #: Of all lanes together, unless they are `divided`: then each has only its own.
    placing: Placing = Placing()
    divided: bool = False
    extract_white: bool = False
    #: The options that were given for this job, whose user is told if they come to nothing.
    typed: frozenset[str] = frozenset()

    @property
    def lanes(self) -> tuple[Lane, ...]:
        """Board after board."""
        return tuple(lane for board in self.boards for lane in board.lanes)

    @property
    def sized(self) -> bool:
        return all(board.sized for board in self.boards)

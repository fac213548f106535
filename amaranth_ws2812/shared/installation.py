"""The fully resolved description of boards, lanes and layout. `options.resolve` creates it."""

from dataclasses import dataclass
from ipaddress import IPv4Address

from .lane import Lane, LayoutOptions
from .protocol.messages import Settings


@dataclass(frozen=True)
class BoardConfig:
    """One board's configuration: a lane for each pin, and the colour and power settings."""

    lanes: tuple[Lane, ...]
    #: Whether the lengths are known. If not, the first lane is as long as the board allows.
    sized: bool
    settings: Settings
    #: The die current that converts between mA and the current steps of `settings.limit_steps`.
    die_ma: float
    #: The name that a connected board reports. It is used to advise on lanes that do not fit.
    board_name: str = ""

    @property
    def lengths(self) -> tuple[int, ...]:
        """The number of LEDs on each lane."""
        return tuple(lane.leds for lane in self.lanes)


@dataclass(frozen=True, kw_only=True)
class BuildOptions:
    """The options that are fixed when a bitstream is built.

    The fields are named after the options. None selects the default of the board or the LED chip.
    """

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
    sdram_phase: float | None = None
    ip: IPv4Address | None = None
    name: str | None = None
    start_channel: int | None = None
    sacn_universe: int | None = None
    universe_size: int | None = None
    rx_delay: float | None = None
    tx_delay: float | None = None
    #: The colour order of a lane that does not specify its own.
    default_order: str = Lane.order


@dataclass(frozen=True, kw_only=True)
class Controller:
    """The name and the channels of a board that a `[[controller]]` table describes."""

    name: str
    #: The board's first channel, from 1. None means that it follows the previous board's channels.
    start_channel: int | None = None
    #: The board's first sACN universe, and the channels in each. None selects the default.
    sacn_universe: int | None = None
    universe_size: int | None = None


@dataclass(frozen=True)
class Installation:
    """Everything about a set of LEDs: the boards, their lanes, the layout and the build options.

    Builds, simulators and the host all work from this.
    """

    boards: tuple[BoardConfig, ...]
    bitstream: BuildOptions = BuildOptions()
    #: The layout that spans all lanes. It has only default values if `has_lane_layouts` is set.
    layout_options: LayoutOptions = LayoutOptions()
    #: Whether each lane has a layout of its own.
    has_lane_layouts: bool = False
    extract_white: bool = False
    #: The options given by flag or keyword argument. The user is warned if one has no effect.
    given_directly: frozenset[str] = frozenset()
    #: One for each board, if `[[controller]]` tables describe several boards. Otherwise empty.
    controllers: tuple[Controller, ...] = ()

    @property
    def lanes(self) -> tuple[Lane, ...]:
        """The lanes of all boards, in board order."""
        return tuple(lane for board in self.boards for lane in board.lanes)

    @property
    def sized(self) -> bool:
        """Whether every board's lane lengths are known."""
        return all(board.sized for board in self.boards)

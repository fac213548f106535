"""Assigns the FPGA's package pins to the lanes, the link, the memories and the board's LEDs."""

from dataclasses import dataclass

from amaranth.build import Platform

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.installation import BuildOptions
from amaranth_ws2812.shared.support.errors import Error, match_name, warn

from . import resources
from .clock import pll_pads

#: The RGMII receive delay that LiteX uses on the Colorlight cards. It uses no transmit delay.
DEFAULT_RX_DELAY_NS = 2.0


@dataclass(frozen=True)
class Pin:
    """One pin of the FPGA, and its place on a board connector."""

    #: The pin's name on the FPGA's package, such as "45" or "B3".
    package: str
    #: The connector pin that it is wired to, such as "pmod_0:1", if any.
    connector: str | None = None

    def __str__(self) -> str:
        place = f"{self.connector.replace(':', ' pin ')}, " if self.connector else ""
        return f"{place}FPGA pin {self.package}"


@dataclass(frozen=True)
class Pinout:
    """The pins that one build uses for each purpose."""

    lanes: tuple[Pin, ...]
    #: The oscillator's pin, or the positive one of a differential pair.
    clock: Pin
    #: The pins that are driven high.
    high: tuple[Pin, ...]
    #: The UART's pins. Both are None on a board with Ethernet.
    rx: Pin | None
    tx: Pin | None
    #: The input from a strip's DOUT, for counting its LEDs.
    count: Pin | None
    #: The flash's `cs`, `sck`, `mosi` and `miso`. It is empty unless the build has the player.
    flash: dict[str, Pin]
    #: The number of the `button` resource, with a player or Ethernet, if its pin has no other use.
    button: int | None
    #: The `led` resource number for each status output. An LED whose pin is taken is left out.
    status_leds: dict[str, int]
    #: With Ethernet: the delay of the received data, and the delay of the transmit clock.
    rgmii_delays_ns: tuple[float, float]
    #: The use of each package pin, for messages, such as "lane 0".
    uses: dict[str, str]

    @classmethod
    def of(
        cls, board: Board, requested: BuildOptions, lanes: int, *, sdram: bool = False
    ) -> "Pinout":
        """Assign the pins for a build with `lanes` lanes. Options override the board's defaults.

        `sdram` says whether the build uses the board's SDRAM. Raise `Error` if a pin's name is
        invalid, if the platform lacks a resource that the board names, or if one pin would have two
        uses.
        """
        platform = board.platform()
        connectors = resources.connector_pins(platform)

        def find(name: str) -> Pin:
            """Return the `Pin` for a package pin ("45", "B3") or a connector pin ("pmod_0:1")."""
            if ":" in name:
                name = match_name("connector pin", name, connectors)
                return Pin(connectors[name], name)
            if not name.isalnum() or not name.isascii():
                raise Error(f"invalid pin {name[:60]!r}; use a name such as 45, B3 or pmod_0:1")
            places = (place for place, package in connectors.items() if package == name.upper())
            return Pin(name.upper(), next(places, None))

        if unused := (requested.pins or ())[lanes:]:
            warn(f"--pins has more pins than the {lanes} lanes; not used: {', '.join(unused)}")
        lane_names = (requested.pins or board.lane_pins.split())[:lanes]
        uses = {f"lane {lane}": find(name) for lane, name in enumerate(lane_names)}
        if board.ethernet:
            for role, names in vars(board.ethernet).items():
                uses |= {f"the Ethernet's {role} on {name}": find(name) for name in names.split()}
        else:
            rx, tx = requested.rx_pin, requested.tx_pin
            if not (rx and tx):
                usual_rx, usual_tx = _usual_uart_pins(board, platform)
                rx, tx = rx or usual_rx, tx or usual_tx
            uses["the UART's rx"] = find(rx)
            uses["the UART's tx"] = find(tx)
            if requested.count_pin:
                uses["the count input"] = find(requested.count_pin)
        if sdram:
            for role, names in vars(board.sdram).items():
                for bit, name in enumerate(pins := names.split()):
                    uses[f"the SDRAM's {role}" + (f" bit {bit}" if pins[1:] else "")] = find(name)
        flash = {}
        if requested.show and board.flash:
            flash = {
                name: find(getattr(board.flash, name)) for name in ("cs", "sck", "mosi", "miso")
            }
            uses |= {f"the flash's {name}": pin for name, pin in flash.items()}
            if board.psram_select in [pin.package for pin in uses.values()]:
                raise Error(
                    f"pin {board.psram_select} selects a PSRAM on the flash's bus, so with a show "
                    "it must stay free; choose another"
                )
        clock_pins = resources.resource_pins(platform, board.clock or platform.default_clk, 0, "i")
        for use, name in zip(("the clock", "the clock's complement"), clock_pins, strict=False):
            uses[use] = find(name)
        high = {f"pin {name}, which must stay high": find(name) for name in board.high_pins}
        uses |= high

        taken: dict[str, str] = {}
        for use, pin in uses.items():
            if taken.setdefault(pin.package, use) != use:
                raise Error(f"{pin} cannot be both {taken[pin.package]} and {use}; choose another")

        inputs = [uses.get("the UART's rx"), uses.get("the count input"), flash.get("miso")]
        _check_pll_is_usable(board, uses["the clock"], inputs)

        def claim(resource: str, number: int, direction: str) -> bool:
            """Take an LED's or a button's pins if they are free, and return whether they were."""
            packages = resources.resource_pins(platform, resource, number, direction)
            if any(package in taken for package in packages):
                return False
            taken.update(dict.fromkeys(packages, f"{resource} {number}"))
            return True

        needs_button = flash or board.ethernet
        has_button = (
            needs_button and board.button is not None and claim("button", board.button, "i")
        )
        return cls(
            lanes=tuple(uses.values())[:lanes],
            clock=uses["the clock"],
            high=tuple(high.values()),
            rx=uses.get("the UART's rx"),
            tx=uses.get("the UART's tx"),
            count=uses.get("the count input"),
            flash=flash,
            button=board.button if has_button else None,
            status_leds={
                role: number
                for role, number in zip(("arriving", "damage"), board.status_leds, strict=False)
                if claim("led", number, "o")
            },
            rgmii_delays_ns=(
                DEFAULT_RX_DELAY_NS if requested.rx_delay is None else requested.rx_delay,
                requested.tx_delay or 0,
            ),
            uses=taken,
        )


def _usual_uart_pins(board: Board, platform: Platform) -> tuple[str, str]:
    """Return the (rx, tx) pins from the board's description or its platform, or raise `Error`."""
    if pins := board.uart_pins or resources.uart_pins(platform):
        return pins
    raise Error(
        f"{board.name}'s platform has no UART; connect a USB serial adapter to two free pins, and "
        "give those as `uart_pins` in its description"
    )


def _check_pll_is_usable(board: Board, clock: Pin, inputs: list[Pin | None]) -> None:
    """Raise `Error` if other inputs are on the dedicated pins of all of an iCE40's PLLs.

    A PLL's output takes the place of that pin's input, even if the PLL does not use the pin.
    """
    pads = pll_pads(board)
    blocked = {pin.package for pin in inputs if pin}
    if pads and clock.package not in pads and blocked.issuperset(pads):
        raise Error(f"pin {pads[0]} cannot be an input while the PLL is in use; choose another")

"""Assigns the FPGA's package pins to the lanes, the link, the flash and the board's LEDs."""

from dataclasses import dataclass

from amaranth.build import Platform

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.installation import BuildOptions
from amaranth_ws2812.shared.support.errors import Error, match_name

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
    #: The UART's pins. Both are None on a board with Ethernet.
    rx: Pin | None
    tx: Pin | None
    #: The input from a strip's DOUT, for counting its LEDs.
    count: Pin | None
    #: The flash's `cs`, `sck`, `mosi` and `miso`. It is empty unless the build has the player.
    flash: dict[str, Pin]
    #: The number of the player's `button` resource, if no other use has taken its pin.
    button: int | None
    #: The `led` resource number for each status output. An LED whose pin is taken is left out.
    status_leds: dict[str, int]
    #: With Ethernet: the delay of the received data, and the delay of the transmit clock.
    rgmii_delays_ns: tuple[float, float]

    @classmethod
    def of(cls, board: Board, requested: BuildOptions, lanes: int) -> "Pinout":
        """Assign the pins for a build with `lanes` lanes. Options override the board's defaults.

        Raise `Error` if a pin's name is invalid, or if one pin would have two uses.
        """
        platform = board.platform()
        connectors = {
            f"{connector.name}_{connector.number}:{position}": package
            for connector in platform.connectors.values()
            for position, package in connector.mapping.items()
        }

        def find(name: str) -> Pin:
            """Return the `Pin` for a package pin ("45", "B3") or a connector pin ("pmod_0:1")."""
            if ":" in name:
                name = match_name("connector pin", name, connectors)
                return Pin(connectors[name], name)
            if not name.isalnum() or not name.isascii():
                raise Error(f"invalid pin {name[:60]!r}; use a name such as 45, B3 or pmod_0:1")
            places = (place for place, package in connectors.items() if package == name.upper())
            return Pin(name.upper(), next(places, None))

        lane_names = (requested.pins or board.lane_pins.split())[:lanes]
        uses = {f"lane {lane}": find(name) for lane, name in enumerate(lane_names)}
        if board.ethernet:
            for role, names in vars(board.ethernet).items():
                uses |= {f"the Ethernet's {role} on {name}": find(name) for name in names.split()}
        else:
            rx, tx = board.uart_pins or _uart_pins(platform)
            uses["the UART's rx"] = find(requested.rx_pin or rx)
            uses["the UART's tx"] = find(requested.tx_pin or tx)
            if requested.count_pin:
                uses["the count input"] = find(requested.count_pin)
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
        uses["the clock"] = find(package_pin(platform, board.clock or platform.default_clk))
        uses |= {f"pin {name}, which must stay high": find(name) for name in board.high_pins}

        taken: dict[str, str] = {}
        for use, pin in uses.items():
            if taken.setdefault(pin.package, use) != use:
                raise Error(f"{pin} cannot be both {taken[pin.package]} and {use}; choose another")

        has_button = (
            flash
            and board.button is not None
            and package_pin(platform, "button", board.button) not in taken
        )
        return cls(
            lanes=tuple(uses.values())[:lanes],
            rx=uses.get("the UART's rx"),
            tx=uses.get("the UART's tx"),
            count=uses.get("the count input"),
            flash=flash,
            button=board.button if has_button else None,
            status_leds={
                role: number
                for role, number in zip(("arriving", "damage"), board.status_leds, strict=False)
                if package_pin(platform, "led", number) not in taken
            },
            rgmii_delays_ns=(
                DEFAULT_RX_DELAY_NS if requested.rx_delay is None else requested.rx_delay,
                requested.tx_delay or 0,
            ),
        )


def package_pin(platform: Platform, resource: str, number: int = 0) -> str:
    """Return the name of the package pin of a single-pin resource, such as a clock or an LED."""
    return platform.lookup(resource, number).ios[0].names[0]


def _uart_pins(platform: Platform) -> tuple[str, str]:
    """Return the (rx, tx) package pins of the platform's `uart` resource, or raise `Error`."""
    if ("uart", 0) not in platform.resources:
        raise Error("the board's platform has no UART; give uart_pins in its description")
    pins = {signal.name: signal.ios[0].names[0] for signal in platform.lookup("uart").ios}
    return pins["rx"], pins["tx"]

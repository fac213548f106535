"""Which package pin does what."""

from dataclasses import dataclass

from amaranth.build import Platform

from amaranth_ws2812.boards import Board
from amaranth_ws2812.shared.installation import Bitstream
from amaranth_ws2812.shared.support.errors import Error, choose

#: LiteX has this on the Colorlight cards, and no delay for sending.
DEFAULT_RX_DELAY_NS = 2.0


@dataclass(frozen=True)
class Pin:
    package: str
    #: Its place on a connector, if it has one.
    connector: str | None = None

    def __str__(self) -> str:
        place = f"{self.connector.replace(':', ' pin ')}, " if self.connector else ""
        return f"{place}FPGA pin {self.package}"


@dataclass(frozen=True)
class Pinout:
    lanes: tuple[Pin, ...]
    #: None with Ethernet.
    rx: Pin | None
    tx: Pin | None
    count: Pin | None
    #: With the player: the flash's `cs`, `sck`, `mosi` and `miso`.
    flash: dict[str, Pin]
    #: The number of the player's `button` resource, if no other use has taken its pin.
    button: int | None
    #: The board's LEDs that no other use has taken: each one's role and resource number.
    status_leds: dict[str, int]
    #: With Ethernet: of the received data, and of the clock that is sent.
    rgmii_delays_ns: tuple[float, float]

    @classmethod
    def of(cls, board: Board, requested: Bitstream, lanes: int) -> "Pinout":
        platform = board.platform()
        connectors = {
            f"{connector.name}_{connector.number}:{position}": package
            for connector in platform.connectors.values()
            for position, package in connector.mapping.items()
        }

        def find(name: str) -> Pin:
            if ":" in name:
                name = choose("connector pin", name, connectors)
                return Pin(connectors[name], name)
            if not name.isalnum() or not name.isascii():
                raise Error(f"cannot read the pin {name[:60]!r}; write 45, B3 or pmod_0:1")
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
    return platform.lookup(resource, number).ios[0].names[0]


def _uart_pins(platform: Platform) -> tuple[str, str]:
    if ("uart", 0) not in platform.resources:
        raise Error("the board's platform has no UART; give uart_pins in its description")
    pins = {signal.name: signal.ios[0].names[0] for signal in platform.lookup("uart").ios}
    return pins["rx"], pins["tx"]

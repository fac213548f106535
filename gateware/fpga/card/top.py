"""The top level of the bitstream for a board with Ethernet."""

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.build import Clock, Pins, Platform, Resource
from amaranth.hdl import IOValue
from amaranth.lib import cdc, io, wiring

from ...card import CardController
from ...storage.flash import FlashDriver
from ..family import ETHERNET_HZ, EthernetFamily
from ..pins import Pin
from ..top import TopBase
from .link_detector import LinkDetector
from .mac_address import MacAddressGenerator
from .rgmii import Rgmii
from .sdram_phy import SdramPhy
from .status_led import StatusLed


class CardTop(TopBase):
    """Connects `CardController` to a card's clock, PHY, flash, SDRAM, button, LED and lane pins.

    It takes the same parameters as `TopBase`, and has no ports: it requests its pins from the
    platform. A design without SDRAM leaves that chip's pins unused, so the chip gets no clock.
    """

    _family: EthernetFamily

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        clock_hz = self._design.timing.clock_hz
        m.domains.eth = ClockDomain(reset_less=True)
        m.submodules.controller = controller = CardController(self._design)
        m.submodules.phy = phy = self._create_phy(platform)
        m.submodules.link = link = LinkDetector(clock_hz)
        m.submodules.status_led = status_led = StatusLed(clock_hz)
        startup_reset = ~self._add_clocks(m, platform)
        address = self._add_mac_address(m)
        self._share_flash(m, self._add_flash(m, platform), address, controller)

        if self._design.sdram:
            wiring.connect(m, controller.sdram, self._add_sdram_phy(m, platform).pins)
            m.d.comb += status_led.sdram_failed.eq(controller.sdram_failed)
        wiring.connect(m, controller.gmii, phy.gmii)
        m.d.comb += [
            *(block.startup_reset.eq(startup_reset) for block in (controller, address)),
            *(block.link_up.eq(link.up) for block in (controller, status_led)),
            link.rx_valid.eq(phy.gmii.rx_valid),
            link.rx_error.eq(phy.gmii.rx_error),
            link.rx_data.eq(phy.gmii.rx_data),
            controller.gigabit.eq(link.gigabit),
            controller.mac.eq(address.mac),
            controller.mac_valid.eq(address.valid),
            status_led.addressed.eq(controller.addressed),
            status_led.arriving.eq(controller.arriving),
            status_led.button_held.eq(controller.button_held),
            self._add_lane_outputs(m, platform).eq(controller.o),
        ]
        self._add_high_pins(m, platform)
        m.d.comb += controller.button.eq(self._add_button(m, platform))
        if (number := self._pinout.status_leds.get("arriving")) is not None:
            m.submodules.led = led = io.Buffer("o", platform.request("led", number, dir="-"))
            m.d.comb += led.o.eq(status_led.lit)
        return m

    def _add_clocks(self, m: Module, platform: Platform) -> Value:
        """Call `_add_clock` and, if the design has SDRAM, also add the `sdram` domain."""
        if not self._design.sdram:
            return self._add_clock(m, platform)
        m.domains.sdram = domain = ClockDomain(reset_less=True)
        return self._add_clock(m, platform, lagging=(domain.clk, self._design.sdram_phase))

    def _add_sdram_phy(self, m: Module, platform: Platform) -> SdramPhy:
        """Request the SDRAM's pins from the platform, and add and return an `SdramPhy` on them."""
        ports = {}
        for name, names in vars(self._board.sdram).items():
            pins = Pins(names, dir="io" if name == "data" else "o")
            attributes = self._family.pin_attributes(pull_up=name != "clock", fast=True)
            platform.add_resources([Resource(f"sdram_{name}", 0, pins, attributes)])
            ports[name] = platform.request(f"sdram_{name}", dir="-")
        m.submodules.sdram_phy = phy = SdramPhy(self._family, ports)
        return phy

    def _create_phy(self, platform: Platform) -> Rgmii:
        """Request the PHY's pins from the platform, and return an `Rgmii` block that uses them."""

        def request(name: str, pins: str) -> IOValue:
            """Add `pins` to the platform as the resource `name`, and return their raw I/O value."""
            parts = [Pins(pins, dir="i" if name.startswith("rx") else "o")]
            parts += [self._family.pin_attributes(pull_up=False)]
            if name == "rx_clock":
                parts.append(Clock(ETHERNET_HZ))
            platform.add_resources([Resource(name, 0, *parts)])
            return platform.request(name, dir="-").io

        board_pins = vars(self._board.ethernet).items()
        pins = {
            name: request(name, pins) for name, pins in board_pins if not name.startswith("flash")
        }
        return Rgmii(self._family, pins, *self._pinout.rgmii_delays_ns)

    def _add_mac_address(self, m: Module) -> MacAddressGenerator:
        """Add and return the MAC address generator, with a source of noise."""
        m.submodules.address = address = MacAddressGenerator()
        noise_source = Signal()
        m.submodules.noise_source = self._family.internal_oscillator(noise_source)
        m.submodules.noise = cdc.FFSynchronizer(noise_source, address.noise)
        return address

    def _add_flash(self, m: Module, platform: Platform) -> FlashDriver:
        """Add and return the flash driver. Nothing else is connected to the flash's pins."""
        m.submodules.flash = flash = FlashDriver(self._design.settings_offset)

        def buffer(name: str, direction: str) -> io.Buffer:
            """Add and return an I/O buffer, with a pull-up, for the flash pin called `name`."""
            pin = Pin(getattr(self._board.ethernet, name))
            return self._add_io_buffer(
                m, platform, io.Buffer, name, (pin,), direction, pull_up=True
            )

        m.submodules.flash_clock = self._family.flash_clock(flash.pins.sck)
        m.d.comb += [
            buffer("flash_cs", "o").o.eq(~flash.pins.selected),
            buffer("flash_mosi", "o").o.eq(flash.pins.mosi),
        ]
        m.d.sync += flash.pins.miso.eq(buffer("flash_miso", "i").i)
        return flash

    @staticmethod
    def _share_flash(
        m: Module, flash: FlashDriver, address: MacAddressGenerator, controller: CardController
    ) -> None:
        """Connect the flash first to the MAC address generator, and then to the controller."""
        with m.If(address.valid):
            wiring.connect(m, controller.flash, flash.access)
        with m.Else():
            wiring.connect(m, address.flash, flash.access)

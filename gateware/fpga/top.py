"""The FPGA's top level, which connects the controller to a board's clock and pins."""

import functools
from typing import Any

from amaranth import Cat, ClockDomain, Elaboratable, Module, Mux, Signal, Value
from amaranth.build import Pins, Platform, Resource
from amaranth.lib import cdc, io

from amaranth_ws2812.boards import Board

from ..controller import Controller
from ..design import Design
from .clock import choose_pll, pll_pads
from .family import Family
from .pins import Pin, Pinout
from .resources import resource_pins


class TopBase(Elaboratable):
    """The base of each top level, with methods that add the clock, start-up reset and lane pins.

    A subclass adds the controller and its link to the host. A top level has no ports: it requests
    its pins from the platform.

    Parameters
    ----------
    design : Design
        The controller to build.
    board : Board
        The board, for its oscillator, PLL and special pins.
    pinout : Pinout
        The pins that this build uses.
    family : Family
        The FPGA family, which provides the vendor's cells.
    """

    def __init__(self, design: Design, board: Board, pinout: Pinout, family: Family) -> None:
        self._design, self._board, self._pinout, self._family = design, board, pinout, family

    def _add_clock(self, m: Module, platform: Platform, **pll_options: Any) -> Value:
        """Add the `sync` domain. Return a signal that rises once the clock and RAM are usable.

        The signal then stays high, even if the PLL loses its lock. `pll_options` are passed to the
        family's `pll`.
        """
        board, clock_hz = self._board, self._design.timing.clock_hz
        m.domains.sync = sync = ClockDomain(reset_less=True)

        pll = choose_pll(board)
        is_on_pad = self._pinout.clock.package in pll_pads(board)
        oscillator = platform.request(board.clock or platform.default_clk, dir="-")
        if is_on_pad:
            reference = oscillator.io
        else:
            m.submodules.oscillator = buffer = io.Buffer("i", oscillator)
            reference = buffer.i

        stable = Signal(init=pll is None)
        if pll:
            locked = Signal()
            m.submodules.pll = self._family.pll(
                pll, reference, sync.clk, locked, pad=is_on_pad, **pll_options
            )
            m.submodules.lock = cdc.FFSynchronizer(locked, stable)
        else:
            m.d.comb += sync.clk.eq(reference)

        startup_count = Signal(int(self._family.STARTUP_SECONDS * clock_hz).bit_length() + 1)
        with m.If(~startup_count[-1]):
            m.d.sync += startup_count.eq(Mux(stable, startup_count + 1, 0))
        return startup_count[-1]

    def _add_io_buffer(
        self,
        m: Module,
        platform: Platform,
        buffer_class: type,
        name: str,
        pins: tuple[Pin, ...],
        direction: str,
        pull_up: bool,
    ) -> io.Buffer:
        """Add a platform resource called `name` on `pins`, and return a new I/O buffer for it.

        `direction` is "i" or "o".
        """
        names = " ".join(pin.package for pin in pins)
        attributes = self._family.pin_attributes(pull_up=pull_up)
        platform.add_resources([Resource(name, 0, Pins(names, dir=direction), attributes)])
        m.submodules[name] = buffer = buffer_class(direction, platform.request(name, dir="-"))
        return buffer

    @property
    def _registered_buffer_class(self) -> type:
        """The class of I/O buffer that has a register at the pin: DDR, if the timing uses it.

        Logic between the last register and a pin could glitch, and a glitch would count as a bit.
        """
        return io.DDRBuffer if self._design.timing.ticks_per_cycle == 2 else io.FFBuffer

    def _add_lane_outputs(self, m: Module, platform: Platform) -> Value:
        """Add the lane pins' registered output buffers. Return the value that drives them."""
        # Until the first clock edge the outputs float, so those that idle high are pulled up.
        pins, idles_high = self._pinout.lanes, self._design.invert
        buffer_class = self._registered_buffer_class
        buffer = self._add_io_buffer(
            m, platform, buffer_class, "lanes", pins, "o", pull_up=idles_high
        )
        return Value.cast(buffer.o)

    def _add_button(self, m: Module, platform: Platform) -> Value | int:
        """Add the button's input, and return whether it is down. Without a button, return 0."""
        if self._pinout.button is None:
            return 0
        port = platform.request("button", self._pinout.button, dir="-")
        m.submodules.button = button = io.Buffer("i", port)
        return button.i

    def _add_high_pins(self, m: Module, platform: Platform) -> None:
        """Drive each of the board's `high_pins` high."""
        if high := self._pinout.high:
            held = self._add_io_buffer(m, platform, io.Buffer, "held_high", high, "o", pull_up=True)
            m.d.comb += held.o.eq(Cat(1 for _ in high))


class UartTop(TopBase):
    """The top level for a board whose link to the host is a UART.

    It connects a `Controller` to the lanes and the UART and, if the build uses them, to the count
    input, the flash, the button and the status LEDs. The parameters are those of `TopBase`.

    Timing
    ------
    The lanes and the UART's pins are registered in their I/O buffers. The controller is held in
    reset until the clock has been stable for at least the family's `STARTUP_SECONDS`.
    """

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        pinout = self._pinout
        assert pinout.rx and pinout.tx
        buffer = functools.partial(self._add_io_buffer, m, platform)
        m.submodules.controller = controller = Controller(self._design)
        m.d.comb += controller.startup_reset.eq(~self._add_clock(m, platform))

        lanes = self._add_lane_outputs(m, platform)
        rx = buffer(self._registered_buffer_class, "host_rx", (pinout.rx,), "i", pull_up=True)
        tx = buffer(self._registered_buffer_class, "host_tx", (pinout.tx,), "o", pull_up=True)
        m.d.comb += [
            lanes.eq(controller.o),
            Value.cast(tx.o).eq(controller.tx),
            controller.rx.eq(rx.i),
        ]

        if pinout.count:
            dout = buffer(io.Buffer, "dout", (pinout.count,), "i", pull_up=False)
            m.d.comb += controller.dout.eq(dout.i)
        self._add_high_pins(m, platform)
        if pinout.flash:
            flash = controller.flash
            for name, level in (("cs", ~flash.selected), ("sck", flash.sck), ("mosi", flash.mosi)):
                pin = buffer(
                    io.Buffer, f"show_{name}", (pinout.flash[name],), "o", pull_up=name == "cs"
                )
                m.d.comb += pin.o.eq(level)
            # The pull-up makes a missing flash read as all ones, like a blank flash.
            m.d.comb += flash.miso.eq(
                buffer(io.Buffer, "show_miso", (pinout.flash["miso"],), "i", pull_up=True).i
            )
        m.d.comb += controller.button.eq(self._add_button(m, platform))
        for role, number in pinout.status_leds.items():
            m.submodules[role] = led = io.Buffer("o", platform.request("led", number, dir="-"))
            if pinout.flash and self._board.psram_select in resource_pins(
                platform, "led", number, "o"
            ):
                # Lighting this LED also selects the PSRAM, which would corrupt a read of the flash.
                m.d.sync += led.o.eq(getattr(controller, role) & controller.flash_idle)
            else:
                m.d.comb += led.o.eq(getattr(controller, role))
        return m

"""What surrounds a card's controller, each block alone."""

import random

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.sim import Simulator

from amaranth_ws2812.gateware.fpga.card.link_detector import WINDOW_CYCLES, LinkDetector
from amaranth_ws2812.gateware.fpga.card.mac_address import MacAddressGenerator
from amaranth_ws2812.gateware.fpga.card.status_led import STEPS_PER_SECOND, StatusLed
from amaranth_ws2812.gateware.fpga.ecp5.pll import Ecp5Pll
from amaranth_ws2812.gateware.storage.flash import FlashDriver

from ...support import simulate
from .conversation import crc40

WINBOND = bytes.fromhex("d26a48b2cb4f3c2a")


def mac_with(answer, noise_seed, maker=b"\xef"):
    """The flash gives `answer` as its unique ID, and then repeats its last bit."""
    m, commands, found = Module(), [], []
    m.submodules.dut = dut = MacAddressGenerator(noise_bits=64)
    m.submodules.driver = driver = FlashDriver(None)
    wiring.connect(m, dut.flash, driver.access)
    replies = {0x9F: bytes(1) + maker, 0x4B: bytes(5) + answer}

    async def flash(ctx):
        pins, heard = driver.pins, []
        async for sck, selected, mosi in ctx.changed(pins.sck, pins.selected).sample(pins.mosi):
            if not selected:
                heard = []
            elif sck:
                heard.append(mosi)
                commands.extend(np.packbits(heard) if len(heard) == 8 else ())
            elif len(heard) >= 8:
                bits = np.unpackbits(np.frombuffer(replies[commands[-1]], np.uint8))
                ctx.set(pins.miso, int(bits[min(len(heard), len(bits) - 1)]))

    async def run(ctx):
        noise = random.Random(noise_seed)
        ctx.set(dut.startup_reset, 1)
        await ctx.tick().repeat(30)
        assert not ctx.get(driver.pins.selected)
        ctx.set(dut.startup_reset, 0)
        while not ctx.get(dut.valid):
            ctx.set(dut.noise, noise.getrandbits(1))
            await ctx.tick()
        found.append(ctx.get(dut.mac))
        await ctx.tick().repeat(30)
        assert (ctx.get(dut.mac), ctx.get(driver.pins.selected)) == (found[0], 0)

    simulate(m, run, background=[flash])
    assert commands == [0x9F, 0x4B]  # which change nothing
    return found[0].to_bytes(6)


@pytest.mark.parametrize("undefined", [b"\xff", b"\0", WINBOND, b"\x5a\x17"])
def test_only_the_64_defined_bits_of_a_winbond_id_count(undefined):
    """The address is the one that release 0.3 made, if the flash's output stayed high."""
    assert mac_with(WINBOND + undefined, 1) == b"\2" + crc40(WINBOND + b"\xff" * 8)


def test_all_128_bits_of_another_makers_id_count():
    unique_id = WINBOND + bytes(range(8))
    assert mac_with(unique_id, 1, maker=b"\xc8") == b"\2" + crc40(unique_id)


@pytest.mark.parametrize("level", [b"\0", b"\xff"])
def test_a_flash_with_no_id_leaves_the_address_to_chance(level):
    assert mac_with(level, 1) != mac_with(level, 2)


def test_a_link_is_a_fast_clock_that_the_phy_does_not_deny():
    m = Module()
    m.submodules.dut = dut = LinkDetector(60e6)
    m.domains.eth = eth = ClockDomain()
    #: The clock in MHz, whether a frame is passing, the data pins, and the expected outputs.
    states = [
        (125, 0, 0xDD, (1, 1)),
        (0, 0, 0xDD, (0, 1)),
        (125, 0, 0x00, (1, 1)),  # a PHY that says nothing
        (125, 0, 0xCC, (0, 1)),
        (125, 1, 0xCC, (1, 1)),
        (25, 0, 0xBB, (1, 0)),
        (25, 0, 0xAA, (0, 0)),
        (25, 0, 0x00, (1, 0)),
        (2.5, 0, 0x99, (0, 0)),
        (125, 0, 0xDD, (1, 1)),
    ]

    async def clock(ctx, megahertz, seconds):
        edges = round(2e6 * megahertz * seconds)
        for _ in range(edges or 1):
            ctx.set(eth.clk, edges and not ctx.get(eth.clk))
            await ctx.delay(seconds / (edges or 1))

    async def run(ctx):
        window_s = WINDOW_CYCLES / 60e6
        for megahertz, valid, data, expected in states:
            ctx.set(dut.rx_valid, valid)
            ctx.set(dut.rx_data, data)
            await clock(ctx, megahertz, 3.1 * window_s)
            assert (ctx.get(dut.up), ctx.get(dut.gigabit)) == expected, (megahertz, valid, data)
        await clock(ctx, 0, 0.9 * window_s)  # a dropout is no change of speed
        for _ in range(4):
            await clock(ctx, 125, window_s / 2)
            assert (ctx.get(dut.up), ctx.get(dut.gigabit)) == (1, 1)

    simulator = Simulator(m)
    simulator.add_clock(1 / 60e6)
    simulator.add_testbench(run)
    simulator.run()


def test_the_led_tells_the_states_apart():
    dut, seen = StatusLed(clock_hz=3 * STEPS_PER_SECOND), []

    async def watch(ctx):
        inputs = (dut.link_up, dut.addressed, dut.arriving, dut.button_held, dut.sdram_failed)
        for state in ("01100", "10100", "11000", "11100", "00011", "00001", "11101"):
            for port, level in zip(inputs, state, strict=True):
                ctx.set(port, int(level))
            two_seconds = [(await ctx.tick(), ctx.get(dut.lit))[1] for _ in range(96)]
            flashes = sum(now > two_seconds[at - 1] for at, now in enumerate(two_seconds))
            seen.append((flashes, sum(two_seconds) / 96))

    simulate(dut, watch)
    assert seen == [(1, 1 / 32), (2, 0.5), (0, 1), (16, 0.5), (8, 0.25), *2 * [(3, 3 / 16)]]


def test_the_pll_has_the_settings_of_ecppll_highres():
    assert Ecp5Pll.nearest(25e6, 60e6) == Ecp5Pll(25e6, 60e6, 1, 24, 10)
    assert Ecp5Pll.nearest(8e6, 60e6) is None

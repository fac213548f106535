"""The Wishbone core, judged at its bus and its pins. Addresses are those of docs/cores.md."""

import ctypes
import re
import runpy
import subprocess

import numpy as np
import pytest
from amaranth import ResetInserter, Signal, Value

from amaranth_ws2812.gateware import cores
from amaranth_ws2812.gateware.__main__ import main
from amaranth_ws2812.gateware.design.timing import solve
from amaranth_ws2812.shared.chips import find_chip

from ..support import ROOT, joined, need, on_wire, random_pixels
from .support import PinProbe, simulate
from .verilog import Pins, waveform

EXAMPLES = ROOT / "docs" / "examples"
CONTROL, BRIGHTNESS, LEDS, CHANNELS, PIXELS = 0, 1, 2, 3, 8
#: Three cycles a bit, so that frames are quick to simulate.
CHIP, CLOCK_HZ = find_chip("ws2812b-classic"), 2.4e6


def word(pixel):
    red, green, blue, white = [*map(int, pixel), 0][:4]
    return white << 24 | red << 16 | green << 8 | blue


class Processor:
    def __init__(self, ctx, bus):
        self.ctx, self.bus, self.longest_wait = ctx, bus, 0

    async def access(self, address, value=None, select=0b1111):
        ctx, bus = self.ctx, self.bus
        request = {"adr": address, "we": value is not None, "dat_w": value or 0, "sel": select}
        for port, level in (request | {"cyc": 1, "stb": 1}).items():
            ctx.set(getattr(bus, port), level)
        waited = 0
        while not (answer := await ctx.tick().sample(bus.dat_r, bus.ack))[-1]:
            waited += 1
        self.longest_wait = max(self.longest_wait, waited)
        ctx.set(bus.stb, 0)
        return answer[-2]

    async def draw(self, pixels):
        for index, pixel in enumerate(pixels):
            await self.access(PIXELS + index, word(pixel))

    async def show(self):
        await self.access(CONTROL, 1)
        while await self.access(CONTROL):
            pass


def frames_from(program, leds="3,2", reset=0, **options):
    """What the pins show after their black frame."""
    dut = cores.wishbone(CLOCK_HZ, leds=leds, chip=CHIP.name, **options)
    probe = PinProbe(dut, solve(CHIP, CLOCK_HZ))

    async def run(ctx):
        await ctx.tick().until(~dut.busy)
        await program(Processor(ctx, dut.bus))

    simulate(ResetInserter(Value.cast(reset))(dut), run, background=[probe.record])
    lanes = [probe.read(CHIP, lane) for lane in range(len(dut.o[0]))]
    assert [reader.violations for _, reader in lanes if reader.violations] == []
    black, *frames = joined(frames for frames, _ in lanes)
    assert not any(black)
    return frames


@pytest.mark.long
@pytest.mark.parametrize(("leds", "count", "order"), [("3,2", 5, "GRB"), ("1", 1, "RGBW")])
def test_pixels_are_read_back_and_kept_from_frame_to_frame(leds, count, order):
    canvas, expected = np.zeros((count, len(order)), np.uint8), []

    async def program(cpu):
        assert [await cpu.access(address) for address in range(4)] == [0, 255, count, len(order)]
        for turn, pixel in enumerate(random_pixels(6, channels=len(order))):
            canvas[turn % count] = pixel
            await cpu.access(PIXELS + turn % count, word(pixel))
            await cpu.show()
            expected.append(on_wire(canvas, order))
            assert [await cpu.access(PIXELS + i) for i in range(count)] == list(map(word, canvas))

    assert frames_from(program, leds, order=order) == expected


def test_brightness_dims_the_next_commit_and_leaves_the_canvas():
    pixels = np.vstack([random_pixels(4), [[0, 1, 255]]])
    levels = [0, 1, 64, 0xAA, 0x55, 254, 255]

    async def program(cpu):
        await cpu.draw(pixels)
        for level in levels:
            await cpu.access(BRIGHTNESS, level)
            await cpu.show()
            assert await cpu.access(BRIGHTNESS) == level
            assert await cpu.access(PIXELS) == word(pixels[0])

    assert frames_from(program) == [on_wire(np.ceil(pixels * level / 256)) for level in levels]


def test_what_is_written_after_a_commit_is_not_in_its_frame():
    first, second = random_pixels(2, 5)

    async def program(cpu):
        await cpu.draw(first)
        assert cpu.longest_wait == 1
        await cpu.access(CONTROL, 1)
        assert (await cpu.access(CONTROL), cpu.longest_wait) == (1, 1)
        await cpu.access(PIXELS + 4, 0)
        assert cpu.longest_wait <= 12 * 5
        await cpu.draw(second)
        await cpu.ctx.tick().repeat(1000)
        await cpu.access(CONTROL, 1)
        assert await cpu.access(PIXELS + 4) == word(second[4])
        await cpu.ctx.tick().repeat(1000)
        await cpu.access(CONTROL, 1)
        await cpu.access(BRIGHTNESS, 0)
        await cpu.ctx.tick().repeat(1000)

    assert frames_from(program) == [on_wire(first), on_wire(second), on_wire(second)]


def test_of_commits_that_outrun_the_strip_each_frame_is_whole_and_the_newest_wins():
    pictures = random_pixels(20, 5)

    async def program(cpu):
        for picture in pictures:
            await cpu.draw(picture)
            await cpu.access(CONTROL, 1)
        await cpu.show()

    shown = [list(map(on_wire, pictures)).index(frame) for frame in frames_from(program)]
    assert shown == sorted(shown) and 2 < len(shown) < 20 and shown[-1] == 19


def test_only_selected_bytes_of_words_that_exist_are_written():
    async def program(cpu):
        for address in (LEDS, CHANNELS, *range(4, PIXELS), *range(PIXELS + 5, 16)):
            before = await cpu.access(address)
            await cpu.access(address, 0xFFFF_FFFF)
            assert await cpu.access(address) == before == {LEDS: 5, CHANNELS: 3}.get(address, 0)
        await cpu.access(CONTROL, 0xFFFF_FFFE)
        await cpu.access(CONTROL, 1, select=0b1110)
        await cpu.access(BRIGHTNESS, 0, select=0b1110)
        await cpu.access(PIXELS, 0x1122_3344, select=0b1010)
        await cpu.access(PIXELS + 1, 0x1122_3344, select=0b0101)
        cpu.ctx.set(cpu.bus.cyc, 0)  # a strobe that is meant for another device
        cpu.ctx.set(cpu.bus.stb, 1)
        cpu.ctx.set(cpu.bus.sel, 0b1111)
        assert [(await cpu.ctx.tick().sample(cpu.bus.ack))[-1] for _ in range(3)] == [0] * 3
        await cpu.show()

    assert frames_from(program) == [on_wire([(0, 0x33, 0), (0x22, 0, 0x44), *[(0, 0, 0)] * 3])]


def test_the_c_example(tmp_path):
    """It runs on plain memory, and the words that it changes go on to the core."""
    options = "-std=c99 -Wall -Wextra -Werror -pedantic -shared -fPIC -o dot.so"
    subprocess.run(
        [need("cc"), *options.split(), EXAMPLES / "wishbone.c"], cwd=tmp_path, check=True
    )
    move_dot = ctypes.CDLL(str(tmp_path / "dot.so")).move_dot

    async def program(cpu):
        place = 0
        for _ in range(3):
            before = [await cpu.access(address) for address in range(PIXELS + 3)]
            place = move_dot(after := (ctypes.c_uint32 * len(before))(*before), place)
            for address in reversed(range(len(before))):
                if after[address] != before[address]:
                    await cpu.access(address, after[address])
            while await cpu.access(CONTROL):
                pass

    dots = [np.outer(np.arange(3) == place, (64, 32, 0)) for place in (1, 2, 0)]
    assert frames_from(program, "3") == list(map(on_wire, dots))


@pytest.mark.long
def test_the_litex_example_in_icarus(tmp_path, monkeypatch):
    from litex.build.generic_platform import GenericPlatform, Subsignal
    from litex.build.generic_platform import Pins as Pads

    example = EXAMPLES / "wishbone_litex.py"
    monkeypatch.chdir(tmp_path)
    assert main(re.search(r"python -m gateware (.*)", example.read_text())[1].split()) == 0
    serial = ("serial", 0, Subsignal("rx", Pads(1)), Subsignal("tx", Pads(1)))
    platform = GenericPlatform("", [("clk12", 0, Pads(1)), ("strip", 0, Pads(1)), serial])
    soc = runpy.run_path(example)["Example"](platform)
    soc.finalize()
    platform.finalize(fragment := soc.get_fragment())
    platform.get_verilog(fragment, name="soc", regular_comb=False).write("soc.v")

    def bridged(command, address, count, words=()):
        numbers = (0x8000_0000 // 4 + address, *words)
        return bytes([command, count]) + b"".join(number.to_bytes(4, "big") for number in numbers)

    pixels = random_pixels(4)
    commit = bridged(1, CONTROL, 1, [1])
    change = bridged(1, PIXELS + 2, 1, [0x010203]) + bridged(1, BRIGHTNESS, 1, [128])
    writes = [
        (5_000, bridged(1, PIXELS, 4, map(word, pixels)) + commit),
        (800_000, change + commit + bridged(2, PIXELS + 1, 2)),
    ]
    pins = Pins(
        tmp_path,
        ["soc.v", "core.v"],
        "soc soc (.clk12(clk), .serial_rx(rx), .serial_tx(tx), .strip(lanes));",
        clock_hz=12e6,
        lanes=1,
        rx=waveform(writes, 1e6),
        ns=1_700_000,
    )
    changed = np.vstack([pixels[:2], [(1, 2, 3)], pixels[3:]])
    assert pins.frames(find_chip(None)) == [
        bytes(12),
        on_wire(pixels),
        on_wire(np.ceil(changed / 2)),
    ]
    assert pins.replies(1e6) == b"".join(word(p).to_bytes(4, "big") for p in changed[1:3])


def test_too_many_leds_are_refused():
    with pytest.raises(cores.Error, match="65536"):
        cores.wishbone(48e6, leds="2x40000")


def test_a_reset_darkens_the_strip_and_keeps_the_canvas():
    pixels, reset = random_pixels(5), Signal()

    async def program(cpu):
        await cpu.draw(pixels)
        await cpu.access(BRIGHTNESS, 128)
        await cpu.show()
        for level in (1, 0):
            cpu.ctx.set(reset, level)
            await cpu.ctx.tick()
        await cpu.show()

    dimmed = on_wire(np.ceil(pixels / 2))
    assert frames_from(program, reset=reset) == [dimmed, bytes(15), on_wire(pixels)]


@pytest.mark.parametrize("delay", [3, 6, 9])
def test_a_reset_during_a_commit_leaves_nothing_behind(delay):
    pixels, reset = random_pixels(5), Signal()

    async def program(cpu):
        await cpu.draw(pixels)
        await cpu.access(CONTROL, 1)
        await cpu.ctx.tick().repeat(delay)
        for level in (1, 0):
            cpu.ctx.set(reset, level)
            await cpu.ctx.tick()
        await cpu.show()

    assert frames_from(program, reset=reset) == [bytes(15), on_wire(pixels)]

"""Tests the SDRAM controller and the power-up test at their ports, with a small chip model."""

import itertools
import random
from collections import deque

import pytest

from amaranth_ws2812.gateware.sdram.controller import SdramController
from amaranth_ws2812.gateware.sdram.self_test import SdramSelfTest
from amaranth_ws2812.gateware.signatures.sdram import SdramCommand as Command

from ..support import put, simulate
from .support import LineMemory

CLOCK_HZ = 60e6
#: What the data pins carry while the chip does not drive them.
IDLE = 0xDEAD
#: The least ns from a command to any other, for a chip of the slowest grade.
LEAST_NS = {Command.PRECHARGE: 20, Command.ACTIVATE: 20, Command.LOAD_MODE: 20, Command.REFRESH: 70}


class Chip:
    """An SDRAM that checks each command, and records it with its cycle and address."""

    def __init__(self, pins, clock_hz):
        self._cycle_ns = 1e9 / clock_hz
        self._pins, self.words, self.commands = pins, {}, []

    async def run(self, ctx):
        pins, row, outgoing, on_pins = self._pins, None, deque([IDLE, IDLE]), IDLE
        inputs = (pins.command, pins.bank, pins.address, pins.write_data, pins.drive)
        for cycle in itertools.count():
            _, _, command, bank, address, data, drive = await ctx.tick().sample(*inputs)
            command, read = Command(command), IDLE
            assert drive or command != Command.WRITE
            assert not drive or (outgoing[0], outgoing[1], on_pins) == (IDLE,) * 3
            if command != Command.NOP and self.commands:
                then, previous, _ = self.commands[-1]
                assert (cycle - then) * self._cycle_ns >= LEAST_NS.get(previous, 0)
                assert cycle - then >= 2 or (previous, command) != (
                    Command.WRITE,
                    Command.PRECHARGE,
                )
            if command in (Command.READ, Command.WRITE):
                assert row[0] == bank and address < 256
                place = bank << 19 | row[1] << 8 | address
                if drive:
                    self.words[place] = data
                else:
                    read = self.words.get(place, 0)
            elif command == Command.PRECHARGE:
                assert address & 1 << 10
                row = None
            elif command != Command.NOP:
                assert row is None
                row = (bank, address) if command == Command.ACTIVATE else None
            if command != Command.NOP:
                self.commands.append((cycle, command, address))
            outgoing.append(read)
            ctx.set(pins.read_data, on_pins := outgoing.popleft())


@pytest.mark.parametrize("clock_hz", [CLOCK_HZ, pytest.param(110e6, marks=pytest.mark.long)])
def test_ports_share_the_chip_within_its_rules(clock_hz):
    dut = SdramController(clock_hz, 3)
    chip = Chip(dut.pins, clock_hz)

    def user(number, port):
        async def use(ctx):
            rng, written = random.Random(number), {}
            lines = [number + 4 * each for each in (0, 1, 4, 0x1FFF, 0x2000, 0x3FFF)]
            for line in rng.choices(lines, k=50):
                write = line not in written or rng.random() < 0.4
                await put(ctx, port.request, {"line": line, "write": write})
                if write:
                    written[line] = [rng.getrandbits(32) for _ in range(16)]
                    for word in written[line]:
                        await put(ctx, port.write_data, word)
                        if rng.random() < 0.1:
                            await ctx.tick()
                else:
                    for word in written[line]:
                        data = port.read_data
                        assert await ctx.tick().sample(data.payload).until(data.valid) == (word,)
                await ctx.tick().repeat(rng.randint(1, 40))

        return use

    simulate(dut, *itertools.starmap(user, enumerate(dut.ports)), background=[chip.run])
    cycles, commands, addresses = zip(*chip.commands, strict=True)
    assert cycles[0] >= 200e-6 * clock_hz
    assert commands[:10] == (Command.PRECHARGE, *[Command.REFRESH] * 8, Command.LOAD_MODE)
    assert addresses[9] == 0x20, "CAS latency 2 and bursts of one word, as LiteDRAM sets"
    refreshes = [cycle for cycle, command, _ in chip.commands if command == Command.REFRESH][7:]
    intervals = [later - earlier for earlier, later in itertools.pairwise(refreshes)]
    assert 10e-6 * clock_hz < min(intervals[1:]) <= max(intervals) < 15.6e-6 * clock_hz


def test_a_reserved_port_holds_up_only_the_ports_after_it():
    dut = SdramController(CLOCK_HZ / 3, 3)

    async def drive(ctx):
        ctx.set(dut.ports[1].reserve, 1)
        ctx.set(dut.ports[2].request.valid, 1)
        await put(ctx, dut.ports[0].request, {"line": 0})
        for _ in range(100):
            assert not (await ctx.tick().sample(dut.ports[2].request.ready))[2]
        ctx.set(dut.ports[1].reserve, 0)
        await ctx.tick().until(dut.ports[2].request.ready)

    simulate(dut, drive, most_cycles=5000)


@pytest.mark.parametrize("dead_bits", [0, 1, 1 << 3, 1 << 4, 1 << 6])
def test_the_power_up_test_covers_its_lines_and_notices_a_dead_address_pin(dead_bits):
    dut = SdramSelfTest(5)
    port, memory = dut.sdram, LineMemory([dut.sdram], dead_bits)

    async def drive(ctx):
        assert ctx.get(port.reserve)
        await ctx.tick().until(dut.done)
        assert (ctx.get(dut.failed), ctx.get(port.reserve)) == (bool(dead_bits), 0)

    simulate(dut, drive, background=[memory.run], most_cycles=400)
    assert dead_bits or sorted(memory.words) == [*range(80)]

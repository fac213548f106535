"""Checks the flash driver's SPI commands and their timing, at its pins."""

import random
import re

from amaranth_ws2812.gateware.signatures.flash import FlashOperation
from amaranth_ws2812.gateware.storage import flash

from ..support import simulate

SLOTS_ADDRESS, ANSWER, PROGRAMMED = 0x3E0000, bytes.fromhex("c35a01"), bytes.fromhex("a1b2c3")
#: A status read, while the flash is busy for two bytes and then ready.
WAIT = "05000000"
UNLOCK = f"04 50 3100 {WAIT} 50 0100 {WAIT} 06"
#: The bytes of each SPI command, from the W25Q32JV's datasheet, for offset 0x1234 of slot 1.
COMMANDS = {
    FlashOperation.READ_JEDEC_ID: "9f000000",
    FlashOperation.PROGRAM: f"{UNLOCK} 023f1234{PROGRAMMED.hex()} {WAIT}",
    FlashOperation.READ: "033f1234000000",
    FlashOperation.ERASE_SECTOR: f"{UNLOCK} 203f1234 {WAIT}",
    FlashOperation.READ_UNIQUE_ID: "4b00000000000000",
}
#: What the flash sends during each command that has an answer.
ANSWERS = {0x9F: bytes(1) + ANSWER, 0x03: bytes(4) + ANSWER, 0x4B: bytes(5) + ANSWER}


def run(operations, statuses):
    """Perform `operations`. Return the pins in each cycle, and each operation's commands and data.

    `statuses` are the bytes with which the flash answers a status read.
    """
    dut, rng, results, trace = flash.FlashDriver(SLOTS_ADDRESS), random.Random(1), [], []
    access, pins, commands = dut.access, dut.pins, []

    async def chip(ctx):
        was_selected = was_high = False
        async for *_, selected, sck, mosi in ctx.tick().sample(pins.selected, pins.sck, pins.mosi):
            trace.append((selected, sck))
            commands.extend([""] * (selected > was_selected))
            if sck > was_high:
                commands[-1] += str(mosi)
                byte, bit = divmod(len(commands[-1]), 8)
                answer = ANSWERS.get(int(commands[-1][:8], 2), bytes(1) + statuses)
                ctx.set(pins.miso, answer[min(byte - (not bit), len(answer) - 1)] >> -bit % 8 & 1)
            was_selected, was_high = selected, sck

    async def bench(ctx):
        for operation in operations:
            ctx.set(access.command.payload, {"operation": operation, "slot": 1, "offset": 0x1234})
            await ctx.tick().repeat(3)
            assert not ctx.get(pins.selected)
            ctx.set(access.command.valid, 1)
            read, written, done = [], 0, False
            while not done:
                ctx.set(
                    access.read.ready, ready := rng.random() < 0.3 and ctx.get(access.read.valid)
                )
                ctx.set(access.write.payload, PROGRAMMED[written % 3])
                ctx.set(access.last, len(read) + written == 2)
                *_, done, valid, byte, taken = await ctx.tick().sample(
                    access.command.ready, access.read.valid, access.read.payload, access.write.ready
                )
                read, written = read + [byte] * (valid and ready), written + taken
            ctx.set(access.command.valid, 0)
            sent = " ".join(f"{int(bits, 2):0{-(-len(bits) // 4)}x}" for bits in commands)
            results.append((sent, bytes(read)))
            commands.clear()

    simulate(dut, bench, background=[chip], most_cycles=10_000)
    return trace, results


def test_each_operation_sends_the_datasheets_commands_within_its_timing():
    trace, results = run(COMMANDS, statuses=b"\x03\x01\xfe")
    assert results == [(sent, ANSWER * (" " not in sent)) for sent in COMMANDS.values()]
    # A cycle is H or L for the clock's level while the flash is selected, and otherwise a dash.
    waveform = "".join("-!LH"[2 * selected + sck] for selected, sck in trace)
    assert re.fullmatch("(-{4,}(L{2,}HH)+L+)+-+", waveform)
    assert waveform.lstrip("-").startswith("LLHH" * 8 + "LLL" + "LLHH" * 8)


def test_a_flash_that_stays_busy_is_given_up_on_anew_for_each_operation(monkeypatch):
    operation = FlashOperation.ERASE_SECTOR
    monkeypatch.setattr(flash, "POLL_BITS", 1)
    _, results = run([operation] * 2, statuses=b"\xff")
    first_wait, _, rest = COMMANDS[operation].partition(WAIT)
    assert results == [(first_wait + WAIT + rest.replace(WAIT, "0500"), b"")] * 2

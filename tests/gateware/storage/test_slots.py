"""Checks every flash operation and strobe that each request causes, with a model of the flash."""

import itertools

import pytest

from amaranth_ws2812.gateware.signatures.flash import FlashOperation
from amaranth_ws2812.gateware.storage import slots
from amaranth_ws2812.shared.protocol.messages import SAVED_BLOCK_BYTES, Command, Result
from amaranth_ws2812.shared.protocol.saved_settings import (
    MARKER,
    RECORD_HEADER,
    encode_record,
    split_into_blocks,
)

from ..support import send_request, simulate, strobe

OLD, NEW = (encode_record([(Command.SET, 0, body)]) for body in (b"old", b"new"))
VALID, BLANK = MARKER + OLD[len(MARKER) :], b""
CORRUPTED = VALID[:-1] + b"?"
(BLOCK,) = split_into_blocks(NEW)
SAVE, COMMIT, FETCH = Command.SAVE_BLOCK, Command.COMMIT, Command.FETCH_BLOCK


class Bench:
    """The block, its flash, and a log of its strobes and of the operations that write."""

    def __init__(self, *records):
        self.dut, self.log, self.replayed = slots.SettingsSlots(), [], b""
        self.slots = [bytearray(each.ljust(4 * SAVED_BLOCK_BYTES, b"\xff")) for each in records]

    def run(self, script):
        """Power up, and then run `script`."""

        async def bench(ctx):
            dut = self.dut
            await ctx.tick().repeat(3)
            assert not ctx.get(dut.flash.command.valid)
            await strobe(ctx, dut.enabled, (dut.may_save, 1))
            await ctx.tick().until(dut.loaded)
            assert not ctx.get(dut.replaying)
            await script(ctx)

        background = [self._flash, self._strobes, self._replayer]
        simulate(self.dut, bench, background=background, most_cycles=20_000)

    async def ask(self, ctx, *request, intact=True):
        """Send a request and let it finish. Return its result, followed by the log."""
        await send_request(ctx, self.dut.request, *request, intact=intact)
        return [ctx.get(self.dut.result), *await self.finish(ctx)]

    async def finish(self, ctx):
        """Wait until the block is idle, and then return and clear the log."""
        await ctx.tick().until(self.dut.idle)
        log, self.log = self.log, []
        return log

    def state(self, ctx):
        return ctx.get(self.dut.saved), ctx.get(self.dut.unreadable)

    async def _flash(self, ctx):
        flash = self.dut.flash
        while True:
            *_, valid, command = await ctx.tick().sample(flash.command.valid, flash.command.payload)
            if not valid:
                continue
            operation, slot = FlashOperation(command.operation), self.slots[command.slot]
            if operation != FlashOperation.READ:
                self.log.append(f"{operation.name.lower()} {command.slot}:{command.offset}")
            for at in itertools.count(command.offset):
                await ctx.tick().repeat(3)
                if operation == FlashOperation.ERASE_SECTOR:
                    slot[at:], last = b"\xff" * len(slot[at:]), True
                elif operation == FlashOperation.READ:
                    ctx.set(flash.read.payload, slot[at])
                    ctx.set(flash.read.valid, 1)
                    (last,) = await ctx.tick().sample(flash.last).until(flash.read.ready)
                    ctx.set(flash.read.valid, 0)
                else:
                    slot[at], last = slot[at] & ctx.get(flash.write.payload), ctx.get(flash.last)
                    await strobe(ctx, flash.write.ready)
                if last:
                    break
            await ctx.tick().repeat(3)
            await strobe(ctx, flash.command.ready)

    async def _strobes(self, ctx):
        names = ("save_begins", "forgetting", "replaced")
        async for _, _, *levels in ctx.tick().sample(*(getattr(self.dut, name) for name in names)):
            self.log += itertools.compress(names, levels)

    async def _replayer(self, ctx):
        dut = self.dut
        while True:
            *_, valid, byte = await ctx.tick().sample(dut.requests.valid, dut.requests.payload)
            if not valid:
                continue
            await strobe(ctx, dut.requests.ready, (dut.replaying, 1))
            self.replayed += bytes([byte.data])
            if byte.last:
                await ctx.tick().repeat(10)
                ctx.set(dut.replaying, 0)


@pytest.mark.parametrize("records", [*itertools.product([VALID, CORRUPTED, BLANK], repeat=2)])
def test_a_valid_record_in_either_slot_is_replayed(records):
    bench, saved = Bench(*records), VALID in records

    async def script(ctx):
        assert bench.state(ctx) == (saved, CORRUPTED in records and not saved)
        assert (bench.replayed, bench.log) == (VALID[RECORD_HEADER.size : -4] * saved, [])

    bench.run(script)


@pytest.mark.parametrize(("current", "spare"), [(0, 1), (1, 0)])
def test_a_save_unmarks_the_old_record_only_after_the_new_one_has_passed(current, spare):
    bench = Bench(*(VALID if slot == current else CORRUPTED for slot in range(2)))
    saving = [Result.OK, "save_begins", f"erase_sector {spare}:0", f"program {spare}:0"]
    marking = [Result.OK, f"program {spare}:0"]

    async def script(ctx):
        replayed = bench.replayed
        assert await bench.ask(ctx, SAVE, 0, BLOCK[:9] + b"?" + BLOCK[10:]) == saving
        assert await bench.ask(ctx, COMMIT) == marking
        assert await bench.ask(ctx, SAVE, 0, BLOCK) == saving
        assert await bench.ask(ctx, COMMIT, intact=False) == [Result.OK]
        assert await bench.ask(ctx, COMMIT) == [*marking, "replaced", f"program {current}:0"]
        assert await bench.ask(ctx, FETCH, 0, b"ignored") == [Result.OK]
        assert await bench.ask(ctx, COMMIT, 1) == [Result.OK]
        assert await bench.ask(ctx, Command.SET, 0, b"ignored") == [Result.UNKNOWN_COMMAND]
        block = ctx.get(bench.dut.block).to_bytes(SAVED_BLOCK_BYTES, "little")
        assert block == MARKER + BLOCK[len(MARKER) :]
        assert (bench.state(ctx), bench.replayed) == ((True, False), replayed)
        assert bench.slots[current].startswith(bytes(len(MARKER)) + VALID[len(MARKER) :])

    bench.run(script)


def test_blocks_are_written_once_and_in_order_and_each_sector_is_erased_first(monkeypatch):
    monkeypatch.setattr(slots, "BLOCKS_PER_SECTOR", 2)
    bench = Bench(BLANK, BLANK)
    dut, ok, invalid = bench.dut, Result.OK, Result.INVALID

    async def script(ctx):
        assert await bench.ask(ctx, SAVE, 1, BLOCK) == [invalid]
        assert await bench.ask(ctx, SAVE, 0, BLOCK[1:]) == [invalid]
        await send_request(ctx, dut.request, SAVE, 0, BLOCK)
        ctx.set(dut.may_save, 0)
        # The flash is busy when this begins, and is done before it ends.
        busy = [Result.BUSY, "save_begins", "erase_sector 0:0", "program 0:0"]
        assert await bench.ask(ctx, SAVE, 1, bytes(3 * SAVED_BLOCK_BYTES)) == busy
        assert await bench.ask(ctx, SAVE, 0, BLOCK) == [invalid]
        assert await bench.ask(ctx, SAVE, 1, BLOCK) == [ok, "program 0:64"]
        assert await bench.ask(ctx, SAVE, 1, BLOCK) == [ok]
        assert await bench.ask(ctx, FETCH, 2) == [ok]
        assert await bench.ask(ctx, SAVE, 2, BLOCK) == [ok, "erase_sector 0:128", "program 0:128"]
        assert bench.slots[0].startswith(3 * BLOCK)

    bench.run(script)


def test_forgetting_unmarks_the_spare_first_and_only_slots_that_may_be_marked():
    bench = Bench(VALID, VALID)
    dut, forgetting = bench.dut, ["forgetting", "replaced"]

    async def script(ctx):
        unmarking = ["program 1:0", "program 0:0"]
        assert await bench.ask(ctx, Command.FORGET, intact=False) == [Result.OK]
        assert await bench.ask(ctx, Command.FORGET) == [Result.OK, *forgetting, *unmarking]
        assert await bench.ask(ctx, Command.FORGET) == [Result.OK, *forgetting]
        assert bench.state(ctx) == (False, False)
        await send_request(ctx, dut.request, SAVE, 0, BLOCK)
        await strobe(ctx, dut.forget)  # the button's strobe waits for the flash
        assert (await bench.finish(ctx))[3:] == [*forgetting, "program 0:0"]
        assert await bench.ask(ctx, COMMIT) == [Result.OK]

    bench.run(script)

"""Keeps a card's saved settings in two slots of its flash, so that a power cut cannot lose them."""

from collections.abc import Iterator
from contextlib import contextmanager

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import SAVED_BLOCK_BYTES, Command, Result
from amaranth_ws2812.shared.protocol.saved_settings import MARKER, MAX_RECORD_BYTES, RECORD_HEADER

from ..signatures.flash import FlashAccess, FlashOperation
from ..signatures.requests import Request
from .flash import SECTOR_BYTES
from .record import RecordChecker
from .replay import StoredRequests

BLOCKS_PER_SECTOR = SECTOR_BYTES // SAVED_BLOCK_BYTES


class SettingsSlots(wiring.Component):
    """Loads the saved settings at power-up, and handles the requests that read and write them.

    The *current* slot is the first that has a valid record. The other slot is the *spare*. A save
    has four steps:

    1. Each SAVE_BLOCK programs one block of the spare slot, after erasing its sector if necessary.
    2. COMMIT programs the spare slot's marker. That makes its record valid.
    3. The card reads that record back, and checks it.
    4. It overwrites the current slot's marker with zeros.

    So at every moment, at least one slot holds the complete old record or the complete new one.

    Ports
    -----
    enabled : In(1)
        The flash is not accessed until this rises.
    request : In(Request)
        The requests.
    result : Out(Result)
        The result of SAVE_BLOCK, COMMIT, FETCH_BLOCK or FORGET. It is BUSY unless `idle` is high.
    may_save : In(1)
        The rate limit allows a new save.
    save_begins : Out(1)
        Strobe: a save has begun.
    forget : In(1)
        Strobe: act as for FORGET, as soon as possible.
    forgetting : Out(1)
        Strobe: the saved settings are about to be erased.
    replaced : Out(1)
        Strobe: the record that was loaded at power-up is about to be replaced or erased.
    flash : Out(FlashAccess)
        The flash.
    requests : Out(StoredRequests)
        At power-up, the requests in the current slot.
    replaying : In(1)
        Stored requests are being replayed. This block waits for the end of that.
    loaded : Out(1)
        Any saved settings have been replayed. This stays high.
    idle : Out(1)
        No operation is in progress.
    saved, unreadable, crc, block : Out(...)
        These fields of `StorageReply`.

    Timing
    ------
    Requests are never delayed: their flash operations begin after `request.end`. `result` follows
    `request.length` by one cycle.
    """

    def __init__(self) -> None:
        #: The slot that holds the saved settings. If neither does, it is 1, so slot 0 is the spare.
        self._current = Signal(init=1)
        #: The number of the block that the last request named.
        self._block_number = Signal(8)
        #: The number of bytes that the present flash operation has transferred.
        self._index = Signal(range(MAX_RECORD_BYTES))
        #: For each slot: it may still have a marker, so FORGET must overwrite it. Without this, a
        #: flood of FORGET requests could wear out the flash.
        self._may_be_marked = Signal(2, init=0b11)
        self._checker = RecordChecker()
        inputs = dict.fromkeys(("enabled", "may_save", "forget", "replaying"), In(1))
        strobes = dict.fromkeys(("save_begins", "forgetting", "replaced"), Out(1))
        flags = dict.fromkeys(("loaded", "idle", "saved", "unreadable"), Out(1))
        super().__init__(
            {
                "request": In(Request),
                "result": Out(Result),
                "flash": Out(FlashAccess),
                "requests": Out(StoredRequests),
                "crc": Out(32),
                "block": Out(8 * SAVED_BLOCK_BYTES),
            }
            | inputs
            | strobes
            | flags
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.checker = checker = self._checker
        flash, index = self.flash, self._index
        with m.If(flash.command.ready):
            m.d.sync += index.eq(0)
        with m.Elif(flash.read.valid & flash.read.ready | flash.write.ready):
            m.d.sync += index.eq(index + 1)
        m.d.comb += [checker.byte.eq(flash.read.payload), checker.index.eq(index)]
        m.d.comb += self.crc.eq(checker.crc)

        # `next_block` is the block that continues the save in progress, or 0 if there is none.
        next_block, forget_due = Signal(range(MAX_RECORD_BYTES // SAVED_BLOCK_BYTES + 1)), Signal()
        accepted = self.request.end & (self.result == Result.OK)
        command, number = self.request.command, self.request.argument
        with m.If(self.forget):
            m.d.sync += forget_due.eq(1)
        with m.FSM() as fsm:
            with m.State("POWER_ON"), m.If(self.enabled):
                m.next = "CHECK_SLOT_0"

            with m.State("IDLE"):
                m.d.sync += self._block_number.eq(number)
                is_new_block = (number == 0) | (number == next_block)
                with m.If(forget_due | accepted & (command == Command.FORGET)):
                    m.d.comb += [self.forgetting.eq(1), self.replaced.eq(1)]
                    m.d.sync += [forget_due.eq(0), next_block.eq(0)]
                    m.next = "UNMARK_SPARE"
                with m.Elif(accepted & (command == Command.SAVE_BLOCK) & is_new_block):
                    m.d.comb += self.save_begins.eq(number == 0)
                    m.d.sync += next_block.eq(number + 1)
                    with m.If(number % BLOCKS_PER_SECTOR == 0):
                        m.next = "ERASE"
                    with m.Else():
                        m.next = "PROGRAM"
                with m.Elif(accepted & (command == Command.COMMIT) & (next_block != 0)):
                    m.d.sync += next_block.eq(0)
                    m.next = "MARK"
                with m.Elif(accepted & (command == Command.FETCH_BLOCK)):
                    m.next = "FETCH"

            self._add_block_states(m)
            self._add_commit_states(m)
            self._add_loading_states(m)
        m.d.comb += self.idle.eq(fsm.ongoing("IDLE") & ~forget_due)
        self._check_requests(m, next_block)
        return m

    def _check_requests(self, m: Module, next_block: Value) -> None:
        """Drive `result`, and shift the body of SAVE_BLOCK into `block`.

        Block 0 always begins a new save. A repeat of any later block is OK and has no effect,
        because its reply may have been lost.
        """
        request, number, stayed_idle = self.request, self.request.argument, Signal()
        m.d.sync += stayed_idle.eq(self.idle & (stayed_idle | request.begin))
        is_save_block = request.command == Command.SAVE_BLOCK
        with m.If(request.write & is_save_block & stayed_idle):
            self._shift_block(m, request.data)

        others = (Command.COMMIT, Command.FETCH_BLOCK, Command.FORGET)
        in_order = Mux(
            number == 0, self.may_save, (number == next_block) | (number + 1 == next_block)
        )
        with m.If(~is_save_block & ~request.command.matches(*others)):
            m.d.sync += self.result.eq(Result.UNKNOWN_COMMAND)
        with m.Elif(~stayed_idle):
            m.d.sync += self.result.eq(Result.BUSY)
        with m.Elif(is_save_block & ~(in_order & (request.length == SAVED_BLOCK_BYTES))):
            m.d.sync += self.result.eq(Result.INVALID)
        with m.Else():
            m.d.sync += self.result.eq(Result.OK)

    def _add_block_states(self, m: Module) -> None:
        """Add the states that move one block between `block` and the flash."""
        flash, spare = self.flash, ~self._current
        offset = self._block_number * SAVED_BLOCK_BYTES
        is_last_byte = self._index == SAVED_BLOCK_BYTES - 1

        with self._flash_state(m, "ERASE", FlashOperation.ERASE_SECTOR, spare, offset, "PROGRAM"):
            m.d.sync += self._may_be_marked.bit_select(spare, 1).eq(1)

        with self._flash_state(m, "PROGRAM", FlashOperation.PROGRAM, spare, offset, "IDLE"):
            m.d.comb += [flash.write.payload.eq(self.block[:8]), flash.last.eq(is_last_byte)]
            with m.If(flash.write.ready):
                self._shift_block(m, flash.read.payload)  # any value will do

        with self._flash_state(m, "FETCH", FlashOperation.READ, self._current, offset, "IDLE"):
            m.d.comb += [flash.read.ready.eq(1), flash.last.eq(is_last_byte)]
            with m.If(flash.read.valid):
                self._shift_block(m, flash.read.payload)

    def _add_commit_states(self, m: Module) -> None:
        """Add the states that write the slots' markers, for COMMIT and FORGET."""
        flash, spare = self.flash, ~self._current
        is_last_byte = self._index == len(MARKER) - 1

        with self._flash_state(m, "MARK", FlashOperation.PROGRAM, spare, 0, "CHECK_SPARE"):
            marker = Const(int.from_bytes(MARKER, "little"), 8 * len(MARKER))
            m.d.comb += flash.write.payload.eq(marker.word_select(self._index[:2], 8))
            m.d.comb += flash.last.eq(is_last_byte)

        with self._check_state(m, "CHECK_SPARE", spare):
            m.d.comb += self.replaced.eq(self._checker.valid)
            with m.If(self._checker.valid):
                m.next = "UNMARK_CURRENT"
            with m.Else():
                m.next = "CHECK_SLOT_0"

        # The spare goes first, so that a power cut cannot bring back a record that is not current.
        for name, slot, then in (
            ("UNMARK_SPARE", spare, "UNMARK_CURRENT"),
            ("UNMARK_CURRENT", self._current, "CHECK_SLOT_0"),
        ):
            may_be_marked = self._may_be_marked.bit_select(slot, 1)
            with m.State(name):
                m.d.sync += may_be_marked.eq(0)
                with m.If(may_be_marked):
                    m.next = f"{name}_WRITE"
                with m.Else():
                    m.next = then
            with self._flash_state(m, f"{name}_WRITE", FlashOperation.PROGRAM, slot, 0, then):
                m.d.comb += [flash.write.payload.eq(0), flash.last.eq(is_last_byte)]

    def _add_loading_states(self, m: Module) -> None:
        """Add the states that find the current slot and, at power-up, replay its requests.

        They also run after a marker is written, so the outputs say what the flash really holds.
        """
        flash, checker = self.flash, self._checker

        with self._check_state(m, "CHECK_SLOT_0", 0):
            m.d.sync += [self._current.eq(0), self.saved.eq(checker.valid)]
            m.d.sync += self.unreadable.eq(checker.marked & ~checker.valid)
            with m.If(checker.valid):
                m.next = "CHECKED"
            with m.Else():
                m.next = "CHECK_SLOT_1"

        with self._check_state(m, "CHECK_SLOT_1", 1):
            m.d.sync += [self._current.eq(1), self.saved.eq(checker.valid)]
            m.d.sync += self.unreadable.eq((self.unreadable | checker.marked) & ~checker.valid)
            m.next = "CHECKED"

        with m.State("CHECKED"):
            with m.If(self.saved & ~self.loaded):
                m.next = "REPLAY"
            with m.Else():
                m.next = "FINISH"

        first_request = RECORD_HEADER.size
        with self._flash_state(
            m, "REPLAY", FlashOperation.READ, self._current, first_request, "FINISH"
        ):
            m.d.comb += [
                flash.last.eq(self._index + 1 == checker.size),
                flash.read.ready.eq(self.requests.ready),
                self.requests.valid.eq(flash.read.valid),
                self.requests.payload.data.eq(flash.read.payload),
                self.requests.payload.last.eq(flash.last),
            ]

        with m.State("FINISH"), m.If(~self.replaying):
            m.d.sync += self.loaded.eq(1)
            m.next = "IDLE"

    @contextmanager
    def _flash_state(
        self,
        m: Module,
        name: str,
        operation: FlashOperation,
        slot: Value | int,
        offset: Value | int,
        then: str,
    ) -> Iterator[None]:
        """Add a state that performs one flash operation, and then goes to the state `then`.

        The body of the `with` statement transfers the operation's bytes.
        """
        command = self.flash.command
        with m.State(name):
            m.d.comb += [
                command.valid.eq(1),
                command.payload.operation.eq(operation),
                command.payload.slot.eq(slot),
                command.payload.offset.eq(offset),
            ]
            yield
            with m.If(command.ready):
                m.next = then

    @contextmanager
    def _check_state(self, m: Module, name: str, slot: Value | int) -> Iterator[None]:
        """Add a state that reads the record in `slot` into the checker, and one that follows it.

        The body of the `with` statement is the second state, which acts on the checker's results.
        """
        flash, checker = self.flash, self._checker
        with self._flash_state(m, name, FlashOperation.READ, slot, 0, f"{name}_DONE"):
            m.d.comb += [flash.read.ready.eq(1), flash.last.eq(checker.last)]
            m.d.comb += checker.take.eq(flash.read.valid)
        with m.State(f"{name}_DONE"):
            yield

    def _shift_block(self, m: Module, byte: Value) -> None:
        """Drop the first byte of `block`, and append `byte`."""
        m.d.sync += self.block.eq(Cat(self.block[8:], byte))

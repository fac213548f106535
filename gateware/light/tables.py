"""The gamma tables, which map each channel's 8-bit codes to 16-bit levels."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import CHANNELS
from amaranth_ws2812.shared.protocol.messages import TABLE_ENTRIES, Command, Result

from ..design.memories import GAMMA_TABLES
from ..signatures.requests import Request


class GammaTables(wiring.Component):
    """Looks up each code's level in its channel's table, and handles the request SET_TABLE.

    A new table is written to a spare slot, so a corrupted one is never used. It is swapped with the
    channel's old table when `may_swap` allows. Until then, another table is refused as BUSY. There
    is only one spare slot, because two full sets of tables would not leave enough block RAM for
    1,300 LEDs.

    Parameters
    ----------
    power_on : list of list of int
        The initial tables for red, green, blue and white, with 256 levels each.

    Ports
    -----
    request : In(`Request`)
        The host's requests.
    result : Out(`Result`)
        The latest request's result, or UNKNOWN_COMMAND if it is for another block.
    may_swap : In(1)
        No scan is using the tables, so a pending table may be swapped in.
    pending : Out(1)
        A complete, valid table is waiting in the spare slot.
    swapped : Out(1)
        Strobe: the pending table is in use from the next cycle.
    channel : In(2)
        The colour channel whose table is read.
    code : In(8)
        The code to look up.
    level : Out(16)
        The code's level. It is always 0 for code 0, whatever the table holds.

    Timing
    ------
    It accepts a lookup in every cycle. `level` follows `channel` and `code` by two cycles.
    `result` follows `request.length` by one cycle.
    """

    def __init__(self, power_on: list[list[int]]) -> None:
        self._power_on = power_on
        super().__init__(
            {
                "request": In(Request),
                "result": Out(Result),
                "may_swap": In(1),
                "pending": Out(1),
                "swapped": Out(1),
                "channel": In(2),
                "code": In(8),
                "level": Out(16),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request = self.request
        m.submodules.ram = ram = memory.Memory(
            shape=16,
            depth=GAMMA_TABLES * TABLE_ENTRIES,
            init=[level for table in self._power_on for level in table],
        )
        writer, reader = ram.write_port(), ram.read_port()

        # Which slot holds which table. A reset does not restore the RAM, so these survive it too.
        slots = Array(
            Signal(range(GAMMA_TABLES), init=slot, name=f"slot_{letter}", reset_less=True)
            for slot, letter in enumerate(CHANNELS)
        )
        spare = Signal(range(GAMMA_TABLES), init=len(CHANNELS), reset_less=True)

        black = Signal()
        m.d.comb += reader.addr.eq(Cat(self.code, slots[self.channel]))
        m.d.sync += [black.eq(self.code == 0), self.level.eq(Mux(black, 0, reader.data))]

        is_set_table = request.command == Command.SET_TABLE
        spare_is_free = Signal()
        with m.If(request.begin):
            m.d.sync += spare_is_free.eq(~self.pending)
        m.d.comb += [
            writer.en.eq(request.write_word & is_set_table & spare_is_free),
            writer.addr.eq(Cat(request.length[1:9], spare)),
            writer.data.eq(request.word),
        ]

        with m.If(~is_set_table):
            m.d.sync += self.result.eq(Result.UNKNOWN_COMMAND)
        with m.Elif((request.length != 2 * TABLE_ENTRIES) | (request.argument >= len(CHANNELS))):
            m.d.sync += self.result.eq(Result.INVALID)
        with m.Else():
            m.d.sync += self.result.eq(Mux(spare_is_free, Result.OK, Result.BUSY))

        pending_channel = Signal(2)
        m.d.comb += self.swapped.eq(self.pending & self.may_swap)
        with m.If(request.end & (self.result == Result.OK)):
            m.d.sync += [self.pending.eq(1), pending_channel.eq(request.argument)]
        with m.Elif(self.swapped):
            m.d.sync += [slots[pending_channel].eq(spare), spare.eq(slots[pending_channel])]
            m.d.sync += self.pending.eq(0)
        return m

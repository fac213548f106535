"""The gamma tables, which map each channel's 8-bit codes to 16-bit levels."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import CHANNELS
from amaranth_ws2812.shared.protocol.messages import TABLE_ENTRIES, Command, Result

from ..design.memories import GAMMA_TABLES
from ..signatures.requests import Request

#: The cycles from a code to its level.
LOOKUP_LATENCY = 2
#: Looks up a level, from the user's side. A lookup may begin in every cycle.
#:
#: Members
#: -------
#: channel : Out(2)
#:     The colour channel whose table is read.
#: code : Out(8)
#:     The code to look up.
#: level : In(16)
#:     The code's level, `LOOKUP_LATENCY` cycles later. It is 0 for code 0, whatever the table
#:     holds.
LevelLookup = wiring.Signature({"channel": Out(2), "code": Out(8), "level": In(16)})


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
    lookups : int
        The number of ports for lookups. Each has a copy of the tables.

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
    lookups : In(LevelLookup).array(lookups)
        The lookups.

    Timing
    ------
    `result` follows `request.length` by one cycle.
    """

    def __init__(self, power_on: list[list[int]], lookups: int = 1) -> None:
        self._power_on = power_on
        super().__init__(
            {
                "request": In(Request),
                "result": Out(Result),
                "may_swap": In(1),
                "pending": Out(1),
                "swapped": Out(1),
                "lookups": In(LevelLookup).array(lookups),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request = self.request

        # Which slot holds which table. A reset does not restore the RAM, so these survive it too.
        slots = Array(
            Signal(range(GAMMA_TABLES), init=slot, name=f"slot_{letter}", reset_less=True)
            for slot, letter in enumerate(CHANNELS)
        )
        spare = Signal(range(GAMMA_TABLES), init=len(CHANNELS), reset_less=True)

        is_set_table = request.command == Command.SET_TABLE
        spare_is_free = Signal()
        with m.If(request.begin):
            m.d.sync += spare_is_free.eq(~self.pending)
        for number, lookup in enumerate(self.lookups):
            m.submodules[f"ram{number}"] = ram = memory.Memory(
                shape=16,
                depth=GAMMA_TABLES * TABLE_ENTRIES,
                init=[level for table in self._power_on for level in table],
            )
            writer, reader, black = ram.write_port(), ram.read_port(), Signal()
            m.d.comb += [
                writer.en.eq(request.write_word & is_set_table & spare_is_free),
                writer.addr.eq(Cat(request.length[1:9], spare)),
                writer.data.eq(request.word),
                reader.addr.eq(Cat(lookup.code, slots[lookup.channel])),
            ]
            m.d.sync += [black.eq(lookup.code == 0), lookup.level.eq(Mux(black, 0, reader.data))]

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

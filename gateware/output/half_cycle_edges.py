"""Places a pulse's edges to half a clock cycle, for a DDR output."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class HalfCycleEdges(wiring.Component):
    """Delays the edges of a pulse by half a cycle where needed, so that it lasts `high_ticks`.

    A tick is half a cycle. `i` changes at the start of the cycle in which each edge is due. This
    pulse of 5 ticks rises on time and falls late:

        cycle   |  0  |  1  |  2  |  3  |
        i        -----------_____________
        o        --------------__________

    Parameters
    ----------
    high_ticks : int
        The length of the output pulse, in half cycles.

    Ports
    -----
    i : In(1)
        The pulse, in whole cycles.
    rises_late : In(1)
        The rising edge is due in the middle of its cycle. This input must keep its value until the
        falling edge has passed.
    o : Out(2)
        The levels in the first half (bit 0) and the second half (bit 1) of this cycle.

    Timing
    ------
    There is no latency: `o` depends combinationally on the inputs.
    """

    def __init__(self, high_ticks: int) -> None:
        self._high_ticks = high_ticks
        super().__init__({"i": In(1), "rises_late": In(1), "o": Out(2)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        previous = Signal()
        m.d.sync += previous.eq(self.i)

        # After an odd number of ticks, the pulse falls in the other half of a cycle than it rose.
        falls_late = ~self.rises_late if self._high_ticks % 2 else self.rises_late
        edge_is_late = Mux(self.i, self.rises_late, falls_late)
        # A late edge keeps the previous level for the first half. With no edge, both are equal.
        first_half = Mux(edge_is_late, previous, self.i)
        m.d.comb += self.o.eq(Cat(first_half, self.i))
        return m

"""Proofs that need no lemmas, since ABC's PDR finds an inductive invariant by itself."""

import subprocess

from amaranth import Cat, ClockDomain, Signal, Value
from amaranth.back import rtlil

from amaranth_ws2812.gateware.fpga import toolchain

from ...support import need

#: In Yosys's words: sums of more than 3 bits, comparisons of more than 5, and RAMs.
_DATA = (
    "t:$add t:$sub %u r:A_WIDTH>3 %i "
    "t:$[lg][te] t:$eq %u t:$ne %u t:$reduce_* %u r:A_WIDTH>5 %i t:$mem_v2"
)


class Circuit:
    """`m` from power-on, with any values at its `inputs`, and the named `events` in it.

    With `control_only`, its RAMs and its arithmetic may give any results. `free` selects,
    in Yosys's words, other cells that may.
    """

    def __init__(self, m, inputs, events, folder, *, control_only=False, free=""):
        self._abc, self._events, self._folder = need("berkeley-abc"), list(events), folder
        happens = Signal(len(events))
        m.d.comb += happens.eq(Cat(Value.cast(event).any() for event in events.values()))
        m.domains.sync = sync = ClockDomain(reset_less=True)
        ports = [sync.clk, *map(Value.cast, inputs), happens]
        (folder / "top.il").write_text(rtlil.convert(m, ports=ports))
        script = [
            "read_rtlil top.il; proc -norom; flatten; opt_clean; memory_collect",
            f"cutpoint {_DATA}" if control_only else "memory_map",
            f"cutpoint {free}" if free else "opt_clean",
            "opt_clean; setundef -undriven -anyseq; dffunmap; aigmap; techmap; aigmap; opt_clean",
            "write_aiger -zinit top.aig",
        ]
        toolchain.run("yosys", "-q", "-p", "; ".join(script), folder=folder)

    def never(self, event):
        return "Property proved" in self._ask(event, "scorr; dc2; pdr")

    def reaches(self, event, cycles):
        return "was asserted" in self._ask(event, f"dc2; bmc3 -F {cycles}")

    def is_reachable(self, event):
        """Explores every state, with BDDs. That suits long fixed sequences, which PDR does not."""
        log = self._ask(event, "dc2; reach -B 2000000 -F 100000")
        assert ("was asserted" in log) != ("proved unreachable" in log)
        return "was asserted" in log

    def _ask(self, event, steps):
        script = f"read top.aig; cone -s -O {self._events.index(event)}; scleanup; {steps}"
        command = [self._abc, "-s", "-c", script]
        print(log := subprocess.check_output(command, cwd=self._folder, text=True, timeout=600))
        return log

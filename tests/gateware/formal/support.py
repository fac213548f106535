"""Proofs by induction. Each monitor's lemmas are proved too: they only make induction possible.

A monitor is a module with assertions and covers, and the list of its free inputs.
"""

import inspect
import re
import types
from pathlib import Path

from amaranth import ClockDomain
from amaranth.back import rtlil

from amaranth_ws2812.gateware.fpga import toolchain


def verdict(monitor, mode, depth, folder):
    m, inputs = monitor
    m.domains.sync = sync = ClockDomain(reset_less=True)
    (folder / "top.il").write_text(rtlil.convert(m, ports=[sync.clk, *inputs]))
    # Z3's solver for bit vectors alone searches several times faster, but is slow on fixed input.
    solver = "--nomem z3 -- --logic QF_BV" if inputs else "z3"
    (folder / "top.sby").write_text(
        f"[options]\nmode {mode}\ndepth {depth}\n[engines]\nsmtbmc --unroll {solver}\n"
        # Induction would take a ROM's contents for state, and make them up.
        "[script]\nread_rtlil top.il\nproc -norom\nprep -flatten -top top\n[files]\ntop.il\n"
    )
    tools = {"--yosys": "yosys", "--smtbmc": "yosys-smtbmc", "--witness": "yosys-witness"}
    arguments = [
        word for flag, tool in tools.items() for word in (flag, toolchain.find(f"yowasp-{tool}"))
    ]
    try:
        log = toolchain.run("sby", *arguments, "-f", "top.sby", folder=folder)
    except toolchain.ToolFailed as failure:
        log = failure.output
    print(log)
    return log.rpartition("DONE (")[2].partition(",")[0]


def failed_claims(log):
    """The messages of the assertions at the source lines that the log names."""
    lines = (
        Path(__file__).with_name(name).read_text().splitlines()[int(number) - 1]
        for name, number in re.findall(r"(test_\w+\.py):(\d+)", log)
    )
    return {line.split('"')[1] for line in lines if '"' in line}


def broken(module, right, wrong):
    """A twin of `module`, with one piece of its source replaced."""
    source = inspect.getsource(module)
    assert source.count(right) == 1
    mutant = types.ModuleType(module.__name__)
    mutant.__package__ = module.__package__
    exec(source.replace(right, wrong), vars(mutant))
    return mutant


def registers(fragment):
    """The registers inside a block, by name, for lemmas to speak of."""
    driven = (
        signal for statement in fragment.statements["sync"] for signal in statement._lhs_signals()
    )
    return types.SimpleNamespace(**{signal.name: signal for signal in driven})


def fsm_states(fragment):
    """For each state of a block's `m.FSM`, by name, whether the machine is in it."""
    fsm = fragment.generated["fsm"]
    return types.SimpleNamespace(**{name: fsm.state == n for name, n in fsm.encoding.items()})

"""The virtual card's SDRAM: LiteDRAM's model of the chip, with LiteDRAM's timing checker.

The model shares no code with the gateware. It takes its geometry and timings from LiteDRAM's
description of the M12L16161A, and its read latency from the PHY that LiteX uses on these cards.
The V8 cards' M12L64322A has the same timings there, and two more banks that are not used.
"""

import enum
import functools
import re
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

from amaranth import ClockSignal, Instance, Module, Mux, Signal, Value
from amaranth.lib import wiring

from amaranth_ws2812.gateware.fpga import toolchain
from amaranth_ws2812.shared.support.errors import Error

MODULE_NAME = "litedram_model"
#: The checker's rules. Most name two commands, between which a least time must pass.
RULES = (
    *("PRE->ACT", "PRE->REF", "ACT->WR", "ACT->RD", "ACT->PRE", "REF->PRE", "REF->ACT"),
    *("WR->RD", "WR->WR", "RD->RD", "RD->WR", "ACT->ACT", "WR->PRE", "ZQCS->ACT"),
    *("tRRD", "tFAW", "tREFI"),
)
#: The data pin that `SdramFault.STUCK_BIT` holds low.
STUCK_BIT = 13


class SdramFault(enum.IntEnum):
    """A fault that can be given to the virtual card's SDRAM."""

    NONE = 0
    STUCK_BIT = 1
    #: Read data arrives a cycle before or after the gateware captures it.
    EARLY_DATA = 2
    LATE_DATA = 3


def add_sdram(m: Module, pins: wiring.PureInterface, fault: Value) -> Value:
    """Connect the model to `SdramPins`, with the `SdramFault` that `fault` selects.

    Return a bit for each of `RULES`, which is set for good once that rule is broken. The netlist
    must then be joined with that of `model_netlist`.
    """
    early, on_time, late, broken_rules = Signal(32), Signal(32), Signal(32), Signal(len(RULES))
    we_n, cas_n, ras_n = Value.cast(pins.command)
    m.submodules.sdram = Instance(
        MODULE_NAME,
        i_sys_clk=ClockSignal(),
        i_sys_rst=0,
        i_ras_n=ras_n,
        i_cas_n=cas_n,
        i_we_n=we_n,
        i_bank=pins.bank,
        i_address=pins.address,
        i_wrdata=Mux(pins.drive, pins.write_data, 0),
        o_rddata=early,
        o_broken_rules=broken_rules,
    )
    m.d.sync += [on_time.eq(early), late.eq(on_time)]
    m.d.comb += pins.read_data.eq(on_time)
    with m.Switch(fault):
        with m.Case(SdramFault.STUCK_BIT):
            m.d.comb += pins.read_data[STUCK_BIT].eq(0)
        with m.Case(SdramFault.EARLY_DATA):
            m.d.comb += pins.read_data.eq(early)
        with m.Case(SdramFault.LATE_DATA):
            m.d.comb += pins.read_data.eq(late)
    return broken_rules


def name_rules(broken_rules: int) -> list[str]:
    """Return the names of the rules whose bits are set in the result of `add_sdram`."""
    return [rule for bit, rule in enumerate(RULES) if broken_rules >> bit & 1]


@functools.cache
def model_netlist(clock_hz: float) -> str:
    """Return the RTLIL of the module that `add_sdram` instantiates."""
    try:
        verilog = _model_verilog(clock_hz)
    except ModuleNotFoundError as error:
        raise Error(
            f'a virtual card with SDRAM needs {error.name}: pip install ".[sdram]"'
        ) from None
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "model.v").write_text(verilog)
        # A full `opt` would leave wires that CXXRTL takes for feedback loops.
        script = "read_verilog model.v; proc; opt_clean; write_rtlil model.il"
        toolchain.run("yosys", "-q", "-p", script, folder=folder)
        return (folder / "model.il").read_text()


def _model_verilog(clock_hz: float) -> str:
    """Return LiteDRAM's model as Verilog. Its read data comes one cycle before the PHY's would."""
    import migen
    from litedram.modules import M12L16161A
    from litedram.phy import model
    from litedram.phy.gensdrphy import GENSDRPHY
    from migen.fhdl import verilog

    widths = {"a": 11, "ba": 1, "dq": 32, "ras_n": 1, "cas_n": 1, "we_n": 1}
    settings = GENSDRPHY(migen.Record(list(widths.items())), clock_hz).settings
    settings.read_latency -= 1
    broken_rules = migen.Signal(len(RULES), name_override="broken_rules")

    def record_violation(message: str, *values: Any) -> list[Any]:
        """Stand in for a statement that prints `message`: set the bit of any rule that it names.

        The rule over 64 ms is left out, because it also reports refreshes that come early. The
        rule for each single interval is stricter.
        """
        named = re.search(r"(\S+) violation(?! \(64ms)", message)
        return [broken_rules[RULES.index(named[1])].eq(1)] if named else []

    with mock.patch.object(model, "Display", record_violation):
        chip = model.SDRAMPHYModel(
            M12L16161A(clock_hz, "1:1"),
            settings,
            clk_freq=clock_hz,
            we_granularity=0,
            verbosity=model.SDRAM_VERBOSE_DBG + 1,  # the highest also checks each refresh interval
        )
    dfi = chip.dfi.p0
    chip.comb += dfi.cs_n.eq(0)
    ports = {broken_rules}
    for name in ("ras_n", "cas_n", "we_n", "bank", "address", "wrdata", "rddata"):
        ports.add(port := getattr(dfi, name))
        port.name_override = name
    return str(verilog.convert(chip, ports, name=MODULE_NAME))

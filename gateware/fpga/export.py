"""Exports a core as Verilog, with a separate port for each field of its interfaces."""

import re
import shlex
import shutil
import tempfile
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from amaranth import Module, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import wiring

from amaranth_ws2812.shared.chips import Chip

from ..controller import Controller
from ..design.timing import Timing
from ..wishbone import Wishbone
from . import toolchain

Ports = dict[str, Value]

#: Matches a memory that Yosys initialises to all zeros, with one line for each word.
_ZEROED_MEMORY = re.compile(
    r"(?P<declaration>  reg \[\d+:0\] (?P<name>\S+ ?) \[(?P<last>\d+):0\];\n)"
    r"  initial begin\n(?:    (?P=name)\[\d+\] = (?P<zero>\d+'[hd]0+);\n)++  end\n"
)
#: Matches the names of the frame buffers in frames/banks.py. The design never relies on their
#: initial contents, because they may be in SPRAM, which cannot be initialised.
_FRAME_BUFFER_NAME = re.compile(r"\.bank\d*\.ram\b")
#: Words in each `initial` block. Yosys's time to read a block grows with the square of its size.
WORDS_PER_BLOCK = 128


def _verilog_ports(core: wiring.Component) -> tuple[Ports, Ports]:
    """Return the core's input signals and its output signals, each keyed by Verilog port name."""
    if isinstance(core, Controller):
        inputs = {"rx": core.rx, "dout": core.dout}
        outputs = {port: getattr(core, port) for port in ("tx", "arriving", "damage")}
    elif isinstance(core, Wishbone):
        requests = ("cyc", "stb", "we", "adr", "sel", "dat_w")
        inputs = {f"wb_{port}": getattr(core.bus, port) for port in requests}
        outputs = {"wb_dat_r": core.bus.dat_r, "wb_ack": core.bus.ack}
    else:
        payload = core.i.payload
        inputs = {"i_valid": core.i.valid}
        inputs |= {f"i_{key}": payload[key] for key, _ in payload.shape()}
        outputs = {"i_ready": core.i.ready}
    if hasattr(core, "busy"):
        outputs["busy"] = core.busy
    return inputs, outputs | {"lanes": Value.cast(core.o)}


def to_rtlil(core: wiring.Component, name: str) -> str:
    """Return the core as an RTLIL module called `name`, with the same ports as its Verilog."""
    inputs, outputs = _verilog_ports(core)
    m = Module()
    m.submodules.core = core
    ports = {port: Signal(len(value), name=port) for port, value in (inputs | outputs).items()}
    m.d.comb += [value.eq(ports[port]) for port, value in inputs.items()]
    m.d.comb += [ports[port].eq(value) for port, value in outputs.items()]
    return rtlil.convert(m, name=name, ports=list(ports.values()), emit_src=False)


def to_verilog(core: wiring.Component, name: str) -> str:
    """Return the core as one flat Verilog module called `name`. This runs Yosys."""
    script = [
        # With `proc` the logic becomes continuous assignments, which every simulator evaluates at
        # time zero, where an `always @*` would wait for its first event.
        "read_rtlil core.il; proc; flatten; memory_collect; opt -nodffe -nosdff -keepdc",
        # For linters: no overlapping cases, and no operands of different widths.
        "pmuxtree; clean_zerowidth; opt_expr -keepdc; techmap -map widths_map.v",
        "rename -hide w:*$*; opt_clean -purge; write_verilog -noattr core.v",
    ]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "core.il").write_text(to_rtlil(core, name), encoding="utf-8")
        shutil.copy(Path(__file__).with_name("widths_map.v"), folder)
        toolchain.run("yosys", "-q", "-p", "; ".join(script), folder=folder)
        return _ZEROED_MEMORY.sub(
            _rewrite_init_as_loops, (folder / "core.v").read_text(encoding="utf-8")
        )


def _rewrite_init_as_loops(memory: re.Match[str]) -> str:
    """Return a matched memory's Verilog, with loops that zero it in place of a line per word."""
    name, words = memory["name"], int(memory["last"]) + 1
    label = "zero_" + re.sub(r"\W", "_", name.strip("\\ "))
    first, step = f"{label}_from", WORDS_PER_BLOCK
    loops = f"""\
  genvar {first};
  generate
    for ({first} = 0; {first} < {words}; {first} = {first} + {step}) begin : {label}
      integer word;
      initial
        for (word = {first}; word < {first} + {step} && word < {words}; word = word + 1)
          {name}[word] = {memory["zero"]};
    end
  endgenerate
"""
    if _FRAME_BUFFER_NAME.search(name):  # zeroed only to keep X out of simulations
        loops = f"`ifndef SYNTHESIS\n{loops}`endif\n"
    return memory["declaration"] + loops


def file_header(chip: Chip, timing: Timing, arguments: Sequence[str]) -> str:
    """Return the comment that opens an exported file: version, clock, chip, timing and command.

    `arguments` are the command-line arguments of `python -m gateware`.
    """
    ns = timing.ns
    rows = {
        "version": f"amaranth-ws2812 {metadata.version('amaranth-ws2812')}",
        "clock": f"{timing.clock_hz / 1e6:.9g} MHz; at any other the timing is wrong",
        "chip": chip.name,
        "timing": f"T0H {ns['t0h']:.0f} ns, T1H {ns['t1h']:.0f} ns, "
        f"period {ns['period']:.0f} ns, reset {ns['reset'] / 1000:.0f} us",
        "command": " ".join(["python -m gateware", *map(_shell_quote, arguments)]),
    }
    return "".join(f"// {name + ':':<9}{text}\n" for name, text in rows.items()) + "\n"


def _shell_quote(word: str) -> str:
    """Quote `word` for a shell, escaping control characters so that it fits a `//` comment."""
    if word.isprintable():
        return shlex.quote(word)
    escaped = (
        chr(byte) if 32 <= byte < 127 and byte not in b"\\'" else f"\\x{byte:02x}"
        for byte in word.encode(errors="surrogateescape")
    )
    return f"$'{''.join(escaped)}'"

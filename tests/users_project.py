"""A user's project whose own gateware, sim, host and boards have the names of our folders."""

from .support import blocks

LAYOUTS = ["modules", "packages", "plain folders"]
#: For each of the user's folders, a file in it that we have too.
CLASHES = {"gateware": "cores", "sim": "virtual", "host": "cli", "boards": "catalog"}

#: Exports one core, and checks another with the monitor.
CORES = """
from amaranth.back import verilog
from amaranth.sim import Simulator
from amaranth_ws2812 import cores
from amaranth_ws2812.testing import StripMonitor

assert "module strip(" in verilog.convert(cores.serializer(48e6), name="strip")
dut = cores.display(4e6, leds=1, chip="ws2812b-classic")
monitor = StripMonitor(dut.o[0], clock_hz=4e6, chip="ws2812b-classic")
simulator = Simulator(dut)
simulator.add_clock(1 / 4e6)
simulator.add_testbench(monitor.run, background=True)
simulator.run_until(200e-6)
assert (monitor.frames, monitor.violations) == ([bytes(3)], [])
"""


def lighting(port):
    """Code that makes eight LEDs on `port` red."""
    return f"""
from amaranth_ws2812 import Board, Strip

with Strip({port!r}, leds=8) as strip:
    strip.fill("red")
    strip.show()
    strip.flush()
"""


def make(folder, layout):
    """Writes the project, and gives code that checks that the user's imports find its files."""
    folder.mkdir(exist_ok=True)
    modules = []
    for name, clash in CLASHES.items():
        if layout == "modules":
            files = {name: f"{name}.py"}
        else:
            files = {f"{name}.{each}": f"{name}/{each}.py" for each in ("top", clash)}
        if layout == "packages":
            files[name] = f"{name}/__init__.py"
        for module, file in files.items():
            (folder / file).parent.mkdir(exist_ok=True)
            (folder / file).write_text(f"MINE = {module!r}")
        modules += files
    return "".join(f"import {each}\nassert {each}.MINE == {each!r}\n" for each in modules)


def manuals_test():
    """The complete pytest example of docs/guides/use-a-core.md."""
    examples = blocks("docs/guides/use-a-core.md", "python")
    return next(block for block in examples if "def test_" in block)

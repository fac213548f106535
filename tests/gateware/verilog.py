"""Runs Verilog against a UART waveform, in Icarus or Verilator, and reads its pins."""

import subprocess

import numpy as np

from amaranth_ws2812.sim.wires.pulses import PulseReader
from amaranth_ws2812.sim.wires.uart import UartListener, UartSender

from ..support import joined, need

TESTBENCH = """
`timescale 1ns / 1ps
module testbench;
    reg clk = 0, rx = 1;
    wire tx;
    wire [{lanes} - 1:0] lanes;
    {instance}

    // From the count of edges, so that rounding does not add up.
    real edges = 0;
    always begin
        edges = edges + 1;
        #(edges * {half_period} - $realtime) clk = !clk;
    end

    reg [63:0] toggles [0:{toggles}];
    integer index, log;
    initial begin
        $readmemh("rx.hex", toggles);
        for (index = 0; index < {toggles}; index = index + 1) begin
            // In steps, as some simulators keep only 32 bits of a delay.
            while (toggles[index] / 1000.0 - $realtime > 2e6) #1000000;
            #(toggles[index] / 1000.0 - $realtime) rx = !rx;
        end
    end
    initial begin
        log = $fopen("pins.log");
        repeat ({microseconds}) #1000;
        $fclose(log);
        $finish;
    end
    always @(tx or lanes) $fwrite(log, "%f %b%b\\n", $realtime, tx, lanes);
endmodule
"""


def waveform(timed_writes, baud):
    """The toggles, in ns, of bytes written at given times."""
    sender = UartSender()
    for ns, data in timed_writes:
        sender.send(data, baud, ns)
    return sender.sample(0, sender.free_at + 1, 2)[1]


class Pins:
    def __init__(
        self, folder, sources, instance, *, clock_hz, lanes, rx=(), ns, verilator=False, plusargs=()
    ):
        (folder / "rx.hex").write_text("".join(f"{round(1000 * time):x}\n" for time in [*rx, 0]))
        (folder / "testbench.v").write_text(
            TESTBENCH.format(
                instance=instance,
                lanes=lanes,
                half_period=5e8 / clock_hz,
                toggles=len(rx),
                microseconds=round(ns / 1000),
            )
        )
        files = ["-DNO_ICE40_DEFAULT_ASSIGNMENTS", "testbench.v", *map(str, sources)]
        if verilator:
            options = "--binary --timing -Wno-fatal -Wno-lint -Wno-style --top-module testbench"
            # The compiler takes longer than the run, and most of all over one huge function.
            speed = ["-MAKEFLAGS", "OPT_FAST=-Og OPT_GLOBAL=-Og"]
            speed += ["--output-split", "0", "--output-split-cfuncs", "500"]
            commands = [
                [need("verilator"), *options.split(), *speed, *files],
                ["obj_dir/Vtestbench", *plusargs],
            ]
        else:
            commands = [
                [need("iverilog"), "-g2012", "-s", "testbench", *files],
                ["vvp", "a.out", *plusargs],
            ]
        for command in commands:
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]

        # Only the last value at each time counts: the cell models glitch for no time at all.
        log = dict(line.split() for line in (folder / "pins.log").read_text().splitlines())
        self.times = np.array(list(log), float)
        self.levels = np.array([list(word[::-1]) for word in log.values()])
        self._end_ns = ns

    def _toggles(self, pin, idle):
        """A pin may float or be unknown at first, but never once it has been driven."""
        levels = self.levels[:, pin]
        driven = np.isin(levels, ["0", "1"])
        assert driven[driven.argmax() :].all()
        return self.times[np.flatnonzero(np.diff(levels == "10"[idle], prepend=False))]

    def frames(self, chip, *, invert=False):
        self.readers = [PulseReader(chip, slack_ns=0.01) for _ in range(self.levels.shape[1] - 1)]
        self.lanes = [
            r.feed(self._toggles(lane, invert), self._end_ns) for lane, r in enumerate(self.readers)
        ]
        assert [reader.violations for reader in self.readers if reader.violations] == []
        return joined(self.lanes)

    def replies(self, baud):
        # Verilator has no floating level, so there the pin is low until it is first driven.
        toggles = self._toggles(-1, True)
        return UartListener(baud).feed(toggles[2:] if toggles[0] < 1 else toggles, self._end_ns)

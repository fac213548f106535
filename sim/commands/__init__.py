"""Simulate the gateware without a board, decode captures, and run checks and benchmarks."""

COMMANDS = {
    "serve": "sim.commands.running",
    "replay": "sim.commands.running",
    "decode": "sim.commands.decoding",
    "faults": "sim.commands.campaign",
    "compare": "sim.commands.comparing",
    "fuzz": "sim.commands.fuzzing",
    "mutate": "sim.commands.mutating",
    "bench": "sim.commands.benchmark",
}

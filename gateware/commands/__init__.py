"""Builds bitstreams, prints LED timing and exports Verilog cores."""

COMMANDS = {name: f"gateware.commands.{name}" for name in ("build", "timing", "verilog")}

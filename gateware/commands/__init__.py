"""Builds the hardware."""

COMMANDS = {name: f"gateware.commands.{name}" for name in ("build", "timing", "verilog")}

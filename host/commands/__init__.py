"""Lights LED strips through an amaranth-ws2812 board."""

#: The module that defines each command. Modules are imported on demand, so the host works even
#: if the packages of the last four commands are not installed.
COMMANDS = {
    "info": "host.commands.info",
    "fill": "host.commands.showing",
    "off": "host.commands.showing",
    "set": "host.commands.showing",
    "play": "host.commands.showing",
    "pattern": "host.commands.showing",
    "scene": "host.commands.scenes",
    "record": "host.commands.recording",
    "shows": "host.commands.stored",
    "identify": "host.commands.wiring",
    "count": "host.commands.wiring",
    "doctor": "host.commands.doctor",
    "bridge": "host.commands.bridging",
    "web": "host.commands.web",
    "build": "gateware.commands.build",
    "timing": "gateware.commands.timing",
    "verilog": "gateware.commands.verilog",
    "sim": "sim.commands",
}

EXAMPLE = "To try it without a board: ws2812 pattern plasma --leds 8x32 --port preview://"

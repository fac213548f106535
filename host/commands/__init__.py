"""Lights LED strips through an amaranth-ws2812 board."""

#: The module that defines each command. Modules are imported on demand, so the host works even
#: if the packages of the last four commands are not installed.
COMMANDS = {
    "info": "host.commands.info",
    "fill": "host.commands.lighting",
    "off": "host.commands.lighting",
    "set": "host.commands.setting",
    "play": "host.commands.lighting",
    "pattern": "host.commands.lighting",
    "scene": "host.commands.scenes",
    "record": "host.commands.recording",
    "shows": "host.commands.shows",
    "identify": "host.commands.identify_and_count",
    "count": "host.commands.identify_and_count",
    "doctor": "host.commands.doctor",
    "bridge": "host.commands.bridging",
    "web": "host.commands.web",
    "import": "host.commands.importing",
    "build": "gateware.commands.build",
    "timing": "gateware.commands.timing",
    "verilog": "gateware.commands.verilog",
    "sim": "sim.commands",
}

EXAMPLE = "To try it without a board: ws2812 pattern plasma --leds 8x32 --port preview://"

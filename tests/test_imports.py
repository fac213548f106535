"""Imports run one way, between the packages and between the folders inside them."""

import ast
from importlib.util import resolve_name

import pytest

from .support import ROOT

#: What each package may use of the others.
OTHERS = {
    "shared": (),
    "boards": (),
    "gateware": ("boards", "shared"),
    "host": ("shared",),
    "sim": ("boards", "gateware", "host", "shared"),
}
#: Each package's parts, from the bottom up. A part imports only from the rows above its own.
LAYERS = {
    "shared": [
        "part",
        "support protocol",
        "chips light show_file",
        "lane",
        "installation part_encoding network",
        "options",
        "program",
        "launch",
        "__init__",
    ],
    "boards": ["board colorlight tang_nano", "catalog", "__init__"],
    "gateware": [
        "design crc32 one_hot registers",
        "signatures",
        "parts",
        "link network frames light output player",
        "storage sdram",
        "controller card display",
        "wishbone",
        "fpga",
        "cores",
        "commands",
        "__init__ __main__",
    ],
    "host": [
        "errors pixels",
        "config_file limits",
        "drawing",
        "device",
        "lane_view wiring_pattern",
        "strip",
        "playing bridge sharing script_lanes xlights",
        "board neopixel rpi_ws281x",
        "scenes",
        "server",
        "web",
        "commands",
        "cli",
        "__init__ __main__",
    ],
    "sim": ["wires", "model", "virtual captures", "checks bench", "commands", "__init__ __main__"],
}


FOLDERS = {name: ROOT / name for name in LAYERS} | {"shared": ROOT / "amaranth_ws2812" / "shared"}


def imports_of(source, package):
    for node in ast.walk(ast.parse(source.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", LAYERS)
def test_imports_run_one_way(package):
    height = {part: row for row, parts in enumerate(LAYERS[package]) for part in parts.split()}
    wrong = []
    for source in FOLDERS[package].rglob("*.py"):
        path = source.relative_to(FOLDERS[package])
        part = path.parts[0].removesuffix(".py")
        assert part in height, f"give {part} its place in LAYERS"
        for name in imports_of(source, ".".join(["amaranth_ws2812", package, *path.parts[:-1]])):
            top, home, inner, *_ = f"{name}.__init__.__init__".split(".")
            if top != "amaranth_ws2812":
                # The old names are for users, whose own packages may have them.
                is_allowed = top not in (*LAYERS, "ws2812_shared", "tests")
            elif home == package:
                is_allowed = inner == part or height.get(inner, len(height)) < height[part]
            else:
                is_allowed = home in (*OTHERS[package], "__init__")
            if not is_allowed:
                wrong.append(f"{source.relative_to(ROOT)} imports {name}")
    assert wrong == []

"""Reads off today's public surface, in the form in which a release's `surface.json` has its own."""

import contextlib
import functools
import importlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

from amaranth import Fragment, Value

import boards
import host
from gateware import cores

from ..support import flags

CORES = {
    "serializer": {"lanes": 3},
    "display": {"leds": "2x20", "order": "GRBW"},
    "controller": {"leds": "2x4", "count_pin": "any"},
    "wishbone": {"leds": "2x20", "order": "GRBW"},
}
#: The cores' other Amaranth ports are not public.
PORTS = {"i", "o", "busy", "rx", "tx", "arriving", "damage", "dout", "bus"}


def main(program, *arguments):
    """Gives the exit status and all output."""
    entry = importlib.import_module("host.cli" if program == "host" else f"{program}.__main__")
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = entry.main([str(word) for word in arguments])
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue(), err.getvalue()


def ws2812(*words):
    """Runs a `ws2812` command that must succeed, and gives what it printed."""
    status, out, err = main("host", *words)
    assert status == 0, err
    return out


def printed_json(program, *arguments):
    status, out, err = main(program, *arguments, "--json")
    assert status == 0, err
    return json.loads(out)


def arguments_of(function):
    return [
        f"{each.kind.name} {each.name}" + f"={each.default!r}" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
    ]


def library(lane):
    functions = {
        f"host.{name}": getattr(host, name) for name in ("Strip", "play", "animate", "hue")
    }
    functions |= {f"cores.{name}": getattr(cores, name) for name in CORES}
    functions |= {
        f"{title}.{name}": member
        for title, kind in {"Strip": host.Strip, "lane": type(lane)}.items()
        for name, member in inspect.getmembers(kind, inspect.isfunction)
        if not name.startswith("_")
    }
    functions |= {
        f"boards.{name}": getattr(boards, name) for name in ("Board", "Flash", "Ethernet")
    }
    return {name: arguments_of(function) for name, function in functions.items()}


def amaranth_ports(name):
    core = getattr(cores, name)(24e6, **CORES[name])
    Fragment.get(core, None)  # or Amaranth warns that it was never used
    found = []
    for path, member, value in core.signature.flatten(core):
        if path[0] in PORTS:
            fields = getattr(value.shape(), "members", {})
            width = len(Value.cast(value))
            found.append(f"{member.flow.name} {'.'.join(path)} {width} {list(fields)}")
    return sorted(found)


@functools.cache
def verilog_ports(name):
    with tempfile.TemporaryDirectory() as folder:
        options = "--clock", "24MHz", "-o", (path := Path(folder, "core.v")), *flags(CORES[name])
        status, _, errors = main("host", "verilog", name, *options)
        assert status == 0, errors
        ports = re.findall(r"(?m)^ *(input|output) (?:\[(\d+):0\] )?(\w+);", path.read_text())
    return sorted(f"{way} {port} {int(top or 0) + 1}" for way, top, port in ports)

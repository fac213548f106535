"""Describes an import for the terminal: each controller's ports, the remarks and the next step."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from .merging import HouseFile, WrittenController
from .sections import wrap

_WIDTH = 100


def describe_import(house: HouseFile, path: Path) -> str:
    """Return the text to print once `house` has been written to `path`."""
    paragraphs = [_describe_controller(each) for each in house.controllers]
    paragraphs += [wrap_remarks(house.remarks), _next_steps(house, path)]
    return "\n\n".join(filter(None, map("\n".join, paragraphs)))


def wrap_remarks(remarks: Iterable[str], indent: str = "") -> Iterator[str]:
    """Break remarks into lines for the terminal."""
    return (indent + line for remark in remarks for line in wrap(remark, _WIDTH - len(indent)))


def _describe_controller(written: WrittenController) -> Iterator[str]:
    source, pins = written.imported.source, written.board.pins
    yield f"{source.name}: {written.board.name}, from channel {source.start}"
    rows = [("port", "lane", "pin", "pixels", "full white", "models")]
    for port, number in written.lane_of_port.items():
        lane = written.lanes[number]
        pin = pins[number] if number < len(pins) else "none"
        leds, names = sum(part.leds for part in lane.parts), (part.name for part in lane.parts)
        rows.append(
            (str(port), str(number), pin, str(leds), _amps(lane.full_white_ma), ", ".join(names))
        )
    leds = sum(part.leds for lane in written.lanes for part in lane.effective_parts)
    rows.append(("all", "", "", str(leds), _amps(sum(x.full_white_ma for x in written.lanes)), ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for *cells, models in rows:
        aligned = (cell.rjust(width) for cell, width in zip(cells, widths, strict=False))
        yield "  ".join(["", *aligned, models]).rstrip()
    yield from wrap_remarks([written.imported.totals, *written.remarks, *written.changes], "  ")


def _amps(milliamps: float) -> str:
    return f"{milliamps / 1000:.1f} A"


def _next_steps(house: HouseFile, path: Path) -> Iterator[str]:
    yield f"Wrote {path}."
    if not all(each.has_limit for each in house.controllers):
        yield "Set each board's max_current in it to the rating of that board's power supply."
    config = _flag("--config", str(path))
    buildable = [each for each in house.controllers if not each.misfit]
    if not buildable:
        yield "Next, divide the ports among more controllers in xLights, or choose another --board."
        return
    yield "Next, with one board connected at a time:" if len(buildable) > 1 else "Next:"
    for each in buildable:
        options = [*config, *(_flag("--controller", each.name) if each.name else ())]
        yield _command("build", *options, "--flash")
        if each.board.is_card:
            port = () if "port" in each.table.values else ("--port", "udp://ADDRESS")
            yield _command("set", *options, *port, "--save")
    if len(buildable) == len(house.controllers):
        yield "Or, to try it with no board:"
        yield _command("web", *config, "--port", "preview://")


def _flag(flag: str, value: str) -> list[str]:
    """Return the words for a flag and its value, which must not look like another flag."""
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


def _command(*words: str) -> str:
    """Return an indented `ws2812` command line, quoted for this system's shell."""
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"  ws2812 {quote(words)}"

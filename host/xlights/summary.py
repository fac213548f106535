"""Describes an import for the terminal: each controller's ports, the notes and the next step."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path

from .merging import ImportedConfig, WrittenController
from .sections import wrap

_WIDTH = 100


def describe_import(config: ImportedConfig, path: Path) -> str:
    """Return the text to print once `config` has been written to `path`."""
    paragraphs = [_describe_controller(each) for each in config.controllers]
    paragraphs += [wrap_notes([*config.notes, *config.changes]), _next_steps(config, path)]
    return "\n\n".join(filter(None, map("\n".join, paragraphs)))


def wrap_notes(notes: Iterable[str], indent: str = "") -> Iterator[str]:
    """Break notes or changes into lines for the terminal."""
    return (indent + line for note in notes for line in wrap(note, _WIDTH - len(indent)))


def _describe_controller(written: WrittenController) -> Iterator[str]:
    source, pins = written.imported.source, written.board.pins
    yield f"{source.name}: {written.board.name}, from channel {source.start}"
    rows = [("port", "lane", "pin", "LEDs", "full white", "models")]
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
    yield from wrap_notes([written.imported.totals, *written.notes, *written.changes], "  ")


def _amps(milliamps: float) -> str:
    return f"{milliamps / 1000:.1f} A"


def _next_steps(config: ImportedConfig, path: Path) -> Iterator[str]:
    yield f"Wrote {path}."
    if not config.controllers:
        return
    if not all(each.has_limit for each in config.controllers):
        yield "Set each board's max_current in it to the rating of that board's power supply."
    config_flag = _flag("--config", str(path))
    buildable = [each for each in config.controllers if not each.build_error]
    if not buildable:
        yield "Next, divide the ports among more controllers in xLights, or choose another --board."
        return
    yield "Next, with one board connected at a time:" if len(buildable) > 1 else "Next:"
    for each in buildable:
        options = [*config_flag, *(_flag("--controller", each.name) if each.name else ())]
        yield _command("build", *options, "--flash")
        if each.board.is_card:
            port = () if "port" in each.table.values else ("--port", "udp://ADDRESS")
            yield _command("set", *options, *port, "--save")
    if len(buildable) == len(config.controllers):
        yield "Or, to try it with no board:"
        yield _command("web", *config_flag, "--port", "preview://")


def _flag(flag: str, value: str) -> list[str]:
    """Return the words for a flag and its value, which must not look like another flag."""
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


def _command(*words: str) -> str:
    """Return an indented `ws2812` command line, quoted for this system's shell."""
    quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"  ws2812 {quote(words)}"

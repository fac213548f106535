"""The benchmarks. Each part returns rows of figures; docs/performance.md explains the methods."""

from collections.abc import Callable

from . import bridge, card, large, pins, preview, shows, size, software, web

Rows = list[dict[str, object]]

PARTS: dict[str, Callable[[], Rows]] = {
    "rates": pins.frame_rates,
    "latency": pins.latency,
    "refresh": pins.refresh_rate,
    "ethernet": card.frame_rates,
    "sdram": card.sdram_frame_rates,
    "packed": shows.packed,
    "packing": shows.packing,
    "live": shows.live,
    "stored": shows.stored,
    "simulator": pins.simulator_speed,
    "preview": preview.excerpts,
    "whole-previews": preview.whole_shows,
    "encoding": software.encoding,
    "patterns": software.patterns,
    "decoding": software.decoding,
    "bridge": bridge.measure,
    "large": large.measure,
    "web": web.measure,
    "cores": size.cores,
    "boards": size.boards,
    "seeds": size.seeds,
}
#: Two parts are too slow to run by default: `seeds` takes half as long as all the others together,
#: and `whole-previews` plays entire shows in real time.
DEFAULT_PARTS = [name for name in PARTS if name not in ("seeds", "whole-previews")]


def as_table(name: str, rows: Rows) -> str:
    """Format a part's rows as a Markdown table, under its name."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return f"{name}\n\n" + "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)

"""Works out how many nodes each type of xLights model has, and how they divide into strings.

A node is what xLights gives a colour: a pixel, or a whole string of lights that act as one.
"""

import bisect
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..errors import Error
from .xml_file import Attributes, number, printable, whole_number

MAX_STRINGS = 1024
MAX_NODES = 10_000_000


@dataclass(frozen=True)
class Shape:
    """A model's nodes."""

    #: The nodes of each string, counted from 0 at the model's start channel.
    strings: tuple[range, ...]
    #: Whether the strings are chained on one port. Otherwise they take consecutive ports.
    is_on_one_port: bool = False
    #: The number of nodes before the first that the model uses. Only a custom model has any.
    unused_nodes: int = 0


def node_channels(attributes: Attributes) -> int:
    """Return the number of channels in each of a model's nodes. Raise `Error` if it is unknown."""
    kind = string_type(attributes)
    if _has_plain_channels(attributes) or re.match("Single Color|Strobes|Node Single Color", kind):
        return 1
    if kind == "Superstring":
        return max(1, sum(name.startswith("SuperStringColour") for name in attributes))
    if match := re.fullmatch(r"([RGBW]{3,5}) Nodes|[34] Channel ([RGBW]{3,4})", kind):
        return len(match[1] or match[2])
    raise Error(f"its string type {kind[:40]!r} is unknown")


def string_type(attributes: Attributes) -> str:
    """Return a model's "String Type", such as "RGB Nodes"."""
    return printable(attributes.get("StringType", "RGB Nodes"))


def shape_of(attributes: Attributes) -> Shape:
    """Return the shape of the model with these attributes. Raise `Error` if it is unknown."""
    kind = printable(attributes.get("DisplayAs", ""))
    measure = next((f for pattern, f in _MEASURES.items() if re.fullmatch(pattern, kind)), None)
    if measure is None:
        raise Error(f"its model type {kind[:40]!r} is unknown")
    shape = measure(attributes)
    if not shape.strings:
        return Shape((range(0),))
    if max(string.stop for string in shape.strings) > MAX_NODES:
        raise Error(f"it has over {MAX_NODES:,} nodes")
    return shape


def _has_plain_channels(attributes: Attributes) -> bool:
    """Return whether the model's type has one channel for each node, whatever its string type."""
    return attributes.get("DisplayAs", "").upper().startswith(("DMX", "CHANNEL BLOCK"))


def _is_dumb(attributes: Attributes) -> bool:
    """Return whether each of the model's strings is a single node."""
    kind = string_type(attributes)
    return not kind.endswith(" Nodes") and kind != "Node Single Color"


def _string_count(attributes: Attributes, *names: str) -> int:
    if (count := number(attributes, *names, default=1)) > MAX_STRINGS:
        raise Error(f"it has over {MAX_STRINGS:,} strings")
    return count


def _equal_strings(
    attributes: Attributes, nodes: int, *, count: str = "NumStrings", used: int | None = None
) -> tuple[range, ...]:
    """Return strings that start `nodes` apart, and have `used` nodes each (default: all).

    `count` is the attribute for their number, in files that no longer call it parm1.
    """
    if _is_dumb(attributes):
        nodes = used = 1
    length = nodes if used is None else used
    strings = range(_string_count(attributes, count, "parm1"))
    return tuple(range(index * nodes, index * nodes + length) for index in strings)


def _divide(attributes: Attributes, nodes: int, count: str, *prefixes: str) -> tuple[range, ...]:
    """Divide a run of nodes into the number of strings in the attribute `count`.

    A string starts at the node in an attribute such as PolyNode2, where the prefix is one of
    `prefixes`. Otherwise it has an equal share. It ends where the next higher string starts.
    """
    strings = _string_count(attributes, count) or 1
    if strings == 1:
        return (range(nodes),)
    starts = []
    for index in range(strings):
        given = number(attributes, *(f"{prefix}{index + 1}" for prefix in prefixes), default=0)
        starts.append(min(given - 1, nodes) if given else index * nodes // strings)
    ends = [*sorted(starts), nodes]
    return tuple(range(at, ends[bisect.bisect_right(ends, at, hi=strings)]) for at in starts)


def _line(attributes: Attributes) -> Shape:
    default = 50 if attributes["DisplayAs"] in ("Single Line", "Wreath") else 1
    nodes = number(attributes, "NodesPerString", "parm2", default=default)
    return Shape(_equal_strings(attributes, nodes))


def _matrix(attributes: Attributes) -> Shape:
    """Measure a matrix, tree or sphere. Nodes that do not fill a strand are not used."""
    nodes = number(attributes, "NodesPerString", "parm2", default=1)
    strands = min(number(attributes, "StrandsPerString", "parm3", default=1), nodes) or 1
    return Shape(_equal_strings(attributes, nodes, used=nodes - nodes % strands))


def _arches(attributes: Attributes) -> Shape:
    """Measure arches. Even on dumb strings, each segment of an arch is a node."""
    nodes = number(attributes, "NodesPerArch", "parm2", default=1)
    is_layered = bool(attributes.get("LayerSizes", "").strip())
    count = 1 if is_layered else _string_count(attributes, "NumArches", "parm1")
    return Shape(tuple(range(n * nodes, (n + 1) * nodes) for n in range(count)), True)


def _candy_canes(attributes: Attributes) -> Shape:
    nodes = number(attributes, "NodesPerCane", "parm2", default=1)
    return Shape(_equal_strings(attributes, nodes, count="NumCanes"), is_on_one_port=True)


def _spinner(attributes: Attributes) -> Shape:
    nodes = number(attributes, "NodesPerArm", "parm2", default=1)
    arms = number(attributes, "ArmsPerString", "parm3", default=1)
    return Shape(_equal_strings(attributes, nodes * arms))


def _window_frame(attributes: Attributes) -> Shape:
    top, side, bottom = (
        number(attributes, name, f"parm{index}", default=0)
        for index, name in enumerate(("TopNodes", "SideNodes", "BottomNodes"), 1)
    )
    return Shape((range(1 if _is_dumb(attributes) else top + 2 * side + bottom),))


def _cube(attributes: Attributes) -> Shape:
    width, height, depth = (
        number(attributes, name, f"parm{index}", default=1)
        for index, name in enumerate(("CubeWidth", "CubeHeight", "CubeDepth"), 1)
    )
    nodes = 1 if _is_dumb(attributes) else width * height * depth
    return Shape(_divide(attributes, nodes, "Strings"))


def _multi_point(attributes: Attributes) -> Shape:
    nodes = 1 if _is_dumb(attributes) else number(attributes, "NumPoints", default=2)
    return Shape(_divide(attributes, nodes, "MultiStrings", "MultiNode"))


def _poly_line(attributes: Attributes) -> Shape:
    """Measure a poly line. Its segments count drops, and its last drop is always complete."""
    texts = attributes.get("DropPattern", "").replace("-", "").split(",", MAX_STRINGS)
    drops = [whole_number(text, "DropPattern") or 1 for text in texts if text.strip()] or [1]
    totals: Sequence[int] = [0, *itertools.accumulate(drops)]
    if "Seg1" in attributes and attributes.get("IndivSegs") != "0":
        corners = number(attributes, "NumPoints", default=2)
        segments = (name for name in attributes if re.fullmatch(r"Seg[1-9][0-9]{0,8}", name))
        points = sum(whole_number(attributes[s], s) for s in segments if int(s[3:]) < corners)
        repeats, rest = divmod(points, len(drops))
    else:
        wanted = number(attributes, "NodesPerString", "parm2", default=0)
        repeats, rest = wanted // totals[-1], bisect.bisect_left(totals, wanted % totals[-1])
    nodes = 1 if _is_dumb(attributes) else repeats * totals[-1] + totals[rest]
    return Shape(_divide(attributes, nodes, "PolyStrings", "PolyNode"))


def _custom(attributes: Attributes) -> Shape:
    """Measure a custom model, from its grid of node numbers or its list of "node,row,column"."""
    if compressed := attributes.get("CustomModelCompressed"):
        cells = re.finditer(r"(?:^|;) *(\d{1,10})", compressed, re.ASCII)
    else:
        cells = re.finditer(r"(?<![-\d])(\d{1,10})", attributes.get("CustomModel", ""), re.ASCII)
    numbers = {int(cell[1]) for cell in cells} - {0}
    # Before NodeStart1, the start nodes shared their attributes with the strings' start channels.
    prefixes = ["NodeStart"] if attributes.get("Advanced") == "1" else ["NodeStart", "String"]
    strings = _divide(attributes, max(numbers, default=0), "CustomStrings", *prefixes)
    return Shape(strings, unused_nodes=min(numbers, default=1) - 1)


def _channels(attributes: Attributes) -> Shape:
    """Measure a channel block or a DMX fixture."""
    count = number(attributes, "NumChannels", "DmxChannelCount", "parm1", default=1)
    return Shape((range(count),))


#: The function for each model type, by a pattern of its `DisplayAs` attribute.
_MEASURES: dict[str, Callable[[Attributes], Shape]] = {
    "Single Line|Circle|Icicles|Star|Wreath": _line,
    "(Horiz |Vert )?Matrix|Tree( .*)?|Sphere": _matrix,
    "Arches": _arches,
    "Candy Canes": _candy_canes,
    "Spinner": _spinner,
    "Window Frame": _window_frame,
    "Cube": _cube,
    "Multi ?Point": _multi_point,
    "Poly Line": _poly_line,
    "Custom": _custom,
    "Channel Block|DMX|Dmx.*": _channels,
    "Image|Label": lambda attributes: Shape((range(1),)),
}

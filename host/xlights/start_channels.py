"""Resolves xLights' start channels, which may refer to controllers, universes or other models."""

import contextlib
import graphlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import Error
from .models import Model
from .networks import Networks

_FORM = re.compile(r"(?:([!#@<>]?)(.*):)?\s*([+-]?\d{1,9})", re.ASCII)


@dataclass(frozen=True)
class Channels:
    """A model's channels, counted from 1 across the whole show."""

    start: int
    #: The channels of each string. There are none if the model's size is unknown.
    strings: tuple[range, ...] = ()
    #: From the first channel that a node uses to the last. It is empty if the size is unknown.
    span: range = range(0)


def locate_models(
    models: Sequence[Model], networks: Networks
) -> tuple[dict[Model, Channels], dict[Model, str]]:
    """Return the channels of the models for which they can be known, and why not for the others."""
    by_name = {model.name: model for model in models}
    sorter = graphlib.TopologicalSorter(
        {model: [by_name[n] for n in _references(model) if n in by_name] for model in models}
    )
    with contextlib.suppress(graphlib.CycleError):  # the models outside the cycle still come out
        sorter.prepare()
    located: dict[Model, Channels] = {}
    problems = {
        model: f"its start channel {model.start_text!r} depends on a circle of references"
        for model in models
    }
    known: dict[str, Channels | None] = dict.fromkeys(by_name)
    while ready := sorter.get_ready():
        for model in ready:
            try:
                known[model.name] = located[model] = _locate(model, networks, known)
                del problems[model]
            except Error as error:
                problems[model] = str(error)
        sorter.done(*ready)
    return located, problems


def _references(model: Model) -> list[str]:
    """Return the names of the other models on which a model's channels depend."""
    matches = map(_FORM.fullmatch, (model.start_text, *model.string_start_texts.values()))
    names = (match[2].strip() for match in matches if match and match[1] in ("@", "<", ">"))
    return [name for name in names if name != model.name]


def _locate(model: Model, networks: Networks, known: dict[str, Channels | None]) -> Channels:
    """Return a model's channels. `known` has those of the models that it refers to."""
    start = _resolve(model.start_text, networks, known)
    if not model.shape:
        return Channels(start)
    size, strings = model.node_channels, []
    known[model.name] = Channels(start)  # its strings may be given relative to its own start
    try:
        for index, nodes in enumerate(model.shape.strings):
            text = model.string_start_texts.get(index)
            first = _resolve(text, networks, known) if text else start + nodes.start * size
            strings.append(range(first, first + len(nodes) * size))
    finally:
        known[model.name] = None
    if model.kind == "Custom":
        strings = _cut_at_starts(strings, max(nodes.stop for nodes in model.shape.strings) * size)
    first = min(string.start for string in strings) + model.shape.unused_nodes * size
    return Channels(start, tuple(strings), range(first, max(string.stop for string in strings)))


def _cut_at_starts(strings: Sequence[range], channels: int) -> list[range]:
    """Return strings that each reach up to the next one's start, and the last to the model's end.

    A custom model's `channels` are consecutive, so its strings' starts only say where it is cut.
    """
    starts = sorted({string.start for string in strings})
    end = starts[0] + channels
    stops = dict(zip(starts, [*starts[1:], end], strict=True))
    return [range(string.start, min(stops[string.start], end)) for string in strings]


def _resolve(text: str, networks: Networks, known: Mapping[str, Channels | None]) -> int:
    """Return the channel that a start channel's text means. Raise `Error` if there is none."""
    try:
        if not (match := _FORM.fullmatch(text)):
            raise Error("cannot be read")
        sign, name, offset = match[1], (match[2] or "").strip(), int(match[3])
        channel = offset if sign is None else _base(sign, name, networks, known) + offset - 1
        if channel < 1:
            raise Error("is before channel 1")
    except Error as error:
        raise Error(f"its start channel {text!r} {error}") from None
    return channel


def _base(sign: str, name: str, networks: Networks, known: Mapping[str, Channels | None]) -> int:
    """Return the channel that `<sign><name>:1` means."""
    if sign == "!":
        if name not in networks.start_by_name:
            raise Error("names no controller of this show")
        return networks.start_by_name[name]
    if sign == "#":
        address, _, universe = (word.strip() for word in name.rpartition(":"))
        key = (address, int(universe) if universe.isdecimal() else -1)
        if key not in networks.start_by_universe:
            raise Error("names no universe of this show")
        return networks.start_by_universe[key]
    if not sign:
        if not name.isdecimal() or not 1 <= int(name) <= len(networks.old_output_starts):
            raise Error("names no numbered output of this show")
        return networks.old_output_starts[int(name) - 1]
    if name not in known:
        raise Error("names no model of this show")
    other = known[name]
    if other and sign == "@":
        return other.span.start or other.start
    if other and other.span:
        return other.span.stop
    raise Error("depends on a model whose channels are unknown")

"""Assigns a show's models to its controllers' ports, and checks the totals against xLights'."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from amaranth_ws2812.shared.lane import Lane, part_channels
from amaranth_ws2812.shared.protocol.lanes import MAX_LANES

from ..drawing.channel_map import join_ranges
from .chains import PortString, lane_of_port
from .models import Model, read_models
from .networks import Networks, ShowController
from .notes import Notes
from .protocols import port_kind
from .start_channels import Channels, locate_models


@dataclass
class ImportedController:
    """What can be carried over of one controller."""

    source: ShowController
    #: The lane for each port that is in use, by the port's number, in ascending order.
    lanes: dict[int, Lane] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    #: How the lanes' channels compare with the number that xLights wrote, as a sentence.
    totals: str = ""
    #: The strings on each pixel port, and the channels of all models, imported or not.
    strings: dict[int, list[PortString]] = field(default_factory=lambda: defaultdict(list))
    model_channels: list[range] = field(default_factory=list)


class Show:
    """The controllers of an xLights show folder. `notes` has what is not about just one."""

    def __init__(self, folder: Path) -> None:
        self._networks, models = Networks(folder), read_models(folder)
        self._by_name = {each.name: ImportedController(each) for each in self._networks.controllers}
        self.controllers = list(self._by_name.values())
        self.notes = Notes()
        located, problems = locate_models(models, self._networks)
        for model in sorted(models, key=lambda model: (model.port, model.name)):
            if model.controller == "No Controller" and not (model.port and model in located):
                self.notes.leave_out("no controller is assigned in xLights", model.name)
            elif model in located:
                self._assign(model, located[model])
            else:
                self._report_unlocated(model, problems[model])
        for controller in self.controllers:
            _make_lanes(controller)
            _check_totals(controller)
            _check_input(controller)
            _check_full_control(controller, self.notes)
        _check_shared_addresses([each for each in self.controllers if each.lanes])

    def _controller_at(self, channel: int) -> ImportedController | None:
        source = self._networks.controller_at(channel)
        return self._by_name[source.name] if source else None

    def _assign(self, model: Model, channels: Channels) -> None:
        """Put each of a model's strings on its port, on the controller that has its channels."""
        for run in channels.strings:
            if controller := self._controller_at(run.start):
                controller.model_channels.append(run)
        reason = _why_not_on_a_pixel_port(model)
        for index, string in enumerate(_port_strings(model, channels)):
            controller = self._controller_at(string.channels.start)
            notes = controller.notes if controller else self.notes
            if reason:
                notes.leave_out(reason, model.name, _port_label(model))
            elif controller is None:
                label = f"port {model.port + index}"
                notes.leave_out("no controller has its channels", string.name, label)
            elif not string.channels and not model.problem:
                notes.leave_out("it has no nodes", string.name, f"port {model.port + index}")
            else:
                controller.strings[model.port + index].append(string)

    def _report_unlocated(self, model: Model, problem: str) -> None:
        """Report a model whose channels are unknown, under its controller if it names one."""
        controller = self._by_name.get(model.controller)
        if not _why_not_on_a_pixel_port(model):
            problem += "; any model that is wired after it will light the wrong LEDs"
        notes = controller.notes if controller else self.notes
        notes.leave_out(problem, model.name, _port_label(model))


def _port_label(model: Model) -> str:
    return f"{port_kind(model.protocol)} port {model.port}".strip() if model.port else ""


def _why_not_on_a_pixel_port(model: Model) -> str:
    """Return why a model is not wired directly to a pixel port, or "" if it is."""
    if not model.port:
        kind = "a shadow model has no LEDs of its own" if model.is_shadow else ""
        return kind or model.problem or "no port is assigned in xLights"
    if port_kind(model.protocol):
        return f"{model.protocol.upper():.40} outputs are not supported"
    return "smart receivers are not supported" if model.uses_smart_receiver else ""


def _port_strings(model: Model, channels: Channels) -> list[PortString]:
    """Return what a model puts on each of its consecutive ports."""
    if not model.shape or model.shape.is_on_one_port or len(channels.strings) == 1:
        whole = range(channels.start, channels.start + len(channels.span))
        return [PortString(model.name, model, whole)]
    return [
        PortString(f"{model.name} string {number}", model, string)
        for number, string in enumerate(channels.strings, 1)
    ]


def _make_lanes(controller: ImportedController) -> None:
    for port, strings in sorted(controller.strings.items()):
        if len(controller.lanes) == MAX_LANES:
            for string in strings:
                reason = f"a board has at most {MAX_LANES} lanes; use two controllers in xLights"
                controller.notes.leave_out(reason, string.name, f"port {port}")
        elif lane := lane_of_port(port, strings, controller.source, controller.notes):
            controller.lanes[port] = lane


def _check_totals(controller: ImportedController) -> None:
    """Compare the models' channels with the controller's `MaxChannels`, and set `totals`."""
    source = controller.source
    imported = []
    for lane in controller.lanes.values():
        for part, own in zip(lane.parts, *part_channels([lane]), strict=True):
            imported.append(channels := range(source.start + own.start, source.start + own.stop))
            if channels.stop > source.end:
                text = "its channels go past the controller's last, so xLights does not send all"
                controller.notes.add(text, part.name, lane.name)
    count, distinct = sum(map(len, imported)), _count_distinct(imported)
    others = _count_distinct([*imported, *controller.model_channels]) - distinct
    expected = source.end - source.start
    controller.totals = f"{count:,} channels imported"
    controller.totals += f" and {others:,} not" if others else ""
    controller.totals += f", of the {expected:,} that xLights gives the controller"
    if count > distinct:
        controller.notes.add(f"{count - distinct:,} channels are shown on more than one port")
    # xLights rounds an automatic size up to whole universes, and may start each port on a new one.
    last = max((channels.stop for channels in controller.model_channels), default=source.start)
    if source.protocol == "DDP":
        agrees = distinct + others == expected
    else:
        agrees = not source.outputs or source.outputs[-1].start < last <= source.end
    if source.is_auto_sized and controller.lanes and not agrees:
        controller.notes.add(
            f"the totals disagree: xLights sized this controller to {expected:,} channels, and its "
            f"models have {distinct + others:,}; compare the ports' lengths with xLights'"
        )


def _count_distinct(ranges: Iterable[range]) -> int:
    """Return how many channels are in at least one of the ranges."""
    return sum(map(len, join_ranges(ranges)))


def _check_shared_addresses(controllers: Sequence[ImportedController]) -> None:
    """Note each controller that has an earlier one's IP address, or one of its universes."""
    owner_of_address: dict[str, str] = {}
    owner_of_universe: dict[int | None, str] = {}
    for controller in controllers:
        source = controller.source
        owner = owner_of_address.setdefault(source.address, source.name)
        if owner != source.name and source.address.upper() not in ("", "MULTICAST"):
            controller.notes.add(
                f'it has the address of "{owner}", but is imported as a board of its own; to drive '
                "both from one board, make them one controller in xLights"
            )
        outputs = source.outputs if source.protocol == "E131" else ()
        owners = {owner_of_universe.setdefault(each.universe, source.name) for each in outputs}
        for owner in sorted(owners - {source.name}):
            controller.notes.add(
                f'it has universes of "{owner}", so a bridge would show the same data on both; '
                "give it universes of its own in xLights, or use DDP"
            )


def _check_input(controller: ImportedController) -> None:
    """Note what must change in xLights before it can send to the board, and what it cannot know."""
    source, add = controller.source, controller.notes.add
    if not controller.lanes:
        return
    use_ddp = 'to send from xLights or FPP, change it to DDP with "Keep Channel Numbers" on'
    if not source.is_active:
        add("this controller is inactive in xLights, which sends it nothing")
    if source.protocol == "DDP":
        if not source.keeps_channel_numbers and source.start > 1:
            add('to send from xLights or FPP, turn "Keep Channel Numbers" on for this controller')
    elif source.protocol != "E131":
        add(f"the controller's protocol {source.protocol!r:.40} is not imported; {use_ddp}")
    elif not source.sacn_options:
        add(
            "the controller's E1.31 universes are not imported, as they differ in size or are not "
            f"consecutive; {use_ddp}"
        )


def _check_full_control(controller: ImportedController, show_notes: Notes) -> None:
    """Note the settings that a controller may lack because "Full xLights Control" is off."""
    source = controller.source
    if source.has_full_control or not controller.lanes:
        return
    show_notes.add(
        '"Full xLights Control" is off, so settings that were made on the old controller itself '
        "are not in the show; a model that sets none is imported as RGB at 100%",
        source.name,
    )
    if source.default_brightness >= 100:
        return
    with_control = replace(source, has_full_control=True)
    ports = [
        str(port)
        for port, lane in controller.lanes.items()
        if lane != lane_of_port(port, controller.strings[port], with_control, Notes())
    ]
    if ports:
        percent = f"{source.default_brightness}%"
        controller.notes.add(
            f"models that set no brightness get 100%, not xLights' default of {percent}; to dim a "
            f'whole port, add brightness = "{percent}" to its lane',
            port=f"port{'s' * (len(ports) > 1)} {', '.join(ports)}",
        )

"""Combines the controllers of a file with its top-level options and the flags, or chooses one.

Each `[[controller]]` table becomes the complete `Options` of one board. From lowest precedence to
highest, they are the top-level keys, the table, and the flags.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..installation import Controller
from ..network import nearest_host_name
from ..support.errors import Error, fold_name, labelled, warn
from .controller_channels import with_default_channels
from .precedence import per_lane_lists, uses_lane_layouts
from .table import CHANNEL_MAP, LAYOUT, LOCATION, Options, flag_of, option_names

MAX_CONTROLLERS = 64
MAX_NAME_LENGTH = 200
#: The options that apply to all controllers together, and so cannot be in a controller's table.
SHARED_KEYS = option_names(LAYOUT, LOCATION, "extract_white")
#: The options that must differ between controllers, and so cannot be a default for several.
_UNIQUE_KEYS = ("ip", "start_channel", "sacn_universe")
#: Each of these ports creates a new board whenever it is opened.
VIRTUAL_SCHEMES = ("sim://", "preview://")


def match_controller(which: str, names: Sequence[str]) -> str:
    """Return the name that equals `which`, or else the only one that contains it.

    Names are compared as `fold_name` has them. Raise `Error` if no name matches, or several do.
    """
    wanted = fold_name(which)
    found = (
        [name for name in names if name == which]
        or [name for name in names if fold_name(name) == wanted]
        or [name for name in names if wanted and wanted in fold_name(name)]
    )
    if len(found) == 1:
        return found[0]
    if found:
        raise Error(f"{which[:60]!r} matches several controllers; choose from {_listed(found)}")
    advice = f"; choose from {_listed(names)}" if names else ""
    raise Error(f"there is no controller {which[:60]!r}{advice}")


def naming_controller(controller: Controller | None) -> contextlib.AbstractContextManager[None]:
    """Return a context in which errors and warnings name the controller, if there is one."""
    return labelled(label_of(controller))


def label_of(controller: Controller | None) -> str:
    """Return the start of a message about a controller, or "" if there is none."""
    return f"controller {controller.name!r}: " if controller else ""


def as_controller(options: Options, name: str) -> Options:
    """Return one board's options as those of the controller `name`, with a matching host name."""
    if not name or not name.isprintable():
        raise Error('it needs a name of visible characters, such as name = "garage"')
    if len(name) > MAX_NAME_LENGTH:
        raise Error(f"its name has {len(name)} letters; shorten it to {MAX_NAME_LENGTH} or fewer")
    controller = Controller(name=name, **options.given(*CHANNEL_MAP))
    return replace(options, controller=controller, name=nearest_host_name(name))


def combine_controllers(top: Options, controllers: Sequence[Options]) -> Options:
    """Return a file's options, from its top level and each controller's complete options.

    A file with one controller gives that controller's options.
    """
    if len(controllers) == 1:
        return controllers[0]
    names = [fold_name(name) for name in _names(controllers)]
    for index, name in enumerate(_names(controllers)):
        if names[index] in names[:index]:
            raise Error(f"two controllers are called {name!r}")
    for key in top.given(*_UNIQUE_KEYS):
        raise Error(f"{key} belongs to one controller; write it in that [[controller]] table")
    addresses = [each.ip for each in controllers if each.ip and not each.ip.is_unspecified]
    for address in addresses:
        if addresses.count(address) > 1:
            raise Error(f"two controllers have the ip {address}")
    complete = with_default_channels(controllers, [label_of(x.controller) for x in controllers])
    together = replace(
        top.omitting("leds", *per_lane_lists(top)),
        controllers=tuple(each.omitting("port") for each in complete),
    )
    defaults = _port_for_each(top.port, len(controllers)) if top.port else ("",) * len(controllers)
    ports = tuple(
        each.port[0] if each.port and each.port != top.port else default
        for each, default in zip(controllers, defaults, strict=True)
    )
    return replace(together, port=ports if any(ports) else None, from_file=top.from_file | {"port"})


def choose_controller(options: Options, which: str) -> Options:
    """Return the options of the one controller that `which` names.

    A file without `[[controller]]` tables describes one controller, named by its `name`. A layout
    that spans several controllers is left out, and so are the others' lanes in scenes.
    """
    if not options.controllers:
        name = options.controller.name if options.controller else options.name
        if not name:
            raise Error("--controller needs a --config file that has [[controller]] tables")
        match_controller(which, [name])
        return as_controller(options, name)
    names = _names(options.controllers)
    chosen = options.per_controller()[names.index(match_controller(which, names))]
    others = set().union(*map(_lane_names, options.controllers)) - _lane_names(chosen)
    chosen = replace(chosen, scenes=tuple(_without_lanes(scene, others) for scene in chosen.scenes))
    return chosen if uses_lane_layouts(options) else chosen.omitting(LAYOUT)


def require_one_controller(options: Options) -> Options:
    """Return `options`, or raise `Error` if they describe several controllers."""
    if options.controllers:
        raise Error(
            "this works on one board; choose one with --controller: "
            + _listed(_names(options.controllers))
        )
    return options


def override(options: Options, flags: Options) -> Options:
    """Merge `flags` over `options`, and over each of their controllers.

    With several controllers, raise `Error` for a flag that describes a single board.
    """
    if not options.controllers:
        return options | flags
    for name in (*flags.given("leds", "lane", *_UNIQUE_KEYS), *per_lane_lists(flags)):
        raise Error(
            f"{flag_of(name)} describes one board; choose one with --controller: "
            + _listed(_names(options.controllers))
        )
    if flags.port:
        flags = replace(flags, port=_port_for_each(flags.port, len(options.controllers)))
    controllers = []
    for each in options.controllers:
        assert each.controller
        controller = replace(each.controller, **flags.given("universe_size"))
        merged = each | within_own_limit(flags.omitting("port", "name"), each)
        controllers.append(replace(merged, controller=controller))
    return replace(options | flags, controllers=tuple(controllers))


def within_own_limit(given: Options, controller: Options) -> Options:
    """Return options that are meant for several controllers, with a limit that suits this one.

    Each controller has its own power supply, so a limit for all of them never raises its own.
    """
    own_ma, given_ma = controller.max_current, given.max_current
    if not own_ma or given_ma is None or 0 < given_ma <= own_ma:
        return given
    with naming_controller(controller.controller):
        warn(f"it keeps its lower limit of {own_ma:g} mA; to raise that, use --controller")
    return replace(given, max_current=own_ma)


def check_ports(options: Options) -> None:
    """Raise `Error` if one of several controllers has no port, or two have the same one."""
    names, ports = _names(options.controllers), options.port or ("",) * len(options.controllers)
    for index, (name, port) in enumerate(zip(names, ports, strict=False)):
        if not port:
            raise Error(
                f"controller {name!r} has no port; write one in its table, or try --port preview://"
            )
        if port in ports[:index] and not port.lower().startswith(VIRTUAL_SCHEMES):
            raise Error(f"controllers {names[ports.index(port)]!r} and {name!r} are both on {port}")


def _port_for_each(ports: tuple[str, ...], count: int) -> tuple[str, ...]:
    """Return a port for each of `count` controllers. One virtual port serves for all."""
    if len(ports) == 1 and ports[0].lower().startswith(VIRTUAL_SCHEMES):
        return ports * count
    if len(ports) != count:
        raise Error(
            f"{count} controllers need {count} ports, not {len(ports)}; give a port for each in "
            "the file's order, or choose one with --controller"
        )
    return ports


def _lane_names(options: Options) -> set[str]:
    return {fold_name(table.name) for table in options.lane or () if table.name}


def _without_lanes(scene: dict[str, Any], names: set[str]) -> dict[str, Any]:
    """Return a `[[scene]]` table without these lanes. A scene with no source left is dark."""
    key = next((key for key in scene if key.lower() == "lane"), "lane")
    if not isinstance(lanes := scene.get(key), dict):
        return scene
    kept = {name: source for name, source in lanes.items() if fold_name(name) not in names}
    has_source = kept or "source" in map(str.lower, scene)
    return scene | {key: kept} | ({} if has_source else {"source": "black"})


def _names(controllers: Sequence[Options]) -> list[str]:
    return [each.controller.name for each in controllers if each.controller]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))

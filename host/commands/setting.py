"""The `set` command, which changes a board's settings, and saves or erases a card's."""

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from ipaddress import IPv4Address

from amaranth_ws2812.shared import network
from amaranth_ws2812.shared.installation import Controller, Installation
from amaranth_ws2812.shared.options.controllers import check_ports, naming_controller
from amaranth_ws2812.shared.options.host_settings import warn_of_host_settings
from amaranth_ws2812.shared.options.resolve import resolve
from amaranth_ws2812.shared.options.table import LEDS, LIGHT, NETWORK_OPTIONS, Options, flag_of
from amaranth_ws2812.shared.program import Commands
from amaranth_ws2812.shared.protocol.messages import Command, Feature, NetworkSettings
from amaranth_ws2812.shared.support.errors import warn

from ..device import card_settings, udp
from ..device.card_search import is_in_own_subnet, own_interfaces
from ..device.card_storage import CardStorage
from ..device.client import ClientBoard
from ..device.connection import BoardConnection
from ..device.other_hosts import warn_if_undone
from ..device.servers import route_through_servers
from ..device.target_state import TargetState
from ..errors import Error
from .common import (
    CONNECTION_OPTIONS,
    SET_OPTIONS,
    add_command,
    configured_timeouts,
    open_strip,
    warn_of_layout,
)
from .formatting import format_saved


@dataclass(frozen=True)
class _CardChange:
    """A card, with its present network settings and the new ones."""

    card: BoardConnection
    old: NetworkSettings
    new: NetworkSettings


def set_(arguments: argparse.Namespace) -> None:
    """change the lanes, or the colour, power or network settings; on a card, also save them"""
    options: Options = arguments.options
    check_ports(options)
    if options.controllers and options.given_directly("name"):
        raise Error("--name describes one board; choose one with --controller")
    if arguments.forget:
        _forget(options)
        return
    with contextlib.ExitStack() as connections:
        # Check all that concerns the cards first, so that a mistake changes nothing.
        changes = []
        for first, controller, own in _targets(options, "--save" if arguments.save else None):
            with naming_controller(controller):
                planned = enumerate(_plan_card_changes(own, arguments.save, connections), first)
                changes += [(index, controller, change) for index, change in planned]
        states = _set_lanes_and_light(arguments)
        for index, controller, change in changes:
            with naming_controller(controller):
                if arguments.save:
                    _save(change, states[index])
                _set_network(change, is_saved=arguments.save)


def _targets(
    options: Options, card_flag: str | None
) -> Iterator[tuple[int, Controller | None, Options]]:
    """Yield the index, the controller and the options of each of several controllers.

    Without several, yield the options as they are. `card_flag` is a given flag that only cards can
    use. If some controllers are cards, the others are then left out with a warning.
    """
    if card_flag:
        route_through_servers(replace(options, needs_exclusive_access=True))
    has_cards = any(map(udp.is_card, options.port or ()))
    for index, own in enumerate(options.per_controller()):
        controller = own.controller if options.controllers else None
        if card_flag and has_cards and not any(map(udp.is_card, own.port or ())):
            with naming_controller(controller):
                warn(f"{card_flag} is only for cards; this board starts with its build's settings")
        else:
            yield index, controller, own


def _set_lanes_and_light(arguments: argparse.Namespace) -> list[TargetState]:
    """Apply the lane and light options, and return the state that each board was given."""
    warn_of_layout("set", options := arguments.options)
    with open_strip(replace(options, replaces_limit=True)) as strip:
        members = strip.group.members
        for member, own in zip(members, arguments.all_options.per_board(len(members)), strict=True):
            with naming_controller(member.controller):
                warn_of_host_settings(own, member.board.features)
        strip.set_timeouts(configured_timeouts(strip, options))
        by_board = options.per_board(len(members))
        if any(own.omitting("timeout").given(LIGHT) for own in by_board):
            strip.configure()  # opening the strip applied the settings; this only redraws
        states = [board.target for board in strip.group.boards]
        if any(own.given(LEDS, "max_current") for own in by_board):
            strip.group.for_each(warn_if_undone)
        for board, own in zip(strip.group.boards, by_board, strict=True):
            if (
                own.max_current
                and isinstance(board, ClientBoard)
                and board.settings.limit_steps != board.info.ceiling_steps
            ):
                warn(
                    f"{board.endpoint.server} keeps this limit only until its next change; "
                    "to make it permanent, start the server with it"
                )
    return states


def _plan_card_changes(
    options: Options, save: bool, connections: contextlib.ExitStack
) -> Iterator[_CardChange]:
    """Open the cards, and yield each with its present and new network settings.

    Yield nothing unless `save` is set or a network option is given.

    Keys of a configuration file may be meant for another command. So unlike flags, they are no
    error on a board that cannot use them.
    """
    given, direct = options.given(*NETWORK_OPTIONS), options.given_directly(*NETWORK_OPTIONS)
    ports = options.port or ()
    if given and len(ports) > 1:
        problem = "describes a single card; set each card with its own --port"
        if direct:
            raise Error(f"{flag_of(direct[0])} {problem}")
        if any(map(udp.is_card, ports)):
            warn(f"{', '.join(given)} in the file is not used: it {problem}")
        given = {}
    if save:
        cards = _open_cards(options, "--save", Feature.SAVING, connections)
    elif direct:
        cards = _open_cards(options, flag_of(direct[0]), Feature.NETWORK_SETTINGS, connections)
    elif given and ports and udp.is_card(ports[0]):
        card = connections.enter_context(contextlib.closing(BoardConnection.open(ports[0])))
        cards = [card] if Feature.NETWORK_SETTINGS in card.features else []
    else:
        return

    for card in cards:
        reply = card_settings.read_network(card)
        old = card_settings.settings_in(reply)
        if "ip" in given and int(given["ip"]) != old.address:
            # One file may serve several cards, and moving a card by surprise would lose it.
            if save or "ip" in direct:
                _check_address(given["ip"])
            else:
                warn(f"the file's ip is used only with --save; the card stays on {ports[0]}")
                del given["ip"]
        (config,) = resolve(options, Installation((card.config,))).boards
        new = network.with_universes_for(
            network.apply_options(given, old),
            config.lanes if config.sized else (),
            card.info.pool_bytes,
            reply.max_universes,
        )
        if save and config.sized and Feature.PARTS in card.features:
            card.part_table(config.lanes)  # raises if the card cannot hold the parts
        yield _CardChange(card, old, new)


def _check_address(address: IPv4Address) -> None:
    """Raise `Error` if no card can have `address` on this network. Warn if it is on another."""
    for own in own_interfaces():
        if address in (own.ip, own.network.network_address, own.network.broadcast_address):
            whose = "this computer's" if address == own.ip else f"reserved in {own.network}"
            raise Error(f"{address} is {whose}; choose a free address")
    if not address.is_unspecified and not is_in_own_subnet(address):
        warn(f"{address} is not in this computer's subnet, so the card may be out of reach")


def _open_cards(
    options: Options, flag: str, feature: Feature, connections: contextlib.ExitStack
) -> list[BoardConnection]:
    """Connect to each port directly. Raise `Error` unless all are cards with what `flag` needs."""
    route_through_servers(replace(options, needs_exclusive_access=True))
    if not options.port or not all(map(udp.is_card, options.port)):
        raise Error(
            f"{flag} needs an Ethernet card, with --port udp://ADDRESS; other boards start with "
            "the settings of their build"
        )
    cards = [
        connections.enter_context(contextlib.closing(BoardConnection.open(port)))
        for port in options.port
    ]
    for card in cards:
        if feature not in card.features:
            cause = (
                "was built without saving"
                if Feature.NETWORK_SETTINGS in card.features
                else "is from an older release"
            )
            raise Error(
                f"the card on {card.link.port.name} cannot use {flag}: its bitstream {cause}; "
                "build and flash it again"
            )
    return cards


def _save(change: _CardChange, state: TargetState) -> None:
    """Save the lanes and light settings of `state`, and the new network settings. List them."""
    card = change.card
    settings = card_settings.settings_to_save(card, state, change.new)
    CardStorage(card.link).save(settings.to_requests())
    lines = format_saved(card_settings.describe_settings(settings, card))
    print(f"saved on {card.link.port.name}:", *lines, sep="\n  ")


def _set_network(change: _CardChange, *, is_saved: bool) -> None:
    """Send the new network settings, and say where the card will be if its address changes."""
    if change.new == change.old:
        return
    change.card.link.request_or_raise(Command.SET_NETWORK, 0, change.new.pack())
    if change.new.address == change.old.address:
        return
    address = IPv4Address(change.new.address)
    duration = "" if is_saved else ", until it loses power"
    if address.is_unspecified:
        print(f"the card now uses DHCP{duration}; `ws2812 doctor --find` shows its address")
    else:
        print(f"the card is now on {udp.SCHEME}{address}{duration}")


def _forget(options: Options) -> None:
    """Erase the cards' saved settings, and return them to their builds' settings."""
    others = options.omitting(*CONNECTION_OPTIONS).given_directly(*SET_OPTIONS, *NETWORK_OPTIONS)
    if others:
        raise Error(
            f"--forget returns to the build's settings; give {flag_of(others[0])} afterwards"
        )
    with contextlib.ExitStack() as connections:
        cards = []
        for _, controller, own in _targets(options, "--forget"):
            with naming_controller(controller):
                cards += _open_cards(own, "--forget", Feature.SAVING, connections)
        for card in cards:
            CardStorage(card.link).forget()
            print(
                f"the card on {card.link.port.name} returns to its build's settings and address; "
                "`ws2812 doctor --find` shows that address"
            )


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "set", set_, uses=(*SET_OPTIONS, *NETWORK_OPTIONS))
    storage = parser.add_mutually_exclusive_group()
    storage.add_argument(
        "--save",
        action="store_true",
        help="save all of a card's settings in its flash, so that they apply from power-up",
    )
    storage.add_argument(
        "--forget",
        action="store_true",
        help="erase a card's saved settings, and return to those of its build",
    )

"""The `doctor` command, which diagnoses problems in connecting to a board."""

import argparse
import contextlib
import os
import random
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from amaranth_ws2812.shared.options.controllers import label_of
from amaranth_ws2812.shared.options.table import Options
from amaranth_ws2812.shared.protocol.messages import Command, ReplyKind

from ..device import card_search, ports, sdram, udp, usb
from ..device.board_name import full_name
from ..device.card_settings import describe_connection
from ..device.connection import BoardConnection
from ..device.servers import SHARED_SCHEME, endpoint_at, running_servers
from ..errors import Disconnected
from .common import CONNECTION_OPTIONS, add_command

USB_SERIAL_DEVICES = Path("/sys/bus/usb-serial/devices")
TEST_PACKET_BYTES = 250
TEST_SECONDS = 1
VIRTUAL_TEST_PACKETS = 40
ROUND_TRIPS = 40
_WRONG_SUBNET = (
    "That address is not in this computer's subnet. Give this computer one in the card's subnet, "
    "and run `ws2812 set --port {url} --ip NEW --save`. Or, if the address was saved, erase the "
    "saved settings by holding the card's button for five seconds"
)

OK, NOTE, PROBLEM = "ok", "note", "PROBLEM"
#: A verdict (OK, NOTE or PROBLEM) and its explanation.
Finding = tuple[str, str]


def check_ports() -> Iterator[Finding]:
    """Report each USB serial port, whether it is tried by default, and missing permissions."""
    for port in usb.usb_ports():
        name = f"{port.device}: {port.description}, serial number {port.serial_number or 'none'}"
        if port.is_channel_a:
            yield NOTE, f"{name}; not tried, since on a board this port programs the flash"
        elif Path(port.device).exists() and not os.access(port.device, os.R_OK | os.W_OK):
            verdict = PROBLEM if port.may_be_board else NOTE
            yield verdict, f"{name}; {ports.permission_advice(port.device)}"
        elif port.may_be_board:
            yield OK, name
        else:
            yield NOTE, f"{name}; only tried if named with --port"


def check_latency(device: str) -> Iterator[Finding]:
    """Report whether a USB serial port's latency timer is short enough for high frame rates."""
    timer = USB_SERIAL_DEVICES / Path(device).resolve().name / "latency_timer"
    try:
        milliseconds = int(timer.read_text())
    except (OSError, ValueError):
        yield NOTE, "no latency timer to read here; on Windows set it to 1 ms in the Device Manager"
        return
    report = f"latency timer {milliseconds} ms"
    if milliseconds <= 2:
        yield OK, report
    else:
        advice = f"run `echo 1 | sudo tee {timer}`"
        yield PROBLEM, f"{report}, which allows about {2000 // milliseconds} frames/s; {advice}"


def check_link(board: BoardConnection) -> Iterator[Finding]:
    """Send test packets over a serial link, and report how many packets and replies were corrupted.

    The random test data is the body of a READ request, which the board ignores, so the LEDs do not
    change.
    """
    link, noise = board.link, random.Random(0)
    packets = max(TEST_SECONDS * board.info.baud // (10 * TEST_PACKET_BYTES), 1)
    packets = VIRTUAL_TEST_PACKETS if link.virtual else packets
    for _ in range(packets):
        link.wait(lambda: len(link.in_flight) < 64)
        link.send(Command.READ, ReplyKind.STATUS, noise.randbytes(TEST_PACKET_BYTES))
    link.request(Command.READ, ReplyKind.STATUS)
    errors = link.counts["damaged"] + link.corrupted_replies
    report = (
        f"link: {link.counts['damaged']} of {packets} packets and {link.corrupted_replies} replies "
        f"damaged, at {board.info.baud} baud"
    )
    advice = "; use a shorter cable, away from the LEDs' wires, or build with a lower --baud"
    yield (PROBLEM, report + advice) if errors else (OK, report)


def check_network(board: BoardConnection) -> Iterator[Finding]:
    """Report packet loss and round-trip time to a card, and the card's own error counters."""
    link, times = board.link, []
    for _ in range(ROUND_TRIPS):
        tag, began = link.send(Command.READ, ReplyKind.STATUS), time.perf_counter()
        link.wait(lambda: not link.in_flight)
        if tag in link.results:
            times.append(time.perf_counter() - began)
    lost, status = ROUND_TRIPS - len(times), link.status
    report = f"network: {lost} of {ROUND_TRIPS} requests or their replies lost"
    report += f"; the quickest took {1000 * min(times):.1f} ms" if times else ""
    yield (
        (PROBLEM, f"{report}; use a cable instead of Wi-Fi, or try another cable")
        if lost
        else (OK, report)
    )
    if status.damaged or status.overflowed or status.ignored:
        counts = (
            f"{status.damaged} damaged, {status.overflowed} overflowed, {status.ignored} ignored"
        )
        yield NOTE, f"packets since the card was powered on: {counts} (docs/ethernet.md)"


def check_sdram(board: BoardConnection) -> Iterator[Finding]:
    """Report the result of a card's power-up test, if it keeps its frames in SDRAM."""
    if test := board.sdram_test:
        if test.wrong_bits:
            yield PROBLEM, f"the SDRAM failed its test: {sdram.explain_failure(test)}"
        else:
            yield OK, f"the SDRAM passed its test, at a clock phase of {test.phase_degrees} degrees"


def check_cards() -> Iterator[Finding]:
    """Report each card that answers a broadcast, and whether this computer can reach it."""
    cards = card_search.find_cards()
    for card in cards:
        url, has_address = f"{udp.SCHEME}{card.address}", not card.address.is_unspecified
        is_reachable = has_address and card_search.is_in_own_subnet(card.address)
        facts = []
        if card.info:
            # The full name takes a query to the card's address.
            facts.append(full_name(card.info, url if is_reachable else ""))
            facts.append(f"{card.info.lanes} lanes")
        if card.network:
            facts.append("named {host_name}, MAC {mac}".format(**describe_connection(card.network)))
        found = f"{url if has_address else 'a card with no address'}: {', '.join(facts)}"
        if not has_address:
            yield PROBLEM, f"{found}. It is waiting for a DHCP server; connect it to a router"
        elif not is_reachable:
            yield PROBLEM, f"{found}. {_WRONG_SUBNET.format(url=url)}"
        elif sum(other.address == card.address for other in cards) > 1:
            yield PROBLEM, f"{found}. Another card has that address too; unplug it, and set --ip"
        else:
            yield OK, found
    if not cards:
        yield PROBLEM, "no card answers. Is its LED lit? Is it on the same switch as this computer?"


def run_checks(options: Options, *, find: bool = False) -> Iterator[Finding]:
    """Run all checks that apply, and yield their findings.

    With `find`, search the network for cards instead of listing USB ports.
    """
    yield from check_cards() if find else check_ports()
    for endpoint in (endpoint for endpoints in running_servers() for endpoint in endpoints):
        yield NOTE, f"{endpoint.server} has {endpoint.port}, and commands go through it"
    for each in options.per_controller():
        label = label_of(each.controller if options.controllers else None)
        if each.port or not (find or label):
            yield from ((verdict, label + text) for verdict, text in _check_boards(each))
        elif label:
            yield PROBLEM, f"{label}it has no port; write one in its table"


def _check_boards(options: Options) -> Iterator[Finding]:
    """Check the link to the board on each port or, with no port, to the first that is found."""
    for name in options.port or [None]:
        if name and endpoint_at(name):
            yield NOTE, f"to check the link to {name.removeprefix(SHARED_SCHEME)}, stop that server"
            continue
        try:
            with contextlib.closing(BoardConnection.open(name, options.baud)) as board:
                device = str(board.link.port.name)
                if ports.is_model(board.link.port):
                    yield NOTE, f"{device} is a model of the {board.name}, with no link to check"
                    continue
                yield OK, f"a controller answers on {device}: {board.name}"
                yield from check_sdram(board)
                if board.link.is_card:
                    yield from check_network(board)
                    continue
                if not board.link.virtual:
                    yield from check_latency(device)
                yield from check_link(board)
        except Disconnected as error:
            yield PROBLEM, str(error)


def doctor(arguments: argparse.Namespace) -> int:
    """check ports, permissions, latency and the link, and suggest fixes"""
    verdicts = []
    for verdict, text in run_checks(arguments.options, find=arguments.find):
        print(f"{verdict:<9}{text}", flush=True)
        verdicts.append(verdict)
    return int(PROBLEM in verdicts)


def add_to(commands: Any) -> None:
    add_command(commands, "doctor", doctor, uses=CONNECTION_OPTIONS).add_argument(
        "--find", action="store_true", help="list the Ethernet cards on this computer's networks"
    )

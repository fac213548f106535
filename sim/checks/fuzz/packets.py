"""Fuzz targets for the bridge's network protocols and a server's clients. No socket is opened."""

import contextlib
import itertools
import struct
from pathlib import Path
from typing import cast

from cobs import cobs
from serial import Serial

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host.bridge.artnet import ArtNetReceiver
from amaranth_ws2812.host.bridge.canvas import BridgeCanvas
from amaranth_ws2812.host.bridge.ddp import DdpReceiver
from amaranth_ws2812.host.bridge.opc import OpcReceiver, split_messages
from amaranth_ws2812.host.bridge.receiver import IgnoredPacket, MalformedPacket, Receiver
from amaranth_ws2812.host.bridge.sacn import SacnReceiver
from amaranth_ws2812.host.bridge.status import BridgeStatus
from amaranth_ws2812.host.bridge.universes import UniverseMap
from amaranth_ws2812.host.bridge.wled import WledReceiver
from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.group import GroupMember
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.host.sharing.session import ClientSession
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.crc import with_crc
from amaranth_ws2812.shared.protocol.levels import level_tables
from amaranth_ws2812.shared.protocol.messages import Settings

from ...model.board import ModelBoard
from ...model.build import ModelBuild
from ...virtual.cable import Cable
from .runner import Feed, parser

PIXELS = bytes(range(1, 25))


def _feed_receivers(kind: type[Receiver]) -> Feed:
    """Return a function that passes a packet to three receivers of the class `kind`.

    They draw on RGB, RGBW and mixed lanes, and keep their state from packet to packet.
    """
    canvases = [BridgeCanvas((5, 0, 200), channels) for channels in (3, 4, (4, 3, 3))]
    receivers = [kind(canvas, UniverseMap(), BridgeStatus()) for canvas in canvases]
    clock = itertools.accumulate(itertools.cycle([0.001] * 6 + [0.1, 0.001, 0.001, 6]))

    def feed(packet: bytes) -> None:
        """Advance the clock, pass the packet to each receiver, and check any frame's length."""
        now = next(clock)
        for receiver in receivers:
            if now >= receiver.deadline:
                receiver.expire(now)
            with contextlib.suppress(MalformedPacket, IgnoredPacket):
                receiver.receive(packet, ("127.0.0.1", 1), now)
            frame = receiver.canvas.take(0)
            assert frame is None or len(frame) == receiver.canvas.leds

    return feed


@parser
def _ddp(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the bridge's DDP receiver."""

    def packet(flags: int, kind: int, device: int, offset: int, data: bytes) -> bytes:
        """Return a DDP packet with these header fields."""
        return struct.pack(">4BIH", flags, 1, kind, device, offset, len(data)) + data

    examples = [packet(0x40, 0x0B, 1, 0, PIXELS), packet(0x41, 0x1B, 1, 600, PIXELS)]
    examples += [packet(0x41, 0, 1, 24, PIXELS), packet(0x42, 0, 250, 0, b"")]
    return examples, _feed_receivers(DdpReceiver)


@parser
def _sacn(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the bridge's sACN receiver."""

    def layers(root: int, framing: int) -> bytes:
        """Return the start of an sACN packet, with these root and framing vectors."""
        return struct.pack(
            ">HH12sHI16sHI", 16, 0, b"ASC-E1.17", 0x7000, root, b"a", 0x7000, framing
        )

    def levels(universe: int, sequence: int, sync: int) -> bytes:
        """Return an sACN data packet that carries `PIXELS`."""
        framing = struct.pack(">64sBHBBH", b"a", 100, sync, sequence, 0, universe)
        return (
            layers(4, 2) + framing + struct.pack(">HBB3HB", 0x7000, 2, 0xA1, 0, 1, 25, 0) + PIXELS
        )

    examples = [levels(1 + n % 2, 32 * n, n // 4) for n in range(8)]
    return [*examples, layers(8, 1) + struct.pack(">BHH", 0, 1, 0)], _feed_receivers(SacnReceiver)


@parser
def _artnet(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the bridge's Art-Net receiver."""
    levels = [(0x5000, struct.pack("<BBHBB", 0, 0, n, 0, 24) + PIXELS) for n in range(2)]
    examples = [
        b"Art-Net\0" + struct.pack("<HBB", opcode, 0, 14) + body
        for opcode, body in (*levels, (0x2000, bytes(2)), (0x5200, bytes(2)))
    ]
    return examples, _feed_receivers(ArtNetReceiver)


@parser
def _wled(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the bridge's receiver of WLED's realtime UDP protocols."""
    starts = [b"\1\2", b"\2\1", b"\3\xff", b"\4\1\0\3", b"\5\1\0\xc8"]
    return [start + PIXELS for start in starts], _feed_receivers(WledReceiver)


def _opc_message(channel: int, command: int, data: bytes) -> bytes:
    return struct.pack(">BBH", channel, command, len(data)) + data


@parser
def _opc(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the bridge's Open Pixel Control receiver with a stream of messages."""
    feed, flags = _feed_receivers(OpcReceiver), _opc_message(0, 0xFF, b"\0\1\0\2\3")
    examples = [_opc_message(channel, 0, PIXELS) + flags for channel in (0, 3)]
    return examples, lambda stream: list(map(feed, split_messages(bytearray(stream))))


@parser
def _opc_colour(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the JSON in Fadecandy's colour correction message."""
    feed, example = _feed_receivers(OpcReceiver), b'{"gamma": 2.5, "whitepoint": [1, 0.9, 0.8]}'
    return [example], lambda text: feed(_opc_message(0, 0xFF, b"\0\1\0\1" + text[:60_000]))


@parser
def _client(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the session in which a server handles one client's requests."""
    cable = Cable(ModelBoard(ModelBuild.of(plan(make_installation(leds="5,3"))), virtual=True))
    board = BoardConnection(Link(cast(Serial, cable), cable.baudrate))
    session = ClientSession(
        GroupMember(board, reconnect=False),
        board=0,
        first_pin=0,
        base=board.settings,
        inherited={},
        inherited_limits=(),
        ceilings=(),
    )

    def feed(data: bytes) -> None:
        """Pass `data` to the session twice: as raw bytes, and as a packet with a valid CRC."""
        for request in session.split_requests(data + b"\0" + cobs.encode(with_crc(data)) + b"\0"):
            if update := session.handle_request(request)[1]:
                level_tables(Settings(**update.settings))

    pins = len(board.lanes)
    examples = [b"\xb1\1\2" + PIXELS, b"\xb2\2\1", b"\xb4\3\5\x98\x08\0\0", b"\xb0\4\3"]
    examples += [b"\xf2\7\0" + b"\xf4\1\0\0" * pins, b"\xf3\x08\0"]
    return [*examples, b"\xb3\5\x21" + b"\2\0" * pins, b"\xf0\6\0" + b"\1" * pins], feed

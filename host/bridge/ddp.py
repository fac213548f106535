"""Receives the Distributed Display Protocol (DDP)."""

import json
import math
import struct
from importlib import metadata
from typing import NamedTuple

from ..drawing.channel_map import ChannelMap, format_ranges
from .canvas import RAW, BridgeCanvas
from .receiver import Address, IgnoredPacket, MalformedPacket, Receiver
from .status import BridgeStatus
from .streams import FORGET_S
from .universes import UniverseMap

HEADER = struct.Struct(">BBBBIH")
#: The bits of the header's flags byte.
VERSION_1, TIMECODE, STORAGE, REPLY, QUERY, PUSH = 0x40, 0x10, 0x08, 0x04, 0x02, 0x01
#: The device IDs that carry JSON instead of pixels.
CONTROL, CONFIG, STATUS = 246, 250, 251
#: The header's data type: no type, the mask of its colour format, and the RGBW format.
UNDEFINED, COLOURS_MASK, RGBW = 0x00, 0x38, 0x18


class DdpWindow(NamedTuple):
    """The DDP offsets that one controller takes, and where on the canvas they go."""

    start: int
    size: int
    #: The arguments of `BridgeCanvas.write` for the first of them.
    canvas_offset: int
    pixel_bytes: int


def _windows(channel_map: ChannelMap, start_channel: int, pixel_bytes: int) -> list[DdpWindow]:
    """Return each controller's window in rising order, for data with this pixel size.

    Pixels of the lanes' own size are raw channels. Others fill the pixels in order.
    """
    shares = [
        (len(block.channels), block.channels.start, RAW)
        if pixel_bytes in (RAW, block.pixel_bytes)
        else (len(block.pixels) * pixel_bytes, block.pixels.start * pixel_bytes, pixel_bytes)
        for block in channel_map.blocks
    ]
    starts = channel_map.starts(start_channel, [size for size, _, _ in shares])
    windows = [DdpWindow(start, *share) for start, share in zip(starts, shares, strict=True)]
    # A controller without LEDs gets no packets, so a frame must not wait for it.
    return sorted(window for window in windows if window.size) or windows[:1]


class DdpReceiver(Receiver):
    """Receives DDP pixel data, and answers status and configuration queries.

    As in WLED, any version, data type and display ID is accepted.

    Data type 0 means raw channels to xLights and FPP, but RGB to simpler senders. On RGBW strips,
    only a frame's length tells the two apart, so such a frame is buffered until it ends. That is
    not done for several controllers or rearranged channels, which only a raw sender can address.
    """

    NAME, PORT = "DDP", 4048

    def __init__(self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus) -> None:
        channel_map = canvas.channel_map
        self._windows = {
            size: _windows(channel_map, universes.start_channel, size) for size in (RAW, 3, 4)
        }
        super().__init__(canvas, universes, status, len(self._windows[RAW]))
        #: Each stream's latest sender. xLights has a socket for each controller.
        self._senders: list[Address | None] = [None] * len(self.streams)
        self._guesses_rgb = (
            channel_map.is_sequential and len(self.streams) == 1 and canvas.size() != canvas.size(3)
        )
        self._is_untyped = False  # whether the latest packet's data type is 0
        self._raw = bytearray(canvas.size(RAW) if self._guesses_rgb else 0)
        self._raw_chunks: dict[int, int] = {}  # start -> end, of each chunk buffered in `_raw`
        self._assume_raw_until = -math.inf
        self._may_be_rgb = True

    def receive(self, packet: bytes, sender: Address, now: float) -> list[bytes] | None:
        if len(packet) < HEADER.size:
            raise MalformedPacket("packet without its header")
        flags, sequence, data_type, device, offset, length = HEADER.unpack_from(packet)
        if flags & QUERY and not flags & REPLY and device in (CONFIG, STATUS):
            body = json.dumps(self._describe(device)).encode()
            return [HEADER.pack(VERSION_1 | REPLY | PUSH, sequence, 0, device, 0, len(body)) + body]
        if flags & (QUERY | REPLY) or device in (CONTROL, CONFIG, STATUS):
            raise IgnoredPacket(f"query, reply or setting for ID {device}")
        if flags & STORAGE and not flags & PUSH:
            raise IgnoredPacket("request for stored data")

        data = packet[HEADER.size + (4 if flags & TIMECODE else 0) :][:length]
        if len(data) < length:
            raise MalformedPacket(f"packet with {len(data)} of its {length} bytes")
        if data_type == UNDEFINED:
            pixel_bytes = RAW
        else:
            pixel_bytes = 4 if data_type & COLOURS_MASK == RGBW else 3
        self._is_untyped, windows = data_type == UNDEFINED, self._windows[pixel_bytes]
        is_used = False
        for number, window in enumerate(windows):
            low = max(offset, window.start)
            high = min(offset + length, window.start + window.size)
            if low < high:
                is_used = True
                self._note_sender(number, sender, now)
                self.add_chunk(
                    window.canvas_offset + low - window.start,
                    data[low - offset : high - offset],
                    window.pixel_bytes,
                    now,
                    expects_marker=True,
                    stream_number=number,
                    stream_end=window.canvas_offset + window.size,
                )
        if flags & PUSH:
            # A push from an address that sends no pixels is a sync packet for all controllers.
            pairs = zip(self.streams, self._senders, strict=True)
            self.handle_end_marker(now, [stream for stream, known in pairs if known == sender])
        if length and not is_used:
            raise IgnoredPacket(f"from channel {offset + 1}; {_describe_windows(windows)}")
        return None

    def _note_sender(self, stream_number: int, sender: Address, now: float) -> None:
        """Record who sends a stream, and forget the habits of any earlier sender."""
        if sender != self._senders[stream_number]:
            self._senders[stream_number], self._assume_raw_until = sender, -math.inf
            self.streams[stream_number].forget_end_markers()
        self.set_sender(sender[0], now + self.SILENCE_S)

    def write(self, offset: int, data: bytes, pixel_bytes: int, now: float) -> None:
        """Write a chunk to the canvas, or buffer it if it could be either raw or RGB data."""
        if not (self._is_untyped and self._guesses_rgb):
            super().write(offset, data, pixel_bytes, now)
            return
        self._raw[offset : offset + len(data)] = data
        self._raw_chunks[offset] = max(offset + len(data), self._raw_chunks.get(offset, 0))
        # Senders omit unchanged packets. If one recently began where an RGB frame would end, then
        # a frame that ends there is a shortened raw frame, and not RGB.
        if offset == self.canvas.size(3):
            self._assume_raw_until = now + FORGET_S
        self._may_be_rgb = now >= self._assume_raw_until

    def push(self) -> None:
        """Write any buffered chunks to the canvas, as RGB or as raw data, and push the frame."""
        chunks, self._raw_chunks = self._raw_chunks, {}
        is_rgb = self._may_be_rgb and max(chunks.values(), default=0) == self.canvas.size(3)
        for start, end in chunks.items():
            self.canvas.write(start, bytes(self._raw[start:end]), 3 if is_rgb else RAW)
        super().push()

    def _describe(self, device: int) -> dict[str, object]:
        """Return the JSON body of the reply to a STATUS or a CONFIG query."""
        if device == STATUS:
            version = metadata.version("amaranth-ws2812")
            return {"status": {"man": "amaranth-ws2812", "mod": "bridge", "ver": version}}
        lanes = enumerate(zip(self.canvas.lanes, self._lane_offsets(), strict=True))
        ports = [  # xLights reads these numbers as strings
            {"port": str(lane), "ts": "0", "l": str(length), "ss": str(start)}
            for lane, (length, start) in lanes
            if length
        ]
        return {"config": {"ports": ports}}

    def _lane_offsets(self) -> list[int]:
        """Return each lane's lowest raw channel, counted from the bridge's own start channel."""
        windows, first = self._windows[RAW], self.universes.start_channel - 1
        return [
            sum(
                max(window.start - first, 0) + channel - window.canvas_offset
                for window in windows
                if 0 <= channel - window.canvas_offset < window.size
            )
            for channel in self.canvas.channel_map.lane_channels
        ]


def _describe_windows(windows: list[DdpWindow]) -> str:
    """Say which channels the LEDs take, for the message about a packet that has none of them."""
    spans = format_ranges(range(each.start + 1, each.start + each.size + 1) for each in windows)
    option = "--start-channel" if len(windows) == 1 else "each controller's start_channel"
    return f"the LEDs take {spans}, and {option} chooses others"

"""Receives the Distributed Display Protocol (DDP)."""

import json
import math
import struct
from importlib import metadata

from .canvas import RAW, BridgeCanvas
from .receiver import FORGET_S, Address, IgnoredPacket, MalformedPacket, Receiver
from .status import BridgeStatus
from .universes import UniverseMap

HEADER = struct.Struct(">BBBBIH")
#: The bits of the header's flags byte.
VERSION_1, TIMECODE, STORAGE, REPLY, QUERY, PUSH = 0x40, 0x10, 0x08, 0x04, 0x02, 0x01
#: The device IDs that carry JSON instead of pixels.
CONTROL, CONFIG, STATUS = 246, 250, 251
#: The header's data type: no type, the mask of its colour format, and the RGBW format.
UNDEFINED, COLOURS_MASK, RGBW = 0x00, 0x38, 0x18


class DdpReceiver(Receiver):
    """Receives DDP pixel data, and answers status and configuration queries.

    As in WLED, any version, data type and display ID is accepted.

    Data type 0 means raw channels to xLights and FPP, but RGB to simpler senders. On RGBW strips,
    only a frame's length tells the two apart, so such a frame is buffered until it ends.
    """

    NAME, PORT = "DDP", 4048

    def __init__(self, canvas: BridgeCanvas, universes: UniverseMap, status: BridgeStatus) -> None:
        super().__init__(canvas, universes, status)
        self._sender: Address | None = None
        self._raw = bytearray(canvas.size(RAW))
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
        size = self.canvas.size(pixel_bytes)
        channel, first = offset + 1, self.universes.start_channel
        data, offset = data[max(first - channel, 0) :], max(channel - first, 0)
        if is_used := bool(data) and offset < size:
            if sender != self._sender:
                self._sender, self._assume_raw_until = sender, -math.inf
                self.forget_end_markers()
            self.set_sender(sender[0], now + self.SILENCE_S)
            self.add_chunk(offset, data, pixel_bytes, now, expects_marker=True)
        if flags & PUSH:
            self.handle_end_marker(now)
        if length and not is_used:
            raise IgnoredPacket(
                f"from channel {channel}; the LEDs take {first} to {first + size - 1}, "
                "and --start-channel chooses others"
            )
        return None

    def write(self, offset: int, data: bytes, pixel_bytes: int, now: float) -> None:
        """Write a chunk to the canvas, or buffer it if it could be either raw or RGB data."""
        if pixel_bytes != RAW or len(self._raw) == self.canvas.size(3):
            super().write(offset, data, pixel_bytes, now)
            return
        data = data[: len(self._raw) - offset]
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
        lanes = enumerate(zip(self.canvas.lanes, self.canvas.channel_starts, strict=False))
        ports = [  # xLights reads these numbers as strings
            {"port": str(lane), "ts": "0", "l": str(length), "ss": str(start)}
            for lane, (length, start) in lanes
            if length
        ]
        return {"config": {"ports": ports}}

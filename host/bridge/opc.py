"""Receives Open Pixel Control (OPC), including Fadecandy's colour messages."""

import json
import struct
from collections.abc import Iterator

from amaranth_ws2812.shared.options.reading import read_options

from ..errors import Error
from .receiver import Address, IgnoredPacket, MalformedPacket, Receiver

HEADER = struct.Struct(">BBH")
SET_PIXELS, SYSTEM_EXCLUSIVE = 0x00, 0xFF
COLOUR_CORRECTION, FIRMWARE_FLAGS = b"\x00\x01\x00\x01", b"\x00\x01\x00\x02"
NO_DITHERING, NO_INTERPOLATION = 1, 2


def split_messages(stream: bytearray) -> Iterator[bytes]:
    """Yield each complete OPC message at the start of a TCP buffer, and remove it from there."""
    while len(stream) >= HEADER.size:
        size = HEADER.size + HEADER.unpack_from(stream)[2]
        if len(stream) < size:
            return
        yield bytes(stream[:size])
        del stream[:size]


class OpcReceiver(Receiver):
    """Receives OPC messages. Channel 0 is all the LEDs, and channel N is lane N - 1."""

    NAME, PORT = "OPC", 7890

    def receive(self, packet: bytes, sender: Address, now: float) -> None:
        if len(packet) < HEADER.size:
            raise MalformedPacket("packet without its header")
        channel, command, length = HEADER.unpack_from(packet)
        if len(data := packet[HEADER.size :][:length]) < length:
            raise MalformedPacket(f"packet with {len(data)} of its {length} bytes")
        canvas = self.canvas
        if command == SET_PIXELS:
            if channel > len(canvas.lanes):
                raise IgnoredPacket(
                    f"channel {channel}; 0 is all LEDs, and the last is {len(canvas.lanes)}"
                )
            start, leds = (
                (canvas.lane_starts[channel - 1], canvas.lanes[channel - 1])
                if channel
                else (0, canvas.leds)
            )
            self.set_sender(sender[0], now + self.SILENCE_S)
            canvas.write(3 * start, data[: 3 * min(leds, length // 3)], 3)
            canvas.push()
        elif command == SYSTEM_EXCLUSIVE and data.startswith(COLOUR_CORRECTION):
            self._request_colour_correction(data[len(COLOUR_CORRECTION) :])
        elif (
            command == SYSTEM_EXCLUSIVE
            and data.startswith(FIRMWARE_FLAGS)
            and length > len(FIRMWARE_FLAGS)
        ):
            flags = data[len(FIRMWARE_FLAGS)]
            canvas.request_settings(
                dither=not flags & NO_DITHERING, interpolate=not flags & NO_INTERPOLATION
            )
        else:
            raise IgnoredPacket(f"command {command}, which is neither pixels nor Fadecandy's")

    def _request_colour_correction(self, text: bytes) -> None:
        """Parse Fadecandy's colour-correction JSON, and request that gamma and white balance."""
        try:
            correction = json.loads(text) or {}
            gamma = float(correction.get("gamma", 1))
            # Fadecandy scales by the white point before gamma, and the board after it.
            white = [
                min(max(float(part), 0.0), 1.0) for part in correction.get("whitepoint", [1] * 3)
            ]
            light = read_options(gamma=gamma, white_balance=[part**gamma for part in white])
        except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError, Error):
            raise MalformedPacket("colour correction that cannot be read") from None
        self.canvas.request_settings(gamma=light.gamma, white_balance=light.white_balance)

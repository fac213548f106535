"""Receives WLED's UDP realtime protocols."""

import math

from .receiver import Address, IgnoredPacket, MalformedPacket, Receiver

NOTIFICATION, WARLS, DRGB, DRGBW, DNRGB, DNRGBW = range(6)
TIMEOUT_NOW, TIMEOUT_NEVER = 0, 255


class WledReceiver(Receiver):
    """Receives WLED's realtime packets: WARLS, DRGB, DRGBW, DNRGB and DNRGBW.

    Each packet carries a timeout, even if it has no pixels. The LEDs go dark when the latest
    packet's timeout runs out.
    """

    NAME, PORT = "WLED", 21324

    _dark_at = math.inf

    def receive(self, packet: bytes, sender: Address, now: float) -> None:
        if len(packet) < 2:
            raise MalformedPacket("packet without its header")
        mode, timeout, data = packet[0], packet[1], packet[2:]
        if mode == NOTIFICATION:
            raise IgnoredPacket("sync notification, which has no pixels")
        if mode > DNRGBW:
            raise MalformedPacket(f"mode {mode}; choose WARLS, DRGB, DRGBW, DNRGB or DNRGBW")
        pixel_bytes = 4 if mode in (WARLS, DRGBW, DNRGBW) else 3
        has_start = mode in (DNRGB, DNRGBW)
        start, data = (int.from_bytes(data[:2], "big"), data[2:]) if has_start else (0, data)
        data = data[: len(data) - len(data) % pixel_bytes]
        stops_at = math.inf if timeout == TIMEOUT_NEVER else now + timeout
        has_pixels_to_show = bool(data) and timeout != TIMEOUT_NOW and start < self.canvas.leds

        if has_pixels_to_show or self.is_sending(now):
            self.set_sender(sender[0], stops_at)
            self._dark_at = stops_at
        if has_pixels_to_show and has_start:
            self.add_chunk(start * pixel_bytes, data, pixel_bytes, now, expects_marker=False)
        elif has_pixels_to_show:
            self._show_single_packet_frame(mode, data, pixel_bytes)
        self.deadline = min(self.deadline if self.is_mid_frame else math.inf, self._dark_at)
        if data and not has_pixels_to_show:
            raise IgnoredPacket(
                "pixels with a timeout of 0, which ends the stream"
                if timeout == TIMEOUT_NOW
                else f"from LED {start}; the last is {self.canvas.leds - 1}"
            )

    def expire(self, now: float) -> None:
        """End any frame in progress, and push a black frame if the sender's timeout has run out."""
        if self.is_mid_frame:
            super().expire(now)
        if now >= self._dark_at:
            self._dark_at = math.inf
            if self.wrote_last:
                self.canvas.clear()
                self.canvas.push()
        self.deadline = self._dark_at

    def _show_single_packet_frame(self, mode: int, data: bytes, pixel_bytes: int) -> None:
        """Write the pixels of a WARLS, DRGB or DRGBW packet, and push them as a complete frame."""
        if mode == WARLS:
            latest = {data[at]: data[at + 1 : at + 4] for at in range(0, len(data), pixel_bytes)}
            for led, colour in latest.items():
                self.canvas.write(3 * led, colour, 3)
        else:
            self.canvas.write(0, data, pixel_bytes)
        self.push()

"""Generates seeded random requests, valid and invalid, for a board with short lanes."""

import random
import struct
from dataclasses import replace

from amaranth_ws2812.shared.protocol.compression import compress_block, compressed_body
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.lanes import NO_ALLOWANCE, ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import (
    UNITY,
    Command,
    FrameFlag,
    ReplyKind,
    Settings,
    StripFields,
)

from ..model.build import ModelBuild

#: A command, its argument and its body.
Request = tuple[int, int, bytes]

#: Each setting's number, which is the argument of a SET request.
POSITIONS = {name: position for position, name in enumerate(Settings.widths())}
_WEIGHTS = {
    "frame": 30, "packed": 10, "show": 6, "lanes": 5, "strips": 7, "setting": 14, "table": 2,
    "redraw": 5, "read": 10, "unknown": 3,
}  # fmt: skip


class RandomRequests:
    """A seeded generator of native-protocol requests.

    Keep `leds` equal to the board's current number of LEDs, so that most frames fit. Each kind of
    request in `_WEIGHTS` is made by the method of that name.
    """

    def __init__(self, build: ModelBuild, seed: int) -> None:
        self.random, self.leds = random.Random(seed), build.lanes.leds
        self._build, self._tag, self._last_frame_tag = build, 0, 0

    def next_request(self, *, status_only: bool) -> tuple[str, bytes]:
        """Return a random request's kind and its packet. Some are malformed or corrupted.

        With `status_only`, the request causes no reply but STATUS, and does not switch dithering or
        interpolation.
        """
        (kind,) = self.random.choices(list(_WEIGHTS), list(_WEIGHTS.values()))
        command, argument, body = getattr(self, f"_{kind}")()
        refresh_settings = (POSITIONS["dither"], POSITIONS["interpolate"])
        if status_only and (
            command == Command.READ or (command == Command.SET and argument in refresh_settings)
        ):
            return self.next_request(status_only=True)
        if kind != "packed" and self._with_chance(0.06):
            kind, body = (
                "wrong length",
                self.random.choice([body[:-1], body + b"\1", body * 2, b""]),
            )
        packet = self.packet(command, argument, body)
        return ("damaged", self._corrupt(packet)) if self._with_chance(0.06) else (kind, packet)

    def packet(self, command: int, argument: int = 0, body: bytes = b"") -> bytes:
        """Encode a request with the next tag."""
        self._tag = (self._tag + 1) % 256
        self._last_frame_tag = self._tag if command == Command.FRAME else self._last_frame_tag
        return encode_request(command, self._tag, argument, body)

    def _with_chance(self, chance: float) -> bool:
        return self.random.random() < chance

    def _corrupt(self, packet: bytes) -> bytes:
        """Return the packet with one byte dropped, zeroed or changed by one bit."""
        at = self.random.randrange(1, len(packet) - 1)
        byte = self.random.choice([b"", b"\0", bytes([packet[at] ^ 1 << self.random.randrange(8)])])
        return packet[:at] + byte + packet[at + 1 :]

    def _frame(self) -> Request:
        """Return a FRAME request with random flags and pixels."""
        choose = self.random.choice
        flags = choose([0, 0, 1]) | choose([0, 0, 2, 4, 4, 6]) | choose([0, 8])
        leds = choose([self.leds] * 4 + [self.random.randint(0, self.leds + 1)])
        size = leds * (3 + (flags & FrameFlag.WHITE))
        run = self.random.randbytes(choose([1, 3, 7, size or 1]))
        codes = choose([run, run, b"\xff"] * 3 + [b"\0"]) * size
        unknown_flag = 32 if self._with_chance(0.02) else 0
        return Command.FRAME, flags | unknown_flag, codes[:size]

    def _packed(self) -> Request:
        """Return a compressed FRAME request, occasionally with an invalid body."""
        _, flags, codes = self._frame()
        body = compressed_body(
            compress_block(codes), len(codes), self._build.info.unpack_ratio or 12
        )
        if self._with_chance(0.1):
            nonsense = compressed_body(b"\x14a\x09\x00\x50abcde", 64, 1)  # a match before the start
            body = self.random.choice([body[: self.random.randrange(3)], nonsense])
        return Command.FRAME, flags | FrameFlag.PACKED, body

    def _show(self) -> Request:
        """Return a SHOW request, usually with the tag of the last frame."""
        return Command.SHOW, self._last_frame_tag ^ self._with_chance(0.2), b""

    def _order(self) -> int:
        """Return a random colour order code, occasionally an invalid one."""
        known = self.random.choice(list(ORDER_CODES.values())[:12])
        known = self.random.choice([known, self.random.choice(list(ORDER_CODES.values()))])
        return self.random.randrange(256) if self._with_chance(0.08) else known

    def _lengths(self) -> list[int]:
        """Return a short random length for each lane. Occasionally one is too long."""
        lengths = [self.random.choice([0, 0, 1, 2, 3, 5]) for _ in self._build.lanes.stored]
        if self._with_chance(0.08):
            too_many = [self._build.info.pool_bytes // 3 + 1, 0x8000, 0xFFFF]
            lengths[self.random.randrange(len(lengths))] = self.random.choice(too_many)
        return lengths

    def _lanes(self) -> Request:
        """Return a random SET_LANES request."""
        lengths = self._lengths()
        return Command.SET_LANES, self._order(), struct.pack(f"<{len(lengths)}H", *lengths)

    def _strips(self) -> Request:
        """Return a random SET_STRIPS request, which occasionally exceeds a built-in limit."""
        choose, strips = self.random.choice, []
        for built, leds in zip(self._build.lanes.stored, self._lengths(), strict=True):
            allowance = choose([NO_ALLOWANCE, self.random.randrange(120)])
            strip = StripFields(
                leds=leds,
                order=self._order(),
                white=choose([0, 1]),
                reverse=choose([0, 1]),
                wide=built.wide and choose([0, 1]),
                chip=self.random.randrange(32),
                allowance=min(allowance, built.allowance),
                null=choose([0, 0, 1, 2]),
                weight=choose([built.weight, self.random.randint(built.weight, 255)]),
            )
            if self._with_chance(0.03):  # past a ceiling, if the build has one
                past = choose([{"wide": 1}, {"weight": 9}, {"allowance": NO_ALLOWANCE}])
                strip = replace(strip, **past)
            strips.append(strip.pack())
        return Command.SET_STRIPS, self._order(), b"".join(strips)

    def _setting(self) -> Request:
        """Return a SET request for a random setting, sometimes with an invalid number or value."""
        number = self.random.randrange
        values = {
            "brightness": [UNITY, number(UNITY), number(UNITY), 0, UNITY + 1],
            "limit_steps": [0, number(3000), number(12000), number(12000), 1 << 24],
            "timeout_ms": [0, 0, 1, 2, 3_600_000, 3_600_001],
            "dither": [0, 0, 0, 1, 2],
            "interpolate": [0, 0, 0, 1, 2],
            "gamma": [number(1 << 16), 1 << 16],
            "blue": [number(1 << 16)],
            "none": [0],
        }
        name = self.random.choice([*values, "brightness", "limit_steps", "limit_steps"])
        position = POSITIONS.get(name, number(len(POSITIONS), 256))
        return Command.SET, position, struct.pack("<I", self.random.choice(values[name]))

    def _table(self) -> Request:
        """Return a SET_TABLE request with a linear or random table. The channel may be invalid."""
        linear = struct.pack("<256H", *range(0, 1 << 16, 256))
        levels = self.random.choice([linear, self.random.randbytes(512)])
        return Command.SET_TABLE, self.random.randrange(5), levels

    def _redraw(self) -> Request:
        """Return a REDRAW request with a random argument, and sometimes a stray body."""
        return (
            Command.REDRAW,
            self.random.randrange(256),
            self.random.randbytes(self._with_chance(0.2)),
        )

    def _read(self) -> Request:
        """Return a READ request for a random kind of reply, sometimes an unknown one."""
        kinds = [*ReplyKind, ReplyKind.LANES, max(ReplyKind) + 1, 0x82]
        return Command.READ, self.random.choice(kinds), b""

    def _unknown(self) -> Request:
        """Return a request with an unknown command code."""
        command = self.random.choice([self.random.randrange(0xB0), *range(0xB8, 0xBD), 0xF1])
        return command, self.random.randrange(256), self.random.randbytes(self.random.randrange(9))

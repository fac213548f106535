"""A seeded campaign of UART faults, checked at the LED pins, and helpers for all campaigns.

Each trial injects a fault into a victim packet, and then sends a good frame. The good frame must be
shown. No other frame may be shown unless its packet reached the board intact. The victims are raw,
compressed and AWA frames, and SET_STRIPS requests.
"""

import random
import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.compression import compressed_body
from amaranth_ws2812.shared.protocol.framing import encode_request
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, ReplyKind

from ..virtual.board import VirtualBoard
from ..virtual.card import VirtualCard
from ..wires.pulses import scans

#: Includes every block except interpolation. Short lanes and a short reset make a trial quick.
INSTALLATION = make_installation(
    leds="4x1", lanes=4, order="RGB", baud="12M", reset="10us", show="in memory"
)
LANES = 4
FRAME_BYTES = 3 * LANES
#: An upper bound on the time to prepare a frame, send it and complete its reset.
SCAN_NS = 46_000
HANG_NS = 2_000_000
#: Trials run back to back, and are checked in batches of this size.
BATCH = 100
ORDERS = ("RGB", "BRG")

Fault = Callable[["UartCampaign", bytes], None]
FAULTS: dict[str, Fault] = {}


def _fault(inject: Fault) -> Fault:
    """Register a fault injector in `FAULTS`, under its function's name."""
    FAULTS[inject.__name__.replace("_", " ").strip()] = inject
    return inject


#: The kinds of packet that receive a fault. A kind that is listed twice is chosen twice as often.
VICTIMS = ("raw", "raw", "packed", "packed", "AWA", "lanes")


@dataclass(frozen=True)
class Trial:
    """The frames that are expected at the pins after one injected fault."""

    name: str
    #: Frames that the pins may, but need not, show before `good`.
    allowed_before: list[bytes]
    good: bytes


@dataclass
class CampaignResult:
    """A campaign's result: the number of trials of each kind, and a message for each failure."""

    trials: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)


def take_shown_frames(board: VirtualBoard | VirtualCard) -> list[bytes]:
    """Return and clear the frames that the board has output, each with its lanes concatenated.

    Each stray bit after a lane's last complete byte appears as a `?`.
    """
    shown = [
        b"".join(frame.data + b"?" * frame.extra_bits for frame in scan.values())
        for scan in scans(board.frames)
    ]
    for frames in board.frames:
        frames.clear()
    return shown


def timing_failures(board: VirtualBoard | VirtualCard) -> list[str]:
    """Return a message for each lane and waveform time that was outside the chip's window."""
    missed = (
        (lane, name) for lane, reader in enumerate(board.readers) for name in reader.violations
    )
    return [f"lane {lane}: {name} was outside the chip's limits" for lane, name in missed]


def awa_frame(pixels: bytes) -> bytes:
    """Encode RGB bytes as an AWA frame: Adalight's header, with Fletcher checksums at the end."""
    first = second = extra = 0
    for position, byte in enumerate(pixels):
        first = (first + byte) % 255
        second = (second + first) % 255
        extra = (extra + (byte ^ position % 256)) % 255
    high, low = divmod(len(pixels) // 3 - 1, 256)
    check = (first, second, 0xAA if extra == ord("A") else extra)
    return b"Awa" + bytes((high, low, high ^ low ^ 0x55)) + pixels + bytes(check)


class UartCampaign:
    """Injects seeded UART faults into a virtual board, and checks the frames at its pins."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.board = VirtualBoard(plan(INSTALLATION))
        self.bit_ns = 1e9 / self.board.design.baud
        #: True if the victim packet might survive the current fault.
        self.victim_may_show = False
        self._order = ORDERS[0]
        self._wire_free_ns = 0.0
        self.board.send(encode_request(Command.STOP, 0))
        self.board.settle()
        take_shown_frames(self.board)

    def run(self, count: int) -> CampaignResult:
        """Run `count` trials, and return their tally and failures."""
        result = CampaignResult()
        for first in range(0, count, BATCH):
            trials = [self._send_trial(result, number) for number in range(first, count)[:BATCH]]
            self.board.settle(HANG_NS)
            self.board.take_received()
            if self.board.busy:
                result.failures.append(f"trial {first}: the board hangs")
            result.failures += _check_trials(trials, take_shown_frames(self.board))
        result.failures += timing_failures(self.board)
        return result

    def random_offset(self, packet: bytes) -> int:
        """Return a random index into `packet`, excluding the delimiters at its two ends."""
        return self.random.randrange(1, len(packet) - 1)

    def _send_trial(self, result: CampaignResult, number: int) -> Trial:
        """Queue one random fault and then a good frame, and return what the pins should show."""
        rng, board = self.random, self.board
        kind, name = rng.choice(VICTIMS), rng.choice(list(FAULTS))
        if kind == "lanes" and rng.random() < 0.1:
            name, allowed_before = "whole", [bytes(FRAME_BYTES)]
            self._order = ORDERS[1] if self._order == ORDERS[0] else ORDERS[0]
            board.send(self._set_strips_request(self._order))
        else:
            pixels, packet = self._make_frame(kind)
            # A SET_STRIPS victim that survives keeps the same lanes, but shows a black frame.
            self.victim_may_show = kind == "AWA"
            FAULTS[name](self, packet)
            allowed_before = [self._in_wire_order(pixels)] if self.victim_may_show else []
            if kind == "AWA" and name in ("glitches", "wrong baud rate"):
                # If the frame survived, the board now listens to foreign protocols, and could take
                # any two bytes for a TPM2 header. A native request switches it back.
                board.send(encode_request(Command.READ, 0, ReplyKind.STATUS))
        result.trials[f"{kind}: {name}"] += 1

        good, packet = self._make_frame(rng.choice(("raw", "packed")))
        board.send(packet)
        # Delay the next trial until this frame's scan has surely begun, so it cannot be replaced.
        begins_ns = max(self._wire_free_ns, board.sent_by_ns) + SCAN_NS * len(allowed_before)
        board.hold_line(True, begins_ns - board.sent_by_ns)
        self._wire_free_ns = begins_ns + SCAN_NS
        return Trial(f"trial {number}, {kind}: {name}", allowed_before, self._in_wire_order(good))

    def _make_frame(self, kind: str) -> tuple[bytes, bytes]:
        """Return (pixels, packet): a random packet of a kind in `VICTIMS`, and what it shows."""
        rng, tag = self.random, self.random.randrange(256)
        if kind == "lanes":
            return bytes(FRAME_BYTES), self._set_strips_request(self._order)
        if kind == "AWA":  # AWA's checksum cannot tell 0 from 255
            pixels = bytes(rng.choices(range(1, 255), k=FRAME_BYTES))
            return pixels, awa_frame(pixels)
        # Favour zeros and runs, which exercise COBS.
        pixels = bytes(rng.choice((0, 0xFF, rng.randrange(256))) for _ in range(FRAME_BYTES - 1))
        pixels += bytes([rng.randrange(1, 256)])
        if kind == "raw":
            return pixels, encode_request(Command.FRAME, tag, 0, pixels)
        # Build the LZ4 block directly, because the `lz4` package emits no match in so few bytes.
        lead = rng.randint(1, 3)
        offset, tail = rng.randint(1, lead), pixels[-5:]
        block = bytes([lead << 4 | 3 - lead]) + pixels[:lead] + bytes([offset, 0, 0x50]) + tail
        pixels = (pixels[:lead] + pixels[lead - offset : lead] * 6)[:7] + tail
        body = compressed_body(block, FRAME_BYTES, self.board.design.unpack_ratio)
        return pixels, encode_request(Command.FRAME, tag, FrameFlag.PACKED, body)

    def _set_strips_request(self, order: str) -> bytes:
        """Return a SET_STRIPS packet that gives the design's lanes the colour order `order`."""
        design = self.board.design
        lanes = (
            replace(strip, order=order).to_strip_fields(design.chip.die_ma)
            for strip in design.strips
        )
        return encode_request(
            Command.SET_STRIPS, 0, ORDER_CODES[order], b"".join(lane.pack() for lane in lanes)
        )

    def _in_wire_order(self, pixels: bytes) -> bytes:
        """Reorder RGB bytes into the lanes' current colour order."""
        return bytes(
            pixels[3 * led + "RGB".index(die)] for led in range(LANES) for die in self._order
        )


def _check_trials(trials: list[Trial], shown: list[bytes]) -> list[str]:
    """Match the frames in `shown` to the trials in order, and return a message per mismatch."""
    failures = []
    for trial in trials:
        before = shown[: shown.index(trial.good)] if trial.good in shown else None
        if before not in ([], trial.allowed_before):
            seen = [frame.hex() for frame in shown[:3]]
            failures.append(f"{trial.name}: {trial.good.hex()} was due, and the pins showed {seen}")
        if before is not None:
            del shown[: len(before) + 1]
    return failures + [f"{frame.hex()} was shown after the last trial" for frame in shown]


@_fault
def _dropped_byte(campaign: UartCampaign, packet: bytes) -> None:
    """Send the packet with one random byte missing."""
    at = campaign.random_offset(packet)
    campaign.board.send(packet[:at] + packet[at + 1 :])


@_fault
def _doubled_byte(campaign: UartCampaign, packet: bytes) -> None:
    """Send the packet with one random byte repeated."""
    at = campaign.random_offset(packet)
    campaign.board.send(packet[: at + 1] + packet[at:])


@_fault
def _flipped_bits(campaign: UartCampaign, packet: bytes) -> None:
    """Send the packet with one or more bits of a random byte inverted."""
    at, rng = campaign.random_offset(packet), campaign.random
    mask = rng.choice((1 << rng.randrange(8), rng.randrange(1, 256)))
    campaign.board.send(packet[:at] + bytes([packet[at] ^ mask]) + packet[at + 1 :])


@_fault
def _cut_packet(campaign: UartCampaign, packet: bytes) -> None:
    """Send the packet with a random range of its bytes missing."""
    first, last = sorted((campaign.random_offset(packet), campaign.random_offset(packet)))
    campaign.board.send(packet[:first] + packet[last + 1 :])


@_fault
def _dying_host(campaign: UartCampaign, packet: bytes) -> None:
    """Send only the start of the packet, and then leave the line idle for a while."""
    campaign.board.send(packet[: campaign.random_offset(packet)])
    campaign.board.hold_line(True, campaign.random.uniform(0, 100_000))


@_fault
def _noise(campaign: UartCampaign, packet: bytes) -> None:
    """Send random bytes instead of the packet."""
    campaign.board.send(campaign.random.randbytes(campaign.random.randint(1, 60)))


@_fault
def _line_break(campaign: UartCampaign, packet: bytes) -> None:
    """Send the packet with a UART break (a long low level) in the middle."""
    at, board = campaign.random.randrange(2, len(packet) - 1), campaign.board
    board.send(packet[:at])
    board.hold_line(False, campaign.random.uniform(10, 200) * campaign.bit_ns)
    board.hold_line(True, campaign.random.uniform(1, 3) * campaign.bit_ns)
    board.send(packet[at:])


@_fault
def _glitches(campaign: UartCampaign, packet: bytes) -> None:
    """Send the packet with a few short low pulses between two of its bytes."""
    at, board = campaign.random.randrange(len(packet)), campaign.board
    board.send(packet[:at])
    for _ in range(campaign.random.randint(1, 5)):
        board.hold_line(False, campaign.random.uniform(0.05, 1.5) * campaign.bit_ns)
        board.hold_line(True, campaign.random.uniform(0.05, 12) * campaign.bit_ns)
    board.send(packet[at:])
    campaign.victim_may_show = True


@_fault
def _wrong_baud_rate(campaign: UartCampaign, packet: bytes) -> None:
    """Send the packet at a wrong baud rate."""
    ratio = campaign.random.choice((0.25, 0.5, 2, campaign.random.uniform(0.8, 1.2)))
    campaign.board.send(packet, campaign.board.design.baud * ratio)
    campaign.victim_may_show |= 0.8 <= ratio <= 1.2


@_fault
def _impossible_request(campaign: UartCampaign, packet: bytes) -> None:
    """Instead of the packet, send a request that has a valid CRC but must show nothing."""
    rng, order = campaign.random, ORDER_CODES["RGB"]
    requests = [
        (Command.FRAME, 0, rng.randbytes(FRAME_BYTES + rng.randint(1, 30))),
        (Command.FRAME, 0, rng.randbytes(rng.choice((1, 2, 4, 5, FRAME_BYTES - 1)))),
        (Command.FRAME, rng.randint(32, 255), rng.randbytes(FRAME_BYTES)),
        (Command.FRAME, FrameFlag.GUARD, rng.randbytes(FRAME_BYTES)),
        (Command.FRAME, FrameFlag.HOLD, rng.randbytes(FRAME_BYTES)),  # no SHOW follows
        (
            Command.FRAME,
            FrameFlag.PACKED,
            b"\x0b\0\x20ab" + rng.choice((b"\0\0", b"\3\0")) + b"\x50abcde",
        ),
        (Command.FRAME, FrameFlag.PACKED, bytes([rng.randint(0, 40), 0, 0xF0]) + rng.randbytes(12)),
        (Command.SET_STRIPS, order, bytes(rng.choice((0, 8, 31, 33)))),
        (Command.PLAY, rng.randint(32, 255), b""),
        (Command.SHOW, rng.randrange(256), b""),
        (Command.SET_LANES, order, struct.pack("<4H", *rng.choices(range(342, 0x10000), k=LANES))),
        (Command.SET_LANES, order, bytes(rng.choice((0, 1, 7, 9, 10, 32)))),
        (Command.SET_LANES, rng.choice((0x00, 0x55, 0xFF, 0xA4)), bytes(8)),
        (Command.SET, 0, struct.pack("<I", rng.randint(8193, 0xFFFFFFFF))),
        (Command.SET, rng.randint(9, 255), bytes(4)),
        (Command.SET, 0, bytes(rng.choice((0, 3, 5)))),
        (Command.SET_TABLE, 0, rng.randbytes(rng.randint(0, 40))),
        (Command.READ, rng.randint(max(ReplyKind) + 1, 255), b""),
        (
            rng.choice([code for code in range(256) if code not in list(Command)]),
            0,
            rng.randbytes(9),
        ),
    ]
    command, argument, body = rng.choice(requests)
    campaign.board.send(encode_request(command, rng.randrange(256), argument, body))

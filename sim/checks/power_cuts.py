"""A seeded campaign that cuts the virtual card's power while it saves or erases its settings.

The real host saves random settings, to a flash with the datasheet's write times and random
protection bits. Only the flash survives a power cut. So the campaign records each erase and program
of a save, picks moments within them, and starts a new card from the flash as it was at each moment.
That card must report the old settings or the new, and light its pins accordingly.
"""

from dataclasses import dataclass, replace
from ipaddress import IPv4Address
from typing import cast

import numpy as np
import serial
from numpy.typing import NDArray

from amaranth_ws2812.host.device.card_storage import CardStorage
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol import datagrams
from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES
from amaranth_ws2812.shared.protocol.levels import table_requests
from amaranth_ws2812.shared.protocol.messages import (
    Command,
    NetworkReply,
    ReplyKind,
    RequestFields,
    StripFields,
)
from amaranth_ws2812.shared.protocol.saved_settings import MARKER, CardSettings

from ..virtual.card import VirtualCard
from ..virtual.card_cable import COMPUTER, CardCable, NetworkSwitch
from ..virtual.flash_chip import MAXIMUM_TIMES, TYPICAL_TIMES, FlashChip, Memory, Write
from ..wires import packets, senders
from .faults import CampaignResult, take_shown_frames
from .network_faults import DDP_PORT
from .small_card import small_card

CUTS_PER_SAVE = 250
#: The flash's two slots, and the space that is reserved behind them.
SETTINGS_AREA = slice(0x3E0000, 0x400000)
#: Status registers that protect nothing, everything, the top 128 KiB, and (by CMP) everything.
PROTECTIONS = ((0x00, 0x00), (0x1C, 0x00), (0x08, 0x02), (0x00, 0x40))
#: The kinds of save, and their frequencies. Larger records make each start slower to simulate.
KINDS = {"small": 0.65, "with gamma tables": 0.1, "two sectors": 0.05, "forget": 0.2}
#: The part of the saves in which the flash takes the longest times that its datasheet allows.
SLOW_SHARE = 0.06
#: The DDP channels that cover the LEDs, whichever start channel a card has.
TEST_FRAME = bytes(range(1, 256)) * 2
REPLY_NS = 60_000
_READS = (ReplyKind.LANES, ReplyKind.SETTINGS, ReplyKind.STRIPS, ReplyKind.NETWORK)


@dataclass(frozen=True)
class Behaviour:
    """What a card does after power-up: its replies by kind, and the frames on its pins."""

    replies: dict[int, bytes]
    frames: list[bytes]


class _RecordingCard(VirtualCard):
    """A virtual card that lists each write to its flash, with the settings area before it."""

    def __init__(self, flash: FlashChip) -> None:
        super().__init__(small_card(), flash=flash)
        self.writes: list[tuple[Write, Memory]] = []

    def on_pins(self, pins: NDArray[np.uint64], start_ns: float) -> None:
        super().on_pins(pins, start_ns)
        state = self.flash.state
        if state.erases + state.programs > len(self.writes):
            write = self.flash.write_in_progress
            assert write, "steps are shorter than any write"
            self.writes.append((write, self.flash.memory[SETTINGS_AREA].copy()))


def behaviour_after_power_up(memory: Memory) -> Behaviour:
    """Start a card from a flash with this `memory`, read its settings, and send it a frame.

    Everything is broadcast, because the card's address is one of its settings.
    """
    card = VirtualCard(small_card(), flash=FlashChip(memory))
    card.settle()
    reads = (datagrams.encode_datagrams(Command.READ, 0, kind, b"", 0)[0] for kind in _READS)
    payloads = [(datagrams.PORT, read) for read in reads]
    payloads.append((DDP_PORT, senders.ddp(TEST_FRAME, flags=senders.PUSH)))
    card.send(*(packets.udp_frame(COMPUTER, packets.BROADCAST, (9, p), d) for p, d in payloads))
    card.run(REPLY_NS)
    card.settle()
    sent = filter(None, map(packets.read_packet, card.take_sent()))
    replies = {each.payload[0]: each.payload[2:] for each in sent if each.protocol == packets.UDP}
    return Behaviour({kind: replies.get(kind, b"") for kind in _READS}, take_shown_frames(card))


class PowerCutCampaign:
    """Saves one random set of settings after another, and cuts the power during each save."""

    def __init__(self, seed: int) -> None:
        self.seed, self.random = seed, np.random.default_rng(seed)
        # Another program's data fills the flash, as on a card that has never saved.
        self._memory = self.random.integers(0, 256, SETTINGS_AREA.stop, np.uint8)
        self._bitstream = self._memory[: SETTINGS_AREA.start].copy()
        self._built = behaviour_after_power_up(self._memory)

    def run(self, count: int) -> CampaignResult:
        """Cut the power `count` times, and return the tally and the failures."""
        result = CampaignResult()
        for done in range(0, count, CUTS_PER_SAVE):
            old = behaviour_after_power_up(self._memory)
            kinds = [kind for kind in KINDS if kind != "forget" or old != self._built]
            weights = np.array([KINDS[kind] for kind in kinds])
            kind = str(self.random.choice(kinds, p=weights / weights.sum()))
            failures = self._cut_one_save(kind, old, min(CUTS_PER_SAVE, count - done), result)
            result.failures += [f"seed {self.seed}, cut {done}, {kind}: {f}" for f in failures]
        return result

    def _cut_one_save(
        self, kind: str, old: Behaviour, cuts: int, result: CampaignResult
    ) -> list[str]:
        """Save once, try `cuts` power cuts during that save, and return what went wrong."""
        memory, settings = self._memory, None if kind == "forget" else self._random_settings()
        writes, failures = self._save(self._requests(kind, settings) if settings else None, old)
        new, completed = behaviour_after_power_up(memory), memory[SETTINGS_AREA].copy()
        if new == old or not (_reports(new, settings) if settings else new == self._built):
            failures.append("the complete save did not give the new settings")

        # Half of the cuts fall in the few writes that are not just another block of the record.
        phases = np.array([_phase_of(write) for write, _ in writes])
        is_block = phases == "block"
        weights = np.where(is_block, 1 / max(is_block.sum(), 1), 1 / (~is_block).sum())
        for index in self.random.choice(len(writes), cuts, p=weights / weights.sum()):
            write, memory[SETTINGS_AREA] = writes[index]
            progress = self._cut(write)
            found = behaviour_after_power_up(memory)
            outcome = "old" if found == old else "new" if found == new else "neither"
            result.trials[f"{phases[index]}: starts with the {outcome} settings"] += 1
            if outcome == "neither":
                failures.append(f"neither old nor new, {progress:.1%} into write {index}")
        # Either go on from the last cut, or from the complete save.
        if self.random.random() < 0.5:
            memory[SETTINGS_AREA] = completed
        return failures

    def _save(
        self, requests: list[RequestFields] | None, old: Behaviour
    ) -> tuple[list[tuple[Write, Memory]], list[str]]:
        """Save `requests`, or with None erase them. Return the flash's writes, and any failures."""
        protection = PROTECTIONS[self.random.integers(len(PROTECTIONS))]
        times = MAXIMUM_TIMES if self.random.random() < SLOW_SHARE else TYPICAL_TIMES
        card = _RecordingCard(flash := FlashChip(self._memory, protection, times))
        card.settle()
        switch = NetworkSwitch(card)
        address = NetworkReply.unpack(old.replies[ReplyKind.NETWORK]).address
        switch.card_host = replace(switch.card_host, address=IPv4Address(address))
        link = Link(cast(serial.Serial, CardCable(switch)))
        link.virtual = True
        if requests:
            CardStorage(link).save(requests)
        else:
            # The host would wait for a confirmation, from an address that the card has left.
            link.request_or_raise(Command.FORGET)
            for _ in range(round(3 * times[1] * 1e9 / REPLY_NS)):  # two programs, and a margin
                card.run(REPLY_NS)

        failures = []
        if not np.array_equal(self._memory[: SETTINGS_AREA.start], self._bitstream):
            failures.append("the flash changed outside the settings")
        if tuple(flash.state.stored_status) != protection:
            failures.append("the flash's stored protection bits changed")
        if flash.state.unknown_commands:
            failures.append("the flash got a command that is unknown, or while it was busy")
        return card.writes, failures

    def _cut(self, write: Write) -> float:
        """Apply a part of `write` to the flash, and return its progress at the power cut.

        Moments close to either end are frequent, because there only a few bits are wrong. If the
        power fails while a page is being sent, the chip may program just its first bytes.
        """
        progress = float(np.clip(self.random.beta(0.3, 0.3) * 1.02 - 0.01, 0, 1))
        if write.page and self.random.random() < 0.2:
            sent = self.random.choice(np.flatnonzero(np.frombuffer(write.page, np.uint8) != 0xFF))
            write = replace(write, page=write.page[:sent].ljust(len(write.page), b"\xff"))
        write.apply(self._memory, progress, self.random)
        return progress

    def _random_settings(self) -> CardSettings:
        """Return settings in which the lanes, the light and the network are all random."""

        def pick(low: int, high: int) -> int:
            return int(self.random.integers(low, high))

        built, order = small_card().card_settings, ORDER_CODES[("RGB", "BGR", "GBR")[pick(0, 3)]]
        strips = tuple(
            replace(strip, leds=pick(1, 3), order=order, reverse=pick(0, 2))
            for strip in built.strips
        )
        light = replace(built.light, brightness=pick(4000, 8192), limit_steps=pick(50_000, 90_000))
        network = replace(
            built.network,
            address=built.network.address + pick(1, 100),
            start_channel=pick(1, 200),
            name=pick(1, 1 << 62),
        )
        return CardSettings(order, strips, True, light, network)

    def _requests(self, kind: str, settings: CardSettings) -> list[RequestFields]:
        """Return the requests to save for `settings`, in a record of the size that `kind` names."""
        others = [request for request in settings.to_requests() if request[0] != Command.SET_TABLE]
        # The setting `gamma` stays as it is, so only the pins show which tables are in use.
        gamma = int(self.random.integers(500, 900))
        copies = {"small": 0, "with gamma tables": 1, "two sectors": 2}[kind]
        return [*table_requests(replace(settings.light, gamma=gamma)) * copies, *others]


def _phase_of(write: Write) -> str:
    """Return the name of the step of a save that `write` belongs to."""
    if write.page is None:
        return "erase"
    return {MARKER: "new marker", bytes(len(MARKER)): "old marker"}.get(
        write.page.rstrip(b"\xff"), "block"
    )


def _reports(behaviour: Behaviour, settings: CardSettings) -> bool:
    """Return whether a card's replies hold `settings`, and it has lit as many LEDs as they have."""
    replies = behaviour.replies
    network = NetworkReply.unpack(replies[ReplyKind.NETWORK])
    leds = sum(strip.leds for strip in settings.strips)
    return (
        replies[ReplyKind.STRIPS][2:] == b"".join(map(StripFields.pack, settings.strips))
        and replies[ReplyKind.SETTINGS] == settings.light.pack()
        and network.settings == int.from_bytes(settings.network.pack(), "little")
        and [len(frame) for frame in behaviour.frames] == [3 * leds] * 2
    )

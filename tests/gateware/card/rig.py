"""A small virtual card shared by the tests, with the real host and DDP and sACN senders."""

import functools
from dataclasses import replace
from ipaddress import IPv4Address

import numpy as np
import pytest

from amaranth_ws2812.host.device.connection import BoardConnection
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol.datagrams import PORT
from amaranth_ws2812.shared.protocol.messages import Command, Feature, ReplyKind
from amaranth_ws2812.sim.checks.small_card import (
    CEILING_MA,
    FRAME_BUFFER_BYTES,
    TIMER_SCALE,
    quick_card,
    small_card,
    small_sdram_card,
)
from amaranth_ws2812.sim.virtual.card import VirtualCard
from amaranth_ws2812.sim.virtual.card_cable import CardCable, CardSocket, NetworkSwitch
from amaranth_ws2812.sim.virtual.flash_chip import FlashChip
from amaranth_ws2812.sim.virtual.sdram import SdramFault

from ...support import joined, on_wire

#: The simulated nanoseconds in one millisecond of the sped-up DDP and sACN timers.
MS_NS = 1e6 / TIMER_SCALE


class CardBench:
    """A virtual card with one socket per protocol: `ddp`, `sacn`, and `native`.

    `options` configure the card's lanes and settings. `flash` is its `FlashChip`, and `address` is
    the address that is saved there, if any.
    """

    #: Returns the card's design. The fixture `either_store` replaces it.
    design = staticmethod(small_card)

    def __init__(self, flash=None, address=None, sdram_fault=SdramFault.NONE, **options):
        self.card = VirtualCard(self.design(), flash=flash, sdram_fault=sdram_fault)
        self.switch = NetworkSwitch(self.card)
        if address:
            self.follow(address)
        self.ddp, self.sacn = CardSocket(self.switch, 4048), CardSocket(self.switch, 5568)
        self.native = CardSocket(self.switch, PORT, own_port=50_001)
        #: The frames that the card sent at power-up.
        self.first_frames = self.shown()
        if options:
            self.board.configure(**options)
            self.shown()

    @functools.cached_property
    def board(self):
        """The host program's connection to the card, which is opened on first use."""
        return BoardConnection(Link(CardCable(self.switch)))

    def follow(self, address):
        """Send all further datagrams to `address`."""
        self.switch.card_host = replace(self.switch.card_host, address=IPv4Address(address))

    def after_power_cut(self, address=None):
        """Return a new bench, whose card starts with this one's flash."""
        return type(self)(FlashChip(self.card.flash.memory), address)

    def shown(self):
        """Run until the card is idle, and return the frames output since the last call."""
        self.card.settle()
        return self.taken()

    def taken(self):
        """Return and clear the frames output so far, after checking the pins' timing."""
        assert [reader.violations for reader in self.card.readers if reader.violations] == []
        assert self.card.sdram_violations == []
        frames = joined(self.card.frames)
        for lane in self.card.frames:
            lane.clear()
        return frames

    def status(self):
        """Request a STATUS reply from the card, and return it."""
        self.board.link.request_or_raise(Command.READ, ReplyKind.STATUS)
        return self.board.link.status

    def wired(self, pixels):
        """Return the bytes that the lanes' pins should carry for `pixels`, lane after lane."""
        lanes = self.board.lanes
        shares = np.split(pixels, np.cumsum([lane.leds for lane in lanes])[:-1])
        pairs = zip(shares, lanes, strict=True)
        return b"".join(on_wire(share, lane.order) for share, lane in pairs if lane.leds)


class SdramBench(CardBench):
    """A `CardBench` whose card has 104 lanes, and keeps its frames in SDRAM."""

    design = staticmethod(small_sdram_card)


class ManyLanesBench(CardBench):
    """A `CardBench` whose card has 104 lanes in block RAM.

    It is also built without saving, so that one compilation serves the tests of both.
    """

    @staticmethod
    @functools.cache
    def design():
        design = quick_card("colorlight_5a_75e", 104, FRAME_BUFFER_BYTES, CEILING_MA)
        return replace(design, features=design.features & ~Feature.SAVING)


#: Runs a test twice: on a card with block RAM, and on one with SDRAM.
on_either_store = pytest.mark.usefixtures("either_store")

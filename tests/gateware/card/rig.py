"""The one small card that the quick tests share, with the real host and other senders on it."""

import functools

import numpy as np

from amaranth_ws2812.host.device.board import Board
from amaranth_ws2812.host.device.link import Link
from amaranth_ws2812.shared.protocol.datagrams import PORT
from amaranth_ws2812.shared.protocol.messages import Command, Kind
from amaranth_ws2812.sim.checks.small_card import SCALE, small_card
from amaranth_ws2812.sim.virtual.card import VirtualCard
from amaranth_ws2812.sim.virtual.card_cable import CardCable, CardSocket, Switch

from ...support import joined, on_wire

#: A millisecond of the timers of DDP and sACN.
MS_NS = 1e6 / SCALE


class CardBench:
    def __init__(self, **options):
        self.card = VirtualCard(small_card())
        self.switch = Switch(self.card)
        self.ddp, self.sacn = CardSocket(self.switch, 4048), CardSocket(self.switch, 5568)
        self.own = CardSocket(self.switch, PORT, own_port=50_001)
        self.shown()
        if options:
            self.board.configure(**options)
            self.shown()

    @functools.cached_property
    def board(self):
        return Board(Link(CardCable(self.switch)))

    def shown(self):
        """Runs until the card rests, and gives the frames since the last call."""
        self.card.settle()
        return self.taken()

    def taken(self):
        assert [reader.violations for reader in self.card.readers if reader.violations] == []
        frames = joined(self.card.frames)
        for lane in self.card.frames:
            lane.clear()
        return frames

    def status(self):
        self.board.link.demand(Command.READ, Kind.STATUS)
        return self.board.link.status

    def wired(self, pixels):
        """A frame of all LEDs, as the lanes' wires carry it."""
        lanes = self.board.lanes
        shares = np.split(pixels, np.cumsum([lane.leds for lane in lanes])[:-1])
        pairs = zip(shares, lanes, strict=True)
        return b"".join(on_wire(share, lane.order) for share, lane in pairs if lane.leds)

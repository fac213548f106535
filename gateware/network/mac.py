"""All that runs on the PHY's clock: preambles, the FCS, and the step between bytes and words."""

import functools
import operator
import zlib

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..signatures.network import Gmii
from .crossing import Crossing

PREAMBLE = bytes.fromhex("55555555555555d5")
CRC_START, CRC_RESIDUE = 0xFFFFFFFF, 0xDEBB20E3
#: Bytes of nothing before a received frame, which put its IP header at the start of a word.
LEAD = 2
#: After a frame, the receiver is deaf for so many bytes: less than a gap and a preamble.
DEAF_BYTES = 13

#: A frame's whole words, and then an item that is only its `end`.
Received = data.StructLayout(
    {
        "data": 32,
        "end": 1,
        "intact": 1,  # with `end`: the FCS was right, and the PHY saw no error
        "spare": 2,  # with `end`: how many bytes followed the last whole word
    }
)
#: A frame ends at the first byte that is not `present`, or when no word follows.
Outgoing = data.StructLayout({"data": 32, "present": 4, "preamble": 1})


def _next_crc(crc: Value, byte: Value) -> Value:
    """By whole words, which simulates many times faster than `amaranth.lib.crc`'s single bits."""
    rows = (zlib.crc32(bytes([1 << bit])) ^ zlib.crc32(b"\0") for bit in range(8))
    terms = (Mux(bit, row, 0) for bit, row in zip(crc[:8] ^ byte, rows, strict=True))
    return functools.reduce(operator.xor, terms, crc >> 8)


class Mac(wiring.Component):
    """`gmii` is in `eth`, and the streams are in `sync`.

    A frame's first word is `received` five cycles or more after the end of the one before.
    `outgoing` must bring a frame at a word a cycle, and leave the gap between frames.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "gmii": Out(Gmii),
                "received": Out(stream.Signature(Received, always_ready=True)),
                "outgoing": In(stream.Signature(Outgoing)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.inward = inward = Crossing(Received, source="eth", sink="sync")
        m.submodules.outward = outward = Crossing(Outgoing, source="sync", sink="eth")
        wiring.connect(m, wiring.flipped(self.outgoing), outward.i)
        m.d.comb += [
            self.received.valid.eq(inward.o.valid),
            self.received.payload.eq(inward.o.payload),
            inward.o.ready.eq(1),
        ]
        self._receive(m, inward.i)
        self._transmit(m, outward.o)
        return m

    def _receive(self, m: Module, words: stream.Interface) -> None:
        valid, error, byte, is_delimiter = Signal(), Signal(), Signal(8), Signal()
        m.d.eth += [
            valid.eq(self.gmii.rx_valid),
            error.eq(self.gmii.rx_error),
            byte.eq(self.gmii.rx_data),
            is_delimiter.eq(self.gmii.rx_valid & (self.gmii.rx_data == PREAMBLE[-1])),
        ]

        word, crc, rest = words.payload, Signal(32), Signal(5, init=16)
        receiving, spoiled, matches, ended = Signal(), Signal(), Signal(4), Signal()
        m.d.eth += [
            word.data.eq(Cat(word.data[8:], byte)),
            crc.eq(Mux(receiving, _next_crc(crc, byte), CRC_START)),
            matches.eq(Cat((crc ^ CRC_RESIDUE).word_select(n, 8) == 0 for n in range(4))),
            ended.eq(receiving & ~valid),
            word.end.eq(ended),
            word.intact.eq(matches.all() & ~spoiled),
            words.valid.eq(ended | receiving & valid & word.spare.all()),
        ]
        with m.If(receiving):
            m.d.eth += [receiving.eq(valid), rest.eq(16 - DEAF_BYTES)]
            with m.If(valid):
                m.d.eth += [word.spare.eq(word.spare + 1), spoiled.eq(spoiled | error)]
        with m.Elif(rest[-1]):
            m.d.eth += [receiving.eq(is_delimiter), word.spare.eq(LEAD), spoiled.eq(error)]
        with m.Else():
            m.d.eth += rest.eq(rest + 1)

    def _transmit(self, m: Module, words: stream.Interface) -> None:
        word, phase, crc, fcs_left = Signal(Outgoing), Signal(2), Signal(32), Signal(4)
        m.d.eth += [phase.eq(phase + 1), words.ready.eq(phase == 0)]
        with m.If(words.ready):
            m.d.eth += word.eq(words.payload)
            m.d.eth += word.present.eq(Mux(words.valid, words.payload.present, 0))
        with m.Else():
            m.d.eth += [word.data.eq(word.data >> 8), word.present.eq(word.present >> 1)]

        with m.If(word.present[0]):
            m.d.eth += [
                self.gmii.tx_valid.eq(1),
                self.gmii.tx_data.eq(word.data[:8]),
                crc.eq(Mux(word.preamble, CRC_START, _next_crc(crc, word.data[:8]))),
                fcs_left.eq(0b1111),
            ]
        with m.Else():
            m.d.eth += [
                self.gmii.tx_valid.eq(fcs_left[0]),
                self.gmii.tx_data.eq(~crc[:8]),
                crc.eq(crc >> 8),
                fcs_left.eq(fcs_left >> 1),
            ]

"""The Ethernet MAC, which joins the PHY's clock domain to the rest of the stack."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..crc32 import CRC_RESIDUE, CRC_START, next_crc
from ..signatures.network import Gmii
from .cdc_fifo import CdcFifo

PREAMBLE = bytes.fromhex("55555555555555d5")
#: Padding in front of a received frame, which aligns its IP header to a word.
ALIGN_BYTES = 2
#: The receiver ignores this many bytes after a frame, so that the parser has time to finish even if
#: noise follows. That is less than an inter-frame gap plus a preamble, so no valid frame is lost.
#: At 100 Mbit/s, the second number of bytes takes as long.
HOLDOFF_BYTES, SLOW_HOLDOFF_BYTES = 13, 2
#: The transmitter waits this many word times after a frame, for the FCS and the inter-frame gap.
GAP_WORDS = 4

#: A received frame is its complete words, followed by one item that has `end` set and no data.
RxWord = data.StructLayout(
    {
        "data": 32,
        "end": 1,
        "intact": 1,  # with `end`: the FCS was right, and the PHY saw no error
        "tagged": 1,  # with `end`: a VLAN tag has been removed from the frame
        "extra_bytes": 2,  # with `end`: the number of bytes after the last complete word
    }
)
#: A word to transmit. `present` has a bit for each byte, and a frame ends at the first absent byte.
#: `preamble` excludes the word from the FCS.
TxWord = data.StructLayout({"data": 32, "present": 4, "preamble": 1})


class EthernetMac(wiring.Component):
    """Converts between GMII bytes in the `eth` domain and 32-bit words in the `sync` domain.

    On reception it removes the preamble and checks the FCS. On transmission it appends the FCS.

    Ports
    -----
    gmii : Out(Gmii)
        The PHY, in the `eth` domain.
    slow : In(1)
        In the `eth` domain: that domain is enabled only once in 80 ns, for 100 Mbit/s.
    received : Out(stream.Signature(RxWord, always_ready=True))
        Received frames, with `ALIGN_BYTES` of padding in front and the FCS still attached.
    outgoing : In(stream.Signature(TxWord))
        Frames to send, including their preamble.

    Timing
    ------
    `received` has no back-pressure. A frame's first word comes at least 120 ns after the
    end of the previous frame, which is 7 `sync` cycles at 60 MHz. The source of `outgoing` must be
    able to supply one word per cycle throughout a frame.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "gmii": Out(Gmii),
                "slow": In(1),
                "received": Out(stream.Signature(RxWord, always_ready=True)),
                "outgoing": In(stream.Signature(TxWord)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rx_fifo = rx_fifo = CdcFifo(RxWord, source="eth", sink="sync")
        m.submodules.tx_fifo = tx_fifo = CdcFifo(TxWord, source="sync", sink="eth")
        wiring.connect(m, wiring.flipped(self.outgoing), tx_fifo.i)
        m.d.comb += [
            self.received.valid.eq(rx_fifo.o.valid),
            self.received.payload.eq(rx_fifo.o.payload),
            rx_fifo.o.ready.eq(1),
        ]
        self._receive(m, rx_fifo.i)
        self._transmit(m, tx_fifo.o)
        return m

    def _receive(self, m: Module, words: stream.Interface) -> None:
        """Add the receiver, which packs each GMII frame into `words` and checks its FCS."""
        valid, error, byte, is_delimiter = Signal(), Signal(), Signal(8), Signal()
        m.d.eth += [
            valid.eq(self.gmii.rx_valid),
            error.eq(self.gmii.rx_error),
            byte.eq(self.gmii.rx_data),
            is_delimiter.eq(self.gmii.rx_valid & (self.gmii.rx_data == PREAMBLE[-1])),
        ]

        # `holdoff` counts up to 16, so that its top bit alone says that the wait is over.
        word, crc, holdoff = words.payload, Signal(32), Signal(5, init=16)
        receiving, corrupted, matches, ended = Signal(), Signal(), Signal(4), Signal()
        m.d.eth += [
            word.data.eq(Cat(word.data[8:], byte)),
            crc.eq(Mux(receiving, next_crc(crc, byte), CRC_START)),
            matches.eq(Cat((crc ^ CRC_RESIDUE).word_select(n, 8) == 0 for n in range(4))),
            ended.eq(receiving & ~valid),
            word.end.eq(ended),
            word.intact.eq(matches.all() & ~corrupted),
            words.valid.eq(ended | receiving & valid & word.extra_bytes.all()),
        ]
        with m.If(receiving):
            m.d.eth += receiving.eq(valid)
            m.d.eth += holdoff.eq(Mux(self.slow, 16 - SLOW_HOLDOFF_BYTES, 16 - HOLDOFF_BYTES))
            with m.If(valid):
                m.d.eth += [
                    word.extra_bytes.eq(word.extra_bytes + 1),
                    corrupted.eq(corrupted | error),
                ]
        with m.Elif(holdoff[-1]):
            m.d.eth += [
                receiving.eq(is_delimiter),
                word.extra_bytes.eq(ALIGN_BYTES),
                corrupted.eq(error),
            ]
        with m.Else():
            m.d.eth += holdoff.eq(holdoff + 1)

    def _transmit(self, m: Module, words: stream.Interface) -> None:
        """Add the transmitter, which sends `words` on GMII a byte at a time and appends the FCS."""
        word, phase, crc, fcs_left = Signal(TxWord), Signal(2), Signal(32), Signal(4)
        gap = Signal(GAP_WORDS)  # one bit for each word time that is left to wait
        m.d.eth += [phase.eq(phase + 1), words.ready.eq((phase == 0) & ~gap[0])]
        with m.If(phase == 0):
            m.d.eth += gap.eq(gap >> 1)
        with m.If(words.ready):
            m.d.eth += word.eq(words.payload)
            m.d.eth += word.present.eq(Mux(words.valid, words.payload.present, 0))
            m.d.eth += gap.eq((words.valid & ~words.payload.present[-1]).replicate(GAP_WORDS))
        with m.Else():
            m.d.eth += [word.data.eq(word.data >> 8), word.present.eq(word.present >> 1)]

        with m.If(word.present[0]):
            m.d.eth += [
                self.gmii.tx_valid.eq(1),
                self.gmii.tx_data.eq(word.data[:8]),
                crc.eq(Mux(word.preamble, CRC_START, next_crc(crc, word.data[:8]))),
                fcs_left.eq(0b1111),
            ]
        with m.Else():
            m.d.eth += [
                self.gmii.tx_valid.eq(fcs_left[0]),
                self.gmii.tx_data.eq(~crc[:8]),
                crc.eq(crc >> 8),
                fcs_left.eq(fcs_left >> 1),
            ]

"""The optional block that unpacks frames, live or stored, on their way into the store."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design import Design
from ..signatures.packed import PackedBytes
from .backlog import Lz4Fifo
from .lz4 import Lz4Decoder


def decompressor_signature(pool_bytes: int) -> wiring.Signature:
    """The unpacker, as the loader sees it."""
    return wiring.Signature(
        {
            "start": Out(1),
            "request_write": Out(1),  # strobe: `request_data` is a byte of a packed FRAME's body
            "request_data": Out(8),
            "use_stored": Out(1),
            "stored": Out(PackedBytes),
            "write": In(1),
            "data": In(8),
            "recall": In(1),
            "recall_address": In(range(pool_bytes)),
            "recalled": Out(8),
            "done": In(1),
            "failed": In(1),
            "overrun": In(1),
        }
    )


class Decompressor(wiring.Component):
    """Turns an LZ4 block, from a FRAME request or a stored show, into the loader's bytes.

    The flash can wait for the decoder. The UART cannot, so its bytes pass through a backlog.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__({"loader": In(decompressor_signature(design.pool_bytes))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, loader = self._design, self.loader
        m.submodules.backlog = backlog = Lz4Fifo(design.backlog_bytes, spram=design.backlog_spram)
        m.submodules.decoder = decoder = Lz4Decoder(design.pool_bytes)
        with m.If(loader.use_stored):
            wiring.connect(m, wiring.flipped(loader.stored), decoder.i)
        with m.Else():
            wiring.connect(m, backlog.o, decoder.i)
        m.d.comb += [
            backlog.start.eq(loader.start),
            backlog.write.eq(loader.request_write),
            backlog.data.eq(loader.request_data),
            decoder.start.eq(loader.start),
            decoder.recall.data.eq(loader.recalled),
            loader.write.eq(decoder.o.valid),
            loader.data.eq(decoder.o.payload),
            loader.recall.eq(decoder.recall.valid),
            loader.recall_address.eq(decoder.recall.address),
            loader.done.eq(decoder.done),
            loader.failed.eq(decoder.failed),
            loader.overrun.eq(backlog.overrun),
        ]
        return m

"""The optional block that decompresses live and stored frames on their way into the store."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..design import Design
from ..signatures.compressed import CompressedBytes
from .lz4 import Lz4Decoder
from .lz4_fifo import Lz4Fifo


def decompressor_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature between the frame loader and the decompressor, from the loader's side.

    Members
    -------
    start : Out(1)
        Strobe: a new frame begins.
    request_write : Out(1)
        Strobe: `request_data` holds the next byte of a FRAME's body.
    request_data : Out(8)
        That byte.
    use_stored : Out(1)
        Decompress `stored`, and not the request's body.
    stored : Out(CompressedBytes)
        The block of a stored show's frame.
    write : In(1)
        Strobe: `data` holds the next decompressed byte.
    data : In(8)
        That byte.
    readback : In(1)
        Read the byte at `readback_address` of the frame so far.
    readback_address : In(...)
        The byte to read.
    readback_data : Out(8)
        That byte, one cycle later.
    done, failed : In(1)
        The block was decoded without error, or was invalid.
    overrun : In(1)
        The FIFO overflowed, so some of the request's bytes were lost.
    """
    return wiring.Signature(
        {
            "start": Out(1),
            "request_write": Out(1),
            "request_data": Out(8),
            "use_stored": Out(1),
            "stored": Out(CompressedBytes),
            "write": In(1),
            "data": In(8),
            "readback": In(1),
            "readback_address": In(range(frame_buffer_bytes)),
            "readback_data": Out(8),
            "done": In(1),
            "failed": In(1),
            "overrun": In(1),
        }
    )


class Decompressor(wiring.Component):
    """Decompresses an LZ4 block, from a FRAME request or a stored show, for the frame loader.

    The flash can wait for the decoder. The UART cannot, so a request's bytes pass through a FIFO.

    Parameters
    ----------
    design : Design
        Supplies the size of a frame buffer, and the size and kind of the FIFO's memory.

    Ports
    -----
    loader : In(decompressor_signature)
        The frame loader.

    Timing
    ------
    It outputs at most one byte every two cycles. Only `loader.stored` has back-pressure. A
    request's bytes must come at least three cycles apart.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__({"loader": In(decompressor_signature(design.frame_buffer_bytes))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, loader = self._design, self.loader
        m.submodules.fifo = fifo = Lz4Fifo(design.lz4_fifo_bytes, spram=design.lz4_fifo_in_spram)
        m.submodules.decoder = decoder = Lz4Decoder(design.frame_buffer_bytes)
        with m.If(loader.use_stored):
            wiring.connect(m, wiring.flipped(loader.stored), decoder.i)
        with m.Else():
            wiring.connect(m, fifo.o, decoder.i)
        m.d.comb += [
            fifo.start.eq(loader.start),
            fifo.write.eq(loader.request_write),
            fifo.data.eq(loader.request_data),
            decoder.start.eq(loader.start),
            decoder.readback.data.eq(loader.readback_data),
            loader.write.eq(decoder.o.valid),
            loader.data.eq(decoder.o.payload),
            loader.readback.eq(decoder.readback.valid),
            loader.readback_address.eq(decoder.readback.address),
            loader.done.eq(decoder.done),
            loader.failed.eq(decoder.failed),
            loader.overrun.eq(fifo.overrun),
        ]
        return m

"""Buffers received frames until they have been checked and read."""

from amaranth import Cat, Module, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from .headers import HEADER_WORDS, FrameHeaders, shift_in
from .parser import FrameWords

#: The words that follow a frame's headers. An empty body is one word with arbitrary data.
BodyWords = stream.Signature(data.StructLayout({"data": 32, "first": 1, "last": 1}))
#: `full` is registered and so lags behind the writes. It rises this many words early.
MARGIN_WORDS = 4
#: By default, `nearly_full` leaves room for this many words, which take 2 us at gigabit speed.
WARNING_WORDS = 64


class FrameQueue(wiring.Component):
    """A packet FIFO that stores each frame as it arrives, and commits or discards it at its end.

    When a frame is read, its headers are presented in parallel and only its body is streamed.

    Parameters
    ----------
    words : int
        The capacity in 32-bit words. It must be a power of two.
    warning_words : int
        The room that is left when `nearly_full` rises.

    Ports
    -----
    i : In(FrameWords)
        Every received frame.
    end : In(1)
        Strobe: the frame has ended. It is discarded unless `keep` is high.
    keep : In(1)
        With `end`: commit the frame.
    lost : Out(1)
        Strobe: a frame that should have been kept did not fit, and was dropped entirely.
    nearly_full : Out(1)
        Fewer than `warning_words` are free.
    headers : Out(FrameHeaders)
        The headers of the frame on `o`.
    o : Out(BodyWords)
        The bodies of the committed frames.

    Timing
    ------
    `i` has no back-pressure. `lost` follows `end` by 1 cycle. A frame is read only once it is
    committed, at one word per cycle, and `o.valid` is low while its headers are read.
    """

    def __init__(self, words: int, warning_words: int = WARNING_WORDS) -> None:
        self._words, self._warning_words = words, warning_words
        super().__init__(
            {
                "i": In(FrameWords),
                "end": In(1),
                "keep": In(1),
                "lost": Out(1),
                "nearly_full": Out(1),
                "headers": Out(FrameHeaders),
                "o": Out(BodyWords),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape = self.i.payload.shape()
        m.submodules.ram = ram = memory.Memory(shape=shape, depth=self._words, init=[])
        writer, reader = ram.write_port(), ram.read_port()
        head, committed, tail, used = (Signal(range(self._words)) for _ in range(4))
        full, overflowed = Signal(), Signal()

        m.d.comb += [
            writer.addr.eq(head),
            writer.data.eq(self.i.payload),
            writer.en.eq(self.i.valid & ~full),
            used.eq(head - tail),
        ]
        m.d.sync += [
            full.eq(used >= self._words - MARGIN_WORDS),
            self.nearly_full.eq(used > self._words - self._warning_words),
            self.lost.eq(self.keep & overflowed),
        ]
        with m.If(self.end):
            m.d.sync += overflowed.eq(0)
            with m.If(self.keep & ~overflowed):
                m.d.sync += committed.eq(head)
            with m.Else():
                m.d.sync += head.eq(committed)
        with m.Elif(writer.en):
            m.d.sync += head.eq(head + 1)
        with m.Elif(self.i.valid):
            m.d.sync += overflowed.eq(1)

        # A thermometer code: one bit for each header word read, and one for the first body word.
        words_read, fetched, word = Signal(HEADER_WORDS + 1), Signal(), reader.data
        in_body = words_read[HEADER_WORDS - 1]
        m.d.comb += [reader.addr.eq(tail), reader.en.eq(~self.o.valid | self.o.ready & in_body)]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(reader.en):
            m.d.sync += fetched.eq(tail != committed)
            with m.If(tail != committed):
                m.d.sync += tail.eq(tail + 1)
            with m.If(fetched):
                m.d.sync += [
                    self.o.valid.eq(in_body | word.last),
                    self.o.payload.data.eq(word.data),
                    self.o.payload.first.eq(~words_read[-1]),
                    self.o.payload.last.eq(word.last),
                    words_read.eq(Cat(1, words_read) & (~word.last).replicate(len(words_read))),
                ]
        with m.If(fetched & ~in_body & ~self.o.valid):
            m.d.sync += self.headers.eq(shift_in(self.headers, word.data))
        return m

"""The triple-buffered frame store: one buffer is shown, one waits, and one is being filled."""

from amaranth import Array, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..signatures.frames import fill_signature, read_signature, show_signature
from .banks import BlockRamBank, SpramBank


class BufferRotation(wiring.Component):
    """The bookkeeping of triple buffering: tracks which buffer has which role.

    No two of the outputs ever name the same buffer.

    Parameters
    ----------
    previous : bool
        Rotate a fourth buffer too, which keeps what was shown before.

    Ports
    -----
    commit : In(1)
        Strobe: the filled buffer becomes `next`, replacing any that was waiting.
    discard : In(1)
        Strobe: drop the waiting buffer. It overrides `commit`.
    take : In(1)
        Strobe: the waiting buffer becomes `shown`. It is ignored if none is waiting.
    waiting : Out(1)
        `next` has been committed, and has not been taken or discarded.
    shown, next, filling : Out(2)
        The numbers of the buffers that are being read, will be read next, and are being written.
    previous : Out(2)
        The number of the buffer that was shown before. It stays 3 unless a fourth buffer rotates.

    Timing
    ------
    The outputs change in the cycle after a strobe. If `take` coincides with `commit` or `discard`,
    `take` acts first.
    """

    def __init__(self, *, previous: bool = False) -> None:
        self._keeps_previous = previous
        super().__init__(
            {
                "commit": In(1),
                "discard": In(1),
                "take": In(1),
                "waiting": Out(1),
                "shown": Out(2, init=0),
                "next": Out(2, init=1),
                "filling": Out(2, init=2),
                "previous": Out(2, init=3),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        taking = self.take & self.waiting
        free = Mux(taking, self.previous if self._keeps_previous else self.shown, self.next)
        with m.If(taking):
            m.d.sync += [self.shown.eq(self.next), self.next.eq(free), self.waiting.eq(0)]
            if self._keeps_previous:
                m.d.sync += self.previous.eq(self.shown)
        with m.If(self.discard):
            m.d.sync += self.waiting.eq(0)
        with m.Elif(self.commit):
            m.d.sync += [self.next.eq(self.filling), self.filling.eq(free), self.waiting.eq(1)]
        return m


class FrameStore(wiring.Component):
    """A triple-buffered frame memory that accepts frames at any rate. The newest frame wins.

    Parameters
    ----------
    frame_buffer_bytes : int
        The size of each buffer.
    spram : bool
        Keep the buffers in SPRAM, and not in block RAM.
    previous : bool
        Keep the previously shown frame in a fourth buffer, for blending.
    readback : bool
        Let the writer read back the buffer that it is filling, as the LZ4 decoder must.

    Ports
    -----
    fill : In(fill_signature)
        Writes and commits frames.
    show : In(show_signature)
        Switches to the waiting frame.
    read : In(read_signature)
        Reads the shown frame.

    Timing
    ------
    Neither the writer nor the reader ever waits. Reads take one cycle. `show.waiting` rises in the
    cycle after `fill.commit`.
    """

    def __init__(
        self,
        frame_buffer_bytes: int,
        *,
        spram: bool = False,
        previous: bool = False,
        readback: bool = False,
    ) -> None:
        self._has_readback = readback
        bank = SpramBank if spram else BlockRamBank
        self._banks = [bank(frame_buffer_bytes) for _ in range(4 if previous else 3)]
        self._rotation = BufferRotation(previous=previous)
        super().__init__(
            {
                "fill": In(fill_signature(frame_buffer_bytes)),
                "show": In(show_signature(frame_buffer_bytes)),
                "read": In(read_signature(frame_buffer_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        fill, show = self.fill, self.show
        m.submodules.rotation = rotation = self._rotation
        m.d.comb += [
            rotation.commit.eq(fill.commit),
            rotation.discard.eq(fill.discard),
            rotation.take.eq(show.take),
            fill.waiting.eq(rotation.waiting),
            show.waiting.eq(rotation.waiting),
            fill.replaced.eq((fill.commit | fill.discard) & rotation.waiting & ~show.take),
        ]

        waiting_frame = Signal.like(fill.frame)
        with m.If(fill.commit):
            m.d.sync += waiting_frame.eq(fill.frame)
        with m.If(show.take & rotation.waiting):
            m.d.sync += show.frame.eq(waiting_frame)

        for index, bank in enumerate(self._banks):
            m.submodules[f"bank{index}"] = bank
            m.d.comb += [
                bank.write.eq(fill.write & (rotation.filling == index)),
                bank.write_address.eq(fill.address),
                bank.write_data.eq(fill.data),
                bank.read_address.eq(self.read.address),
            ]
            if self._has_readback:
                address = Mux(rotation.filling == index, fill.address, self.read.address)
                m.d.comb += [bank.read_address.eq(address), bank.write_address.eq(address)]
        read_data = Array(bank.read_data for bank in self._banks)
        if self._has_readback:
            m.d.comb += fill.readback_data.eq(read_data[rotation.filling])
        m.d.comb += self.read.data.eq(read_data[rotation.shown])
        m.d.comb += self.read.previous_data.eq(read_data[rotation.previous])
        return m

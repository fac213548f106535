"""Turns Adalight, AWA and TPM2 frames into frames for the store."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...signatures.requests import GuestFrame
from ..uart import UartByte
from .awa import AwaChecksum
from .headers import (
    ADALIGHT_HEADER_BYTES,
    TPM2_END,
    TPM2_HEADER_BYTES,
    ForeignFormat,
    HeaderDetector,
)

#: Silence this long ends any frame, and what follows it may be a header.
QUIET_MS = 20
#: An Adalight frame that may be whole is shown after this long, if nothing says otherwise.
PAUSE_MS = 1
GREETING_MS = 1000


class ForeignReceiver(wiring.Component):
    """Finds other protocols' frames in the bytes that our own packet decoder also gets.

    Adalight and TPM2 have no checksum, so pixels inside one of our packets could pass for them.
    Therefore, while our host has the board (`native_mode`), a header counts only at a boundary: right
    after an intact packet, or after silence. At other times it counts anywhere, so that a stream
    recovers from damage. An intact packet of ours always takes the board back.

    Adalight senders disagree on whether the count is N or N - 1. After `count` pixels, the next
    three bytes are taken as one more, unless they begin another header or fail to come.
    """

    def __init__(self, baud: int) -> None:
        # In whole ticks of the millisecond clock, and longer than two bytes.
        self._pause_ticks = PAUSE_MS + 1 + 20_000 // baud
        super().__init__(
            {
                "i": In(stream.Signature(UartByte, always_ready=True)),
                "millisecond": In(1),
                "native_packet_end": In(1),  # strobe: an intact packet of ours has ended
                "frame": Out(GuestFrame),
                "native_mode": Out(1),
                "active": Out(1),
                "frame_pending": Out(1),  # a frame will be shown even if nothing more comes
                "damaged": Out(1),  # strobe
                "greet": Out(1, init=1),  # strobe
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.detector = detector = HeaderDetector()
        m.d.comb += detector.i.valid.eq(self.i.valid & ~self.i.payload.error)
        m.d.comb += detector.i.payload.eq(self.i.payload.data)
        arrived, byte = detector.o.valid, detector.o.payload

        silence_ms = Signal(range(GREETING_MS + QUIET_MS + 1), init=QUIET_MS)
        quiet, paused = Signal(init=1), Signal()
        m.d.sync += [quiet.eq(silence_ms >= QUIET_MS), paused.eq(silence_ms >= self._pause_ticks)]
        m.d.sync += self.greet.eq(0)
        with m.If(arrived):
            m.d.sync += [silence_ms.eq(0), quiet.eq(0), paused.eq(0)]
        with m.Elif(silence_ms == GREETING_MS + QUIET_MS):
            m.d.sync += [silence_ms.eq(QUIET_MS), self.greet.eq(1)]
        with m.Elif(self.millisecond):
            m.d.sync += silence_ms.eq(silence_ms + 1)

        since_boundary = Signal(range(ADALIGHT_HEADER_BYTES + 1))
        with m.If(arrived & (since_boundary != ADALIGHT_HEADER_BYTES)):
            m.d.sync += since_boundary.eq(since_boundary + 1)
        with m.Elif(quiet | self.native_packet_end):
            m.d.sync += since_boundary.eq(0)
        header_bytes = Mux(
            byte.header == ForeignFormat.TPM2, TPM2_HEADER_BYTES, ADALIGHT_HEADER_BYTES
        )
        header_allowed = ~self.native_mode | (since_boundary == header_bytes - 1)

        self._parse_frames(m, arrived, byte, header_allowed, quiet, paused)

        # Our packets begin with a zero, so even a damaged first one is not searched for headers.
        with m.If(self.native_packet_end | (arrived & quiet & (byte.data == 0))):
            m.d.sync += self.native_mode.eq(1)
        with m.Elif(self.frame.end):
            m.d.sync += self.native_mode.eq(0)
        m.d.comb += self.frame.exclusive.eq(self.active & ~self.native_mode)
        return m

    def _parse_frames(
        self,
        m: Module,
        arrived: Signal,
        byte: Signal,
        header_allowed: Signal,
        quiet: Signal,
        paused: Signal,
    ) -> None:
        m.submodules.checksum = checksum = AwaChecksum()
        frame = self.frame
        kind = Signal(ForeignFormat)
        units_left = Signal(17)  # pixels, or bytes for TPM2
        byte_index, complete = Signal(2), Signal()
        count_is_minus_one = Signal()  # the last Adalight frame showed its count to be N - 1
        strobes = Cat(frame.begin, frame.write, frame.end, self.damaged)

        m.d.comb += [checksum.data.eq(byte.data), checksum.clear.eq(frame.begin)]
        m.d.sync += strobes.eq(0)
        matches = Signal()  # a byte is on `byte.data` a cycle before it is announced
        m.d.sync += matches.eq(byte.data == checksum.expected[byte_index])

        # A byte lost to a framing error would shift every pixel after it.
        byte_lost = Signal()
        m.d.sync += byte_lost.eq(self.i.valid & self.i.payload.error)
        interrupted = self.native_packet_end | quiet | byte_lost

        def write(value: Signal | int = byte.data) -> None:
            m.d.sync += [frame.write.eq(1), frame.data.eq(value)]

        def abandon() -> None:
            m.d.sync += self.damaged.eq(1)
            m.next = "SEARCH"

        def abandon_if_interrupted() -> None:
            with m.If(interrupted):
                abandon()

        def continue_or_abandon(is_valid: Signal, next_state: str) -> None:
            with m.If(is_valid):
                m.next = next_state
            with m.Else():
                abandon()

        with m.FSM() as fsm:
            with m.State("SEARCH"):
                with m.If(arrived & (byte.header != ForeignFormat.NONE) & header_allowed):
                    m.next = "BEGIN"

            with m.State("BEGIN"):
                m.d.sync += [kind.eq(byte.header), units_left.eq(byte.count), byte_index.eq(0)]
                m.d.sync += [
                    frame.begin.eq(1),
                    frame.white.eq(byte.header == ForeignFormat.AWA_WHITE),
                ]
                m.next = "PIXELS"

            with m.State("PIXELS"):
                with m.If(complete):
                    with m.Switch(kind):
                        with m.Case(ForeignFormat.ADALIGHT):
                            m.next = "MAYBE_LAST_PIXEL"
                        with m.Case(ForeignFormat.TPM2):
                            m.next = "END_BYTE"
                        with m.Case(ForeignFormat.AWA_CALIBRATED):
                            m.next = "CALIBRATION"
                        with m.Default():
                            m.next = "CHECKSUM"
                with m.Elif(arrived):
                    write()
                    m.d.comb += checksum.add.eq(1)
                    m.d.sync += byte_index.eq(byte_index + 1)
                    with m.If((kind == ForeignFormat.TPM2) | (byte_index == 2 + frame.white)):
                        m.d.sync += [byte_index.eq(0), units_left.eq(units_left - 1)]
                abandon_if_interrupted()

            with m.State("MAYBE_LAST_PIXEL"):
                with m.If(arrived):
                    m.d.sync += byte_index.eq(byte_index + 1)
                    with m.If((byte_index == 2) & byte.completes_ada):
                        # The store counts only whole pixels, so two bytes commit us to nothing.
                        m.d.sync += byte_index.eq(0)
                        m.next = "MAYBE_NEXT_HEADER"
                    with m.Else():
                        write()
                        with m.If(byte_index == 2):
                            m.d.sync += count_is_minus_one.eq(1)
                            m.next = "END"
                with m.Elif((byte_index == 0) & Mux(count_is_minus_one, quiet, paused)):
                    m.d.sync += count_is_minus_one.eq(0)
                    m.next = "END"
                with m.Elif(interrupted):
                    abandon()

            with m.State("MAYBE_NEXT_HEADER"):
                with m.If(arrived):
                    m.d.sync += byte_index.eq(byte_index + 1)
                timed_out = Mux(count_is_minus_one, paused, quiet)
                with m.If(arrived & (byte_index == 2) & (byte.header == ForeignFormat.ADALIGHT)):
                    m.d.sync += [frame.end.eq(1), count_is_minus_one.eq(0)]
                    m.next = "BETWEEN_FRAMES"
                with m.Elif(Mux(arrived, byte_index == 2, timed_out)):
                    # No header followed, so "Ada" was the last pixel. Write its third byte.
                    write(ord("a"))
                    m.next = "END"
                with m.Elif(interrupted):
                    abandon()

            with m.State("BETWEEN_FRAMES"):  # the store commits one frame before the next begins
                m.next = "BEGIN"

            with m.State("CALIBRATION"):
                with m.If(arrived):
                    m.d.comb += checksum.add.eq(1)
                    m.d.sync += byte_index.eq(byte_index + 1)
                    with m.If(byte_index == 3):
                        m.next = "CHECKSUM"
                abandon_if_interrupted()

            with m.State("CHECKSUM"):
                with m.If(arrived):
                    m.d.sync += byte_index.eq(byte_index + 1)
                    with m.If((byte_index == 2) | ~matches):
                        continue_or_abandon(matches, "END")
                abandon_if_interrupted()

            with m.State("END_BYTE"):
                with m.If(arrived):
                    continue_or_abandon(byte.data == TPM2_END, "END")
                abandon_if_interrupted()

            with m.State("END"):
                m.d.sync += frame.end.eq(1)
                m.next = "SEARCH"

        # AWA's count is N - 1, so it runs past zero.
        is_awa = (kind != ForeignFormat.ADALIGHT) & (kind != ForeignFormat.TPM2)
        none_left = Mux(is_awa, units_left[-1], units_left == 0)
        m.d.sync += complete.eq(none_left & fsm.ongoing("PIXELS"))
        m.d.comb += self.active.eq(~fsm.ongoing("SEARCH"))
        m.d.comb += self.frame_pending.eq(
            fsm.ongoing("MAYBE_LAST_PIXEL") | fsm.ongoing("MAYBE_NEXT_HEADER")
        )

"""Decodes Adalight, AWA and TPM2 frames for the frame loader."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...signatures.requests import ForeignFrame
from ..uart import UartByte
from .awa import AwaChecksum
from .headers import (
    ADALIGHT_HEADER_BYTES,
    TPM2_END,
    TPM2_HEADER_BYTES,
    ForeignFormat,
    HeaderDetector,
)

#: Silence this long ends any frame, and a header may follow it.
QUIET_MS = 20
#: An Adalight frame that may already be complete is shown after a pause this long.
PAUSE_MS = 1
#: While the line is silent, Adalight's greeting is repeated at this interval.
GREETING_MS = 1000


class ForeignReceiver(wiring.Component):
    """Extracts Adalight, AWA and TPM2 frames from the bytes that the native decoder also receives.

    Adalight and TPM2 have no checksum, so the pixels in a native packet could be mistaken for one
    of their frames. In `native_mode`, a header is therefore accepted only at a boundary: right
    after a valid native packet, or after silence. Otherwise it is accepted anywhere, so that a
    corrupted stream recovers. A valid native packet always restores `native_mode`, and a complete
    foreign frame ends it.

    Adalight senders disagree on whether the header's count is N or N - 1. So after `count` pixels,
    the next three bytes are taken as one more pixel, unless they begin another header or do not
    arrive.

    Parameters
    ----------
    baud : int
        The bit rate. At low rates, the pause that ends an Adalight frame is longer.

    Ports
    -----
    i : In(stream.Signature(UartByte, always_ready=True))
        The received bytes.
    millisecond : In(1)
        Strobe, once per millisecond.
    native_packet_end : In(1)
        Strobe: a valid native packet has ended.
    frame : Out(ForeignFrame)
        The decoded frame.
    native_mode : Out(1)
        The sender is believed to be using the native protocol.
    active : Out(1)
        A foreign frame is being received.
    frame_pending : Out(1)
        An Adalight frame has `count` pixels, and is waiting to see whether one more follows.
    damaged : Out(1)
        Strobe: a frame was abandoned, because it was cut short or failed a check.
    greet : Out(1)
        Strobe: send Adalight's greeting. It comes after reset, and each second while idle.

    Timing
    ------
    A pixel's byte is written to `frame` 3 cycles after it arrives on `i`. There is no
    back-pressure; the block relies on the idle cycles that a UART leaves between bytes.
    """

    def __init__(self, baud: int) -> None:
        # Add 1 because the first `millisecond` strobe may come at once, and add the duration of two
        # bytes (20 bits) at this baud rate.
        self._pause_ms = PAUSE_MS + 1 + 20_000 // baud
        super().__init__(
            {
                "i": In(stream.Signature(UartByte, always_ready=True)),
                "millisecond": In(1),
                "native_packet_end": In(1),
                "frame": Out(ForeignFrame),
                "native_mode": Out(1),
                "active": Out(1),
                "frame_pending": Out(1),
                "damaged": Out(1),
                "greet": Out(1, init=1),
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
        m.d.sync += [quiet.eq(silence_ms >= QUIET_MS), paused.eq(silence_ms >= self._pause_ms)]
        m.d.sync += self.greet.eq(0)
        with m.If(arrived):
            m.d.sync += [silence_ms.eq(0), quiet.eq(0), paused.eq(0)]
        with m.Elif(silence_ms == GREETING_MS + QUIET_MS):
            m.d.sync += [silence_ms.eq(QUIET_MS), self.greet.eq(1)]
        with m.Elif(self.millisecond):
            m.d.sync += silence_ms.eq(silence_ms + 1)

        since_boundary = Signal(range(ADALIGHT_HEADER_BYTES + 1))  # in bytes; saturates
        with m.If(arrived & (since_boundary != ADALIGHT_HEADER_BYTES)):
            m.d.sync += since_boundary.eq(since_boundary + 1)
        with m.Elif(quiet | self.native_packet_end):
            m.d.sync += since_boundary.eq(0)
        header_bytes = Mux(
            byte.header == ForeignFormat.TPM2, TPM2_HEADER_BYTES, ADALIGHT_HEADER_BYTES
        )
        header_allowed = ~self.native_mode | (since_boundary == header_bytes - 1)

        self._parse_frames(m, arrived, byte, header_allowed, quiet, paused)

        # Native packets begin with a zero. Enter native mode on that zero, so that even a corrupted
        # first packet is not searched for foreign headers.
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
        """Add the state machine that reads a frame from its header to its end, and drives `frame`.

        `arrived` strobes for each tagged `byte`. A header starts a frame only if `header_allowed`.
        `quiet` and `paused` mean that the line has been silent for `QUIET_MS` and `_pause_ms`.
        """
        m.submodules.checksum = checksum = AwaChecksum()
        frame = self.frame
        kind = Signal(ForeignFormat)
        units_left = Signal(17)  # pixels, or bytes for TPM2
        byte_index, complete = Signal(2), Signal()
        count_is_minus_one = Signal()  # the last Adalight frame showed its count to be N - 1
        strobes = Cat(frame.begin, frame.write, frame.end, self.damaged)

        m.d.comb += [checksum.data.eq(byte.data), checksum.clear.eq(frame.begin)]
        m.d.sync += strobes.eq(0)
        # This comparison can be registered, because `byte.data` is valid a cycle before `arrived`.
        matches = Signal()
        m.d.sync += matches.eq(byte.data == checksum.expected[byte_index])

        # A byte lost to a framing error would shift every pixel after it.
        byte_lost = Signal()
        m.d.sync += byte_lost.eq(self.i.valid & self.i.payload.error)
        interrupted = self.native_packet_end | quiet | byte_lost

        def write(value: Signal | int = byte.data) -> None:
            """Append one byte to the frame: by default, the byte that has just arrived."""
            m.d.sync += [frame.write.eq(1), frame.data.eq(value)]

        def abandon() -> None:
            """Drop the current frame, strobe `damaged`, and search for the next header."""
            m.d.sync += self.damaged.eq(1)
            m.next = "SEARCH"

        def abandon_if_interrupted() -> None:
            """Abandon the frame on a native packet, a long silence or a framing error."""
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
                        # The store ignores an incomplete pixel, so writing "Ad" did no harm.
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

            with m.State("BETWEEN_FRAMES"):  # lets the store commit the finished frame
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

        # AWA's count is N - 1, so its frame ends when `units_left` wraps below zero.
        is_awa = (kind != ForeignFormat.ADALIGHT) & (kind != ForeignFormat.TPM2)
        none_left = Mux(is_awa, units_left[-1], units_left == 0)
        m.d.sync += complete.eq(none_left & fsm.ongoing("PIXELS"))
        m.d.comb += self.active.eq(~fsm.ongoing("SEARCH"))
        m.d.comb += self.frame_pending.eq(
            fsm.ongoing("MAYBE_LAST_PIXEL") | fsm.ongoing("MAYBE_NEXT_HEADER")
        )

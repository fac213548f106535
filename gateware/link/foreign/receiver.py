"""Turns Adalight, AWA and TPM2 frames into frames for the store."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ...signatures.requests import GuestFrame
from ..uart import Received
from .awa import AwaCheck
from .headers import ADALIGHT_HEADER_BYTES, TPM2_END, TPM2_HEADER_BYTES, Format, HeaderSpotter

#: Silence this long ends any frame, and what follows it may be a header.
QUIET_MS = 20
#: An Adalight frame that may be whole is shown after this long, if nothing says otherwise.
PAUSE_MS = 1
GREETING_MS = 1000


class ForeignReceiver(wiring.Component):
    """Finds other protocols' frames in the bytes that our own packet decoder also gets.

    Adalight and TPM2 have no checksum, so pixels inside one of our packets could pass for them.
    Therefore, while our host has the board (`owned`), a header counts only at a boundary: right
    after an intact packet, or after silence. At other times it counts anywhere, so that a stream
    recovers from damage. An intact packet of ours always takes the board back.

    Adalight senders disagree on whether the count is N or N - 1. After `count` pixels, the next
    three bytes are taken as one more, unless they begin another header or fail to come.
    """

    def __init__(self, baud: int) -> None:
        # In whole ticks of the millisecond clock, and longer than two bytes.
        self._pause = PAUSE_MS + 1 + 20_000 // baud
        super().__init__(
            {
                "i": In(stream.Signature(Received, always_ready=True)),
                "millisecond": In(1),
                "own_packet": In(1),  # strobe: an intact packet of ours has ended
                "frame": Out(GuestFrame),
                "owned": Out(1),
                "active": Out(1),
                "settling": Out(1),  # a frame will be shown even if nothing more comes
                "damaged": Out(1),  # strobe
                "greet": Out(1, init=1),  # strobe
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.spotter = spotter = HeaderSpotter()
        m.d.comb += spotter.i.valid.eq(self.i.valid & ~self.i.payload.error)
        m.d.comb += spotter.i.payload.eq(self.i.payload.data)
        arrived, byte = spotter.o.valid, spotter.o.payload

        silence = Signal(range(GREETING_MS + QUIET_MS + 1), init=QUIET_MS)
        quiet, paused = Signal(init=1), Signal()
        m.d.sync += [quiet.eq(silence >= QUIET_MS), paused.eq(silence >= self._pause)]
        m.d.sync += self.greet.eq(0)
        with m.If(arrived):
            m.d.sync += [silence.eq(0), quiet.eq(0), paused.eq(0)]
        with m.Elif(silence == GREETING_MS + QUIET_MS):
            m.d.sync += [silence.eq(QUIET_MS), self.greet.eq(1)]
        with m.Elif(self.millisecond):
            m.d.sync += silence.eq(silence + 1)

        since_boundary = Signal(range(ADALIGHT_HEADER_BYTES + 1))
        with m.If(arrived & (since_boundary != ADALIGHT_HEADER_BYTES)):
            m.d.sync += since_boundary.eq(since_boundary + 1)
        with m.Elif(quiet | self.own_packet):
            m.d.sync += since_boundary.eq(0)
        header_bytes = Mux(byte.header == Format.TPM2, TPM2_HEADER_BYTES, ADALIGHT_HEADER_BYTES)
        trusted = ~self.owned | (since_boundary == header_bytes - 1)

        self._parse(m, arrived, byte, trusted, quiet, paused)

        # Our packets begin with a zero, so even a damaged first one is not searched for headers.
        with m.If(self.own_packet | (arrived & quiet & (byte.data == 0))):
            m.d.sync += self.owned.eq(1)
        with m.Elif(self.frame.end):
            m.d.sync += self.owned.eq(0)
        m.d.comb += self.frame.exclusive.eq(self.active & ~self.owned)
        return m

    def _parse(
        self,
        m: Module,
        arrived: Signal,
        byte: Signal,
        trusted: Signal,
        quiet: Signal,
        paused: Signal,
    ) -> None:
        m.submodules.check = check = AwaCheck()
        frame = self.frame
        kind = Signal(Format)
        units_left = Signal(17)  # pixels, or bytes for TPM2
        part, complete = Signal(2), Signal()
        sends_one_more = Signal()  # the last Adalight frame showed its count to be N - 1
        strobes = Cat(frame.begin, frame.write, frame.end, self.damaged)

        m.d.comb += [check.data.eq(byte.data), check.clear.eq(frame.begin)]
        m.d.sync += strobes.eq(0)
        matches = Signal()  # a byte is on `byte.data` a cycle before it is announced
        m.d.sync += matches.eq(byte.data == check.expected[part])

        # A byte lost to a framing error would shift every pixel after it.
        byte_lost = Signal()
        m.d.sync += byte_lost.eq(self.i.valid & self.i.payload.error)
        cut_off = self.own_packet | quiet | byte_lost

        def write(value: Signal | int = byte.data) -> None:
            m.d.sync += [frame.write.eq(1), frame.data.eq(value)]

        def abandon() -> None:
            m.d.sync += self.damaged.eq(1)
            m.next = "SEARCH"

        def abandon_if_cut_off() -> None:
            with m.If(cut_off):
                abandon()

        def verdict(good: Signal, then: str) -> None:
            with m.If(good):
                m.next = then
            with m.Else():
                abandon()

        with m.FSM() as fsm:
            with m.State("SEARCH"):
                with m.If(arrived & (byte.header != Format.NONE) & trusted):
                    m.next = "BEGIN"

            with m.State("BEGIN"):
                m.d.sync += [kind.eq(byte.header), units_left.eq(byte.count), part.eq(0)]
                m.d.sync += [frame.begin.eq(1), frame.white.eq(byte.header == Format.AWA_WHITE)]
                m.next = "PIXELS"

            with m.State("PIXELS"):
                with m.If(complete):
                    with m.Switch(kind):
                        with m.Case(Format.ADALIGHT):
                            m.next = "PERHAPS_PIXEL"
                        with m.Case(Format.TPM2):
                            m.next = "END_BYTE"
                        with m.Case(Format.AWA_CALIBRATED):
                            m.next = "CALIBRATION"
                        with m.Default():
                            m.next = "CHECK"
                with m.Elif(arrived):
                    write()
                    m.d.comb += check.add.eq(1)
                    m.d.sync += part.eq(part + 1)
                    with m.If((kind == Format.TPM2) | (part == 2 + frame.white)):
                        m.d.sync += [part.eq(0), units_left.eq(units_left - 1)]
                abandon_if_cut_off()

            with m.State("PERHAPS_PIXEL"):
                with m.If(arrived):
                    m.d.sync += part.eq(part + 1)
                    with m.If((part == 2) & byte.says_ada):
                        # The store counts only whole pixels, so two bytes commit us to nothing.
                        m.d.sync += part.eq(0)
                        m.next = "PERHAPS_HEADER"
                    with m.Else():
                        write()
                        with m.If(part == 2):
                            m.d.sync += sends_one_more.eq(1)
                            m.next = "END"
                with m.Elif((part == 0) & Mux(sends_one_more, quiet, paused)):
                    m.d.sync += sends_one_more.eq(0)
                    m.next = "END"
                with m.Elif(cut_off):
                    abandon()

            with m.State("PERHAPS_HEADER"):
                with m.If(arrived):
                    m.d.sync += part.eq(part + 1)
                with m.If(arrived & (part == 2) & (byte.header == Format.ADALIGHT)):
                    m.d.sync += [frame.end.eq(1), sends_one_more.eq(0)]
                    m.next = "BETWEEN"
                with m.Elif(Mux(arrived, part == 2, Mux(sends_one_more, paused, quiet))):
                    write(ord("a"))
                    m.next = "END"
                with m.Elif(cut_off):
                    abandon()

            with m.State("BETWEEN"):  # the store commits one frame before the next begins
                m.next = "BEGIN"

            with m.State("CALIBRATION"):
                with m.If(arrived):
                    m.d.comb += check.add.eq(1)
                    m.d.sync += part.eq(part + 1)
                    with m.If(part == 3):
                        m.next = "CHECK"
                abandon_if_cut_off()

            with m.State("CHECK"):
                with m.If(arrived):
                    m.d.sync += part.eq(part + 1)
                    with m.If((part == 2) | ~matches):
                        verdict(matches, "END")
                abandon_if_cut_off()

            with m.State("END_BYTE"):
                with m.If(arrived):
                    verdict(byte.data == TPM2_END, "END")
                abandon_if_cut_off()

            with m.State("END"):
                m.d.sync += frame.end.eq(1)
                m.next = "SEARCH"

        # AWA's count is N - 1, so it runs past zero.
        is_awa = (kind != Format.ADALIGHT) & (kind != Format.TPM2)
        none_left = Mux(is_awa, units_left[-1], units_left == 0)
        m.d.sync += complete.eq(none_left & fsm.ongoing("PIXELS"))
        m.d.comb += self.active.eq(~fsm.ongoing("SEARCH"))
        m.d.comb += self.settling.eq(fsm.ongoing("PERHAPS_PIXEL") | fsm.ongoing("PERHAPS_HEADER"))

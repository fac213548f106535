"""Tells where a frame of DDP or sACN ends, by the rules of host/bridge/receiver.py."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...signatures.canvas import Packing, Stroke, extent_signature
from ...signatures.network import MAX_PAYLOAD
from .reader import registered

#: How long data wait for a first end mark, before the sender is taken to send none.
GRACE_MS = 500
#: With no end marks, a pause this long ends a frame.
PAUSE_MS = 50
#: A part of the frame that has not come for this long is no longer waited for.
FORGET_MS = 2500
#: After this long without a mark, a sender is no longer waited for.
DDP_MARKS_LAPSE_MS, SACN_MARKS_LAPSE_MS = 4000, 2500

#: What a packet does to the frame. It is `ready` when that is done.
Part = stream.Signature(
    data.StructLayout(
        {
            "offset": 16,
            "count": range(MAX_PAYLOAD + 1),  # may be 0
            "packing": Packing,
            "may_be_rgb": 1,  # RAW, unless the frame has just three bytes for each LED
            "of_sacn": 1,
            "origin": 48,  # if it changes, the sender's habits are learned anew
            "awaits_mark": 1,  # the sender may be about to mark the frame's end
            "marks": 1,  # it does
        }
    )
)


class Countdown:
    """Is `running` for a number of milliseconds after each `start`, or up to one less."""

    def __init__(self, m: Module, millisecond: Value) -> None:
        self._m, self._left = m, Signal(range(-1, DDP_MARKS_LAPSE_MS), init=-1)
        self.running = ~self._left[-1]
        with m.If(millisecond & self.running):
            m.d.sync += self._left.eq(self._left - 1)

    def start(self, milliseconds: Value | int) -> None:
        self._m.d.sync += self._left.eq(milliseconds - 1)

    def stop(self) -> None:
        self.start(0)


class Assembler(wiring.Component):
    """Draws each part as far as the LEDs go, and pushes at the frame's end.

    A frame ends at a mark (push or sync) if its sender sends them. Otherwise its parts are taken
    to come in rising order: it ends with the last LED or the highest part that the sender is known
    to send, and at the latest when the parts start over or pause.
    """

    def __init__(self, pool_bytes: int) -> None:
        super().__init__(
            {
                "i": In(Part),
                "missed": Out(1),  # with `i.ready`: the part lay beyond the LEDs
                "millisecond": In(1),
                "extent": In(extent_signature(pool_bytes)),
                "stroke": Out(Stroke),
                "push": Out(1),
                "packing": Out(Packing),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        part, stroke = registered(m, self.i.payload.as_value()), self.stroke.payload
        part = Part.members["payload"].shape(part)
        packing, size = self._size_up(m, part)
        room = registered(m, size - part.offset)
        fits = registered(m, (room > 0) & (part.count != 0))
        is_last = registered(m, room <= part.count)
        m.d.sync += [stroke.offset.eq(part.offset), stroke.count.eq(Mux(is_last, room, part.count))]

        before = Signal.like(part)  # the part that was drawn last
        mid_frame, gave_up_on_marks, knows_highest = Signal(), Signal(), Signal()
        highest, packing_before = Signal.like(part.offset), Signal(Packing)
        marked, waiting, remembers_highest = (Countdown(m, self.millisecond) for _ in range(3))
        same_protocol = registered(m, part.of_sacn == before.of_sacn)
        is_stranger = registered(m, (part.origin != before.origin) | ~same_protocol)
        starts_over = registered(m, part.offset <= before.offset)
        is_highest = registered(m, part.offset >= highest)
        drawing, forgets, ends = Signal(), Signal(), Signal()
        is_rgb = self._guess_rgb(m, part, drawing, forgets, ends)

        def end(*, unmarked: bool = False) -> None:
            m.d.comb += ends.eq(mid_frame)
            if unmarked:
                m.d.sync += [gave_up_on_marks.eq(1), knows_highest.eq(1)]

        m.d.sync += self.push.eq(ends)
        with m.If(ends):
            m.d.sync += [mid_frame.eq(0), self.packing.eq(packing_before)]
            with m.If(before.may_be_rgb & is_rgb):
                m.d.sync += self.packing.eq(Packing.RGB)

        sizing = Signal(4)
        m.d.sync += sizing.eq(sizing << 1)
        with m.FSM():
            with m.State("IDLE"):
                with m.If(self.i.valid):
                    m.d.sync += sizing.eq(1)
                    m.next = "SIZE_UP"
                with m.Elif(mid_frame & ~waiting.running & ~marked.running):
                    end(unmarked=True)

            with m.State("SIZE_UP"):
                with m.If(sizing[-1] & fits):
                    m.d.comb += forgets.eq(is_stranger)
                    m.next = "START_OVER"
                with m.Elif(sizing[-1]):
                    m.next = "MARK"

            with m.State("START_OVER"):
                with m.If(mid_frame & ~marked.running & starts_over):
                    end(unmarked=True)
                m.next = "NOTE"

            with m.State("NOTE"):
                m.d.comb += drawing.eq(1)
                m.d.sync += [before.eq(part), mid_frame.eq(1), packing_before.eq(packing)]
                m.d.sync += stroke.fresh.eq(packing != packing_before)
                with m.If(is_highest | ~remembers_highest.running):
                    m.d.sync += highest.eq(part.offset)
                    m.d.sync += knows_highest.eq(knows_highest & remembers_highest.running)
                    remembers_highest.start(FORGET_MS)
                m.next = "DRAW"

            with m.State("DRAW"):
                m.d.comb += self.stroke.valid.eq(1)
                with m.If(self.stroke.ready):
                    m.next = "AWAIT"

            with m.State("AWAIT"):
                with m.If(marked.running | part.awaits_mark & ~gave_up_on_marks):
                    waiting.start(GRACE_MS)
                with m.Elif(is_last | knows_highest & is_highest):
                    end()
                with m.Else():
                    waiting.start(PAUSE_MS)
                m.next = "MARK"

            with m.State("MARK"):
                m.d.comb += [self.i.ready.eq(1), self.missed.eq(~fits & (part.count != 0))]
                with m.If(part.marks & same_protocol):
                    marked.start(Mux(part.of_sacn, SACN_MARKS_LAPSE_MS, DDP_MARKS_LAPSE_MS))
                    m.d.sync += gave_up_on_marks.eq(0)
                    end()
                m.next = "IDLE"

        with m.If(forgets):
            m.d.sync += gave_up_on_marks.eq(0)
            marked.stop()
            with m.If(~same_protocol):
                remembers_highest.stop()
        return m

    def _size_up(self, m: Module, part: data.View) -> tuple[Signal, Signal]:
        """The part's packing, with RAW only where it needs to be, and a whole frame's size."""
        extent = self.extent
        packing, size = Signal(Packing), Signal.like(extent.raw_bytes)
        m.d.sync += [packing.eq(part.packing), size.eq(extent.raw_bytes)]
        with m.If(part.packing == Packing.RGB):
            m.d.sync += size.eq(extent.rgb_bytes)
        with m.Elif(part.packing == Packing.RGBW):
            m.d.sync += size.eq(extent.rgbw_bytes)
        with m.Elif(~extent.any_white):
            m.d.sync += packing.eq(Packing.RGB)
        with m.Elif(extent.all_white):
            m.d.sync += packing.eq(Packing.RGBW)
        return packing, size

    def _guess_rgb(
        self, m: Module, part: data.View, drawing: Value, forgets: Value, ends: Value
    ) -> Value:
        """Whether the frame so far has just three bytes for each LED, or falls short of that after
        one that had. Senders leave out unchanged packets, so a frame that stops where one of them
        began is not taken for RGB."""
        rgb_bytes, stroke = self.extent.rgb_bytes, self.stroke.payload
        end = registered(m, stroke.offset + stroke.count)
        reaches, passes = registered(m, end >= rgb_bytes), registered(m, end > rgb_bytes)
        follows = registered(m, part.offset == rgb_bytes)
        reached, passed, was_rgb, is_doubted = Signal(), Signal(), Signal(), Signal()
        more_than_rgb = Countdown(m, self.millisecond)
        is_rgb = (reached | was_rgb) & ~passed & ~is_doubted
        with m.If(registered(m, drawing)):
            m.d.sync += [reached.eq(reached | reaches), passed.eq(passed | passes)]
            m.d.sync += is_doubted.eq(more_than_rgb.running)
            with m.If(follows):
                more_than_rgb.start(FORGET_MS)
        with m.If(ends):
            m.d.sync += [reached.eq(0), passed.eq(0), was_rgb.eq(is_rgb)]
        with m.If(forgets):
            m.d.sync += was_rgb.eq(0)
            more_than_rgb.stop()
        return is_rgb

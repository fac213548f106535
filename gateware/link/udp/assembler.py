"""Tells where a frame of DDP or sACN ends, by the rules of host/bridge/receiver.py."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...signatures.canvas import Packing, Stroke, extent_signature
from ...signatures.network import MAX_PAYLOAD
from .reader import registered

#: How long data wait for a first end mark, before the sender is taken to send none.
MARKER_WAIT_MS = 500
#: With no end marks, a pause this long ends a frame.
PAUSE_MS = 50
#: A part of the frame that has not come for this long is no longer waited for.
HISTORY_MS = 2500
#: After this long without a mark, a sender is no longer waited for.
DDP_MARKER_TIMEOUT_MS, SACN_MARKER_TIMEOUT_MS = 4000, 2500

#: What a packet does to the frame. It is `ready` when that is done.
FrameChunk = stream.Signature(
    data.StructLayout(
        {
            "offset": 16,
            "count": range(MAX_PAYLOAD + 1),  # may be 0
            "pixel_format": Packing,
            "may_be_rgb": 1,  # RAW, unless the frame has just three bytes for each LED
            "is_sacn": 1,
            "sender_id": 48,  # if it changes, the sender's habits are learned anew
            "expects_marker": 1,  # the sender may be about to mark the frame's end
            "is_marker": 1,  # it does
        }
    )
)


class Countdown:
    """Is `running` for a number of milliseconds after each `start`, or up to one less."""

    def __init__(self, m: Module, millisecond: Value) -> None:
        self._m, self._remaining_ms = m, Signal(range(-1, DDP_MARKER_TIMEOUT_MS), init=-1)
        self.running = ~self._remaining_ms[-1]
        with m.If(millisecond & self.running):
            m.d.sync += self._remaining_ms.eq(self._remaining_ms - 1)

    def start(self, milliseconds: Value | int) -> None:
        self._m.d.sync += self._remaining_ms.eq(milliseconds - 1)

    def stop(self) -> None:
        self.start(0)


class FrameAssembler(wiring.Component):
    """Draws each part as far as the LEDs go, and pushes at the frame's end.

    A frame ends at a mark (push or sync) if its sender sends them. Otherwise its parts are taken
    to come in rising order: it ends with the last LED or the highest part that the sender is known
    to send, and at the latest when the parts start over or pause.
    """

    def __init__(self, pool_bytes: int) -> None:
        super().__init__(
            {
                "i": In(FrameChunk),
                "out_of_range": Out(1),  # with `i.ready`: the part lay beyond the LEDs
                "millisecond": In(1),
                "extent": In(extent_signature(pool_bytes)),
                "burst": Out(Stroke),
                "push": Out(1),
                "pixel_format": Out(Packing),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        chunk, burst = registered(m, self.i.payload.as_value()), self.burst.payload
        chunk = FrameChunk.members["payload"].shape(chunk)
        pixel_format, size = self._resolve_format(m, chunk)
        bytes_to_end = registered(m, size - chunk.offset)
        has_bytes_to_write = registered(m, (bytes_to_end > 0) & (chunk.count != 0))
        is_last = registered(m, bytes_to_end <= chunk.count)
        m.d.sync += [
            burst.offset.eq(chunk.offset),
            burst.count.eq(Mux(is_last, bytes_to_end, chunk.count)),
        ]

        previous = Signal.like(chunk)  # the part that was drawn last
        mid_frame, gave_up_on_markers, knows_highest = Signal(), Signal(), Signal()
        highest_offset, previous_format = Signal.like(chunk.offset), Signal(Packing)
        uses_markers, frame_timeout, highest_is_recent = (
            Countdown(m, self.millisecond) for _ in range(3)
        )
        same_protocol = registered(m, chunk.is_sacn == previous.is_sacn)
        is_new_sender = registered(m, (chunk.sender_id != previous.sender_id) | ~same_protocol)
        starts_over = registered(m, chunk.offset <= previous.offset)
        is_highest = registered(m, chunk.offset >= highest_offset)
        accepting, forget_sender, frame_ends = Signal(), Signal(), Signal()
        is_rgb = self._guess_rgb(m, chunk, accepting, forget_sender, frame_ends)

        def end_frame(*, without_marker: bool = False) -> None:
            m.d.comb += frame_ends.eq(mid_frame)
            if without_marker:
                m.d.sync += [gave_up_on_markers.eq(1), knows_highest.eq(1)]

        m.d.sync += self.push.eq(frame_ends)
        with m.If(frame_ends):
            m.d.sync += [mid_frame.eq(0), self.pixel_format.eq(previous_format)]
            with m.If(previous.may_be_rgb & is_rgb):
                m.d.sync += self.pixel_format.eq(Packing.RGB)

        settling = Signal(4)
        m.d.sync += settling.eq(settling << 1)
        with m.FSM():
            with m.State("IDLE"):
                with m.If(self.i.valid):
                    m.d.sync += settling.eq(1)
                    m.next = "SETTLE"
                with m.Elif(mid_frame & ~frame_timeout.running & ~uses_markers.running):
                    end_frame(without_marker=True)

            with m.State("SETTLE"):
                with m.If(settling[-1] & has_bytes_to_write):
                    m.d.comb += forget_sender.eq(is_new_sender)
                    m.next = "CHECK_RESTART"
                with m.Elif(settling[-1]):
                    m.next = "CHECK_MARKER"

            with m.State("CHECK_RESTART"):
                with m.If(mid_frame & ~uses_markers.running & starts_over):
                    end_frame(without_marker=True)
                m.next = "RECORD"

            with m.State("RECORD"):
                m.d.comb += accepting.eq(1)
                m.d.sync += [previous.eq(chunk), mid_frame.eq(1), previous_format.eq(pixel_format)]
                m.d.sync += burst.fresh.eq(pixel_format != previous_format)
                with m.If(is_highest | ~highest_is_recent.running):
                    m.d.sync += highest_offset.eq(chunk.offset)
                    m.d.sync += knows_highest.eq(knows_highest & highest_is_recent.running)
                    highest_is_recent.start(HISTORY_MS)
                m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += self.burst.valid.eq(1)
                with m.If(self.burst.ready):
                    m.next = "CHECK_END"

            with m.State("CHECK_END"):
                with m.If(uses_markers.running | chunk.expects_marker & ~gave_up_on_markers):
                    frame_timeout.start(MARKER_WAIT_MS)
                with m.Elif(is_last | knows_highest & is_highest):
                    end_frame()
                with m.Else():
                    frame_timeout.start(PAUSE_MS)
                m.next = "CHECK_MARKER"

            with m.State("CHECK_MARKER"):
                m.d.comb += [
                    self.i.ready.eq(1),
                    self.out_of_range.eq(~has_bytes_to_write & (chunk.count != 0)),
                ]
                with m.If(chunk.is_marker & same_protocol):
                    uses_markers.start(
                        Mux(chunk.is_sacn, SACN_MARKER_TIMEOUT_MS, DDP_MARKER_TIMEOUT_MS)
                    )
                    m.d.sync += gave_up_on_markers.eq(0)
                    end_frame()
                m.next = "IDLE"

        with m.If(forget_sender):
            m.d.sync += gave_up_on_markers.eq(0)
            uses_markers.stop()
            with m.If(~same_protocol):
                highest_is_recent.stop()
        return m

    def _resolve_format(self, m: Module, chunk: data.View) -> tuple[Signal, Signal]:
        """The part's packing, with RAW only where it needs to be, and a whole frame's size."""
        extent = self.extent
        pixel_format, size = Signal(Packing), Signal.like(extent.raw_bytes)
        m.d.sync += [pixel_format.eq(chunk.pixel_format), size.eq(extent.raw_bytes)]
        with m.If(chunk.pixel_format == Packing.RGB):
            m.d.sync += size.eq(extent.rgb_bytes)
        with m.Elif(chunk.pixel_format == Packing.RGBW):
            m.d.sync += size.eq(extent.rgbw_bytes)
        with m.Elif(~extent.any_white):
            m.d.sync += pixel_format.eq(Packing.RGB)
        with m.Elif(extent.all_white):
            m.d.sync += pixel_format.eq(Packing.RGBW)
        return pixel_format, size

    def _guess_rgb(
        self, m: Module, chunk: data.View, accepting: Value, forget_sender: Value, frame_ends: Value
    ) -> Value:
        """Whether the frame so far has just three bytes for each LED, or falls short of that after
        one that had. Senders leave out unchanged packets, so a frame that stops where one of them
        began is not taken for RGB."""
        rgb_bytes, burst = self.extent.rgb_bytes, self.burst.payload
        end = registered(m, burst.offset + burst.count)
        reaches, exceeds = registered(m, end >= rgb_bytes), registered(m, end > rgb_bytes)
        starts_at_rgb_end = registered(m, chunk.offset == rgb_bytes)
        reached, exceeded, was_rgb, rgb_ruled_out = Signal(), Signal(), Signal(), Signal()
        sent_more_than_rgb = Countdown(m, self.millisecond)
        is_rgb = (reached | was_rgb) & ~exceeded & ~rgb_ruled_out
        with m.If(registered(m, accepting)):
            m.d.sync += [reached.eq(reached | reaches), exceeded.eq(exceeded | exceeds)]
            m.d.sync += rgb_ruled_out.eq(sent_more_than_rgb.running)
            with m.If(starts_at_rgb_end):
                sent_more_than_rgb.start(HISTORY_MS)
        with m.If(frame_ends):
            m.d.sync += [reached.eq(0), exceeded.eq(0), was_rgb.eq(is_rgb)]
        with m.If(forget_sender):
            m.d.sync += was_rgb.eq(0)
            sent_more_than_rgb.stop()
        return is_rgb

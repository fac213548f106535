"""Decides where DDP and sACN frames end, by the same rules as host/bridge/receiver.py."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...registers import registered
from ...signatures.canvas import PixelFormat, burst_signature, lane_totals_signature, offset_bits
from ...signatures.network import MAX_PAYLOAD

#: How long a frame waits for a sender's first end marker, before assuming that it sends none.
MARKER_WAIT_MS = 500
#: If the sender uses no end markers, a pause this long ends a frame.
PAUSE_MS = 50
#: How long the assembler remembers which parts of the frame a sender writes.
HISTORY_MS = 2500
#: After this long without an end marker, the sender is no longer expected to send them.
DDP_MARKER_TIMEOUT_MS, SACN_MARKER_TIMEOUT_MS = 4000, 2500


def chunk_signature(frame_buffer_bytes: int) -> stream.Signature:
    """Return the signature of a *chunk*: one DDP or sACN packet's contribution to a frame.

    `ready` strobes once the chunk has been processed.
    """
    chunk = {
        "offset": signed(offset_bits(frame_buffer_bytes) + 1),  # negative before the first LED
        "count": range(MAX_PAYLOAD + 1),  # in bytes, as is `offset`; may be 0
        "pixel_format": PixelFormat,
        "may_be_rgb": 1,  # treat RAW as RGB if the frame has exactly three bytes per LED
        "is_sacn": 1,
        "sender_id": 48,  # when it changes, the use of end markers is learned again
        "expects_marker": 1,  # the sender may follow this chunk with an end marker
        "is_marker": 1,  # this packet is an end marker: a DDP push or an sACN sync
    }
    return stream.Signature(data.StructLayout(chunk))


class Countdown:
    """A restartable millisecond timer, whose logic is added to the module `m`.

    After `start(n)`, `running` is high for `n` strobes of `millisecond`: between n - 1 and n ms.
    """

    def __init__(self, m: Module, millisecond: Value) -> None:
        self._m, self._remaining_ms = m, Signal(range(-1, DDP_MARKER_TIMEOUT_MS), init=-1)
        self.running = ~self._remaining_ms[-1]
        with m.If(millisecond & self.running):
            m.d.sync += self._remaining_ms.eq(self._remaining_ms - 1)

    def start(self, milliseconds: Value | int) -> None:
        self._m.d.sync += self._remaining_ms.eq(milliseconds - 1)

    def stop(self) -> None:
        self.start(0)


class _FrameTracker:
    """The signals that the assembler's steps share: the frame's state and its sender's history.

    It also compares the current `chunk` with that history. Each comparison is registered.
    """

    def __init__(self, m: Module, chunk: data.View, millisecond: Value) -> None:
        self._m = m
        #: The chunk that was written last, and its resolved pixel format.
        self.previous = Signal.like(chunk)
        self.previous_format = Signal(PixelFormat)
        #: Something has been written since the last frame ended.
        self.mid_frame = Signal()
        #: A frame has had to end without a marker, so markers are no longer waited for.
        self.gave_up_on_markers = Signal()
        #: The highest offset that the sender has written recently.
        self.highest_offset = Signal.like(chunk.offset)
        #: A complete frame has passed, so a chunk at `highest_offset` is known to be the last.
        self.knows_highest = Signal()

        #: Runs while more end markers are expected, because the sender has sent one recently.
        self.uses_markers = Countdown(m, millisecond)
        #: When this and `uses_markers` have both expired, an unfinished frame is ended.
        self.frame_timeout = Countdown(m, millisecond)
        #: When this has expired, the next chunk's offset replaces `highest_offset`.
        self.highest_is_recent = Countdown(m, millisecond)
        self.same_protocol = registered(m, chunk.is_sacn == self.previous.is_sacn)
        other_id = chunk.sender_id != self.previous.sender_id
        self.is_new_sender = registered(m, other_id | ~self.same_protocol)
        self.starts_over = registered(m, chunk.offset <= self.previous.offset)
        self.is_highest = registered(m, chunk.offset >= self.highest_offset)

        # Strobes from the state machine.
        self.accepting = Signal()  # the chunk is about to be written
        self.forget_sender = Signal()  # the chunk is the first from a new sender
        self.frame_ends = Signal()

    def end_frame(self, *, without_marker: bool = False) -> None:
        """End the current frame in this cycle, if one has begun.

        `without_marker` means that a timeout or a restart ended it. Later frames then end at the
        sender's highest offset, without waiting for a marker.
        """
        self._m.d.comb += self.frame_ends.eq(self.mid_frame)
        if without_marker:
            self._m.d.sync += [self.gave_up_on_markers.eq(1), self.knows_highest.eq(1)]


class FrameAssembler(wiring.Component):
    """Writes each DDP or sACN packet to the canvas, and strobes `push` when a frame is complete.

    If the sender uses end markers (DDP's push flag or sACN's sync packet), a frame ends at the
    marker. Otherwise its chunks are assumed to arrive in ascending order. The frame then ends at
    the last LED or at the highest chunk that the sender is known to send, and at the latest when
    the offsets start again or the sender pauses.

    Parameters
    ----------
    frame_buffer_bytes : int
        The size of the canvas.

    Ports
    -----
    i : In(chunk_signature)
        One item per packet.
    out_of_range : Out(1)
        With `i.ready`: the chunk had data, but all of it lay beyond the last LED.
    millisecond : In(1)
        Strobe, once per millisecond.
    lane_totals : In(lane_totals_signature(frame_buffer_bytes))
        The size of a frame in each pixel format.
    burst : Out(burst_signature)
        Where to write the chunk, clipped to the LEDs. The data does not pass through this block.
    push : Out(1)
        Strobe: the canvas holds a complete frame.
    pixel_format : Out(PixelFormat)
        The format of that frame. It is held until the next `push`.

    Timing
    ------
    `burst.valid` rises 7 cycles after `i.valid`, and `i.ready` strobes 2 cycles after
    `burst.ready`. A chunk with nothing to write is accepted after 5 cycles.
    """

    def __init__(self, frame_buffer_bytes: int) -> None:
        super().__init__(
            {
                "i": In(chunk_signature(frame_buffer_bytes)),
                "out_of_range": Out(1),
                "millisecond": In(1),
                "lane_totals": In(lane_totals_signature(frame_buffer_bytes)),
                "burst": Out(burst_signature(frame_buffer_bytes)),
                "push": Out(1),
                "pixel_format": Out(PixelFormat),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        chunk = self._register_chunk(m)
        pixel_format, size = self._resolve_format(m, chunk)
        has_bytes_to_write, is_last = self._clip_to_leds(m, chunk, size)
        tracker = _FrameTracker(m, chunk, self.millisecond)
        is_rgb = self._guess_rgb(m, chunk, tracker)
        self._push_at_frame_end(m, tracker, is_rgb)
        self._process_chunks(m, chunk, tracker, pixel_format, has_bytes_to_write, is_last)
        self._forget_previous_sender(m, tracker)
        return m

    def _register_chunk(self, m: Module) -> data.View:
        """Return the payload of `i`, delayed by one cycle."""
        bits = registered(m, self.i.payload.as_value())
        return self.i.payload.shape()(bits)

    def _resolve_format(self, m: Module, chunk: data.View) -> tuple[Signal, Signal]:
        """Return the chunk's effective pixel format, and a frame's size in bytes in that format.

        RAW becomes RGB if no lane has white, and RGBW if all lanes do.
        """
        lane_totals = self.lane_totals
        pixel_format, size = Signal(PixelFormat), Signal.like(lane_totals.raw_bytes)
        m.d.sync += [pixel_format.eq(chunk.pixel_format), size.eq(lane_totals.raw_bytes)]
        with m.If(chunk.pixel_format == PixelFormat.RGB):
            m.d.sync += size.eq(lane_totals.rgb_bytes)
        with m.Elif(chunk.pixel_format == PixelFormat.RGBW):
            m.d.sync += size.eq(lane_totals.rgbw_bytes)
        with m.Elif(~lane_totals.any_white):
            m.d.sync += pixel_format.eq(PixelFormat.RGB)
        with m.Elif(lane_totals.all_white):
            m.d.sync += pixel_format.eq(PixelFormat.RGBW)
        return pixel_format, size

    def _clip_to_leds(self, m: Module, chunk: data.View, size: Value) -> tuple[Signal, Signal]:
        """Set the write burst to the part of the chunk that lies within a frame of `size` bytes.

        Returns two flags: that part is not empty, and the chunk reaches the end of the frame.
        """
        burst = self.burst.payload
        bytes_to_end = registered(m, size - chunk.offset)
        has_bytes_to_write = registered(m, (bytes_to_end > 0) & (chunk.count != 0))
        is_last = registered(m, bytes_to_end <= chunk.count)
        m.d.sync += [
            burst.offset.eq(chunk.offset),
            burst.count.eq(Mux(is_last, bytes_to_end, chunk.count)),
        ]
        return has_bytes_to_write, is_last

    def _guess_rgb(self, m: Module, chunk: data.View, tracker: _FrameTracker) -> Value:
        """Return a flag that guesses whether a frame of unspecified format is RGB, from its length.

        It is RGB if it ends at exactly three bytes per LED, or is shorter and follows an RGB frame.
        But senders skip unchanged packets, so a longer frame may stop at that length by chance. The
        guess is therefore off if a recent packet started exactly there, or if the parts' channels
        are scattered, which only raw channels can serve.
        """
        rgb_bytes, burst = self.lane_totals.rgb_bytes, self.burst.payload
        end = registered(m, burst.offset + burst.count)
        reaches, exceeds = registered(m, end >= rgb_bytes), registered(m, end > rgb_bytes)
        starts_at_rgb_end = registered(m, chunk.offset == rgb_bytes)
        # `reached` and `exceeded` remember these comparisons until the frame ends.
        reached, exceeded, was_rgb, rgb_ruled_out = Signal(), Signal(), Signal(), Signal()
        sent_more_than_rgb = Countdown(m, self.millisecond)
        is_rgb = (reached | was_rgb) & ~exceeded & ~rgb_ruled_out & ~self.lane_totals.scattered
        with m.If(registered(m, tracker.accepting)):
            m.d.sync += [reached.eq(reached | reaches), exceeded.eq(exceeded | exceeds)]
            m.d.sync += rgb_ruled_out.eq(sent_more_than_rgb.running)
            with m.If(starts_at_rgb_end):
                sent_more_than_rgb.start(HISTORY_MS)
        with m.If(tracker.frame_ends):
            m.d.sync += [reached.eq(0), exceeded.eq(0), was_rgb.eq(is_rgb)]
        with m.If(tracker.forget_sender):
            m.d.sync += was_rgb.eq(0)
            sent_more_than_rgb.stop()
        return is_rgb

    def _push_at_frame_end(self, m: Module, tracker: _FrameTracker, is_rgb: Value) -> None:
        """Strobe `push` in the cycle after a frame ends, and output that frame's pixel format."""
        m.d.sync += self.push.eq(tracker.frame_ends)
        with m.If(tracker.frame_ends):
            m.d.sync += [tracker.mid_frame.eq(0), self.pixel_format.eq(tracker.previous_format)]
            with m.If(tracker.previous.may_be_rgb & is_rgb):
                m.d.sync += self.pixel_format.eq(PixelFormat.RGB)

    def _process_chunks(
        self,
        m: Module,
        chunk: data.View,
        tracker: _FrameTracker,
        pixel_format: Value,
        has_bytes_to_write: Value,
        is_last: Value,
    ) -> None:
        """Add the state machine that writes each chunk and decides whether a frame ends."""
        mid_frame, uses_markers = tracker.mid_frame, tracker.uses_markers
        # A one-hot delay, until the registered comparisons describe the new chunk.
        settling = Signal(4)
        m.d.sync += settling.eq(settling << 1)
        with m.FSM():
            with m.State("IDLE"):
                with m.If(self.i.valid):
                    m.d.sync += settling.eq(1)
                    m.next = "SETTLE"
                with m.Elif(mid_frame & ~tracker.frame_timeout.running & ~uses_markers.running):
                    tracker.end_frame(without_marker=True)

            with m.State("SETTLE"):
                with m.If(settling[-1] & has_bytes_to_write):
                    m.d.comb += tracker.forget_sender.eq(tracker.is_new_sender)
                    m.next = "CHECK_RESTART"
                with m.Elif(settling[-1]):
                    m.next = "CHECK_MARKER"

            with m.State("CHECK_RESTART"):
                with m.If(mid_frame & ~uses_markers.running & tracker.starts_over):
                    tracker.end_frame(without_marker=True)
                m.next = "RECORD"

            with m.State("RECORD"):
                self._record_chunk(m, chunk, tracker, pixel_format)
                m.next = "WRITE"

            with m.State("WRITE"):
                m.d.comb += self.burst.valid.eq(1)
                with m.If(self.burst.ready):
                    m.next = "CHECK_END"

            with m.State("CHECK_END"):
                self._end_frame_or_wait(m, chunk, tracker, is_last)
                m.next = "CHECK_MARKER"

            with m.State("CHECK_MARKER"):
                m.d.comb += [
                    self.i.ready.eq(1),
                    self.out_of_range.eq(~has_bytes_to_write & (chunk.count != 0)),
                ]
                self._end_frame_at_marker(m, chunk, tracker)
                m.next = "IDLE"

    def _record_chunk(
        self, m: Module, chunk: data.View, tracker: _FrameTracker, pixel_format: Value
    ) -> None:
        """Remember the chunk that is about to be written, and the sender's highest offset.

        If the pixel format has changed, the write burst is told to clear the canvas first.
        """
        m.d.comb += tracker.accepting.eq(1)
        m.d.sync += [
            tracker.previous.eq(chunk),
            tracker.mid_frame.eq(1),
            tracker.previous_format.eq(pixel_format),
        ]
        m.d.sync += self.burst.payload.clear_first.eq(pixel_format != tracker.previous_format)
        is_recent = tracker.highest_is_recent.running
        with m.If(tracker.is_highest | ~is_recent):
            m.d.sync += tracker.highest_offset.eq(chunk.offset)
            m.d.sync += tracker.knows_highest.eq(tracker.knows_highest & is_recent)
            tracker.highest_is_recent.start(HISTORY_MS)

    def _end_frame_or_wait(
        self, m: Module, chunk: data.View, tracker: _FrameTracker, is_last: Value
    ) -> None:
        """End the frame if this is its last chunk and no marker is expected.

        Otherwise start the frame's timeout.
        """
        marker_may_come = chunk.expects_marker & ~tracker.gave_up_on_markers
        with m.If(tracker.uses_markers.running | marker_may_come):
            tracker.frame_timeout.start(MARKER_WAIT_MS)
        with m.Elif(is_last | tracker.knows_highest & tracker.is_highest):
            tracker.end_frame()
        with m.Else():
            tracker.frame_timeout.start(PAUSE_MS)

    def _end_frame_at_marker(self, m: Module, chunk: data.View, tracker: _FrameTracker) -> None:
        """End the frame if the chunk is an end marker of that frame's protocol.

        The sender is then expected to mark its later frames too.
        """
        with m.If(chunk.is_marker & tracker.same_protocol):
            timeout_ms = Mux(chunk.is_sacn, SACN_MARKER_TIMEOUT_MS, DDP_MARKER_TIMEOUT_MS)
            tracker.uses_markers.start(timeout_ms)
            m.d.sync += tracker.gave_up_on_markers.eq(0)
            tracker.end_frame()

    def _forget_previous_sender(self, m: Module, tracker: _FrameTracker) -> None:
        """When the sender changes, discard what was learned about its use of end markers.

        The highest offset is discarded only if the protocol changes too.
        """
        with m.If(tracker.forget_sender):
            m.d.sync += tracker.gave_up_on_markers.eq(0)
            tracker.uses_markers.stop()
            with m.If(~tracker.same_protocol):
                tracker.highest_is_recent.stop()

"""Writes arriving frames into the frame store, and decides when they may be shown."""

import enum

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag, Result

from ..signatures.compressed import StoredFrame
from ..signatures.frames import fill_signature, newest_lanes_signature
from ..signatures.reports import LoaderReport
from ..signatures.requests import ForeignFrame, Request
from .decompressor import decompressor_signature


class FillState(enum.Enum):
    """Whether a loader's buffer holds a complete frame, and when it will be committed."""

    NONE = 0  # there is no complete frame
    HELD = 1  # on SHOW
    QUEUED = 2  # when the store has no waiting frame
    READY = 3  # as soon as possible


class FrameLoader(wiring.Component):
    """Writes the frames of FRAME requests, foreign protocols and stored shows into the store.

    A complete frame is normally committed to the store at once. A FRAME's flags can make it *held*
    until a SHOW request, or *queued* until the store has no waiting frame.

    There is one buffer to fill, and each frame takes it over as it begins. A live frame (native or
    foreign) wins over a stored one that begins in the same cycle. If the buffer still contains a
    queued frame, that frame is committed early and replaces the waiting one. If it contains a held
    frame, that is dropped. A change of lanes drops every complete frame that has not been shown.

    A FRAME is refused if it has more pixels than there are LEDs, or ends with a partial pixel. A
    foreign or stored frame has no sender to notify, so it is truncated to the whole pixels that fit
    in the buffer. A compressed FRAME that is not fully decompressed when its packet ends gets the
    result OVERRUN, and is counted as replaced.

    Parameters
    ----------
    frame_buffer_bytes : int
        The size of a frame buffer.
    decompresses : bool
        Accept compressed FRAME requests. The `decompressor` port must then be connected, as it must
        for stored shows.

    Ports
    -----
    request : In(Request)
        The requests in the native protocol.
    foreign : In(ForeignFrame)
        Frames in a foreign protocol.
    stored : In(StoredFrame)
        The frames of a stored show.
    decompressor : Out(decompressor_signature)
        The block that decodes compressed frames.
    newest_lanes : In(newest_lanes_signature)
        The number of LEDs, and a strobe when the lanes change.
    store : Out(fill_signature)
        The frame store.
    report : Out(LoaderReport)
        The result of the request, and the frame counts.

    Timing
    ------
    Only `stored.block` has back-pressure. A frame's first byte must come at least two cycles after
    its `begin`. An uncompressed byte is written in the cycle in which it arrives, and
    `report.result` settles three cycles later. A frame that is neither held nor queued is committed
    in the cycle after its end.
    """

    def __init__(self, frame_buffer_bytes: int, *, decompresses: bool = False) -> None:
        self._frame_buffer_bytes, self._decompresses = frame_buffer_bytes, decompresses
        super().__init__(
            {
                "request": In(Request),
                "foreign": In(ForeignFrame),
                "stored": In(StoredFrame),
                "decompressor": Out(decompressor_signature(frame_buffer_bytes)),
                "newest_lanes": In(newest_lanes_signature(frame_buffer_bytes)),
                "store": Out(fill_signature(frame_buffer_bytes)),
                "report": Out(LoaderReport),
            }
        )
        #: Which source owns the buffer that is being filled. At most one is high.
        self._for_request, self._for_foreign, self._for_stored = (
            Signal(name=name) for name in ("for_request", "for_foreign", "for_stored")
        )
        #: A strobe as a new frame takes the buffer, and whether that frame is compressed.
        self._begin, self._compressed = Signal(name="begin"), Signal(name="compressed")
        #: How many bytes of the current pixel have arrived, and whether the buffer has overflowed.
        self._byte_in_pixel = Signal(2, name="byte_in_pixel")
        self._overflow = Signal(name="overflow")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        is_frame = Signal()
        m.d.comb += is_frame.eq(self.request.command == Command.FRAME)
        live_write = self._for_request & self.request.write | self._for_foreign & self.foreign.write
        self._choose_source(m, is_frame, live_write)
        self._write_bytes(m, live_write)
        self._compute_result(m, is_frame)
        self._commit_frames(m, is_frame)
        return m

    def _flag(self, which: FrameFlag) -> Value:
        """Return the bit of the request's argument that holds the flag `which`."""
        return self.request.argument[which.bit_length() - 1]

    def _choose_source(self, m: Module, is_frame: Value, live_write: Value) -> None:
        """Give the buffer to the source that began last, and tell the player of live frames."""
        request, foreign, stored = self.request, self.foreign, self.stored
        for_request, for_foreign = self._for_request, self._for_foreign
        for_stored = self._for_stored
        begin, compressed = self._begin, self._compressed
        request_begins = request.begin & is_frame & ~foreign.exclusive
        m.d.sync += begin.eq(foreign.begin | request_begins | stored.begin)
        with m.If(request.begin):
            m.d.sync += for_request.eq(0)
        with m.If(foreign.begin):
            m.d.sync += [for_foreign.eq(1), for_request.eq(0), for_stored.eq(0), compressed.eq(0)]
        with m.Elif(request_begins):
            m.d.sync += [for_request.eq(1), for_foreign.eq(0), for_stored.eq(0)]
            m.d.sync += compressed.eq(self._flag(FrameFlag.PACKED) & self._decompresses)
        with m.Elif(stored.begin):
            m.d.sync += [for_stored.eq(1), for_request.eq(0), for_foreign.eq(0), compressed.eq(1)]
        m.d.sync += stored.live.eq(foreign.begin | request_begins | live_write)

    def _write_bytes(self, m: Module, live_write: Value) -> None:
        """Write the current frame's bytes to the store, and count its pixels."""
        request, foreign, stored = self.request, self.foreign, self.stored
        for_request, for_foreign = self._for_request, self._for_foreign
        for_stored = self._for_stored
        begin, compressed = self._begin, self._compressed
        byte_in_pixel, overflow = self._byte_in_pixel, self._overflow
        decompressor, store, frame = self.decompressor, self.store, self.store.frame
        address = Signal(range(self._frame_buffer_bytes + 1))
        write = Mux(compressed, decompressor.write, live_write)
        live_data = Mux(for_foreign, foreign.data, request.data)
        is_reading_back = compressed & decompressor.readback
        decompressed = decompressor.done & ~decompressor.overrun
        wiring.connect(m, wiring.flipped(stored.block), wiring.flipped(decompressor.stored))
        m.d.comb += [
            store.address.eq(Mux(is_reading_back, decompressor.readback_address, address)),
            store.data.eq(Mux(compressed, decompressor.data, live_data)),
            decompressor.start.eq(begin),
            decompressor.request_write.eq(for_request & request.write),
            decompressor.request_data.eq(request.data),
            decompressor.use_stored.eq(for_stored),
            decompressor.readback_data.eq(store.readback_data),
            stored.decompressed.eq(for_stored & decompressed),
        ]
        with m.If(begin):
            m.d.sync += [address.eq(0), byte_in_pixel.eq(0), overflow.eq(0), frame.pixels.eq(0)]
            m.d.sync += frame.white.eq(Mux(for_foreign, foreign.white, self._flag(FrameFlag.WHITE)))
            m.d.sync += frame.tag.eq(Mux(for_foreign | for_stored, 0, request.tag))
            m.d.sync += frame.from_host.eq(for_request)
            with m.If(for_stored):
                m.d.sync += frame.white.eq(stored.white)
        with m.Elif(write & (address == self._frame_buffer_bytes)):
            m.d.sync += overflow.eq(1)
        with m.Elif(write):
            m.d.comb += store.write.eq(1)
            m.d.sync += [address.eq(address + 1), byte_in_pixel.eq(byte_in_pixel + 1)]
            with m.If(byte_in_pixel == 2 + frame.white):
                m.d.sync += [byte_in_pixel.eq(0), frame.pixels.eq(frame.pixels + 1)]

    def _compute_result(self, m: Module, is_frame: Value) -> None:
        """Drive `report.result` with the result that the request would have if it ended now."""
        request, report = self.request, self.report
        decompressor, frame = self.decompressor, self.store.frame
        for_request, compressed = self._for_request, self._compressed
        byte_in_pixel, overflow = self._byte_in_pixel, self._overflow
        too_many = Signal()
        m.d.sync += too_many.eq(overflow | (frame.pixels > self.newest_lanes.leds))
        known_flags = sum(FrameFlag) if self._decompresses else sum(FrameFlag) - FrameFlag.PACKED
        unfinished = decompressor.overrun | ~(decompressor.done | decompressor.failed)
        has_partial_pixel, has_unknown_flag = byte_in_pixel != 0, request.argument > known_flags
        with m.If(is_frame):
            with m.If(~for_request):
                m.d.sync += report.result.eq(Result.BUSY)
            with m.Elif(self._flag(FrameFlag.GUARD) & ~report.introduced):
                m.d.sync += report.result.eq(Result.RESTARTED)
            with m.Elif(too_many):
                m.d.sync += report.result.eq(Result.TOO_MANY_LEDS)
            with m.Elif(compressed & unfinished):
                m.d.sync += report.result.eq(Result.OVERRUN)
            with m.Elif(has_partial_pixel | has_unknown_flag | compressed & decompressor.failed):
                m.d.sync += report.result.eq(Result.INVALID)
            with m.Else():
                m.d.sync += report.result.eq(Result.OK)
        with m.Elif(request.command == Command.SHOW):
            is_held = report.held & (request.argument == frame.tag)
            m.d.sync += report.result.eq(Mux(is_held, Result.OK, Result.NOT_HELD))
        with m.Else():
            m.d.sync += report.result.eq(Result.UNKNOWN_COMMAND)

    def _commit_frames(self, m: Module, is_frame: Value) -> None:
        """Commit each complete frame to the store: at once, after the waiting frame, or on SHOW."""
        request, foreign, stored = self.request, self.foreign, self.stored
        store, report = self.store, self.report
        for_foreign, begin, compressed = self._for_foreign, self._begin, self._compressed
        fill_state = Signal(FillState)
        is_ready, is_queued = fill_state == FillState.READY, fill_state == FillState.QUEUED
        dropped, begin_delayed = Signal(), Signal()
        m.d.sync += [
            begin_delayed.eq(begin),
            dropped.eq(compressed & request.end & (report.result == Result.OVERRUN)),
            report.arrived.eq(0),
        ]
        with m.If(self.newest_lanes.changed | (begin & report.held)):
            m.d.sync += [fill_state.eq(FillState.NONE), dropped.eq(fill_state != FillState.NONE)]
        with m.Elif(is_ready | is_queued & (begin | ~store.waiting)):
            m.d.comb += store.commit.eq(1)
            m.d.sync += fill_state.eq(FillState.NONE)
        with m.If(foreign.end & for_foreign):
            m.d.sync += [fill_state.eq(FillState.READY), for_foreign.eq(0), report.arrived.eq(1)]
        with m.Elif(stored.show & stored.decompressed):
            m.d.sync += fill_state.eq(FillState.READY)
        # For two cycles after another source has taken the buffer, the result is out of date.
        with m.Elif(request.end & (report.result == Result.OK) & ~begin & ~begin_delayed):
            m.d.sync += [fill_state.eq(FillState.READY), report.arrived.eq(1)]
            with m.If(is_frame & self._flag(FrameFlag.HOLD)):
                m.d.sync += fill_state.eq(FillState.HELD)
            with m.Elif(is_frame & self._flag(FrameFlag.QUEUE)):
                m.d.sync += fill_state.eq(FillState.QUEUED)

        m.d.comb += [
            store.discard.eq(self.newest_lanes.changed),
            report.held.eq(fill_state == FillState.HELD),
            report.backlog.eq(store.waiting + (is_queued | is_ready)),
            report.replaced.eq(store.replaced | dropped),
        ]

"""Reads a frame in the order that the serializer needs it, in builds with no light block."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import WHITE

from ..signatures.frames import frame_layout, lanes_signature, pixel_count, read_signature
from ..signatures.scan import LaneBytes


def scan_signature(frame_buffer_bytes: int) -> wiring.Signature:
    """Return the signature with which the sequencer controls a scanner.

    Members
    -------
    start : Out(1)
        Strobe: begin a scan. The other outputs must not change until `busy` falls.
    busy : In(1)
        A scan is in progress.
    lit : Out(1)
        Send the frame's pixels. If this is low, the scan sends black.
    frame : Out(`frame_layout`)
        The size and pixel format of the shown frame.
    pixels_to_send : Out(`pixel_count`)
        The least number of pixels to send, counted from the start of lane 0 across all lanes. Those
        that the frame does not have are sent black.
    send_all : Out(1)
        Send every lane's full length, whatever `pixels_to_send` is.
    """
    return wiring.Signature(
        {
            "start": Out(1),
            "busy": In(1),
            "lit": Out(1),
            "frame": Out(frame_layout(frame_buffer_bytes)),
            "pixels_to_send": Out(pixel_count(frame_buffer_bytes)),
            "send_all": Out(1, init=1),
        }
    )


class BasicScanner(wiring.Component):
    """Reads a frame from the store in rounds, one byte for each lane, for the serializer.

    All lanes start together. A lane that has run out of pixels gets bytes marked `skip`, and the
    scan ends with a round of only skips, marked `last`.

    Parameters
    ----------
    lanes : int
        The number of lanes.
    frame_buffer_bytes : int
        The size of one frame buffer.

    Ports
    -----
    scan : In(`scan_signature`)
        Starts a scan, and says which pixels to send.
    lanes : Out(`lanes_signature`)
        Reads the lanes' lengths and colour order.
    store : Out(`read_signature`)
        Reads the shown frame's bytes.
    o : Out(`LaneBytes`)
        The bytes for the serializer.
    serializer_full : In(1)
        The serializer has a complete round waiting, and no room for another.

    Timing
    ------
    Within a round it outputs one byte in every cycle, four cycles after it reads that lane's
    length. The pipeline cannot stall. Instead, a round begins only when the serializer has room for
    all of it.
    """

    def __init__(self, lanes: int, frame_buffer_bytes: int) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "scan": In(scan_signature(frame_buffer_bytes)),
                "lanes": Out(lanes_signature(lanes, frame_buffer_bytes)),
                "store": Out(read_signature(frame_buffer_bytes)),
                "o": Out(LaneBytes),
                "serializer_full": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        ended = Signal()  # the byte marked `last` has been output
        self._add_round_fsm(m, ended)

        def add_stage(name: str, valid: Value, **values: Value) -> data.View:
            """Add a pipeline stage that registers `values` while `valid`. Return its registers."""
            layout = data.StructLayout({key: value.shape() for key, value in values.items()})
            registers = Signal(layout, name=name, reset_less=True)
            with m.If(valid):
                m.d.sync += [registers[key].eq(value) for key, value in values.items()]
            return registers

        # One valid bit for each stage: first the lane's length is known, then the byte's address,
        # and then its data.
        has_length, has_address, has_data = valids = Signal(3)
        m.d.sync += Cat(valids, self.o.valid).eq(Mux(ended, 0, Cat(self.lanes.read, valids)))
        length_stage = add_stage(
            "length_stage", self.lanes.read, is_final_lane=self.lanes.lane == self._lanes - 1
        )

        pixel_in_lane = Signal.like(self.scan.frame.pixels, reset_less=True)
        slot = Signal(2, reset_less=True)  # which of the pixel's bytes
        index = Signal.like(pixel_in_lane, reset_less=True)  # the pixel's index in the frame
        pixel_done = slot == 2 + self.lanes.geometry.white
        with m.If(~self.scan.busy):
            m.d.sync += Cat(pixel_in_lane, slot, index).eq(0)
        with m.Elif(has_length & length_stage.is_final_lane):
            m.d.sync += [
                pixel_in_lane.eq(pixel_in_lane + pixel_done),
                index.eq(pixel_in_lane + pixel_done),
            ]
            m.d.sync += slot.eq(Mux(pixel_done, 0, slot + 1))
        with m.Elif(has_length):
            m.d.sync += index.eq(index + self.lanes.length)

        address_stage = add_stage(
            "address_stage",
            has_length,
            # The channel is added in the next stage: two adders in a row would be too slow.
            pixel_address=(index << 1) + Mux(self.scan.frame.white, index << 1, index),
            on_lane=pixel_in_lane < self.lanes.length,
            in_frame=self.scan.lit & (index < self.scan.frame.pixels),
            must_send=self.scan.send_all | (index < self.scan.pixels_to_send),
            is_final_lane=length_stage.is_final_lane,
            channel=self.lanes.geometry.order[slot],
        )
        m.d.comb += self.store.address.eq(address_stage.pixel_address + address_stage.channel)

        # An RGB frame has no white channel, so an RGBW strip gets zero for it.
        has_channel = self.scan.frame.white | (address_stage.channel != WHITE)
        is_sent = address_stage.on_lane & (address_stage.in_frame | address_stage.must_send)
        round_has_bytes = Signal()
        with m.If(has_address):
            m.d.sync += round_has_bytes.eq(
                (round_has_bytes | is_sent) & ~address_stage.is_final_lane
            )
        with m.If(ended):
            m.d.sync += round_has_bytes.eq(0)
        data_stage = add_stage(
            "data_stage",
            has_address,
            from_store=address_stage.on_lane & address_stage.in_frame & has_channel,
            skip=~is_sent,
            last=address_stage.is_final_lane & ~is_sent & ~round_has_bytes,
        )

        byte = self.o.payload
        with m.If(has_data & ~ended):
            m.d.sync += [
                byte.data.eq(Mux(data_stage.from_store, self.store.data, 0)),
                Cat(byte.skip, byte.last).eq(Cat(data_stage.skip, data_stage.last)),
                ended.eq(data_stage.last),
            ]
        with m.If(self.scan.start):
            m.d.sync += ended.eq(0)
        return m

    def _add_round_fsm(self, m: Module, ended: Signal) -> None:
        """Add the state machine that reads each lane's length in turn, once for each round.

        Each read starts one byte down the pipeline. The machine goes idle after `ended` rises.
        """
        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += self.lanes.lane.eq(0)
                with m.If(self.scan.start):
                    m.next = "AWAIT_ROOM"

            with m.State("AWAIT_ROOM"):
                with m.If(~self.serializer_full):
                    m.next = "ROUND"
                    with m.If(ended):
                        m.next = "IDLE"

            with m.State("ROUND"):
                m.d.comb += self.lanes.read.eq(1)
                m.d.sync += self.lanes.lane.eq(self.lanes.lane + 1)
                with m.If(self.lanes.lane == self._lanes - 1):
                    m.d.sync += self.lanes.lane.eq(0)
                    m.next = "AWAIT_DELIVERY"
                with m.If(ended):
                    m.next = "IDLE"

            with m.State("AWAIT_DELIVERY"):
                with m.If(self.serializer_full):
                    m.next = "AWAIT_ROOM"

        m.d.comb += self.scan.busy.eq(~fsm.ongoing("IDLE"))

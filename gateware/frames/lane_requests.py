"""Validates and decodes the requests that change the lanes: SET_LANES and SET_STRIPS."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.lanes import ORDER_CODES, WHITE
from amaranth_ws2812.shared.protocol.messages import Command, Result

from ..design import Design
from ..signatures.frames import geometry_layout, newest_lanes_signature
from ..signatures.requests import Request
from ..signatures.strips import HOST_WORDS, FormatWord, LaneWord


def geometry_constant(lengths: tuple[int, ...], order: str, sized: bool) -> dict[str, object]:
    """Return the field values of a `geometry_layout` for these lengths and this colour order."""
    slots = [ORDER_CODES[order] >> 2 * slot & 3 for slot in range(4)]
    return {"order": slots, "white": len(order) == 4, "total": sum(lengths), "sized": sized}


def _has_white(order_code: Value) -> Value:
    """Return a value that is high if the encoded colour order includes the white channel."""
    return Cat(order_code.word_select(slot, 2) == WHITE for slot in range(4)).any()


class LaneRequests(wiring.Component):
    """Validates SET_LANES and SET_STRIPS, and tells a lane table where to store each word.

    The table writes the words to a spare bank, and commits that bank on `newest_lanes.changed`.

    Parameters
    ----------
    design : Design
        Supplies the number of lanes, the size of a frame buffer and the power-on lanes.
    strips : bool
        Accept SET_STRIPS as well as SET_LANES.

    Ports
    -----
    request : In(Request)
        The requests.
    result : Out(Result)
        The result that the request would have if it ended now.
    is_set_strips : Out(1)
        The request is SET_STRIPS.
    write : Out(1)
        Strobe: store `request.word` as `word` of `lane`.
    lane : Out(range(design.lanes))
        The lane that the word belongs to.
    word : Out(range(HOST_WORDS))
        Which of that lane's words it is.
    forbidden : In(1)
        With `write`: the table does not allow this value, so the request is INVALID. It is ignored
        without `strips`.
    forget_sized : In(1)
        Strobe: treat the lengths as unspecified, until the next SET_LANES. Only on a card.
    newest : Out(geometry_layout)
        The geometry that the host set last, or else the power-on geometry.
    newest_lanes : Out(newest_lanes_signature)
        The total number of LEDs, and a strobe for each accepted request.

    Timing
    ------
    There is no back-pressure. `write` coincides with `request.write_word`, and `result` settles two
    cycles later. `newest_lanes.changed` coincides with `request.end`, and `newest` changes in the
    next cycle.
    """

    def __init__(self, design: Design, *, strips: bool) -> None:
        self._design, self._takes_strips = design, strips
        power_on = geometry_constant(design.lengths, design.order, design.sized)
        super().__init__(
            {
                "request": In(Request),
                "result": Out(Result),
                "is_set_strips": Out(1),
                "write": Out(1),
                "lane": Out(range(design.lanes)),
                "word": Out(range(HOST_WORDS)),
                "forbidden": In(1),
                "forget_sized": In(1),
                "newest": Out(geometry_layout(design.frame_buffer_bytes), init=power_on),
                "newest_lanes": Out(newest_lanes_signature(design.frame_buffer_bytes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, newest, design = self.request, self.newest, self._design
        is_set_strips, is_lane_request = Const(0), request.command == Command.SET_LANES
        if self._takes_strips:  # registered, because they select a RAM address
            is_set_strips, is_lane_request = Signal(), Signal()
            m.d.sync += is_set_strips.eq(request.command == Command.SET_STRIPS)
            m.d.sync += is_lane_request.eq(
                request.command.matches(Command.SET_LANES, Command.SET_STRIPS)
            )
        position = request.length[1:]
        m.d.comb += [
            self.is_set_strips.eq(is_set_strips),
            self.write.eq(request.write_word & is_lane_request),
            self.lane.eq(Mux(is_set_strips, position[2:], position)),
            self.word.eq(Mux(is_set_strips, position[:2], LaneWord.LENGTH)),
        ]

        width = len(newest.total)
        total, too_many, invalid = Signal(width + 1), Signal(), Signal()
        with m.If(request.begin):
            m.d.sync += [total.eq(0), too_many.eq(0)]
        with m.Elif(self.write & (self.word == LaneWord.LENGTH)):
            m.d.sync += total.eq(total + request.word[:width])
            m.d.sync += too_many.eq(too_many | total[-1] | request.word[width:].any())
        if self._takes_strips:
            unsupported_wide = (
                (self.word == LaneWord.FORMAT) & FormatWord(request.word).wide & (not design.wide)
            )
            m.d.sync += invalid.eq(
                ~request.begin & (invalid | self.write & (self.forbidden | unsupported_wide))
            )

        white = _has_white(request.argument)
        capacity = Mux(white, design.frame_buffer_bytes // 4, design.frame_buffer_bytes // 3)
        length = Mux(is_set_strips, 2 * HOST_WORDS * design.lanes, 2 * design.lanes)
        is_known_order = request.argument.matches(*ORDER_CODES.values())
        with m.If(~is_lane_request):
            m.d.sync += self.result.eq(Result.UNKNOWN_COMMAND)
        with m.Elif((request.length != length) | ~is_known_order | invalid):
            m.d.sync += self.result.eq(Result.INVALID)
        with m.Elif(too_many | (total > capacity)):
            m.d.sync += self.result.eq(Result.TOO_MANY_LEDS)
        with m.Else():
            m.d.sync += self.result.eq(Result.OK)

        m.d.comb += self.newest_lanes.leds.eq(newest.total)
        m.d.comb += self.newest_lanes.changed.eq(request.end & (self.result == Result.OK))
        with m.If(self.newest_lanes.changed):
            m.d.sync += [newest.order.eq(request.argument), newest.white.eq(white)]
            m.d.sync += [newest.total.eq(total), newest.sized.eq(newest.sized | ~is_set_strips)]
            m.d.sync += newest.uniform.eq(~is_set_strips & self._takes_strips)
        if design.network:
            with m.If(self.forget_sized):
                m.d.sync += newest.sized.eq(0)
        return m

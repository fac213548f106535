"""Replays stored requests, from the flash or from the bitstream, as if a host had sent them."""

from collections.abc import Sequence

from amaranth import Cat, Module, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import (
    HEADER_BYTES,
    Command,
    RequestFields,
    Result,
)
from amaranth_ws2812.shared.protocol.saved_settings import request_prefix

from ..link.packets import TOKEN_CYCLES, Replay

#: Requests in the format of a record: each has a 16-bit size in front. `last` ends the last one.
StoredRequests = stream.Signature(data.StructLayout({"data": 8, "last": 1}))
#: A body of at least this many bytes gets a ROM of its own.
LONG_BODY_BYTES = 64


class RequestReplayer(wiring.Component):
    """Turns stored requests into tokens, and notes whether any was refused.

    It drops READ, FRAME and SHOW, which are not settings, and a request that is cut short. They
    count as refused.

    Ports
    -----
    i : In(StoredRequests)
        The requests.
    o : Out(Replay)
        The same requests, for the front end.
    hold : In(1)
        Do not begin a request, because it would be refused as BUSY.
    result : In(Result)
        The result of the last request.
    refused : Out(1)
        Strobe: a request had no effect.

    Timing
    ------
    `o.active` rises 1 cycle after `i.valid`, and falls when the last request has taken effect.
    Tokens are at least `TOKEN_CYCLES` apart.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(StoredRequests),
                "o": Out(Replay),
                "hold": In(1),
                "result": In(Result),
                "refused": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        byte, tokens, token = self.i.payload.data, self.o.tokens, self.o.tokens.payload
        bytes_left, exhausted, is_command = Signal(16), Signal(), Signal()
        cycle = Signal(range(TOKEN_CYCLES))
        token_slot = cycle == TOKEN_CYCLES - 1
        m.d.sync += [cycle.eq(cycle + 1), tokens.valid.eq(0)]
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += exhausted.eq(self.i.payload.last)

        with m.FSM():
            with m.State("IDLE"), m.If(self.i.valid):
                m.d.sync += [self.o.active.eq(1), exhausted.eq(0)]
                m.next = "SIZE_LOW"

            for state, then in (("SIZE_LOW", "SIZE_HIGH"), ("SIZE_HIGH", "WAIT")):
                with m.State(state):
                    m.d.comb += self.i.ready.eq(~exhausted)
                    with m.If(exhausted):
                        m.d.sync += self.o.active.eq(0)
                        m.next = "IDLE"
                    with m.Elif(self.i.valid):
                        m.d.sync += bytes_left.eq(Cat(bytes_left[8:], byte))
                        m.next = then

            with m.State("WAIT"), m.If(self.o.granted & ~self.hold):
                m.d.sync += [token.intact.eq(bytes_left >= HEADER_BYTES), is_command.eq(1)]
                m.next = "SEND"

            with m.State("SEND"), m.If(token_slot):
                with m.If((bytes_left == 0) | exhausted):
                    m.d.sync += [tokens.valid.eq(1), token.end.eq(1)]
                    m.d.sync += token.intact.eq(token.intact & (bytes_left == 0))
                    m.next = "CHECK"
                with m.Elif(self.i.valid):
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += [tokens.valid.eq(1), token.end.eq(0), token.data.eq(byte)]
                    m.d.sync += [bytes_left.eq(bytes_left - 1), is_command.eq(0)]
                    with m.If(is_command & byte.matches(Command.READ, Command.FRAME, Command.SHOW)):
                        m.d.sync += token.intact.eq(0)

            with m.State("CHECK"), m.If(token_slot):
                m.d.comb += self.refused.eq(~token.intact | (self.result != Result.OK))
                m.next = "SIZE_LOW"
        return m


class RequestRom(wiring.Component):
    """Holds a fixed list of requests, and sends them on demand.

    In logic, the bytes are split into segments, and each distinct segment is one ROM. A long body
    is a segment by itself. So equal gamma tables share a ROM, and a table's regularity saves logic.

    Parameters
    ----------
    requests : Sequence[RequestFields]
        The requests.
    in_block_ram : bool
        Keep them in block RAM, as a single segment, and not in logic.

    Ports
    -----
    start : In(1)
        Strobe: send the requests. It is ignored while they are being sent.
    o : Out(StoredRequests)
        The requests.

    Timing
    ------
    `o.valid` rises 3 cycles after `start`, and 3 cycles after each byte is taken.
    """

    def __init__(self, requests: Sequence[RequestFields], *, in_block_ram: bool = False) -> None:
        self._style = "block" if in_block_ram else "logic"
        segments = [b""]
        for request in requests:
            segments[-1] += request_prefix(request)
            if len(body := request[2]) >= LONG_BODY_BYTES and not in_block_ram:
                segments += [body, b""]
            else:
                segments[-1] += body
        self._segments = [segment for segment in segments if segment]
        super().__init__({"start": In(1), "o": Out(StoredRequests)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        segment, ends_segment = Signal(range(len(self._segments))), Signal()
        index, reading = Signal(range(max(map(len, self._segments)))), Signal()
        readers = {}
        for number, contents in enumerate(dict.fromkeys(self._segments)):
            m.submodules[f"rom{number}"] = rom = memory.Memory(
                shape=8, depth=len(contents), init=contents, attrs={"rom_style": self._style}
            )
            readers[contents] = reader = rom.read_port()
            m.d.comb += [reader.addr.eq(index), reader.en.eq(reading)]

        with m.FSM():
            with m.State("IDLE"), m.If(self.start):
                m.d.sync += [segment.eq(0), index.eq(0)]
                m.next = "READ"

            with m.State("READ"):
                m.d.comb += reading.eq(1)
                m.next = "SELECT"

            with m.State("SELECT"):
                with m.Switch(segment):
                    for number, contents in enumerate(self._segments):
                        with m.Case(number):
                            m.d.sync += self.o.payload.data.eq(readers[contents].data)
                            m.d.sync += ends_segment.eq(index == len(contents) - 1)
                m.next = "SEND"

            with m.State("SEND"):
                is_last = ends_segment & (segment == len(self._segments) - 1)
                m.d.comb += [self.o.valid.eq(1), self.o.payload.last.eq(is_last)]
                with m.If(self.o.ready):
                    m.d.sync += index.eq(index + 1)
                    m.next = "READ"
                    with m.If(ends_segment):
                        m.d.sync += [segment.eq(segment + 1), index.eq(0)]
                    with m.If(is_last):
                        m.next = "IDLE"
        return m

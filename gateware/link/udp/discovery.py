"""Answers the two DDP queries by which xLights finds a controller."""

import json
import struct
from importlib import metadata

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from ...signatures.network import Replies
from .ddp import CONFIG, STATUS, Query
from .reader import registered

DIGITS = 5
VERSION_1_REPLY_PUSH = 0x45

#: A byte of an answer, or the place for one that is not known when the board is built.
Letter = data.StructLayout({"data": 8, "sequence": 1, "digit": 1, "units": 1, "last": 1})


def _answer(device: int, body: bytes, number_at: int | None = None) -> list[dict[str, int]]:
    header = struct.pack(">BBBBIH", VERSION_1_REPLY_PUSH, 0, 0, device, 0, len(body))
    letters = [{"data": byte} for byte in header + body]
    letters[1]["sequence"] = letters[-1]["last"] = 1
    if number_at is not None:
        for letter in letters[len(header) + number_at :][:DIGITS]:
            letter["digit"] = 1
        letter["units"] = 1
    return letters


class Discovery(wiring.Component):
    """All `leds` are told as one port: xLights only adds ports up, and reads only 1,024 bytes.

    While an answer is owed, another sender's query is not taken.
    """

    def __init__(self, board_name: str) -> None:
        status = {"man": DISTRIBUTION, "mod": board_name, "ver": metadata.version(DISTRIBUTION)}
        start = b'{"config":{"ports":[{"port":0,"ts":0,"ss":0,"l":'
        self._config = _answer(CONFIG, start + b"0" * DIGITS + b"}]}}", len(start))
        self._status = _answer(STATUS, json.dumps({"status": status}).encode())
        super().__init__({"query": In(Query), "leds": In(16), "o": Out(Replies)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        query, reply = self.query, self.o.payload
        letters = self._config + self._status
        m.submodules.text = text = memory.Memory(
            shape=Letter, depth=len(letters), init=letters, attrs={"rom_style": "logic"}
        )
        reader = text.read_port()
        letter, asked = reader.data, Signal.like(query.payload)
        status_due, config_due, has_begun = Signal(), Signal(), Signal()
        binary, digits, steps = Signal(16), Signal(4 * DIGITS), Signal(4)
        digit = digits[-4:]

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [binary.eq(self.leds), digits.eq(0), has_begun.eq(0)]
                m.d.sync += reader.addr.eq(Mux(status_due, len(self._config), 0))
                with m.If(status_due | config_due):
                    m.d.sync += [status_due.eq(0), config_due.eq(config_due & status_due)]
                    m.next = "CONVERT"

            with m.State("CONVERT"):
                m.d.sync += Cat(binary, digits).eq(Cat(0, binary, _ready_to_double(digits)))
                m.d.sync += steps.eq(steps + 1)
                with m.If(steps.all()):
                    m.next = "SPELL"

            with m.State("SPELL"):
                m.d.sync += [reply.data.eq(letter.data), reply.last.eq(letter.last)]
                m.d.sync += reader.addr.eq(reader.addr + 1)
                with m.If(letter.sequence):
                    m.d.sync += reply.data.eq(asked.sequence)
                with m.If(letter.digit):  # JSON allows no zero in front
                    m.d.sync += [digits.eq(digits << 4), has_begun.eq(1)]
                    m.d.sync += reply.data.eq(letter.data | digit)
                    with m.If(~has_begun & (digit == 0) & ~letter.units):
                        m.d.sync += [reply.data.eq(ord(" ")), has_begun.eq(0)]
                m.next = "SEND"

            with m.State("SEND"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready & reply.last):
                    m.next = "IDLE"
                with m.Elif(self.o.ready):
                    m.next = "SPELL"

        is_free = fsm.ongoing("IDLE") & ~status_due & ~config_due
        m.d.comb += query.ready.eq(is_free | registered(m, query.payload.sender == asked.sender))
        m.d.comb += reply.to.eq(asked.sender)
        with m.If(query.valid & query.ready):
            m.d.sync += asked.eq(query.payload)
            with m.If(query.payload.of_status):
                m.d.sync += status_due.eq(1)
            with m.Else():
                m.d.sync += config_due.eq(1)
        return m


def _ready_to_double(digits: Value) -> Value:
    """Decimal digits, changed so that a shift doubles them."""
    each = (digits.word_select(place, 4) for place in range(DIGITS))
    return Cat(Mux(digit >= 5, digit + 3, digit)[:4] for digit in each)

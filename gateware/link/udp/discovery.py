"""Answers the two DDP queries by which xLights finds a controller."""

import json
import struct
from importlib import metadata

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.support.packages import DISTRIBUTION

from ...registers import registered
from ...signatures.network import Replies
from .ddp import CONFIG, STATUS, DdpQuery

#: The flags byte of a reply's header.
VERSION_1_REPLY_PUSH = 0x45

#: One byte of a reply. `sequence` and `digit` mark bytes that are filled in at run time: the
#: query's sequence number, and a digit of the LED count. `last` marks the end of the reply.
RomEntry = data.StructLayout(
    {"data": 8, "sequence": 1, "digit": 1, "before_last_digit": 1, "last": 1}
)


def _reply_entries(device: int, body: bytes, number: slice | None = None) -> list[dict[str, int]]:
    """Return the ROM entries for one DDP reply from `device`: its header, then `body`.

    `number` is where the digits of the LED count are in `body`, if it has them.
    """
    header = struct.pack(">BBBBIH", VERSION_1_REPLY_PUSH, 0, 0, device, 0, len(body))
    entries = [{"data": byte} for byte in header + body]
    entries[1]["sequence"] = entries[-1]["last"] = 1
    if number is not None:
        digits = entries[len(header) :][number]
        for entry in digits:
            entry["digit"] = 1
        digits[-2]["before_last_digit"] = 1
    return entries


class DdpDiscovery(wiring.Component):
    """Replies to DDP's status and configuration queries with JSON from a ROM.

    All LEDs are reported as one output port, because xLights uses only the total of the ports'
    LEDs, and reads only 1,024 bytes of the reply. It expects a port's numbers as strings.

    Parameters
    ----------
    board_name : str
        The board's full name, which the INFO reply truncates.
    model : str
        The controller's model, by which xLights looks up its ports and limits.
    max_leds : int
        The most LEDs that the card can have.

    Ports
    -----
    query : In(DdpQuery)
        The queries. While a reply is pending, only the same sender's queries are accepted.
    leds : In(range(max_leds + 1))
        The total number of LEDs.
    o : Out(Replies)
        The replies, addressed to the sender of the query.

    Timing
    ------
    Each reply starts with a cycle for each bit of `leds`, to convert it to decimal. A byte then
    takes at least 2 cycles, and waits for `o.ready`.
    """

    def __init__(self, board_name: str, model: str, max_leds: int) -> None:
        self._digits = len(str(max_leds)) + 1  # the opening quote takes the place of one
        version = metadata.version(DISTRIBUTION)
        status = {"man": DISTRIBUTION, "mod": model, "ver": version, "board": board_name}
        start = b'{"config":{"ports":[{"port":"0","ts":"0","ss":"0","l":'
        number = slice(len(start), len(start) + self._digits)
        self._config = _reply_entries(CONFIG, start + b"0" * self._digits + b'"}]}}', number)
        self._status = _reply_entries(STATUS, json.dumps({"status": status}).encode())
        super().__init__(
            {"query": In(DdpQuery), "leds": In(range(max_leds + 1)), "o": Out(Replies)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        query, reply = self.query, self.o.payload
        entries = self._config + self._status
        m.submodules.rom = rom = memory.Memory(
            shape=RomEntry, depth=len(entries), init=entries, attrs={"rom_style": "logic"}
        )
        reader = rom.read_port()
        entry, accepted = reader.data, Signal.like(query.payload)
        status_pending, config_pending, number_started = Signal(), Signal(), Signal()
        binary, digits = Signal.like(self.leds), Signal(4 * self._digits)
        steps = Signal(range(len(binary)))
        digit, next_digit = digits[-4:], digits[-8:-4]

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += [binary.eq(self.leds), digits.eq(0), number_started.eq(0)]
                m.d.sync += steps.eq(0)
                m.d.sync += reader.addr.eq(Mux(status_pending, len(self._config), 0))
                with m.If(status_pending | config_pending):
                    m.d.sync += [
                        status_pending.eq(0),
                        config_pending.eq(config_pending & status_pending),
                    ]
                    m.next = "CONVERT"

            with m.State("CONVERT"):
                m.d.sync += Cat(binary, digits).eq(Cat(0, binary, _add_three(digits)))
                m.d.sync += steps.eq(steps + 1)
                with m.If(steps == len(binary) - 1):
                    m.next = "FETCH"

            with m.State("FETCH"):
                m.d.sync += [reply.data.eq(entry.data), reply.last.eq(entry.last)]
                m.d.sync += reader.addr.eq(reader.addr + 1)
                with m.If(entry.sequence):
                    m.d.sync += reply.data.eq(accepted.sequence)
                with m.If(entry.digit):
                    m.d.sync += [digits.eq(digits << 4), reply.data.eq(entry.data | digit)]
                    # Leading zeros become spaces, and the last of them the opening quote.
                    with m.If(~number_started):
                        is_quote = next_digit.any() | entry.before_last_digit
                        m.d.sync += reply.data.eq(Mux(is_quote, ord('"'), ord(" ")))
                        m.d.sync += number_started.eq(is_quote)
                m.next = "SEND"

            with m.State("SEND"):
                m.d.comb += self.o.valid.eq(1)
                with m.If(self.o.ready & reply.last):
                    m.next = "IDLE"
                with m.Elif(self.o.ready):
                    m.next = "FETCH"

        is_free = fsm.ongoing("IDLE") & ~status_pending & ~config_pending
        m.d.comb += query.ready.eq(is_free | registered(m, query.payload.sender == accepted.sender))
        m.d.comb += reply.to.eq(accepted.sender)
        with m.If(query.valid & query.ready):
            m.d.sync += accepted.eq(query.payload)
            with m.If(query.payload.is_status):
                m.d.sync += status_pending.eq(1)
            with m.Else():
                m.d.sync += config_pending.eq(1)
        return m


def _add_three(digits: Value) -> Value:
    """Add 3 to each BCD digit that is 5 or more: the step before each shift in double dabble."""
    each = (digits.word_select(place, 4) for place in range(len(digits) // 4))
    return Cat(Mux(digit >= 5, digit + 3, digit)[:4] for digit in each)

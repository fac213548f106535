"""Encodes replies as lines of hexadecimal text. Unlike COBS, this needs no look-ahead buffer."""

from amaranth import Array, Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.crc import CRC_BYTES
from amaranth_ws2812.shared.protocol.messages import GREETING

from .packets import SERIAL_CRC

#: The bytes of a reply, before framing. `last` marks the final byte.
MessageBytes = stream.Signature(data.StructLayout({"data": 8, "last": 1}))


class HexLineEncoder(wiring.Component):
    """Encodes each message and its CRC-32 as hexadecimal digits, followed by a newline.

    Parameters
    ----------
    greeting : bool
        Whether to include the logic that sends Adalight's greeting.

    Ports
    -----
    i : In(MessageBytes)
        The messages to send.
    greet : In(1)
        Strobe: send the greeting once, between messages. Waiting messages go first.
    o : Out(stream.Signature(8))
        ASCII characters for the UART.

    Timing
    ------
    A byte's first digit is offered 9 cycles after the byte is accepted. The next byte is not
    accepted until both digits have been taken.
    """

    def __init__(self, *, greeting: bool) -> None:
        self._has_greeting = greeting
        super().__init__({"i": In(MessageBytes), "greet": In(1), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        crc = SERIAL_CRC.create()
        byte, bit = Signal(8), Signal(3)
        # `count` counts the CRC's bytes, and also the characters of the greeting.
        last, sending_crc, count = Signal(), Signal(), Signal(range(CRC_BYTES))
        greeting_pending = Signal()

        def send(character: Signal | int, next_state: str) -> None:
            """Offer `character` on `o`, and go to `next_state` once it has been taken."""
            m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(character)]
            with m.If(self.o.ready):
                m.next = next_state

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.sync += sending_crc.eq(0)
                if self._has_greeting:
                    with m.If(greeting_pending):
                        m.next = "GREET"
                with m.If(self.i.valid):
                    m.next = "NEXT_BYTE"

            with m.State("NEXT_BYTE"):
                with m.If(last):
                    m.d.sync += [sending_crc.eq(1), count.eq(count + 1)]
                    m.next = "SHIFT"
                    with m.If(sending_crc & (count == 0)):
                        m.d.sync += [last.eq(0), count.eq(0)]
                        m.next = "NEWLINE"
                with m.Else():
                    m.d.comb += self.i.ready.eq(1)
                    with m.If(self.i.valid):
                        m.d.sync += [byte.eq(self.i.payload.data), last.eq(self.i.payload.last)]
                        m.next = "SHIFT"

            with m.State("SHIFT"):
                # To send the CRC, feed the CRC register its own output bit: it then just shifts.
                m.d.comb += [crc.valid.eq(1), crc.data.eq(Mux(sending_crc, ~crc.crc[0], byte[0]))]
                m.d.sync += [byte.eq(Cat(byte[1:], crc.data ^ sending_crc)), bit.eq(bit + 1)]
                with m.If(bit == 7):
                    m.next = "HIGH_DIGIT"

            digit = Signal(8)
            with m.State("HIGH_DIGIT"):
                send(digit, "LOW_DIGIT")

            with m.State("LOW_DIGIT"):
                send(digit, "NEXT_BYTE")

            with m.State("NEWLINE"):
                send(ord("\n"), "IDLE")

            if self._has_greeting:
                with m.State("GREET"):
                    m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(Array(GREETING)[count])]
                    with m.If(self.o.ready):
                        m.d.sync += count.eq(count + 1)
                        with m.If(count == len(GREETING) - 1):
                            m.d.sync += greeting_pending.eq(0)
                            m.next = "IDLE"

        nibble = byte.word_select(fsm.ongoing("HIGH_DIGIT"), 4)
        m.d.comb += digit.eq(Array(b"0123456789abcdef")[nibble])
        m.submodules.crc = ResetInserter(fsm.ongoing("IDLE"))(crc)
        with m.If(self.greet):
            m.d.sync += greeting_pending.eq(1)
        return m

"""Reads an SPI flash. It uses only two commands, and neither can change the flash's contents."""

from amaranth import Array, Cat, Module, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In, Out

from ..signatures.flash import FlashPins

#: The SPI commands Release from Deep Power-Down, and Read Data.
WAKE, READ = 0xAB, 0x03

#: The interface for reading the flash, from the user's side.
#:
#: Members
#: -------
#: reading : Out(1)
#:     Raise this to start a read, and lower it, in any cycle, to end the read.
#: address : Out(24)
#:     The first byte to read. Hold it until that byte arrives.
#: bytes : In(stream.Signature(8))
#:     The flash's contents from `address` onwards.
#: last : Out(1)
#:     The byte that is being taken ends a section with its own CRC, so the CRC restarts after it.
#: intact : In(1)
#:     The section so far, including the byte on offer, ends with its own correct CRC-32. The first
#:     section begins at `address`.
#: idle : In(1)
#:     No read or wake-up is in progress. It falls before the flash is selected.
FlashPort = wiring.Signature(
    {
        "reading": Out(1),
        "address": Out(24),
        "bytes": In(stream.Signature(8)),
        "last": Out(1),
        "intact": In(1),
        "idle": In(1),
    }
)


class FlashReader(wiring.Component):
    """Streams bytes from an SPI flash, and checks their CRC-32 as they pass.

    It wakes the flash from deep power-down at power-on.

    Ports
    -----
    millisecond : In(1)
        A strobe every millisecond.
    wake : In(1)
        Strobe: wake the flash again. It is ignored unless `port.idle` is high.
    port : In(FlashPort)
        The reads.
    pins : Out(FlashPins)
        The flash.

    Timing
    ------
    The SPI clock runs at half the system clock. From idle, the first byte is offered 104 cycles
    after `port.reading` rises, and each further one 17 cycles after the previous one was taken. The
    SPI clock stops until a byte is taken, so a read may stall indefinitely. Waking the flash takes
    up to 2 ms.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "millisecond": In(1),
                "wake": In(1),
                "port": In(FlashPort),
                "pins": Out(FlashPins),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, port, crc = self.pins, self.port, CRC32_ETHERNET(data_width=1).create()
        shifter, bit, shifting = Signal(8, reset_less=True), Signal(3), Signal()
        m.d.comb += pins.mosi.eq(shifter[-1])
        m.d.sync += pins.sck.eq(shifting & ~pins.sck)
        with m.If(pins.sck):
            m.d.sync += [
                shifter.eq(Cat(pins.miso, shifter)),
                bit.eq(bit + 1),
                shifting.eq(bit != 7),
            ]

        # After these four bytes, COMMAND also reads the first data byte, to fill the pipeline.
        command_bytes = Array([READ, *(port.address.word_select(byte, 8) for byte in (2, 1, 0))])
        sent = Signal(3)
        with m.FSM() as fsm:
            with m.State("POWERED_DOWN"):  # as the FPGA leaves it after configuration
                m.d.sync += shifter.eq(WAKE)
                with m.If(self.millisecond):
                    m.d.sync += [pins.selected.eq(1), shifting.eq(1)]
                    m.next = "WAKING"

            with m.State("WAKING"):
                m.d.sync += pins.selected.eq(shifting)
                with m.If(self.millisecond):
                    m.next = "IDLE"

            with m.State("IDLE"):
                m.d.sync += sent.eq(0)
                with m.If(self.wake):
                    m.next = "POWERED_DOWN"
                with m.Elif(port.reading):
                    m.next = "BEFORE_SELECT"

            with m.State("BEFORE_SELECT"):
                m.next = "COMMAND"

            with m.State("COMMAND"):
                with m.If(~port.reading):
                    m.next = "DESELECT"
                with m.Elif(~shifting):
                    m.d.sync += [pins.selected.eq(1), shifting.eq(1), sent.eq(sent + 1)]
                    m.d.sync += [
                        shifter.eq(command_bytes[sent[:2]]),
                        port.bytes.payload.eq(shifter),
                    ]
                    with m.If(sent == 5):
                        m.next = "STREAMING"

            with m.State("STREAMING"):
                m.d.sync += port.bytes.valid.eq(
                    pins.sck & (bit == 7) | port.bytes.valid & ~port.bytes.ready
                )
                with m.If(~port.reading):
                    m.d.sync += port.bytes.valid.eq(0)
                    m.next = "DESELECT"
                with m.Elif(port.bytes.valid & port.bytes.ready):
                    m.d.sync += [shifting.eq(1), port.bytes.payload.eq(shifter)]

            with m.State("DESELECT"):
                with m.If(~shifting):
                    m.d.sync += pins.selected.eq(0)
                    m.next = "IDLE"

        # Each byte enters the CRC, lowest bit first, while the next byte is shifted in.
        restart = ~fsm.ongoing("STREAMING") | port.bytes.valid & port.bytes.ready & port.last
        m.submodules.crc = ResetInserter(restart)(crc)
        m.d.comb += [
            crc.valid.eq(pins.sck),
            crc.data.eq(port.bytes.payload.bit_select(bit, 1)),
            port.intact.eq(crc.match_detected),
            port.idle.eq(fsm.ongoing("IDLE")),
        ]
        return m

"""Reads an SPI flash. It knows two commands, and neither can change what the flash holds."""

from amaranth import Array, Cat, Module, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In, Out

from ..signatures.flash import FlashPins

WAKE, READ = 0xAB, 0x03

#: The reader, as its user sees it.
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
    """While `reading`, gives the bytes from `address` on. That must hold until the first comes.

    A read lasts as long as it is wanted: between bytes, the clock just stops. `intact` says that
    the bytes up to the one on offer end in their CRC-32; they are counted from the start, or from
    the last that was taken with `last`. `idle` falls before the flash is selected.

    The flash is woken at power-on, and again by `wake` while it rests. That takes up to 2 ms.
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

        # The command, the address, and a first byte that only fills the pipeline.
        command_bytes = Array([READ, *(port.address.word_select(byte, 8) for byte in (2, 1, 0))])
        sent = Signal(3)
        with m.FSM() as fsm:
            with m.State("POWERED_DOWN"):  # by the FPGA, once it had read its configuration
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

        # A byte is checked, lowest bit first, while the next one comes in.
        restart = ~fsm.ongoing("STREAMING") | port.bytes.valid & port.bytes.ready & port.last
        m.submodules.crc = ResetInserter(restart)(crc)
        m.d.comb += [
            crc.valid.eq(pins.sck),
            crc.data.eq(port.bytes.payload.bit_select(bit, 1)),
            port.intact.eq(crc.match_detected),
            port.idle.eq(fsm.ongoing("IDLE")),
        ]
        return m

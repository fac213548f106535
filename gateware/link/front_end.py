"""The receive path of a board with a UART, from the pin to requests and foreign frames."""

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import Feature

from ..design import Design
from ..signatures.reports import FrontEndReport
from ..signatures.requests import ForeignFrame, Request
from .foreign.receiver import ForeignReceiver
from .packets import CobsDecoder, CrcChecker
from .requests import RequestParser
from .uart import UartReceiver


class UartFrontEnd(wiring.Component):
    """Decodes the UART's input into native requests and, if enabled, foreign-protocol frames.

    Parameters
    ----------
    design : Design
        Supplies the clock, the baud rate and the enabled features.

    Ports
    -----
    rx : In(ticks_per_cycle)
        The samples of the receive pin in this cycle, the earliest in bit 0.
    startup_reset : In(1)
        Holds the UART receiver and the foreign receiver in reset.
    millisecond : In(1)
        Strobe, once per millisecond.
    request : Out(Request)
        The native request that is being received.
    foreign_frame : Out(ForeignFrame)
        The Adalight, AWA or TPM2 frame that is being received.
    received : Out(1)
        Strobe: a valid request or foreign frame has ended.
    report : Out(FrontEndReport)
        Receive errors and the foreign receiver's state, for the reporter.

    Timing
    ------
    Accepts bytes at line rate indefinitely, with no back-pressure. `request.end` strobes 2 cycles
    after the UART delivers the packet's delimiter.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._receiver = UartReceiver(*design.uart_parameters)
        super().__init__(
            {
                "rx": self._receiver.signature.members["rx"],
                "startup_reset": In(1),
                "millisecond": In(1),
                "request": Out(Request),
                "foreign_frame": Out(ForeignFrame),
                "received": Out(1),
                "report": Out(FrontEndReport),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        receiver, report = self._receiver, self.report
        m.submodules.receiver = ResetInserter(self.startup_reset)(receiver)
        m.submodules.cobs = cobs = CobsDecoder()
        m.submodules.crc = crc = CrcChecker()
        m.submodules.parser = parser = RequestParser()
        wiring.connect(m, receiver.o, cobs.i)
        wiring.connect(m, cobs.o, crc.i)
        wiring.connect(m, crc.o, parser.i)
        wiring.connect(m, parser.request, wiring.flipped(self.request))
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.received.eq(self.request.end | self.foreign_frame.end),
            report.damaged.eq(parser.damaged),
            report.framing_error.eq(receiver.o.valid & receiver.o.payload.error),
        ]

        if Feature.FOREIGN_PROTOCOLS in self._design.features:
            foreign = ForeignReceiver(self._design.baud)
            m.submodules.foreign = ResetInserter(self.startup_reset)(foreign)
            wiring.connect(m, receiver.o, foreign.i)
            # Do not count a foreign protocol's bytes as corrupted native packets.
            expects_native = foreign.native_mode & ~foreign.active
            m.d.comb += [
                foreign.millisecond.eq(self.millisecond),
                foreign.native_packet_end.eq(self.request.end),
                self.foreign_frame.eq(foreign.frame),
                report.damaged.eq(parser.damaged & expects_native | foreign.damaged),
                report.foreign_frame_pending.eq(foreign.frame_pending),
                report.mute_status.eq(~foreign.native_mode),
                report.greet.eq(foreign.greet & ~self.startup_reset),
            ]
        return m

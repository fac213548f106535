"""Detects that the host has stopped sending."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import MAX_TIMEOUT_MS


class HostTimeout(wiring.Component):
    """A watchdog that raises `timed_out` when nothing has arrived from a host for `limit_ms`.

    Ports
    -----
    millisecond : In(1)
        Strobe: once every millisecond.
    host_activity : In(1)
        Strobe: something has arrived. It restarts the count and clears `timed_out`.
    limit_ms : In(range(MAX_TIMEOUT_MS + 1))
        The timeout in milliseconds, or 0 to disable it.
    timed_out : Out(1)
        The timeout has expired.

    Timing
    ------
    `timed_out` rises `limit_ms` after the last `host_activity`, or up to 1 ms later.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "millisecond": In(1),
                "host_activity": In(1),
                "limit_ms": In(range(MAX_TIMEOUT_MS + 1)),
                "timed_out": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        elapsed = Signal.like(self.limit_ms)
        with m.If(self.host_activity | (self.limit_ms == 0)):
            m.d.sync += [elapsed.eq(0), self.timed_out.eq(0)]
        with m.Elif(self.millisecond):
            m.d.sync += elapsed.eq(elapsed + 1)
            with m.If(elapsed == self.limit_ms):
                m.d.sync += self.timed_out.eq(1)
        return m

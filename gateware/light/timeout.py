"""Notices that the host has fallen silent."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from amaranth_ws2812.shared.protocol.messages import MAX_TIMEOUT_MS


class HostTimeout(wiring.Component):
    """`silent` rises `limit_ms` after the last `heard`, or up to 1 ms later. 0 is never."""

    def __init__(self) -> None:
        super().__init__(
            {
                "millisecond": In(1),
                "heard": In(1),
                "limit_ms": In(range(MAX_TIMEOUT_MS + 1)),
                "silent": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        elapsed = Signal.like(self.limit_ms)
        with m.If(self.heard | (self.limit_ms == 0)):
            m.d.sync += [elapsed.eq(0), self.silent.eq(0)]
        with m.Elif(self.millisecond):
            m.d.sync += elapsed.eq(elapsed + 1)
            with m.If(elapsed == self.limit_ms):
                m.d.sync += self.silent.eq(1)
        return m

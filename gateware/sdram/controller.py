"""The controller of a card's SDR SDRAM, with a fixed-priority arbiter for its ports."""

import math
from collections.abc import Iterable

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..one_hot import one_hot_mux
from ..signatures.sdram import (
    CAS_LATENCY,
    COLUMN_BITS,
    READ_LATENCY,
    WORD_BITS,
    LinePort,
    SdramCommand,
    SdramPins,
)

#: The least time from each command to the next, in ns: tRCD, tRP, tRFC and tMRD. These suit the
#: slowest speed grade, because cards come with chips from several makers.
RECOVERY_NS = {
    SdramCommand.ACTIVATE: 21,
    SdramCommand.PRECHARGE: 21,
    SdramCommand.REFRESH: 70,
    SdramCommand.LOAD_MODE: 30,
}
#: The chips need a refresh every 15.6 us. This leaves time for a line that is under way.
REFRESH_SECONDS = 12e-6
#: After power-up, the chips need this pause, and then this many refreshes.
POWER_UP_SECONDS, POWER_UP_REFRESHES = 200e-6, 8
#: The mode register: the CAS latency, and bursts of one word.
MODE = CAS_LATENCY << 4
#: The address that makes PRECHARGE apply to all banks.
ALL_BANKS = 1 << 10


class SdramController(wiring.Component):
    """Initialises and refreshes the SDRAM, and reads and writes lines for several ports.

    It serves one line at a time, and always chooses the lowest-numbered port that has a request or
    has set `reserve`. One row stays open until a request needs another, or a refresh is due.

    Parameters
    ----------
    clock_hz : float
        The frequency of the clock, which the SDRAM shares.
    port_count : int
        The number of ports.

    Ports
    -----
    ports : In(LinePort).array(port_count)
        The users, in order of priority.
    pins : Out(SdramPins)
        The SDRAM. The outputs come straight from registers.

    Timing
    ------
    Requests wait for about 210 us after a reset. A line then takes 18 cycles if its row is open,
    and 21 if another is. A write after a read takes up to 2 more. A write stalls while its data is
    not valid, which also delays the refresh, so the data must follow the request within 1 us.
    """

    def __init__(self, clock_hz: float, port_count: int) -> None:
        self._clock_hz = clock_hz
        super().__init__({"ports": In(LinePort).array(port_count), "pins": Out(SdramPins)})
        self._recovery_cycles = {
            command: math.ceil(ns * clock_hz / 1e9) for command, ns in RECOVERY_NS.items()
        }
        #: A thermometer code of the cycles until the next command may be issued.
        self._recovering = Signal(max(self._recovery_cycles.values()) - 1, name="recovering")
        #: The request that is being served, and a one-hot code of its port.
        self._request = Signal.like(self.ports[0].request.payload, name="request")
        self._grant = Signal(port_count, name="grant")

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pins, request = self.pins, self._request
        first_column, row = (
            request.line[: COLUMN_BITS - WORD_BITS],
            request.line[COLUMN_BITS - WORD_BITS :],
        )
        open_row, row_is_open, word = Signal.like(row), Signal(), Signal(WORD_BITS)
        refreshes_left = Signal(range(POWER_UP_REFRESHES), init=POWER_UP_REFRESHES - 1)
        initialised, may_issue = Signal(), ~self._recovering[0]
        refresh_due, powered_up = self._add_timers(m)
        is_reading = self._return_read_data(m)
        m.d.sync += [pins.command.eq(SdramCommand.NOP), pins.drive.eq(0)]
        m.d.sync += self._recovering.eq(self._recovering >> 1)

        with m.FSM() as fsm:
            with m.State("POWER_UP"), m.If(powered_up):
                m.next = "CLOSE_ROW"

            with m.State("IDLE"):
                with m.If(refresh_due):
                    m.next = "CLOSE_ROW"
                with m.Else(), m.If(self._arbitrate(m)):
                    m.next = "CHECK_ROW"

            # The two cycles since any WRITE are its recovery time, tWR.
            with m.State("CLOSE_ROW"), m.If(may_issue):
                self._issue(m, SdramCommand.PRECHARGE, ALL_BANKS)
                m.d.sync += row_is_open.eq(0)
                m.next = "REFRESH"

            with m.State("REFRESH"), m.If(may_issue):
                self._issue(m, SdramCommand.REFRESH)
                m.d.sync += refresh_due.eq(0)
                with m.If(initialised):
                    m.next = "IDLE"
                with m.Elif(refreshes_left == 0):
                    m.next = "LOAD_MODE"
                m.d.sync += refreshes_left.eq(refreshes_left - 1)

            with m.State("LOAD_MODE"), m.If(may_issue):
                self._issue(m, SdramCommand.LOAD_MODE, MODE)
                m.d.sync += initialised.eq(1)
                m.next = "IDLE"

            with m.State("CHECK_ROW"):
                with m.If(~row_is_open):
                    m.next = "ACTIVATE"
                with m.Elif(row != open_row):
                    self._issue(m, SdramCommand.PRECHARGE, ALL_BANKS)
                    m.next = "ACTIVATE"
                with m.Elif(~(request.write & is_reading)):  # the chip still drives the data pins
                    self._begin_transfer(m)

            with m.State("ACTIVATE"), m.If(may_issue):
                self._issue(m, SdramCommand.ACTIVATE)
                m.d.sync += [
                    Cat(pins.address, pins.bank).eq(row),
                    open_row.eq(row),
                    row_is_open.eq(1),
                ]
                m.next = "AWAIT_ROW"

            with m.State("AWAIT_ROW"), m.If(~self._recovering[1:].any()):
                self._begin_transfer(m)

            with m.State("TRANSFER"):
                m.d.sync += pins.drive.eq(request.write)
                has_data = self._granted(port.write_data.valid for port in self.ports)
                with m.If(~request.write | has_data):
                    self._issue(m, SdramCommand.READ, Cat(word, first_column))
                    with m.If(request.write):
                        m.d.sync += pins.command.eq(SdramCommand.WRITE)
                    m.d.sync += word.eq(word + 1)
                    with m.If(word.all()):
                        m.next = "IDLE"

        m.d.sync += pins.write_data.eq(self._granted(p.write_data.payload for p in self.ports))
        for port, is_granted in zip(self.ports, self._grant, strict=True):
            m.d.comb += port.write_data.ready.eq(
                fsm.ongoing("TRANSFER") & request.write & is_granted
            )
        return m

    def _begin_transfer(self, m: Module) -> None:
        """Go to TRANSFER. A write drives the data pins a cycle early, as their enable is slow."""
        m.d.sync += self.pins.drive.eq(self._request.write)
        m.next = "TRANSFER"

    def _issue(self, m: Module, command: SdramCommand, address: Value | int | None = None) -> None:
        """Put a command on the pins in the next cycle, and start its recovery time."""
        m.d.sync += self.pins.command.eq(command)
        if address is not None:
            m.d.sync += self.pins.address.eq(address)
        if cycles := self._recovery_cycles.get(command):
            m.d.sync += self._recovering.eq((1 << (cycles - 1)) - 1)

    def _granted(self, values: Iterable[Value]) -> Value:
        """Return the one of `values` that belongs to the port that is being served."""
        return one_hot_mux(self._grant, values)

    def _arbitrate(self, m: Module) -> Value:
        """Accept the request with the highest priority. Return whether there was one."""
        requests = [port.request for port in self.ports]
        claims = Cat(port.request.valid | port.reserve for port in self.ports)
        chosen = Cat(each.valid & ~claims[:number].any() for number, each in enumerate(requests))
        m.d.comb += Cat(each.ready for each in requests).eq(chosen)
        m.d.sync += self._grant.eq(chosen)
        m.d.sync += self._request.eq(
            one_hot_mux(chosen, (each.payload.as_value() for each in requests))
        )
        return chosen.any()

    def _add_timers(self, m: Module) -> tuple[Signal, Value]:
        """Return a flag that each refresh interval sets, and whether the power-up pause is over."""
        interval_cycles = int(REFRESH_SECONDS * self._clock_hz)
        pause_intervals = math.ceil(POWER_UP_SECONDS * self._clock_hz / interval_cycles)
        cycle, intervals = Signal(range(interval_cycles)), Signal(range(pause_intervals + 1))
        refresh_due, powered_up = Signal(), intervals == pause_intervals
        m.d.sync += cycle.eq(cycle + 1)
        with m.If(cycle == interval_cycles - 1):
            m.d.sync += [cycle.eq(0), refresh_due.eq(1), intervals.eq(intervals + ~powered_up)]
        return refresh_due, powered_up

    def _return_read_data(self, m: Module) -> Value:
        """Give each word that is read to its port. Return whether any word is still to come."""
        stages = [Signal.like(self._grant, name=f"reader{stage}") for stage in range(READ_LATENCY)]
        reader = Mux(self.pins.command == SdramCommand.READ, self._grant, 0)
        m.d.sync += Cat(stages).eq(Cat(reader, *stages[:-1]))
        for port, is_valid in zip(self.ports, stages[-1], strict=True):
            m.d.comb += port.read_data.valid.eq(is_valid)
            m.d.comb += port.read_data.payload.eq(self.pins.read_data)
        return Cat(stages[:-1]).any()

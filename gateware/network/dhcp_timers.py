"""The DHCP client's timers, for retransmissions and for the lease (RFC 2131, 4.1 and 4.4.5)."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .dhcp_parser import DhcpOptions

#: The first wait for an answer. It doubles with each attempt, up to `MAX_DOUBLINGS` times.
FIRST_WAIT_TENTHS, MAX_DOUBLINGS = 40, 4
#: Each wait is up to this much shorter or longer, at random.
JITTER_TENTHS = 8
#: The shortest wait before a request to extend a lease is repeated.
MIN_RENEWAL_WAIT_SECONDS = 60
#: The outputs of both timers are up to date this many cycles after a strobe.
SETTLE_CYCLES = 4


class Backoff(wiring.Component):
    """Times the wait for an answer: 4 s, then 8 s, and so on up to 64 s, each with some jitter.

    Ports
    -----
    tenth : In(1)
        Strobe, every tenth of a second.
    random : In(range(2 * JITTER_TENTHS))
        An unpredictable number.
    start : In(1)
        Strobe: begin the first wait.
    retry : In(1)
        Strobe: begin the next, longer wait.
    retries : Out(range(MAX_DOUBLINGS + 1))
        The number of `retry` strobes since `start`. It saturates.
    expired : Out(1)
        The wait is over.

    Timing
    ------
    `expired` falls within `SETTLE_CYCLES` of `start` or `retry`.
    """

    def __init__(self) -> None:
        strobes = dict.fromkeys(("tenth", "start", "retry"), In(1))
        outputs = {"retries": Out(range(MAX_DOUBLINGS + 1)), "expired": Out(1)}
        super().__init__(strobes | {"random": In(range(2 * JITTER_TENTHS))} | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tenths_left = Signal(range((FIRST_WAIT_TENTHS << MAX_DOUBLINGS) + JITTER_TENTHS))
        loading = Signal()
        m.d.sync += [loading.eq(self.start | self.retry), self.expired.eq(tenths_left == 0)]
        with m.If(self.start):
            m.d.sync += self.retries.eq(0)
        with m.Elif(self.retry & (self.retries != MAX_DOUBLINGS)):
            m.d.sync += self.retries.eq(self.retries + 1)
        with m.If(loading):
            nominal = FIRST_WAIT_TENTHS << self.retries
            m.d.sync += tenths_left.eq(nominal - JITTER_TENTHS + self.random)
        with m.Elif(self.tenth & tenths_left.any()):
            m.d.sync += tenths_left.eq(tenths_left - 1)
        return m


class LeaseTimer(wiring.Component):
    """Times a lease: when to renew it (T1), when to rebind it (T2), and when it expires.

    T1 and T2 are the server's, if it gave times within the lease. Otherwise they are 1/2 and 7/8 of
    the lease.

    Ports
    -----
    second : In(1)
        Strobe, once per second.
    options : In(DhcpOptions)
        The times. They must be stable from one cycle before `start`.
    start : In(1)
        Strobe: a lease begins.
    requested : In(1)
        Strobe: a request to extend the lease has been sent. The next is due after half of the time
        until T2 or, once that has passed, until the lease expires.
    request_due : Out(1)
        T1 has passed, and so has the wait after any earlier request.
    must_rebind : Out(1)
        T2 has passed.
    expired : Out(1)
        The lease has ended.

    Timing
    ------
    The outputs follow `start` and `requested` within `SETTLE_CYCLES`. The lease may end up to a
    second early.
    """

    def __init__(self) -> None:
        strobes = dict.fromkeys(("second", "start", "requested"), In(1))
        outputs = dict.fromkeys(("request_due", "must_rebind", "expired"), Out(1))
        super().__init__(strobes | {"options": In(DhcpOptions)} | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        options, lease = self.options, self.options.lease_time
        has_t1, has_t2, delaying = Signal(), Signal(), Signal()
        # All of these count seconds. The first three are the time left until an event.
        until_request, until_t2, until_end, half_left = (Signal(32) for _ in range(4))
        m.d.sync += [
            has_t1.eq(options.renewal_time.any() & (options.renewal_time < lease)),
            has_t2.eq(options.rebinding_time.any() & (options.rebinding_time < lease)),
            half_left.eq(Mux(self.must_rebind, until_end, until_t2) >> 1),
            delaying.eq(self.requested),
            self.expired.eq(until_end == 0),
        ]
        with m.If(self.second):
            for left in (until_request, until_t2, until_end):
                with m.If(left.any()):
                    m.d.sync += left.eq(left - 1)
            # These wait for a further strobe, so that a very short lease is not renewed at once.
            m.d.sync += [
                self.request_due.eq(until_request == 0),
                self.must_rebind.eq(until_t2 == 0),
            ]
        with m.If(delaying):
            is_short = half_left < MIN_RENEWAL_WAIT_SECONDS
            m.d.sync += until_request.eq(Mux(is_short, MIN_RENEWAL_WAIT_SECONDS, half_left))
            m.d.sync += self.request_due.eq(0)
        with m.If(self.start):
            m.d.sync += [
                until_request.eq(Mux(has_t1, options.renewal_time, lease >> 1)),
                until_t2.eq(Mux(has_t2, options.rebinding_time, lease - (lease >> 3))),
                until_end.eq(lease),
                self.request_due.eq(0),
                self.must_rebind.eq(0),
            ]
        return m

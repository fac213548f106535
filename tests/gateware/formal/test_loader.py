"""From requests to the store: no frame is committed unless its check has passed.

The link's proof shows that `end` means a good packet, and the decoder's that `done` is final.
"""

import enum

import pytest
from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import Assert, Cover, Fragment

from amaranth_ws2812.gateware.frames import loader
from amaranth_ws2812.shared.protocol.messages import Command, FrameFlag

from .support import broken, failed_claims, registers, verdict

pytestmark = pytest.mark.formal


class Source(enum.Enum):
    NOBODY, REQUEST, GUEST, STORED = range(4)


def strobes(m, begin, write, end, inputs):
    """Any begin, and then any writes and an end or a silent failure; three cycles apart or more.

    Gives whether it is between those.
    """
    choice, recent, is_open = Signal(3), Signal(2), Signal()
    inputs.append(choice)
    m.d.sync += recent.eq(Cat(begin | write | end, recent))
    with m.If((recent == 0) & ~is_open):
        m.d.comb += begin.eq(choice == 1)
        m.d.sync += is_open.eq(begin)
    with m.Elif(recent == 0):
        m.d.comb += [write.eq(choice == 2), end.eq(choice == 3)]
        m.d.sync += is_open.eq(choice < 3)
    return is_open


def loader_monitor(module=loader):
    """Requests, guests and stored frames take no notice of each other."""
    m, dut = Module(), module.FrameLoader(6, decompresses=True)
    m.submodules.dut = fragment = Fragment.get(dut, None)
    request, foreign, stored, decompressor = dut.request, dut.foreign, dut.stored, dut.decompressor
    inputs = [
        dut.newest_lanes.leds,
        dut.newest_lanes.changed,
        dut.store.waiting,
        dut.report.introduced,
    ]
    in_request = strobes(m, request.begin, request.write, request.end, inputs)
    strobes(m, foreign.begin, foreign.write, foreign.end, inputs)
    strobes(m, stored.begin, Signal(), stored.show, inputs)

    header, any_header, kept = Cat(request.command, request.argument), Signal(16), Signal(16)
    m.d.sync += kept.eq(header)
    m.d.comb += header.eq(kept)
    with m.If(~in_request):
        m.d.comb += header.eq(any_header)
    finishes, writes, exclusive = Signal(), Signal(), Signal()
    inputs += [any_header, finishes, writes, exclusive, decompressor.failed, decompressor.overrun]
    m.d.sync += decompressor.done.eq(~decompressor.start & (decompressor.done | finishes))
    m.d.comb += [
        decompressor.write.eq(writes & ~decompressor.done),
        foreign.exclusive.eq(exclusive),
    ]

    # The buffer is its `owner`'s. It has `passed` until it is written to or begun again.
    owner, passed, is_packed = Signal(Source), Signal(), Signal()
    with m.If(request.begin & (owner == Source.REQUEST)):
        m.d.sync += owner.eq(Source.NOBODY)
    with m.If(foreign.begin):
        m.d.sync += [owner.eq(Source.GUEST), is_packed.eq(0)]
    with m.Elif(request.begin & (request.command == Command.FRAME) & ~exclusive):
        m.d.sync += owner.eq(Source.REQUEST)
        m.d.sync += is_packed.eq((request.argument & int(FrameFlag.PACKED)).any())
    with m.Elif(stored.begin):
        m.d.sync += [owner.eq(Source.STORED), is_packed.eq(1)]
    ends = {Source.REQUEST: request.end, Source.GUEST: foreign.end, Source.STORED: stored.show}
    with m.If(Cat(end & (owner == source) for source, end in ends.items()).any()):
        m.d.sync += passed.eq(~is_packed | decompressor.done)
    with m.If(dut.store.write | decompressor.start):
        m.d.sync += passed.eq(0)

    m.d.comb += Assert(passed | ~dut.store.commit, "committed without a check")
    m.d.comb += [
        Cover(dut.store.commit & (owner == source) & (dut.store.frame.pixels == 1))
        for source in ends
    ]
    if module is loader:
        inside = registers(fragment)
        is_filling = inside.for_foreign | inside.for_request & in_request
        is_still = ~is_filling & (~is_packed | decompressor.done)
        m.d.comb += [
            Assert(inside.for_request == (owner == Source.REQUEST)),
            Assert(inside.for_stored == (owner == Source.STORED)),
            Assert(~inside.for_foreign | (owner == Source.GUEST)),
            Assert(~(inside.for_request & in_request) | (request.command == Command.FRAME)),
            Assert(inside.compressed == is_packed),
            Assert(is_packed | ~inside.for_stored),
            Assert(~is_packed | ~inside.for_foreign),
            Assert((inside.fill_state == 0) | passed & (is_still | decompressor.start)),
        ]
    return m, list(map(Value.cast, inputs))


@pytest.mark.parametrize(("mode", "depth"), [("prove", 8), ("cover", 16)])
def test_only_a_frame_that_passed_its_check_is_committed(mode, depth, tmp_path):
    assert verdict(loader_monitor(), mode, depth, tmp_path) == "PASS"


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("foreign.end & for_foreign", "foreign.end"),
        ("self.newest_lanes.changed | (begin & report.held)", "self.newest_lanes.changed"),
        ("(begin | ~store.waiting)", "~store.waiting"),
        ("for_stored & decompressed", "for_stored"),
    ],
    ids=["another's end", "a held frame overwritten", "a queued one", "not unpacked"],
)
def test_a_broken_loader_fails(right, wrong, tmp_path, capsys):
    assert verdict(loader_monitor(broken(loader, right, wrong)), "bmc", 16, tmp_path) == "FAIL"
    assert "committed without a check" in failed_claims(capsys.readouterr().out)

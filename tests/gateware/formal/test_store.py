import pytest
from amaranth import Cat, Module, Signal
from amaranth.hdl import Assert, Cover

from amaranth_ws2812.gateware.frames import store

from .support import broken, failed_claims, verdict

pytestmark = pytest.mark.formal


def store_monitor(previous, module=store):
    """Any writes, commits, discards and takes, in any cycles."""
    m, dut = Module(), module.FrameStore(4, previous=previous)
    m.submodules.dut = dut
    fill, show, roles = dut.fill, dut.show, dut._rotation
    writes = Cat(bank.write for bank in dut._banks)

    # A buffer is committed from its commit until its next write.
    committed, has_shown = Signal(4), Signal()
    m.d.sync += committed.eq(
        committed & ~Cat(writes, 0) | (fill.commit & ~fill.discard) << roles.filling
    )
    m.d.sync += has_shown.eq(has_shown | show.take & show.waiting)
    m.d.comb += [
        Assert(~writes.bit_select(roles.shown, 1), "shown buffer written"),
        Assert(~has_shown | committed.bit_select(roles.shown, 1), "uncommitted buffer shown"),
        Cover(has_shown & writes.any() & show.take & fill.commit & show.waiting),
        Cover(has_shown & fill.replaced),
    ]
    if previous:
        m.d.comb += Assert(~writes.bit_select(roles.previous, 1), "shown buffer written")
    if module is store:
        in_use = Cat(1 << role for role in (roles.shown, roles.next, roles.filling, roles.previous))
        m.d.comb += Assert(in_use[:4] | in_use[4:8] | in_use[8:12] | in_use[12:] == 0b1111)
        m.d.comb += Assert(~roles.waiting | committed.bit_select(roles.next, 1))
    return m, [fill.write, fill.address, fill.data, fill.commit, fill.discard, show.take]


@pytest.mark.parametrize("mode", ["prove", "cover"])
@pytest.mark.parametrize("previous", [False, True], ids=["three buffers", "four buffers"])
def test_the_store_shows_only_committed_buffers_and_never_writes_them(previous, mode, tmp_path):
    assert verdict(store_monitor(previous), mode, 6, tmp_path) == "PASS"


@pytest.mark.parametrize(
    ("claim", "right", "wrong"),
    [
        ("shown buffer written", "self.filling.eq(free)", "self.filling.eq(self.next)"),
        ("uncommitted buffer shown", "self.take & self.waiting", "self.take"),
    ],
)
def test_a_broken_store_fails(claim, right, wrong, tmp_path, capsys):
    assert verdict(store_monitor(False, broken(store, right, wrong)), "bmc", 8, tmp_path) == "FAIL"
    assert claim in failed_claims(capsys.readouterr().out)

"""Whatever the block, the decoder stays inside its own frame."""

import pytest
from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import Assert, Cover, Fragment

from amaranth_ws2812.gateware.frames import lz4

from .support import broken, failed_claims, registers, verdict

pytestmark = pytest.mark.formal

#: The pools of the default build and of SPRAM; and one that a short search can fill.
POOLS, TINY = (4096, 32768), 6


def decoder_monitor(capacity, module=lz4, *, lemmas=False):
    """Any bytes, ends and restarts, in any cycles."""
    m, dut = Module(), module.Lz4Decoder(capacity)
    m.submodules.dut = fragment = Fragment.get(dut, None)
    given, was_done = Signal(range(capacity + 2)), Signal()
    # A recalled byte is given three cycles later.
    recalls, addresses = Signal(3), Signal(3 * 16)
    copies, recalled = recalls[-1] & dut.o.valid, addresses[-16:]
    m.d.sync += [given.eq(given + dut.o.valid), was_done.eq(dut.done | dut.failed)]
    m.d.sync += recalls.eq(Cat(dut.readback.valid, recalls))
    m.d.sync += addresses.eq(addresses << 16 | dut.readback.address)
    with m.If(dut.start):
        m.d.sync += [given.eq(0), was_done.eq(0), recalls.eq(0)]
    m.d.comb += [
        Assert(~dut.o.valid | (given < capacity), "written past the frame"),
        Assert(~copies | (recalled < given), "copied from an earlier frame"),
        Assert(~was_done | ~dut.o.valid & (dut.done | dut.failed), "written after the end"),
        Assert(~(dut.o.valid & dut.readback.valid), "two uses of one port"),
        Cover(copies & (given == capacity - 1)),
        Cover(dut.done & (given == capacity)),
    ]
    if lemmas:
        inside = registers(fragment)
        position, offset, source = inside.position, inside.offset, inside.source
        state = inside.fsm_state
        states = {state.decoder(number).split("/")[0]: number for number in range(11)}
        on_the_way = dut.o.valid + inside.emitted + (state == states["COPY"])
        with m.If(state != states["FAILED"]):
            m.d.comb += [Assert(position == given + on_the_way), Assert(position <= capacity)]
        with m.If(dut.readback.valid):
            m.d.comb += Assert((offset != 0) & (source == position - offset))
        with m.If(state == states["LITERAL"]):
            m.d.comb += Assert(position < capacity)
        with m.If((state == states["LENGTH"]) & inside.matching):
            m.d.comb += Assert(offset != 0)
    return m, [dut.start, dut.i.valid, Value.cast(dut.i.payload), dut.readback.data]


@pytest.mark.parametrize("capacity", POOLS)
def test_the_decoder_writes_and_reads_only_its_own_frame(capacity, tmp_path):
    assert verdict(decoder_monitor(capacity, lemmas=True), "prove", 7, tmp_path) == "PASS"


def test_the_decoders_proof_is_not_empty(tmp_path):
    assert verdict(decoder_monitor(TINY), "cover", 22, tmp_path) == "PASS"


@pytest.mark.parametrize(
    ("claim", "right", "wrong"),
    [
        ("written past the frame", "m.Elif(full)", "m.Elif(0)"),
        ("written past the frame", "~full & (source >= 0)", "source >= 0"),
        ("copied from an earlier frame", "~full & (source >= 0)", "~full"),
        ("copied from an earlier frame", "m.If(offset == 0)", "m.If(0)"),
    ],
)
def test_a_broken_decoder_fails(claim, right, wrong, tmp_path, capsys):
    assert verdict(decoder_monitor(TINY, broken(lz4, right, wrong)), "bmc", 24, tmp_path) == "FAIL"
    assert claim in failed_claims(capsys.readouterr().out)

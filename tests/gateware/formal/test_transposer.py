"""The transposer gives each bit of each lane's byte in its own round, and in its own place."""

import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import data

from amaranth_ws2812.gateware.output import transposer
from amaranth_ws2812.gateware.signatures.scan import LaneByte

from .circuit import Circuit
from .support import broken

pytestmark = pytest.mark.formal

LANES = 3
BITS = [(lane, bit) for lane in range(LANES) for bit in range(8)]


def transposing(folder, module=transposer):
    """Any bytes and skips, at any pace that its docstring allows, and any bit asked for."""
    m, dut = Module(), module.Transposer(LANES)
    m.submodules.dut = dut
    offers, takes, recent, count = Signal(), Signal(), Signal(8), Signal(range(LANES + 1))
    m.d.comb += dut.i.valid.eq(offers & (recent[:7] == 0) & (count < LANES))
    m.d.comb += dut.take.eq(takes & (count == LANES) & ~recent[0])
    m.d.sync += [recent.eq(Cat(dut.i.valid, recent)), count.eq(count + dut.i.valid)]

    gathered, taken = (Signal(data.ArrayLayout(LaneByte, LANES)) for _ in range(2))
    has_taken, asked = Signal(), Signal(8)
    for lane in range(LANES):
        with m.If(dut.i.valid & (count == lane)):
            m.d.sync += gathered[lane].eq(dut.i.payload)
    with m.If(dut.take):
        m.d.sync += [taken.eq(gathered), has_taken.eq(1), count.eq(0)]
    # A round may be taken while its last byte is being written, a bit a cycle.
    for bit in range(8):
        is_written = (count != 0) | (recent[: bit + 1] == 0)
        m.d.sync += asked[bit].eq(has_taken & ~dut.take & (dut.bit == bit) & is_written)

    events = {
        (lane, bit): asked[bit] & (dut.ones[lane] != taken[lane].data[7 - bit])
        for lane, bit in BITS
    }
    events["wrong lanes"] = has_taken & (dut.active != ~Cat(byte.skip for byte in taken))
    events["unlike lanes, as a round waits"] = asked[7] & (dut.ones == 0b101) & (count == LANES)
    return Circuit(m, [offers, takes, dut.i.payload, dut.bit], events, folder)


def test_each_lane_gets_its_own_bits(tmp_path):
    circuit = transposing(tmp_path)
    assert [wrong for wrong in ("wrong lanes", *BITS) if not circuit.never(wrong)] == []
    assert circuit.reaches("unlike lanes, as a round waits", 60)


@pytest.mark.parametrize(
    ("event", "right", "wrong"),
    [
        ("wrong lanes", "write_mask.rotate_left(1)", "write_mask.rotate_right(1)"),
        ((0, 7), "(bits_written != 7)", "(bits_written != 6)"),
    ],
)
def test_a_broken_transposer_fails(event, right, wrong, tmp_path):
    assert transposing(tmp_path, broken(transposer, right, wrong)).reaches(event, 60)

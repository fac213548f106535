"""Whatever the requests, what the limiter is given stays within the ceilings that were built in."""

from dataclasses import replace
from functools import partial
from operator import gt, lt
from unittest import mock

import pytest
from amaranth import Array, Module, Signal
from amaranth.hdl import Fragment
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.gateware.frames import strip_table
from amaranth_ws2812.gateware.light import settings
from amaranth_ws2812.gateware.link.packets import Token
from amaranth_ws2812.gateware.link.requests import RequestParser
from amaranth_ws2812.gateware.signatures.strips import ChipWord, FormatWord, LaneWord
from amaranth_ws2812.shared.chips import find_chip
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.shared.protocol.messages import Feature

from .circuit import Circuit
from .support import broken

pytestmark = pytest.mark.formal

WIDE, WEIGHT = FormatWord["wide"].offset, ChipWord["weight"].offset


def any_requests(m, dut):
    """Packets of any bytes and lengths, whole or not, faster than any link gives them or slower."""
    m.submodules.parser = parser = RequestParser()
    wiring.connect(m, parser.request, dut.request)
    offered, token = Signal(), Signal(Token)
    is_due = offered & ~parser.i.valid
    m.d.sync += parser.i.valid.eq(is_due)
    with m.If(is_due):
        m.d.sync += parser.i.payload.eq(token)
    return [offered, token]


def the_boards_limit(folder, module=settings):
    power_on = plan(make_installation(leds=60, max_current=1000)).power_on
    m, dut = Module(), module.SettingsRegisters(power_on, interpolation=True)
    m.submodules.dut = dut
    limit = dut.values.limit_steps
    events = {
        "lifted": (limit == 0) | (limit > power_on.limit_steps),
        "lowered": limit == power_on.limit_steps - 1,
    }
    return Circuit(m, any_requests(m, dut), events, folder)


def test_a_host_can_lower_the_boards_limit_but_not_lift_it(tmp_path):
    circuit = the_boards_limit(tmp_path)
    assert circuit.never("lifted") and circuit.reaches("lowered", 30)


@pytest.mark.parametrize("wrong", ["value == 0", "value > self._ceiling"])
def test_half_a_check_of_the_boards_limit_fails(wrong, tmp_path):
    twin = broken(settings, "(value == 0) | (value > self._ceiling)", wrong)
    assert the_boards_limit(tmp_path, twin).reaches("lifted", 30)


def two_unlike_lanes():
    design = plan(make_installation(leds="2x8", lanes=2, max_current=1000))
    first, second = design.strips
    wide = replace(second, chip=find_chip("ws2816"), max_current=300)
    strips = replace(first, max_current=200), wide
    return replace(design, strips=strips, features=design.features | Feature.WIDE_CHIPS)


def the_lanes_words(folder, module=strip_table):
    """A block reads and writes any words, and new lanes are adopted at any time.

    Each event is the reading of a word of some kind. In place of the RAM's contents, which would
    swamp the solver, a bit for each address says whether such a word was the last to be put there.
    """
    design = two_unlike_lanes()
    m, dut = Module(), module.StripTable(design, 1)
    with mock.patch.object(Memory, "elaborate", autospec=True, side_effect=Memory.elaborate) as spy:
        m.submodules.dut = Fragment.get(dut, None)
    (port,), ram = dut.ports, spy.call_args.args[0]
    (writer,), (reader,) = ram.write_ports, ram.read_ports

    def reads(lane, word, is_such):
        """`is_such` judges integers and signals alike."""
        such = Array(Signal(init=is_such(value)) for value in ram.init)
        with m.If(writer.en):
            m.d.sync += such[writer.addr].eq(is_such(writer.data))
        return port.read & (port.lane == lane) & (port.word == word) & such[reader.addr]

    events = {"uncounted bytes": reads(0, LaneWord.FORMAT, lambda word: word >> WIDE & 1)}
    for lane, strip in enumerate(design.strips):
        built = strip.to_strip_fields(design.chip.die_ma)
        events |= {
            f"more for lane {lane}": reads(lane, LaneWord.ALLOWANCE, partial(lt, built.allowance)),
            f"less for lane {lane}": reads(lane, LaneWord.ALLOWANCE, partial(gt, built.allowance)),
            f"a lighter die on {lane}": reads(
                lane, LaneWord.CHIP, partial(gt, built.weight << WEIGHT)
            ),
        }
    inputs = [*any_requests(m, dut), dut.change.adopt, port.read, port.lane, port.word]
    return Circuit(m, [*inputs, port.write.valid, port.write.payload], events, folder)


def test_a_host_can_lower_a_lanes_limit_but_not_get_past_it(tmp_path):
    circuit = the_lanes_words(tmp_path)
    assert circuit.never("uncounted bytes")
    for lane in range(2):
        assert circuit.never(f"more for lane {lane}") and circuit.never(f"a lighter die on {lane}")
        assert circuit.reaches(f"less for lane {lane}", 70)


@pytest.mark.parametrize(
    ("event", "right", "wrong"),
    [
        ("more for lane 0", "register.eq(values[requests.lane])", "register.eq(values[1])"),
        (
            "a lighter die on 0",
            "self.newest_lanes.changed & requests.is_set_strips",
            "self.newest_lanes.changed",
        ),
    ],
    ids=["another lane's ceiling", "SET_LANES commits what SET_STRIPS was refused"],
)
def test_a_broken_table_fails(event, right, wrong, tmp_path):
    assert the_lanes_words(tmp_path, broken(strip_table, right, wrong)).reaches(event, 70)

"""No two users of the lanes' RAM read at once, which is why it has no arbiter."""

import pytest
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.gateware.light import pipeline
from amaranth_ws2812.gateware.output import strip_output
from amaranth_ws2812.shared.options.resolve import make_installation

from .circuit import Circuit
from .support import broken

pytestmark = pytest.mark.formal

USERS = ("scanner", "planner", "pipeline", "limiter", "crossfade")


def free_inputs(interface):
    """Those of an interface's signals that come from outside."""
    members = interface.signature.flatten(interface)
    return [value for _, member, value in members if member.flow == wiring.In]


def users_of_the_ram(folder, module=pipeline):
    """Any requests, frames and changes of lanes; any words in the RAM, and any wait for a write."""
    # It takes three lanes for the light block's turn to lie between two of the scanner's.
    design = plan(make_installation(leds="3x4", lanes=3, interpolate=True))
    m, output, light = Module(), strip_output.StripOutput(design), module.LightPipeline(design)
    m.submodules += [output, light]
    wiring.connect(m, output.light, light.scan)
    users = [*output.words, *light.words]
    data, is_taken, wakes, startup_reset = Signal(16), Signal(len(users)), Signal(), Signal(init=1)
    shape = Signal(16)
    m.d.sync += startup_reset.eq(startup_reset & ~wakes)
    m.d.comb += output.startup_reset.eq(startup_reset)
    for user, taken in zip(users, is_taken, strict=True):
        m.d.comb += [user.data.eq(data), user.format.eq(shape)]
        m.d.comb += user.write.ready.eq(user.write.valid & taken)
    inputs = [data, shape, is_taken, wakes, light.millisecond, light.host_activity, light.darken]
    inputs.append(light.geometry)
    for interface in (light.request, output.show, output.read, output.lane_change):
        inputs += free_inputs(interface)

    reads, before = Cat(user.read for user in users), Signal(len(users))
    m.d.sync += before.eq(reads)
    events = dict(zip(USERS, reads, strict=True))
    events["two at once"] = Cat(reads[n] & reads[:n].any() for n in range(1, len(users)))
    events["hand to hand"] = before[USERS.index("pipeline")] & reads[USERS.index("scanner")]
    return Circuit(m, inputs, events, folder, control_only=True)


def test_every_user_reads_and_no_two_at_once(tmp_path):
    circuit = users_of_the_ram(tmp_path)
    assert circuit.never("two at once")
    assert [user for user in USERS if not circuit.reaches(user, 160)] == []
    assert circuit.reaches("hand to hand", 120)


def test_a_miscounted_delay_fails(tmp_path):
    twin = broken(pipeline, "summing, 0 if is_fast else 4)", "summing, 0 if is_fast else 5)")
    assert users_of_the_ram(tmp_path, twin).reaches("two at once", 120)

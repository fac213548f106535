"""A current limit holds however it is given. Currents are computed from the bytes at the pins."""

from pathlib import Path

import pytest

from amaranth_ws2812.gateware.fpga.plan import plan
from amaranth_ws2812.host import Error, Strip
from amaranth_ws2812.shared.options.resolve import make_installation
from amaranth_ws2812.sim.wires.chain import PARTS, Chain

from ..support import EXTRAS, SMALL, ModelBench, on_both, on_gateware, wait_until

TWO_TABLES = '[[lane]]\n[[lane]]\nchip = "sk6812-rgbw"\nnull = 1\nmax_current = 100\n'


def milliamps(data, die_ma=18.5, size=3):
    """Return the current that a frame's wire bytes draw, with 1 mA idle for each `size` bytes."""
    return sum(data) * die_ma / 255 + len(data) // size


@on_both
@pytest.mark.long
def test_a_built_lane_with_no_leds_keeps_its_chip_null_pixel_and_limit(cli, plugged, new_bench):
    Path("b.toml").write_text(TWO_TABLES)
    plugged["a"] = new_bench(plan(make_installation("b.toml", lanes=2, baud="12M")))
    for leds in ("30,30", "30", "30,10", "30,30"):
        cli(f"fill white --leds {leds}")
    second = cli.lanes()[1]
    assert (len(second), second[:4]) == (31 * 4, bytes(4))
    assert 90 < milliamps(second, 13, 4) <= 100


def test_a_skipped_pin_keeps_its_limit_and_has_no_null_pixels():
    tables = [{"leds": 5}, {"leds": 0, "max_current": 100}]
    skipped = plan(make_installation(lane=tables, null=9)).strips[1]
    assert (skipped.max_current, skipped.null) == (100, 0)


def test_a_first_lane_with_a_limit_and_no_leds_gets_an_error_or_a_warning(caplog):
    with pytest.raises(Error, match="check its leds"):
        plan(make_installation(lane=[{"max_current": 100}]))
    plan(make_installation(lane=[{"max_current": 2000}]))
    assert "as many LEDs as the board holds" in caplog.text


@on_both
@pytest.mark.parametrize("drops_again", [False, True])
def test_a_limit_set_while_disconnected_arrives_before_the_frame(plugged, drops_again, new_bench):
    plugged["a"], restarted, second = new_bench(), new_bench(), new_bench()
    with Strip("a", leds=30, reconnect=True) as strip:
        plugged.pop("a").cable.board = new_bench().virtual
        strip.configure(max_current=200)
        with pytest.raises(Error, match="already draw"):
            strip.configure(max_current=20)
        strip.fill("white")
        assert not strip.show()

        def drop(packet):
            if packet[2] == 0xB4:  # SET
                plugged["a"] = second
                raise OSError("unplugged")
            return packet

        restarted.cable.damage = drop if drops_again else bytes
        plugged["a"] = restarted
        wait_until(lambda: not strip.group.disconnected_ports)
        frames = restarted.shown() + second.shown()
    assert 180 < milliamps(frames[-1]) == max(map(milliamps, frames)) <= 200


@on_both
@pytest.mark.parametrize(
    "lower",
    [
        lambda cli: Strip("a", max_current=200).close(),
        lambda cli: cli("set --max-current 200 --leds 30"),
        lambda cli: cli("set --config b.toml"),
    ],
    ids=["opening", "set", "a lane's"],
)
def test_lowering_a_limit_dims_the_current_frame(cli, lower):
    Path("b.toml").write_text("[[lane]]\nleds = 30\nmax_current = 200")
    cli("fill white --leds 30")
    lower(cli)
    assert 180 < milliamps(cli.lanes()[0]) <= 200


@on_both
def test_set_redraws_a_frame_that_exceeds_another_hosts_limit(cli, bench):
    cli("fill white --leds 30")
    bench.board.link.request_or_raise(0xB4, 3, int(200 * 255 / 18.5).to_bytes(4, "little"))
    cli("set --max-current 200 --leds 30")
    assert milliamps(cli.lanes()[0]) <= 200


@on_both
def test_unused_pins_have_no_null_pixels(cli):
    cli("fill white --leds 30 --max-current 150 --null 30")
    assert 135 < milliamps(cli.lanes()[0]) <= 150


@on_both
@pytest.mark.parametrize("more", ["--leds 100", "--leds 10 --null 60"])
def test_lanes_that_the_boards_limit_cannot_feed_are_refused(cli, more):
    cli("fill white --leds 10 --max-current 50")
    assert "already draw" in cli(f"fill white {more}", status=1)
    assert any(cli.lanes()[0])
    cli(f"set {more} --max-current 500")


@on_both
def test_a_warning_says_that_a_limit_applies_to_each_board(cli, plugged, new_bench):
    plugged["b"] = new_bench()
    assert "for each board" in cli("fill red --leds 4 --max-current 300 --port b")


@pytest.mark.long
@on_gateware
def test_a_lane_with_a_limit_is_counted_and_keeps_it(cli, plugged, new_bench):
    plugged["a"] = new_bench(EXTRAS, loopback=(0, Chain(PARTS["ws2812b-v5"], 10, 4)))
    Path("b.toml").write_text('[[lane]]\nleds = 10\nmax_current = "100 mA"')
    cli("set --config b.toml")
    assert "10 LEDs on lane 0" in cli("count --config b.toml")
    cli("fill white --leds 10")
    assert 90 < milliamps(cli.lanes()[0], size=4) <= 100


@pytest.mark.parametrize(
    ("flags", "least", "most"),
    [("", 190, 200), ("--max-current 400", 390, 400), ("--max-current 0", 1600, 1700)],
)
def test_a_show_that_is_played_brings_its_limit_unless_one_is_given(cli, flags, least, most):
    cli("record white --leds 30 --max-current 200 --seconds 0.01 -o a.show")
    cli(f"play a.show --leds 30 {flags}")
    assert least < milliamps(cli.lanes()[0]) <= most


def test_a_shows_limit_on_a_board_with_no_limiter_gets_a_warning(cli, plugged):
    plugged["a"] = ModelBench(SMALL)
    cli("record white --leds 3 --max-current 50 --seconds 0.01 -o a.show")
    assert "limit of 50 mA, and this bitstream has no limiter" in cli("play a.show --leds 3")

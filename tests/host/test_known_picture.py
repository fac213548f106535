"""The host's record of what the LEDs show, across timeouts, limit changes and reconnects."""

import threading

import pytest

from amaranth_ws2812.host import Strip

from ..support import on_wire, wait_until

RED, BLUE, DARK = (on_wire([each] * 4) for each in ((255, 0, 0), (0, 0, 255), (0, 0, 0)))


def pull_cable(strip, plugged):
    """Unplug the board on port "a", make the strip notice, and return the board's bench."""

    def fail(packet):
        raise OSError("unplugged")

    bench = plugged.pop("a")
    bench.cable.damage = fail
    strip.configure(brightness=1)
    bench.cable.damage = bytes
    assert strip.group.disconnected_ports
    return bench


@pytest.fixture
def as_another_computer(monkeypatch, tmp_path):
    return lambda: monkeypatch.setattr(
        "amaranth_ws2812.host.device.board_cache.folder", lambda: tmp_path / "other"
    )


def test_a_frame_outlasts_a_brightness_that_rose_from_0_and_was_not_yet_drawn(cli):
    cli("fill red --leds 4,4 --brightness 0")
    cli("fill blue --lane 1 --leds 4,4 --brightness 1")
    assert cli.lanes() == [RED, BLUE]


def test_sleeping_lights_the_frame_again_after_a_timeout_and_a_setting(cli, bench):
    with Strip("a", "4,4", timeout=0.01) as strip:
        strip.fill("red")
        strip.show()
        strip.flush()
        bench.virtual.run(15e6)
        strip.configure(max_current=900)
        assert cli.lanes() == [DARK, DARK]
        strip.sleep(0.01)
    assert cli.lanes() == [RED, RED]


def test_a_lanes_limit_that_blanks_an_unknown_picture_says_so_once(
    cli, as_another_computer, caplog
):
    cli("fill red --leds 4,4")
    as_another_computer()
    with Strip("a", lane=[{"leds": 4, "max_current": 500}, {"leds": 4}]) as strip:
        strip.flush()
        assert cli.lanes() == [DARK, DARK]
        assert caplog.text.count("go dark") == 1
        strip.lane(1).show()
    assert caplog.text.count("go dark") == 1


def test_an_unknown_picture_that_has_timed_out_gets_no_warning(
    cli, bench, as_another_computer, caplog
):
    cli("fill red --leds 4,4 --timeout 0.01")
    as_another_computer()
    with Strip("a") as strip:
        bench.virtual.run(15e6)
        strip.lane(1).show()
    assert not caplog.text


def test_lanes_changed_and_restored_while_disconnected_blank_the_board(cli, plugged):
    cli("fill red --leds 4,4")
    with Strip("a", reconnect=True) as strip:
        bench = pull_cable(strip, plugged)
        strip.set_lanes("3,3")
        strip.set_lanes("4,4")
        plugged["a"] = bench
        wait_until(lambda: not strip.group.disconnected_ports)
    assert cli.lanes() == [DARK, DARK]


def test_a_setting_changed_while_disconnected_applies_to_an_unknown_picture(
    cli, plugged, as_another_computer
):
    cli("fill red --leds 4,4")
    as_another_computer()
    with Strip("a", reconnect=True) as strip:
        bench = pull_cable(strip, plugged)
        strip.brightness = 0
        plugged["a"] = bench
        wait_until(lambda: not strip.group.disconnected_ports)
    assert cli.lanes() == [DARK, DARK]


def test_a_strip_closed_during_a_reconnect_leaves_the_board_unchanged(cli, plugged, monkeypatch):
    cli("fill red --leds 4,4")
    strip, reconnect_threads = Strip("a", reconnect=True), []
    bench = pull_cable(strip, plugged)
    strip.fill("blue")
    strip.show()

    def open_too_late(name):
        strip.close()
        reconnect_threads.append(threading.current_thread())
        return bench.plug(name)

    monkeypatch.setattr("amaranth_ws2812.host.device.link.open_port", open_too_late)
    wait_until(lambda: reconnect_threads)
    reconnect_threads[0].join()
    assert bench.shown()[-1] == RED + RED


def test_a_lane_that_was_unused_has_the_same_null_pixels_for_this_program_as_for_the_next(cli):
    with Strip("a", "4,4", null=1) as strip:
        strip.set_lanes("4,0")
        strip.set_lanes("4,4")
        strip.fill("red")
        strip.show()
    assert cli.lanes() == [bytes(3) + RED, RED]

"""Stored shows on the command line, and in the virtual board's commands."""

import json
import signal

import pytest

from ...gateware.player.test_player import DARK, FRAMES, IMAGE, STILLS, start_bench, watch
from ...release.surface import main
from ...support import STORED, ModelBench, flags, frames_in, on_wire, run, wait_until

BUILD = flags({key: STORED[key] for key in ("lanes", "baud")})


def ws2812(*words):
    """Run a command on port "a", and return its exit status, stdout and stderr."""
    return main("host", *words, "--port", "a")


@pytest.mark.long
def test_the_shows_are_listed_started_and_stopped(plugged):
    plugged["a"] = start_bench(IMAGE)
    assert " ".join(ws2812("shows")[1].split()[:8]) == "1 first 0.006 s 2 zwölf 0.004 s"
    plugged["a"] = bench = start_bench(STILLS)
    assert ws2812("shows", "start", "3")[0] == 0
    assert watch(bench, 2)[0][-1] == 2
    assert "number 3 plays" in ws2812("info")[1]

    assert ws2812("shows", "stop")[0] == 0
    listed = json.loads(ws2812("shows", "--json")[1])
    assert (listed["player"]["state"], len(listed["shows"])) == ("stopped", 3)
    assert watch(bench, 3)[0] == [DARK]

    status, _, output = ws2812("shows", "start", "4")
    assert (status, "unknown show" in output) == (1, True)


@pytest.mark.long
@pytest.mark.parametrize(("command", "colour"), [("fill red", (255, 0, 0)), ("off", (0, 0, 0))])
def test_fill_and_off_stay_until_the_shows_are_started(command, colour, plugged):
    plugged["a"] = bench = start_bench(IMAGE)
    ws2812("set", "--timeout", "0.005")
    ws2812(*command.split())
    bench.virtual.run(12e6)
    assert bench.taken()[-1] == on_wire([colour] * 8)
    ws2812("shows", "start", "ZWÖLF")
    assert watch(bench, 5)[0][:2] == [3, 4]
    assert "dark after 3 s" not in (output := ws2812("info")[1])
    assert "the show returns after 3 s" in output


@pytest.mark.long
def test_a_show_on_changed_lanes_gets_a_warning(plugged):
    plugged["a"] = start_bench(IMAGE)
    ws2812("set", "--leds", "3")
    assert "`ws2812 set --leds 8`" in ws2812("shows", "start")[2]


def test_info_says_what_is_wrong_with_the_flash(plugged):
    plugged["a"] = bench = start_bench(b"")
    bench.virtual.run(2e6)
    assert "the flash has no show; write it with" in ws2812("info")[1]
    assert "no show that it can play" in ws2812("shows", "start")[2]


def test_a_board_with_no_player_says_how_to_get_one(plugged):
    plugged["a"] = ModelBench()
    assert "build it with --show FILE" in ws2812("shows")[2]


@pytest.fixture
def show(tmp_path):
    """Return the path of a show file of still frames."""
    (path := tmp_path / "stills.show").write_bytes(STILLS)
    return path


@pytest.mark.long
def test_a_replay_presses_the_button(tmp_path, show):
    vcd = tmp_path / "pins.vcd"
    run("sim", "replay", *BUILD, "--show", show, "--press", "4:18", "--vcd", vcd)
    assert frames_in(vcd)[1:] == [on_wire(frame) for frame in FRAMES[:2]]


@pytest.mark.long
def test_a_signal_presses_a_served_board_s_button(serve, show):
    served = serve(*BUILD, "--show", show)

    def playing():
        return json.loads(run("host", "info", "--json", "--port", served.link).stdout)["player"]

    wait_until(lambda: playing()["show"] == 1)
    served.process.send_signal(signal.SIGUSR1)
    wait_until(lambda: playing()["show"] == 2)
    assert served.stop() == [on_wire(frame) for frame in FRAMES[:2]]


def test_a_sim_port_accepts_a_corrupted_show_with_a_warning(show):
    show.write_bytes(STILLS[:4] + b"\2" + STILLS[5:])
    done = run("host", "shows", "--port", f"sim://?leds=8&lanes=2&show={show}")
    assert "into the virtual board's flash anyway" in done.stderr
    assert "a version that this bitstream does not know" in done.stdout

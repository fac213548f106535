"""Every host command must have a test against the gateware, since the model only imitates it."""

import importlib
import inspect

import pytest

from amaranth_ws2812.host.commands import COMMANDS

from ...support import on_both, on_gateware

GATEWARE_TESTS = {
    "info": "commands.test_cli:test_info_changes_nothing",
    "fill": "commands.test_cli:test_fill_set_and_off",
    "off": "commands.test_cli:test_fill_set_and_off",
    "set": "commands.test_cli:test_fill_set_and_off",
    "play": "commands.test_cli:test_a_gif_arrives_pixel_for_pixel_and_sigrok_agrees",
    "pattern": "commands.test_cli:test_ctrl_c_blanks_the_strip_unless_keep",
    "scene": "scenes.test_commands:test_a_scene_shows_at_the_pins",
    "record": "commands.test_recording:test_a_recording_plays_at_the_pins",
    "shows": "test_undrawn_lanes:test_a_frame_that_a_stored_show_replaced_does_not_come_back",
    "identify": "commands.test_cli:test_identify_shows_the_order_the_lane_and_the_length",
    "count": "commands.test_cli:test_count_against_the_chain_model",
    "doctor": "commands.test_cli:test_doctor_on_a_good_and_a_bad_cable",
    "bridge": "bridge.test_server:test_other_peoples_senders_light_the_pins_on_the_standard_ports",
    "web": "web.test_command:test_a_sender_takes_over_is_named_and_gives_way_when_it_stops",
}


#: `import` talks to no board. test_a_real_house.py checks what it writes on the gateware.
BOARD_COMMANDS = [c for c in COMMANDS if COMMANDS[c].startswith("host.") and c != "import"]


@pytest.mark.parametrize("command", BOARD_COMMANDS)
def test_a_command_has_a_test_against_the_gateware(command):
    module, name = GATEWARE_TESTS[command].split(":")
    test = getattr(importlib.import_module(f"..{module}", __package__), name)
    is_marked = any(m in getattr(test, "pytestmark", ()) for m in (on_both.mark, on_gateware.mark))
    assert is_marked or "serve" in inspect.signature(test).parameters
    assert command in inspect.getsource(test)

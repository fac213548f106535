"""Every form of start channel, and the controllers' channels that they refer to."""

import pytest

from amaranth_ws2812.host.xlights.models import read_models
from amaranth_ws2812.host.xlights.networks import Networks
from amaranth_ws2812.host.xlights.start_channels import locate_models

from .folders import ddp, e131, element, model, read_show, write_folder

CONTROLLERS = [
    ddp("off", 100, ActiveState="Inactive"),
    element("Controller", {"Name": "player", "Protocol": "Player Only"}),
    e131("a", {5: 510, 6: 510}, "192.0.2.1"),
    e131("b  2", {6: 300}, "192.0.2.2"),
]
OLD_OUTPUTS = [
    '<network NetworkType="LOR" ComPort="COM1" BaudRate="57600" MaxChannels="48"/>',
    '<network NetworkType="E131" ComPort="h" BaudRate="1" NumUniverses="2" MaxChannels="510"/>',
    '<network NetworkType="E131" ComPort="h" BaudRate="3" Description="roof" MaxChannels="510"/>',
]


def locate(folder, models, controllers=CONTROLLERS):
    write_folder(folder, models, controllers)
    found = locate_models(read_models(folder), Networks(folder))
    return [{model.name: value for model, value in each.items()} for each in found]


@pytest.mark.parametrize(
    ("text", "channel"),
    [
        (" 77 ", 77),
        ("!a:4", 104),
        ("!b  2:1", 1121),
        ("#6:2", 612),
        ("#192.0.2.2:6:2", 1122),
        (">other:1", 230),
        ("<other:4", 233),
        ("@other:4", 203),
        ("@other:-2", 197),
    ],
)
def test_forms(text, channel, tmp_path):
    located, _ = locate(tmp_path, [model("m", text), model("other", 200)])
    assert located["m"].start == channel


@pytest.mark.parametrize(("text", "channel"), [("2:1", 49), ("3:2", 1070), ("!roof:1", 1069)])
def test_forms_in_an_old_file(text, channel, tmp_path):
    located, _ = locate(tmp_path, [model("m", text)], OLD_OUTPUTS)
    assert located["m"].start == channel
    assert [each.start for each in Networks(tmp_path).controllers] == [1, 49]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("!gone:1", "names no controller"),
        ("#9:1", "names no universe"),
        ("2:1", "names no numbered output"),
        (">gone:1", "names no model"),
        (">m:1", "channels are unknown"),
        (">odd:1", "channels are unknown"),
        (">loop:1", "circle of references"),
        ("0", "before channel 1"),
        ("", "cannot be read"),
    ],
)
def test_a_broken_reference_spares_the_other_models(text, problem, tmp_path):
    others = [model("loop", ">m:1"), model("odd", 5, DisplayAs="Hologram"), model("fine", "@odd:1")]
    located, problems = locate(tmp_path, [model("m", text), *others])
    assert problem in problems["m"] and "loop" in problems
    assert located["fine"].start == 5


def test_strings_with_their_own_start_channels(tmp_path):
    own = {"Advanced": 1, "parm1": 3, "String1": "!a:1", "String2": "#6:1", "String3": "@m:61"}
    located, _ = locate(tmp_path, [model("next", ">m:1"), model("m", "!a:1", **own)])
    assert located["m"].strings == (range(101, 131), range(611, 641), range(161, 191))
    assert located["next"].start == 641


def test_a_chain_longer_than_pythons_stack(tmp_path):
    chain = [model(f"m{n}", f">m{n - 1}:1", nodes=1) for n in range(1500, 0, -1)]
    located, _ = locate(tmp_path, [*chain, model("m0", nodes=1)])
    assert located["m1500"].start == 4501


def test_a_custom_models_own_string_starts_only_cut_it(tmp_path):
    grid = ",".join(map(str, range(1, 11)))
    custom = {"DisplayAs": "Custom", "CustomModel": grid, "CustomStrings": 2, "Advanced": 1}
    models = [model("m", **custom, String1=22, String2=1), model("next", ">m:1", port=3)]
    lanes = read_show(tmp_path, models).controllers[0].lanes
    found = [(part.first_channel, part.leds) for lane in lanes.values() for part in lane.parts]
    assert found == [(22, 3), (1, 7), (31, 10)]


def test_controllers_that_share_an_address_or_a_universe_get_a_note(tmp_path):
    sizes = ({1: 30}, {2: 30}, {2: 30})
    addresses = ("192.0.2.1", "192.0.2.1", "192.0.2.2")
    controllers = [e131(*each) for each in zip("abc", sizes, addresses, strict=True)]
    show = read_show(tmp_path, [model(name, f"!{name}:1") for name in "abc"], controllers)
    notes = [" ".join(each.notes.lines()) for each in show.controllers]
    assert ['the address of "a"' in each for each in notes] == [False, True, False]
    assert ['universes of "b"' in each for each in notes] == [False, False, True]

"""Models become the parts that xLights would upload, and whatever cannot is named."""

import pytest

from amaranth_ws2812.shared.part import Part

from .folders import ddp, e131, model, read_show, remarks


def parts_of(show, port=1, controller=0):
    return show.controllers[controller].lanes[port].parts


def test_every_setting_of_a_connection(tmp_path):
    settings = {"nullNodes": 1, "endNullNodes": 2, "colorOrder": "BGR", "groupCount": 3}
    old, new = {"brightness": 40, "reverse": 1, "zigZag": 5}, {"Brightness": 40, "Reverse": 1}
    for spelling in (old, new | {"ZigZag": 5}):
        show = read_show(tmp_path, [model("m", 7, connection=settings | spelling)])
        assert parts_of(show) == (
            Part(
                name="m",
                leds=30,
                null=1,
                end_null=2,
                order="BGR",
                reverse=True,
                brightness=0.4,
                group=3,
                zigzag=5,
                first_channel=7,
            ),
        )


def test_an_old_connection_attribute(tmp_path):
    old = '<model name="m" DisplayAs="Star" parm2="5" ControllerConnection="WS2811:3:reverse=1"/>'
    assert parts_of(read_show(tmp_path, [old]), port=3)[0].reverse


@pytest.mark.parametrize(
    ("string_type", "connection", "order", "chip"),
    [
        ("GRB Nodes", {}, "RGB", "ws2811"),
        ("GRB Nodes", {"colorOrder": "BRG", "Protocol": "GS8208"}, "BRG", "ws2811"),
        ("RGBW Nodes", {"Protocol": "sk6812rgbw"}, "RGBW", "sk6812-rgbw"),
        ("RGBW Nodes", {"colorOrder": "GRB"}, "GRBW", "ws2811"),
        ("3 Channel RGB", {"Protocol": "ws2815"}, "RGB", "ws2815"),
    ],
)
def test_order_and_chip(string_type, connection, order, chip, tmp_path):
    show = read_show(tmp_path, [model("m", StringType=string_type, connection=connection)])
    lane = show.controllers[0].lanes[1]
    assert (lane.order, lane.chip.name) == (order, chip)


@pytest.mark.parametrize(("control", "brightness"), [("TRUE", 0.3), ("FALSE", 1)])
def test_default_brightness_needs_full_control(control, brightness, tmp_path):
    controller = ddp(FullxLightsControl=control, DefaultBrightnessUnderFullControl=30)
    show = read_show(tmp_path, [model("m")], [controller])
    assert parts_of(show)[0].brightness == brightness
    assert ("not xLights' default of 30%" in remarks(show)) == (control == "FALSE")


@pytest.mark.parametrize(
    ("vendor", "kind", "second", "third"),
    [
        ("KulpLights", "K8", ("RGB", 1), ("RGB", 1)),
        ("ILightThat", "Baldrick 8 Port", ("RGB", 1), ("RGB", 1)),
        ("Falcon", "F16V3", ("GRB", 0.5), ("RGB", 1)),
        ("Falcon", "F16V4", ("GRB", 0.5), ("GRB", 1)),
    ],
)
def test_what_a_chained_model_inherits(vendor, kind, second, third, tmp_path):
    models = [
        model("a", connection={"colorOrder": "GRB", "brightness": 50, "nullNodes": 2}),
        model("b", ">a:1"),
        model("c", ">b:1", connection={"nullNodes": 1}),
    ]
    parts = parts_of(read_show(tmp_path, models, [ddp(Vendor=vendor, Model=kind)]))
    assert [(part.order, part.brightness) for part in parts[1:]] == [second, third]
    assert [part.null for part in parts] == [2, 0, 1]


def test_a_models_strings_go_to_the_controllers_that_have_their_channels(tmp_path):
    show = read_show(tmp_path, [model("tree", port=4, parm1=3)], [ddp("a", 60), ddp("b", 60)])
    assert [list(each.lanes) for each in show.controllers] == [[4, 5], [6]]
    assert parts_of(show, 6, 1) == (
        Part(name="tree string 3", leds=10, order="RGB", first_channel=1),
    )


@pytest.mark.parametrize(
    ("attributes", "remark"),
    [
        ({"connection": {"Protocol": "DMX"}}, "on serial port 2: DMX outputs"),
        ({"connection": {"Protocol": "LED Panel Matrix"}}, "on led panel matrix port 2"),
        ({"connection": {"Protocol": "ws2801"}}, "on port 2: the pixel protocol 'ws2801'"),
        ({"connection": {"Protocol": "ws2814"}}, "on port 2: its protocol 'ws2814' is RGBW"),
        ({"connection": {"SmartRemote": 1}}, "on port 2: smart receivers"),
        ({"connection": {"colorOrder": "RGBW"}}, "on port 2: its colour order"),
        ({"connection": {"brightness": "x"}}, "on port 2: its brightness is 'x'"),
        ({"DisplayAs": "Hologram"}, "on port 2: its model type"),
        ({"DisplayAs": "Custom"}, "on port 2: it has no nodes"),
        ({"StringType": "Single Color Red"}, "on port 2: it is 'Single Color Red'"),
        ({"nodes": 70_000}, "on port 2: a lane has at most"),
        ({"start": 5000}, "on port 2: no controller has its channels"),
        ({"start": ">gone:1"}, "on port 2: its start channel"),
        ({"start": 4, "port": 1, "nodes": 2}, 'on port 1: its channels overlap those of "good"'),
        ({"port": 0}, ": no port"),
        ({"port": 0, "Controller": "No Controller", "start": ""}, ": no controller is assigned"),
        ({"port": 0, "ShadowModelFor": "good"}, ": a shadow model"),
    ],
)
def test_what_is_left_out_is_named_with_its_port(attributes, remark, tmp_path):
    show = read_show(
        tmp_path, [model("good"), model("bad", **{"start": 31, "port": 2} | attributes)]
    )
    assert [[part.name for part in x.parts] for x in show.controllers[0].lanes.values()] == [
        ["good"]
    ]
    assert f'not imported: "bad" {remark}'.replace('" :', '":') in remarks(show)


@pytest.mark.parametrize(
    ("middle", "null"),
    [
        ({"StringType": "RGBW Nodes", "nodes": 3}, 4),
        ({"DisplayAs": "Channel Block", "parm1": 6, "connection": {"nullNodes": 1}}, 3),
        ({"DisplayAs": "Channel Block", "parm1": 4}, None),
        ({"DisplayAs": "Hologram"}, None),
    ],
)
def test_a_model_after_one_that_is_left_out_keeps_its_leds_or_is_named(middle, null, tmp_path):
    show = read_show(tmp_path, [model("a"), model("b", 31, **middle), model("c", 100)])
    assert [part.null for part in parts_of(show)[1:]] == ([null] if null else [])
    assert ('not imported: "c" on port 1' in remarks(show)) == (null is None)


def test_a_hidden_model_and_an_inactive_controller_are_imported(tmp_path):
    show = read_show(tmp_path, [model("m", Active=0)], [ddp(ActiveState="Inactive")])
    assert parts_of(show)[0].name == "m" and "inactive in xLights" in remarks(show)


@pytest.mark.parametrize(("channels", "agrees"), [(60, True), (63, False)])
def test_totals_count_the_models_that_are_left_out(channels, agrees, tmp_path):
    models = [model("a"), model("b", 31, connection={"Protocol": "dmx"})]
    show = read_show(tmp_path, models, [ddp(channels=channels, AutoSize=1)])
    assert show.controllers[0].totals.startswith("30 channels imported and 30 not")
    assert ("the totals disagree" not in remarks(show)) == agrees


@pytest.mark.parametrize(
    ("controller", "options", "remark"),
    [
        (e131("b", {7: 510, 8: 90}), {"sacn_universe": 7, "universe_size": 510}, ""),
        (e131("b", {7: 90, 8: 510}), {}, "universes are not imported"),
        (e131("b", {7: 510, 9: 510}), {}, "universes are not imported"),
        (ddp("b", keep=0), {}, 'turn "Keep Channel Numbers" on'),
        (ddp("b", Protocol="ArtNet"), {}, "'ArtNet' is not imported"),
    ],
)
def test_how_xlights_sends_to_the_controller(controller, options, remark, tmp_path):
    show = read_show(tmp_path, [model("m", "!b:1")], [ddp("a"), controller])
    assert show.controllers[1].source.sacn_options == options
    assert remark in remarks(show) and ("DDP" in remarks(show)) == ("not imported" in remark)


def test_gamma_is_named(tmp_path):
    show = read_show(tmp_path, [model("m", connection={"gamma": "2.2"})])
    assert '"m" on port 1: its gamma of 2.2 is not applied' in remarks(show)

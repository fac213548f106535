"""`ws2812 import` writes a file that the other commands accept, and updates it without loss."""

import shlex
import tomllib

import pytest

from amaranth_ws2812.gateware.fpga.build import BitstreamBuild
from amaranth_ws2812.host import cli
from amaranth_ws2812.shared.lane import channel_count, part_channels
from amaranth_ws2812.shared.options.reading import read_options
from amaranth_ws2812.shared.options.resolve import make_installation, resolve

from ...support import shared
from .folders import ddp, e131, model, run_import, write_folder

TWO = [ddp("front door", 300), e131("tree", {9: 510})]
MODELS = [model("arch"), model("star", ">arch:1", port=3), model("top", "!tree:4", port=2)]


@pytest.fixture
def house(tmp_path):
    return tmp_path / "house.toml"


@pytest.fixture
def imports(tmp_path, house, capsys):
    """Imports a show into `house`, checks that a second import changes nothing, and returns the
    first one's output on one line."""

    def run(models, controllers=None, *flags):
        assert run_import(write_folder(tmp_path, models, controllers), house, *flags) == 0
        said, text = capsys.readouterr().out, house.read_bytes()
        assert run_import(tmp_path, house, *flags) == 0 and house.read_bytes() == text
        capsys.readouterr()
        return " ".join(said.split())

    return run


def names(path, **options):
    return [lane.name if lane.leds else "" for lane in make_installation(path, **options).lanes]


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("four-kulps", [(1, 6, 3411), (3412, 8, 7212), (10624, 6, 2550), (13174, 4, 2553)]),
        ("falcon-e131", [(1, 11, 10197)]),
        ("old-format", [(49, 1, 1428), (7630, 10, 2700)]),
    ],
)
def test_real_folders(folder, expected, house, capsys):
    assert run_import(shared(f"xlights/{folder}"), house) == 0
    found = []
    for options in read_options(house).per_controller():
        BitstreamBuild.of(installation := resolve(options))
        used = sum(lane.leds > 0 for lane in installation.lanes)
        found.append((options.start_channel, used, channel_count(installation.lanes)))
    assert found == expected
    said = capsys.readouterr().out
    assert "disagree" not in said and ("not imported" in said) == (folder == "old-format")


def test_a_table_for_each_controller(imports, house):
    said = imports(MODELS, TWO)
    door, tree = tomllib.loads(house.read_text())["controller"]
    assert [lane.get("name") for lane in door["lane"]] == ["port 1", None, "port 3"]
    assert tree == {
        "name": "tree",
        "board": "icebreaker",
        "start_channel": 301,
        "sacn_universe": 9,
        "universe_size": 510,
        "chip": "ws2811",
        "lane": [
            {"leds": 0},
            {
                "name": "port 2",
                "order": "RGB",
                "part": [{"name": "top", "leds": 10, "first_channel": 4}],
            },
        ],
    }
    assert "3 2 pmod_0:3 10 0.5 A star" in said  # 10 LEDs of 3 x 16.5 mA, and 1 mA each
    assert cli.main(["fill", "red", "--config", str(house), "--port", "preview://"]) == 0


def test_one_controller_is_a_file_for_one_board(imports, house):
    imports(MODELS, TWO, "--controller", "TREE")
    table = tomllib.loads(house.read_text())
    assert "controller" not in table and table["start_channel"] == 301
    assert names(house) == ["", "port 2"]


def test_ports_out_of_channel_order(imports, house):
    imports([model("a", 61), model("b", 1, port=2), model("c", 31, port=3)])
    assert [lane[0].start for lane in part_channels(make_installation(house).lanes)] == [60, 0, 30]
    assert house.read_text().count("first_channel") == 2


def test_names_stay_text_in_the_file_and_in_the_next_command(tmp_path, house, capsys):
    odd = "-a \"b\" 'c' $(d) \\t #e"
    models = [model(odd), model("x\n[[lane]]\x9b", port=0)]
    assert run_import(write_folder(tmp_path, models, [ddp(odd)]), house) == 0
    said = capsys.readouterr().out
    (command,) = (shlex.split(line) for line in said.splitlines() if "ws2812 build" in line)
    assert command[2:5] == ["--config", str(house), f"--controller={odd}"]
    assert make_installation(house, controller=odd).lanes[0].parts[0].name == odd
    assert "\x9b" not in said and '#> not imported: "x [[lane]]"' in house.read_text()


@pytest.mark.parametrize(
    ("ports", "nodes", "board", "remark"),
    [
        ([2, 30], 10, "icebreaker", "30 1 pmod_0:2"),
        (range(1, 26), 10, "colorlight_5a_75b", "udp://ADDRESS --save"),
        ([1, 2], 6000, "colorlight_5a_75b", "colorlight_5a_75b is chosen"),
        (range(1, 58), 1, "colorlight_5a_75e", "colorlight_5a_75e is chosen"),
        (range(1, 105), 800, "colorlight_5a_75e", "colorlight_5a_75e is chosen"),
        ([1, 2], 56_000, "colorlight_5a_75e", "no built-in board can drive"),
        (range(1, 106), 1, "colorlight_5a_75e", '"m105" on port 105: a board has at most 104'),
    ],
)
def test_the_choice_of_board(ports, nodes, board, remark, imports, house):
    models = [model(f"m{port}", 1 + 3 * nodes * n, port, nodes) for n, port in enumerate(ports)]
    assert remark in imports(models, [ddp(channels=400_000)])
    assert make_installation(house).bitstream.board == board
    assert names(house) == [f"port {port}" for port in ports][:104]


def test_a_long_frame_gets_a_faster_link_until_the_board_is_a_card(imports, house):
    show = [model("m", nodes=3000)], [ddp(channels=9000)]
    imports(*show)
    assert make_installation(house).bitstream.baud == 12_000_000
    assert "board was icebreaker" in imports(*show, "--board", "colorlight-5a-75b")
    imports(*show)
    built = make_installation(house).bitstream
    assert (built.board, built.baud) == ("colorlight_5a_75b", None)


def test_importing_again_keeps_what_the_user_wrote(imports, house):
    imports(MODELS, TWO)
    edit(house, "[[controller]]", 'gamma = 2.2\n\n# the door\n[[controller]] # by the "mat"')
    edit(house, 'chip = "ws2811"', 'Max-Current = "4 A" # fused\nport = "usb:A"\nchip = "ws2815"')
    edit(house, 'name = "port 3"', 'name = "porch"\nbrightness = "50%"\nchip = "ws2813"')
    edit(house, 'name = "arch"\nleds = 10', '# bent\nname = "arch"\nleds = 10 # counted')
    edit(house, 'name = "tree"', 'name = "oak"')
    scene = '# at dusk\n[[scene]]\nname = "a"\nsource = "text"\ntext = """\n[[lane]]\n#> x"""\n'
    house.write_text(before := f"{house.read_text()}\n{scene}")
    imports(MODELS, TWO)
    assert house.read_text() == before

    changed = [model("bow", nodes=5), model("star", ">bow:1", port=3, nodes=7), MODELS[2]]
    said = imports(changed, [ddp("front door", 600), TWO[1]])
    assert '"arch" is removed' in said and '"star": leds was 10, and is now 7' in said
    for kept in ("# the door", '# by the "mat"', '"4 A" # fused', "# bent", "# counted", scene):
        assert kept in house.read_text()
    door, oak = read_options(house).per_controller()
    assert (door.port, door.max_current, door.gamma) == (("usb:A",), 4000, 2.2)
    assert (oak.controller.name, oak.start_channel) == ("oak", 601)
    lanes = [(x.name, x.leds, x.chip.name, x.brightness) for x in resolve(door).lanes[::2]]
    assert lanes == [("port 1", 5, "ws2815", 1), ("porch", 7, "ws2813", 0.5)]


def test_ports_keep_their_pins_unless_the_user_is_told(imports, house):
    def show(*ports):
        return [model(f"m{port}", 30 * port, port) for port in ports]

    imports(show(5, 30, 40))
    edit(house, 'name = "port 30"', 'name = "port 30"\nmax_current = 900')
    imports(show(1, 5, 12, 40))
    assert names(house) == ["port 5", "", "port 40", "port 1", *[""] * 7, "port 12"]
    said = imports(show(1, 5, 12, 30, 40), None, "--board", "orangecrab")
    assert "rewire port 12: it moves from lane 11 to 4" in said
    assert names(house) == ["port 5", "port 30", "port 40", "port 1", "port 12"]
    assert make_installation(house).lanes[1].max_current == 900


def parts(path):
    return [(x.name, [part.name for part in x.parts]) for x in make_installation(path).lanes]


@pytest.mark.parametrize(
    ("models", "roof", "tree"),
    [
        ([model("a2"), model("b", 31, port=2)], ["a2"], ["b"]),
        ([model("a", port=2), model("b", 31, port=1)], ["b"], ["a"]),
        ([model("b", port=2)], [], ["b"]),
    ],
    ids=["renamed", "swapped", "deleted"],
)
def test_a_renamed_lane_stays_with_its_port(models, roof, tree, imports, house):
    first = [model("a"), model("b", 31, port=2)]
    imports(first)
    edit(house, 'name = "port 1"', 'name = "roof"')
    edit(house, 'name = "port 2"', 'name = "tree"')
    renamed = house.read_text()
    imports(models)
    assert parts(house) == [("roof", roof), ("tree", tree)]
    assert make_installation(house).lanes[0].leds == 10 * len(roof)
    imports(first)
    assert house.read_text() == renamed


def test_a_lane_of_the_users_own_is_left_alone_whatever_its_parts(imports, house):
    imports([model("a")])
    own = '[[controller.lane]]\nname = "sign"\n\n[[controller.lane.part]]\nname = "b"\nleds = 4\n'
    house.write_text(f"{house.read_text()}\n{own}")
    assert "port 2 is added, as lane 2" in imports([model("a"), model("b", 31, port=2)])
    assert own in house.read_text() and names(house) == ["port 1", "sign", "port 2"]


RGBW = [model("m", StringType="RGBW Nodes", connection={"Protocol": "sk6812rgbw"})]


def chip_and_wire_bytes(path):
    (lane,) = make_installation(path).lanes
    return lane.chip.name, lane.wire_bytes


def test_the_importers_chip_follows_the_port_between_rgbw_and_rgb(imports, house):
    imports(RGBW)
    said = imports([model("m")])
    assert "chip was sk6812-rgbw, and is now not set" in said and "is kept" not in said
    assert chip_and_wire_bytes(house) == ("ws2811", 30)
    said = imports(RGBW)
    assert "chip was not set, and is now sk6812-rgbw" in said and "is kept" not in said
    assert chip_and_wire_bytes(house) == ("sk6812-rgbw", 40)


def test_the_users_chip_is_kept_with_a_note_if_it_does_not_suit_the_port(imports, house):
    imports([model("m")])
    edit(house, 'name = "port 1"', 'name = "port 1"\nchip = "ws2813"')
    assert "is kept" not in imports([model("m")])
    assert 'chip = "ws2813" is kept, but xLights has sk6812-rgbw' in imports(RGBW)
    assert chip_and_wire_bytes(house) == ("ws2813", 40)
    edit(house, '\nchip = "ws2813"', '\nchip = "ucs8904"')
    assert 'chip = "ucs8904" is kept, but xLights has ws2811 with 3' in imports([model("m")])


@pytest.mark.parametrize("name", ["tree", "oak"])
@pytest.mark.parametrize("flags", [(), ("--controller", "tree")])
def test_a_controller_that_loses_its_ports_is_turned_off(name, flags, imports, house):
    imports(MODELS, TWO)
    edit(house, 'name = "tree"', f'name = "{name}"')
    edit(house, 'name = "port 2"', '# fused\nname = "port 2"\nmax_current = 900')
    before = house.read_text()
    said = imports(MODELS[:2], TWO, *flags)
    assert said.count("has no pixel port") == 1 and "not in the show" not in said
    assert f"--controller {name}" not in said
    assert [each.leds for each in read_options(house).per_controller()] == [(10, 0, 10)]
    imports(MODELS, TWO, "--controller", "front door")
    assert names(house) == ["port 1", "", "port 3"]
    assert cli.main(["fill", "red", "--config", str(house), "--port", "preview://"]) == 0
    assert "port 2 is in use again" in imports(MODELS, TWO)
    assert house.read_text() == before


def test_a_controller_that_loses_its_ports_keeps_the_users_own_lane(imports, house):
    imports(MODELS, TWO)
    house.write_text(f"{house.read_text()}[[controller.lane]]\nleds = 4\n")
    imports(MODELS[:2], [ddp("front door", 600), TWO[1]])
    tree = read_options(house).per_controller()[1]
    assert (tree.leds, tree.start_channel) == ((0, 0, 4), 601)


def test_the_last_controller_is_not_turned_off(imports, tmp_path, house, capsys):
    imports([model("m")])
    before = house.read_text()
    assert run_import(write_folder(tmp_path, [model("m", port=0)]), house) == 1
    assert "nothing was written" in capsys.readouterr().err and house.read_text() == before


def test_a_controller_that_is_renamed_in_xlights_keeps_its_table(imports, house):
    imports(MODELS, TWO)
    imports(MODELS, [ddp("porch", 300), TWO[1]])
    assert [x.name for x in make_installation(house).controllers] == ["front door", "tree"]


def test_the_universes_go_when_a_controller_changes_to_ddp(imports, house):
    imports(MODELS, TWO)
    assert "sacn_universe was 9, and is now not set" in imports(MODELS, [TWO[0], ddp("tree")])
    assert "universe" not in house.read_text()


def test_full_control_is_noted_once_and_again_only_where_it_matters(imports, house):
    off = {"FullxLightsControl": "FALSE"}
    dim = off | {"DefaultBrightnessUnderFullControl": 30}
    own = {"brightness": 100}
    models = [model("a", "!a:1"), model("b", "!b:1", connection=own)]
    models += [model("c", "!c:1", connection=own), model("d", "!c:31", port=2)]
    said = imports(models, [ddp("a", **off), ddp("b", **dim), ddp("c", **dim)])
    for text in (said, " ".join(house.read_text().replace("#>", "").split())):
        assert text.count("Full xLights Control") == text.count('add brightness = "30%"') == 1
        assert "note: port 2: models that set no brightness" in text


def test_one_controller_of_a_file_with_several(imports, house):
    imports(MODELS, TWO)
    imports([model("arch", nodes=2), model("top", "!tree:1", 2, 3)], TWO, "--controller", "tree")
    assert [each.leds for each in read_options(house).per_controller()] == [(10, 0, 10), (0, 3)]
    assert '"front door" is not in the show' in imports(MODELS[2:], TWO[1:])
    assert len(read_options(house).controllers) == 2


def test_a_file_from_an_upload_with_a_lane_of_the_users_own(imports, house):
    house.write_text(
        'max_current = 900\n[[lane]]\nleds = 8\nnull = 1\nchip = "ws2813"\n'
        '[[lane]]\nname = "sign"\nleds = 5\n'
    )
    assert "its parts replace null = 1" in imports([model("a"), model("b", 31, port=2)])
    lanes = make_installation(house).lanes
    assert names(house) == ["port 1", "sign", "port 2"]
    assert (lanes[0].null, lanes[0].chip.name) == (0, "ws2813")
    assert part_channels(lanes)[2][0].start == 30


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("leds = = 3\n", [], "nothing was written"),
        ('[project]\nname = "x"\n', [], "nothing was written"),
        ("[[lane]]\nleds = 3\n", [], "describes one board"),
        ("lane = [{leds = 3}]\n", ["--controller", "tree"], "as tables with headings"),
        ("", ["--controller", "shed"], "choose from 'front door', 'tree'"),
        ("[[lane.part]]\nleds = 3\n", [], "has no [[lane]] above it"),
        ("#off> name =\n", [], "begin with #off> are damaged"),
        ("", ["--board", "pi"], "unknown board"),
    ],
)
def test_a_refusal_leaves_the_file_alone(text, flags, message, tmp_path, house, capsys):
    house.write_text(text)
    assert run_import(write_folder(tmp_path, MODELS, TWO), house, *flags) == 1
    assert message in capsys.readouterr().err and house.read_text() == text


def test_a_show_with_nothing_to_import(tmp_path, house, capsys):
    assert run_import(tmp_path, house) == 1
    assert "there is no xlights_networks.xml" in capsys.readouterr().err
    assert run_import(write_folder(tmp_path, [model("m", port=0)]), house) == 1
    assert '"m": no port' in capsys.readouterr().out and not house.exists()

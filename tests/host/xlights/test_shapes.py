"""Each model type has the nodes, and takes the ports, that xLights gives it."""

import pytest

from amaranth_ws2812.host.xlights.shapes import node_channels, shape_of
from amaranth_ws2812.shared.support.errors import Error


def on_ports(kind, attributes):
    """The first node and the number of nodes on each port."""
    shape = shape_of({"DisplayAs": kind, **dict(pair.split("=") for pair in attributes.split("|"))})
    if shape.is_on_one_port:
        return [(0, sum(map(len, shape.strings)))]
    return [(string.start, len(string)) for string in shape.strings]


TWO_OF_TEN = [(0, 10), (10, 10)]


@pytest.mark.parametrize(
    "kind",
    ["Single Line", "Circle", "Icicles", "Star", "Wreath", "Sphere", "Tree 270", "Vert Matrix"],
)
def test_strings_take_consecutive_ports_in_old_and_new_files(kind):
    assert on_ports(kind, "parm1=2|parm2=10|parm3=5") == TWO_OF_TEN
    assert on_ports(kind, "NumStrings=2|NodesPerString=10|parm1=7") == TWO_OF_TEN


@pytest.mark.parametrize(
    ("kind", "attributes", "expected"),
    [
        ("Matrix", "NumStrings=2|NodesPerString=10|StrandsPerString=3", [(0, 9), (10, 9)]),
        ("Tree", "parm1=1|parm2=4|parm3=9", [(0, 4)]),
        ("Arches", "parm1=3|parm2=10|parm3=2", [(0, 30)]),
        ("Arches", "NumArches=3|NodesPerArch=10|LayerSizes=4,6", [(0, 10)]),
        ("Candy Canes", "NumCanes=3|NodesPerCane=18", [(0, 54)]),
        ("Spinner", "parm1=2|parm2=5|parm3=2", TWO_OF_TEN),
        ("Spinner", "NumStrings=2|NodesPerArm=2|ArmsPerString=5", TWO_OF_TEN),
        ("Window Frame", "parm1=5|parm2=7|parm3=0", [(0, 19)]),
        ("Window Frame", "TopNodes=5|SideNodes=7|BottomNodes=3", [(0, 22)]),
        ("Cube", "parm1=2|parm2=2|parm3=5|Strings=2", TWO_OF_TEN),
        ("Cube", "CubeWidth=2|CubeHeight=3|CubeDepth=4", [(0, 24)]),
        ("MultiPoint", "NumPoints=9|MultiStrings=2|MultiNode1=1|MultiNode2=3", [(0, 2), (2, 7)]),
        ("Poly Line", "parm2=20|PolyStrings=2", TWO_OF_TEN),
        ("Poly Line", "parm2=9|PolyStrings=2|PolyNode1=1|PolyNode2=8", [(0, 7), (7, 2)]),
        ("Poly Line", "parm2=8|DropPattern=3,-4", [(0, 10)]),
        ("Poly Line", "parm2=1|NumPoints=3|Seg1=2|Seg2=1|Seg3=9|DropPattern=3,4", [(0, 10)]),
        ("Poly Line", "parm2=6|NumPoints=2|Seg1=2|IndivSegs=0", [(0, 6)]),
        ("Custom", "parm1=40|parm2=40|CustomModel=1,,7;,3,3", [(0, 7)]),
        ("Custom", "CustomModelCompressed=1,50,60;5,70,80,2", [(0, 5)]),
        ("Custom", "CustomModel=1,9|CustomStrings=2|String1=5|String2=1", [(4, 5), (0, 4)]),
        ("Custom", "CustomModel=1,9|CustomStrings=2|NodeStart2=3", [(0, 2), (2, 7)]),
        ("Single Line", "parm1=2|parm2=50|StringType=3 Channel RGB", [(0, 1), (1, 1)]),
        ("Channel Block", "NumChannels=16", [(0, 16)]),
        ("DmxMovingHeadAdv", "parm1=14", [(0, 14)]),
        ("Image", "parm1=1", [(0, 1)]),
    ],
)
def test_sizes(kind, attributes, expected):
    assert on_ports(kind, attributes) == expected


def test_channels_in_a_node():
    kinds = ["GRB Nodes", "WRGB Nodes", "RGBWW Nodes", "4 Channel RGBW", "Single Color White"]
    assert [node_channels({"StringType": kind}) for kind in kinds] == [3, 4, 5, 4, 1]
    assert node_channels({"StringType": "RGB Nodes", "DisplayAs": "DmxFloodlight"}) == 1


@pytest.mark.parametrize(
    ("kind", "attributes", "message"),
    [
        ("Hologram", "parm1=1", "model type 'Hologram' is unknown"),
        ("Star", "parm1=999999999", "over 1,024 strings"),
        ("Cube", "parm1=99999|parm2=99999|parm3=99999", "over 10,000,000 nodes"),
        ("Star", "parm2=-5", "its parm2 is '-5'"),
    ],
)
def test_what_cannot_be_measured(kind, attributes, message):
    with pytest.raises(Error, match=message):
        on_ports(kind, attributes)

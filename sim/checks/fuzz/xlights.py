"""Fuzz targets for `ws2812 import`: the show folder's two files, and the file that it updates."""

import re
from pathlib import Path
from xml.sax.saxutils import escape

from amaranth_ws2812.host.xlights import models, networks
from amaranth_ws2812.host.xlights.merging import ImportedConfig
from amaranth_ws2812.host.xlights.ports import Show
from amaranth_ws2812.host.xlights.summary import describe_import

from .runner import Feed, parser

NETWORKS = [
    b'<Networks><Controller Name="a" Protocol="DDP" AutoSize="1" FullxLightsControl="TRUE" '
    b'DefaultBrightnessUnderFullControl="30"><network NetworkType="DDP" MaxChannels="300" '
    b'KeepChannelNumbers="1"/></Controller><Controller Name="b" IP="h" Protocol="E131" '
    b'Vendor="Falcon" Model="F16V4"><network NetworkType="E131" BaudRate="7" MaxChannels="510"/>'
    b'<network NetworkType="E131" BaudRate="8" MaxChannels="510"/></Controller></Networks>',
    b'<Networks><network NetworkType="DMX" Description="a" MaxChannels="300"/><network '
    b'ComPort="h" NetworkType="E131" BaudRate="7" NumUniverses="2" MaxChannels="510"/></Networks>',
]
MODELS = [
    b'<xrgb><models><model name="m" DisplayAs="Tree 360" parm1="2" parm2="9" parm3="2" '
    b'StartChannel="!a:1"><ControllerConnection Port="1" Protocol="ws2811" brightness="50" '
    b'nullNodes="1" groupCount="2" zigZag="4"/></model><model name="n" DisplayAs="Arches" '
    b'parm1="2" parm2="3" StartChannel=">m:1"><ControllerConnection Port="2" colorOrder="GRB" '
    b'reverse="1"/></model></models></xrgb>',
    b'<xrgb><models><model name="p" DisplayAs="Custom" CustomModel="1,,2;4,3" CustomStrings="2" '
    b'NodeStart2="3" StartChannel="#h:7:1" ControllerConnection="WS2811:3"/><model name="q" '
    b'DisplayAs="Poly Line" NumPoints="3" Seg1="2" Seg2="3" DropPattern="2,-1" PolyStrings="2" '
    b'StringType="RGBW Nodes" StartChannel="@p:20" Advanced="1" String2="#8:1">'
    b'<ControllerConnection Port="4" Protocol="sk6812rgbw"/></model><model name="o" '
    b'DisplayAs="Cube" parm1="2" StartChannel="9"><ControllerConnection Port="1"/></model>'
    b"</models></xrgb>",
]
HOUSES = [
    b'max_current = "5 A"\n[[controller]] # x\nname = "a"\nport = "p"\n# y\n[[controller.lane]]\n'
    b'name = "port 2"\nchip = "ws2815"\n[[controller.lane.part]]\nname = "n"\nleds = 4 # z\n'
    b'[[controller.lane.part]]\nleds = 1\n[[scene]]\nname = "s"\nsource = [\n"red"]\n',
    b'lanes = 4\n[[lane]]\nleds = 5\nnull = 1\n[[lane]]\nname = "own"\nleds = 2\n',
]


def _import_twice(folder: Path, name: str) -> Feed:
    """Return a function that imports a show whose file `name` holds its input."""
    path = folder / "house.toml"
    (folder / networks.FILE_NAME).write_bytes(NETWORKS[0])
    (folder / models.FILE_NAME).write_bytes(MODELS[0])
    path.touch()

    def feed(data: bytes) -> None:
        (folder / name).write_bytes(data)
        show = Show(folder)
        config = ImportedConfig(path, path.read_text("utf-8", "replace"), show, None, None)
        assert name == path.name or describe_import(config, path).replace("\n", "").isprintable()
        assert ImportedConfig(path, config.text, show, None, None).text == config.text

    return feed


@parser
def _xlights_networks(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz xlights_networks.xml, in its current and its old format."""
    return NETWORKS, _import_twice(folder, networks.FILE_NAME)


@parser
def _xlights_models(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the models in xlights_rgbeffects.xml."""
    return MODELS, _import_twice(folder, models.FILE_NAME)


@parser
def _xlights_values(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the values of the models' attributes, one on each line, inside well-formed XML."""
    template = b"".join(MODELS).decode().replace("</models></xrgb><xrgb><models>", "")
    quoted, feed = re.compile(r'"([^"]*)"'), _import_twice(folder, models.FILE_NAME)

    def feed_values(data: bytes) -> None:
        lines = iter(re.sub(r'["\x00-\x09\x0b-\x1f]', "", data.decode("latin-1")).split("\n"))
        feed(quoted.sub(lambda old: f'"{escape(next(lines, old[1]))}"', template).encode())

    return ["\n".join(quoted.findall(template)).encode()], feed_values


@parser
def _xlights_reimport(folder: Path) -> tuple[list[bytes], Feed]:
    """Fuzz the configuration file that an import updates."""
    return HOUSES, _import_twice(folder, "house.toml")

"""Writes small xLights show folders, and imports them."""

from xml.sax.saxutils import quoteattr

from amaranth_ws2812.host import cli
from amaranth_ws2812.host.xlights.ports import Show


def element(tag, attributes, content=""):
    pairs = " ".join(f"{key}={quoteattr(str(value))}" for key, value in attributes.items())
    return f"<{tag} {pairs}>{content}</{tag}>"


def ddp(name="yard", channels=3000, keep=1, **attributes):
    network = {"NetworkType": "DDP", "MaxChannels": channels, "KeepChannelNumbers": keep}
    usual = {"Name": name, "Protocol": "DDP", "Vendor": "FPP", "FullxLightsControl": "TRUE"}
    return element("Controller", usual | attributes, element("network", network))


def e131(name, sizes, address="192.0.2.1"):
    """`sizes` has the number of channels in each universe, by its number."""
    networks = "".join(
        element("network", {"NetworkType": "E131", "BaudRate": universe, "MaxChannels": size})
        for universe, size in sizes.items()
    )
    return element("Controller", {"Name": name, "Protocol": "E131", "IP": address}, networks)


def model(name, start=1, port=1, nodes=10, connection=None, **attributes):
    """A single line, unless `attributes` say otherwise."""
    usual = {"name": name, "DisplayAs": "Single Line", "StartChannel": start, "parm2": nodes}
    link = {"Protocol": "ws2811"} | ({"Port": port} if port else {}) | (connection or {})
    return element("model", usual | attributes, element("ControllerConnection", link))


def write_folder(folder, models, controllers=None):
    networks = f"<Networks>{''.join(controllers or [ddp()])}</Networks>"
    (folder / "xlights_networks.xml").write_text(networks, encoding="utf-8")
    effects = f"<xrgb><models>{''.join(models)}</models></xrgb>"
    (folder / "xlights_rgbeffects.xml").write_text(effects, encoding="utf-8")
    return folder


def read_show(folder, models, controllers=None):
    return Show(write_folder(folder, models, controllers))


def remarks(show):
    return "\n".join(line for each in (show, *show.controllers) for line in each.notes.lines())


def run_import(folder, path, *flags):
    return cli.main(["import", str(folder), "-o", str(path), *flags])

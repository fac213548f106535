"""The `import` command, which converts an xLights show folder into a configuration file."""

import argparse
from pathlib import Path

from amaranth_ws2812.shared.program import Commands

from ..config_file import ConfigFile
from ..errors import Error
from ..xlights.merging import ImportedConfig, NothingToImport
from ..xlights.ports import Show
from ..xlights.summary import describe_import, wrap_notes


def import_show(arguments: argparse.Namespace) -> None:
    """convert an xLights show folder into a configuration file"""
    folder, path = arguments.folder, arguments.output
    file = ConfigFile(path)
    show = Show(folder.parent if folder.suffix.lower() == ".xml" and folder.is_file() else folder)
    try:
        text = file.read()
        config = ImportedConfig(path, text, show, arguments.controller, arguments.board)
    except NothingToImport as error:
        for line in wrap_notes(error.notes):
            print(line, flush=True)
        raise
    except Error as error:
        raise Error(f"{error}; nothing was written") from None
    if config.text != text:
        file.write(config.text)
    print(describe_import(config, path))


def add_to(commands: Commands) -> None:
    """Register the `import` command and its options."""
    option = commands.add("import", import_show).add_argument
    option("folder", type=Path, metavar="FOLDER", help="the folder with xlights_networks.xml")
    option(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the TOML file to write; if it exists, your own settings and comments are kept",
    )
    option("--controller", metavar="NAME", help="import only this controller, as a single board")
    option(
        "--board",
        metavar="BOARD",
        help="the FPGA board (default: the file's, or else icebreaker, or the Ethernet card if a "
        "controller needs it)",
    )

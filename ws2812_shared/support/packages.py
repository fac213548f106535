"""Loads the parts of the project that may be missing, or hidden by a user's files."""

import importlib
import importlib.util
from pathlib import Path
from types import ModuleType

from .errors import Error

DISTRIBUTION = "amaranth-ws2812"
_ROOT = Path(__file__).parents[2]


def check_not_hidden(package: str) -> None:
    """Our packages have common names, and Python looks beside the user's program first."""
    found = importlib.util.find_spec(package)
    if found and found.origin and not Path(found.origin).parents[1].samefile(_ROOT):
        path = Path(found.origin)
        raise Error(
            f"{path.parent if found.submodule_search_locations else path} hides the package "
            f"'{package}' of {DISTRIBUTION}; give it another name"
        )


def load(module: str) -> ModuleType:
    needs = {"gateware": ["gateware", "boards"], "sim": ["sim", "gateware", "boards"]}
    for package in needs.get(module.partition(".")[0], []):
        check_not_hidden(package)
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise Error(
            f"this needs the package {error.name}, which is not installed; "
            f"install {DISTRIBUTION} again, without --no-deps"
        ) from None

"""Imports parts of the project whose dependencies may be missing, as in a host-only install."""

import importlib
from types import ModuleType

from .errors import Error

DISTRIBUTION = "amaranth-ws2812"


def import_subpackage(module: str) -> ModuleType:
    """Import `amaranth_ws2812.<module>`, or raise an `Error` that names the missing dependency."""
    try:
        return importlib.import_module(f"amaranth_ws2812.{module}")
    except ModuleNotFoundError as error:
        raise Error(
            f"this needs the package {error.name}, which is not installed; "
            f"install {DISTRIBUTION} again, without --no-deps"
        ) from None

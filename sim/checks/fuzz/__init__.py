"""Seeded fuzzing of the project's parsers. To add a target, decorate a function with `@parser`."""

from . import board, files, packets, text, web, xlights
from .runner import PARSERS, Finding, fuzz

__all__ = ["PARSERS", "Finding", "board", "files", "fuzz", "packets", "text", "web", "xlights"]

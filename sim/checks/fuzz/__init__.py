"""Seeded fuzzing of the project's parsers. To add a target, decorate a function with `@parser`."""

from . import board, files, packets, site, words
from .trials import PARSERS, Finding, fuzz

__all__ = ["PARSERS", "Finding", "board", "files", "fuzz", "packets", "site", "words"]

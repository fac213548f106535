"""Seeded fuzzing of the project's own parsers. To add one, write a function under `@parser`."""

from . import board, files, packets, site, words
from .trials import PARSERS, Finding, fuzz

__all__ = ["PARSERS", "Finding", "board", "files", "fuzz", "packets", "site", "words"]

"""Helpers for command-line programs: error reporting, a progress spinner and optional imports."""

"""Computes the board's gamma and white-balance lookup tables."""

import struct

from .messages import FULL_LEVEL, TABLE_ENTRIES, Command, Settings


def level_tables(settings: Settings) -> list[list[int]]:
    """Return the red, green, blue and white lookup tables, each mapping 256 codes to 16-bit levels.

    They apply the gamma in `settings`. All but the white table also apply its white balance.
    """
    curve = [(code / 255) ** (settings.gamma / 1000) for code in range(TABLE_ENTRIES)]
    return [
        [round(FULL_LEVEL * point * balance / 1000) for point in curve]
        for balance in (settings.red, settings.green, settings.blue, 1000)
    ]


def table_requests(settings: Settings) -> list[tuple[Command, int, bytes]]:
    """Return the four SET_TABLE requests that load the tables for `settings`."""
    return [
        (Command.SET_TABLE, channel, struct.pack(f"<{TABLE_ENTRIES}H", *levels))
        for channel, levels in enumerate(level_tables(settings))
    ]

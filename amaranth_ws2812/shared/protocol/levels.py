"""What the board's tables hold, for the settings that describe them."""

from .messages import FULL_LEVEL, TABLE_ENTRIES, Settings


def tables(settings: Settings) -> list[list[int]]:
    """The levels for red, green, blue and white."""
    curve = [(code / 255) ** (settings.gamma / 1000) for code in range(TABLE_ENTRIES)]
    return [
        [round(FULL_LEVEL * point * balance / 1000) for point in curve]
        for balance in (settings.red, settings.green, settings.blue, 1000)
    ]

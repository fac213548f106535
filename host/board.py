"""A replacement for CircuitPython's `board` module, which has no pins on most computers.

Any attribute is accepted as a pin, and its value is its own name: `board.D18 == "D18"`. See
docs/scripts.md.
"""

__all__ = ["NEOPIXEL", *(f"D{n}" for n in range(28))]  # noqa: F822


def __getattr__(name: str) -> str:
    """Return the attribute's name as a pin, unless it starts with an underscore."""
    if name.startswith("_"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return name

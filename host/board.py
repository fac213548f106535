"""Stands in for CircuitPython's `board`, which has no pins on most computers.

Every name is a pin, and its value is that name. See docs/scripts.md.
"""

__all__ = ["NEOPIXEL", *(f"D{n}" for n in range(28))]  # noqa: F822


def __getattr__(name: str) -> str:
    if name.startswith("_"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return name

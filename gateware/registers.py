"""A shorthand for pipeline registers."""

from amaranth import Module, Signal, Value


def registered(m: Module, value: Value, cycles: int = 1) -> Value:
    """Return `value` as it was `cycles` cycles ago, by adding that many registers to `m`."""
    for _ in range(cycles):
        delayed = Signal(value.shape(), src_loc_at=1)
        m.d.sync += delayed.eq(value)
        value = delayed
    return value

"""A multiplexer with a one-hot selector."""

import functools
import operator
from collections.abc import Iterable

from amaranth import Mux, Value


def one_hot_mux(selects: Iterable[Value], values: Iterable[Value]) -> Value:
    """Return `values[n]`, where `selects[n]` is the one bit that is set, or 0 if none is set."""
    masked = (Mux(bit, value, 0) for bit, value in zip(selects, values, strict=True))
    return functools.reduce(operator.or_, masked)

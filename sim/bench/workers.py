"""Runs measurements on all cores, for figures that do not depend on the computer's speed."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

Row = dict[str, object]


def measure_in_parallel(measure: Callable[[Any], Row], cases: Iterable[Any]) -> list[Row]:
    """Call `measure` on each case in a process pool, and return the rows in order."""
    with ProcessPoolExecutor() as workers:
        return list(workers.map(measure, cases))

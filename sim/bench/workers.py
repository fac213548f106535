"""Measures on every core, for figures that do not depend on the computer's speed."""

from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

Row = dict[str, object]


def measure_in_parallel(measure: Callable[[Any], Row], cases: Iterable[Any]) -> list[Row]:
    with ProcessPoolExecutor() as workers:
        return list(workers.map(measure, cases))

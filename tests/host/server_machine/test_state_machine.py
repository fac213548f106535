"""Tests a running server with every kind of input in random order. `make steps` runs longer.

The steps are divided among several servers, with consecutive seeds starting at SEED.
"""

import os
import time
from collections import Counter

import pytest

from .machine import Machine

#: Enough for each kind of server's limit, with and without a ceiling.
MIN_SERVERS = 6
MAX_STEPS_PER_SERVER = 1000


def test_any_steps_on_the_model(tmp_path, capsys, caplog):
    left, seed = int(os.environ.get("STEPS", "360")), int(os.environ.get("SEED", "1"))
    each = min(-(-left // MIN_SERVERS), MAX_STEPS_PER_SERVER)
    steps, checked, began = Counter(), Counter(), time.perf_counter()
    while left > 0:
        capsys.readouterr()  # a failure shows only its own server's output
        caplog.clear()
        (folder := tmp_path / str(seed)).mkdir()
        with pytest.MonkeyPatch.context() as patch, Machine(seed, folder, patch) as machine:
            try:
                machine.run(min(each, left))
            except Exception as failure:
                failure.add_note("\n".join([f"SEED={seed}, after:", *machine.history[-25:]]))
                raise
        steps, checked = steps + machine.counts, checked + machine.checker.counts
        left, seed = left - each, seed + 1

    assert min(checked["lit as expected"], checked["dark after an off"]) > steps.total() / 10
    if "STEPS" in os.environ:
        with capsys.disabled():
            print(f"\n{steps.total()} steps in {time.perf_counter() - began:.0f} s")
            for name, count in (*sorted(steps.items()), *checked.items()):
                print(f"{count:8} {name}")

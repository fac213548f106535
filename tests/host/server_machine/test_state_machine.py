"""A running server, with every kind of input in any order. `make steps` runs many more steps.

The steps are divided among servers, each with the next seed from SEED on.
"""

import os
import time
from collections import Counter

import pytest

from .machine import Machine

#: Enough for each kind of server's limit, with and without a ceiling.
FEWEST_SERVERS = 6
MOST_STEPS_OF_A_SERVER = 1000


def test_any_steps_on_the_model(tmp_path, capsys, caplog):
    left, seed = int(os.environ.get("STEPS", "360")), int(os.environ.get("SEED", "1"))
    each = min(-(-left // FEWEST_SERVERS), MOST_STEPS_OF_A_SERVER)
    steps, judged, began = Counter(), Counter(), time.perf_counter()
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
        steps, judged = steps + machine.counts, judged + machine.judge.counts
        left, seed = left - each, seed + 1

    assert min(judged["lit as expected"], judged["dark after an off"]) > steps.total() / 10
    if "STEPS" in os.environ:
        with capsys.disabled():
            print(f"\n{steps.total()} steps in {time.perf_counter() - began:.0f} s")
            for name, count in (*sorted(steps.items()), *judged.items()):
                print(f"{count:8} {name}")

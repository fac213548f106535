"""A pytest plugin that runs the tests against one mutant after another.

The tests run in a forked process, which stops at the first failure. A failure counts only if the
test then passes without a mutant, uses the mutated hardware, and fails again with the mutant. All
results are saved in a journal, so a run can be stopped and resumed. After a change to the tests,
only those in changed files are run again.
"""

import dataclasses
import functools
import hashlib
import json
import math
import multiprocessing
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from amaranth_ws2812.shared.support.errors import Error, warn

from ...virtual.import_graph import imported_by
from .mutants import ROOT, Mutant
from .switch import MutantSwitch

#: CPU time limits in seconds: for a test without a mutant, and for a test that was never timed.
BASELINE_S, UNTIMED_S = 120, 10
#: A test counts as hung after HANG_TIMES times its usual duration, plus HANG_S seconds.
HANG_TIMES, HANG_S = 4, 2
#: Each round's time budget for one mutant. Few mutants survive until the third round.
ROUNDS_S = (10, 30, math.inf)


@dataclasses.dataclass
class Journal:
    """The results of a mutation run so far, which are saved as JSON.

    In `passed` and `reach`, a test is identified by its node ID and a hash of its file.
    """

    #: Identifies the gateware and the mutants for which `passed` and `reach` are valid.
    digest: str = ""
    #: By mutant name, whether each test passed. The empty name is the unmodified gateware.
    passed: dict[str, dict[str, bool]] = dataclasses.field(default_factory=dict)
    #: The numbers of the mutants that each test reaches.
    reach: dict[str, list[int]] = dataclasses.field(default_factory=dict)
    # Each test's duration, and the test that last caught each mutant. These only affect the order
    # of the tests, so they are kept when the gateware changes.
    seconds: dict[str, float] = dataclasses.field(default_factory=dict)
    catchers: dict[str, str] = dataclasses.field(default_factory=dict)


class MutationRunner:
    """A pytest plugin that searches for a test that fails for each of `mutants`.

    `file` is the journal. `report` is called with each mutant and the test that caught it, or None
    if no test did.
    """

    def __init__(
        self,
        switch: MutantSwitch,
        mutants: list[Mutant],
        file: Path,
        report: Callable[[Mutant, str | None], None],
    ) -> None:
        self._switch, self._mutants, self._file, self._report = switch, mutants, file, report
        journal = Journal(**json.loads(file.read_text())) if file.exists() else Journal()
        if journal.digest != switch.digest:
            journal = dataclasses.replace(journal, digest=switch.digest, passed={}, reach={})
        self._journal = journal
        self._tests: dict[str, Any] = {}
        self._has_failed = False

    def pytest_runtestloop(self, session: Any) -> bool:
        """Replace pytest's main loop: try each mutant in rounds, with growing time budgets."""
        if session.testsfailed:  # a test file could not be imported
            return True
        for item in session.items:
            self._tests[f"{item.nodeid} {_hash(item.path)}"] = item
        survivors = list(self._mutants)
        for budget_s in ROUNDS_S:
            for mutant in survivors.copy():
                if (test := self._find_catching_test(mutant, budget_s)) or budget_s == math.inf:
                    survivors.remove(mutant)
                    self._report(mutant, test)
                else:
                    print(f"{'for later':<10}{mutant}", file=sys.stderr, flush=True)
        return True

    def pytest_runtest_logreport(self, report: Any) -> None:
        """Record whether a test has failed in this process."""
        self._has_failed |= report.failed

    def _find_catching_test(self, mutant: Mutant, budget_s: float) -> str | None:
        """Return the ID of a test that catches `mutant`, or None if none does in `budget_s`."""
        journal, number = self._journal, self._switch.mutants.index(mutant) + 1
        results = journal.passed.setdefault(mutant.name, {})
        baseline = journal.passed.setdefault("", {})
        tests = [
            test
            for test, item in self._tests.items()
            if mutant.file in _files_imported_by(item.path)
        ]

        def may_catch(test: str) -> bool:
            """Return False if `test` is known to fail anyway, or not to reach this mutant."""
            return baseline.get(test, True) and number in journal.reach.get(test, [number])

        while True:
            if caught := [test for test in tests if results.get(test) is False]:
                journal.catchers[mutant.name] = self._tests[caught[0]].nodeid
                self._save()
                return journal.catchers[mutant.name]
            untried = [test for test in tests if test not in results and may_catch(test)]
            if not untried or budget_s <= 0:
                return None
            suspect = None
            for test, passed, seconds in self._run(number, self._likeliest_first(mutant, untried)):
                if passed:
                    results[test] = True
                    budget_s -= seconds * may_catch(test)
                else:
                    suspect = test
                if budget_s <= 0:
                    break
            if suspect and suspect not in baseline:
                baseline[suspect] = self._passes(0, suspect)
                if not baseline[suspect]:
                    warn(f"{self._tests[suspect].nodeid} fails with no mutant, and is left out")
            if suspect and may_catch(suspect):
                results[suspect] = self._passes(number, suspect)

    def _likeliest_first(self, mutant: Mutant, tests: list[str]) -> list[str]:
        """Sort `tests` so that those most likely to catch `mutant` quickly come first."""
        catchers, file = self._journal.catchers, mutant.name.partition(":")[0]
        catches = Counter(catchers.values())
        nearby = {test for name, test in catchers.items() if name.startswith(file)}
        nearby_files = {test.partition("::")[0] for test in nearby}
        folder = ROOT / "tests" / mutant.file.parent.relative_to(ROOT)

        def cost(test: str) -> float:
            """Return the test's run time, divided by its estimated chance of a catch."""
            item = self._tests[test]
            if item.nodeid == catchers.get(mutant.name):
                return 0
            likelihood = 1 + 2 * catches[item.nodeid] + 20 * (item.nodeid in nearby)
            likelihood += 5 * (item.path.parent == folder) + 10 * (mutant.file.stem in item.nodeid)
            likelihood += 3 * (item.nodeid.partition("::")[0] in nearby_files)
            # The cases of one test tend to pass or fail together.
            siblings = cases[item.nodeid.partition("[")[0]] ** 0.5
            return (self._journal.seconds.get(item.nodeid, 1) + 0.05) * siblings / likelihood

        cases = Counter(test.partition(" ")[0].partition("[")[0] for test in tests)
        return sorted(tests, key=cost)

    def _passes(self, number: int, test: str) -> bool:
        """Run one test with mutant `number` (0 for none), and return True if it passes."""
        ((_, passed, _),) = self._run(number, [test])
        return passed

    def _run(self, number: int, tests: list[str]) -> Iterator[tuple[str, bool, float]]:
        """Run `tests` in a child process with mutant `number`, until one fails or times out.

        Yield (test, passed, CPU seconds) for each, and update the journal.
        """
        receiver, sender = multiprocessing.Pipe(duplex=False)
        context = multiprocessing.get_context("fork")
        child = context.Process(target=self._run_in_child, args=(number, tests, sender))
        child.start()
        sender.close()
        try:
            for test in tests:
                try:
                    passed, seconds, reach = receiver.recv()
                except EOFError:
                    child.join()
                    if child.exitcode != -signal.SIGPROF:
                        raise Error(f"the process that ran {test} died") from None
                    passed, seconds = False, 0
                if passed:
                    self._journal.reach[test] = reach
                    self._journal.seconds[self._tests[test].nodeid] = round(seconds, 2)
                yield test, passed, seconds
                if not passed:
                    return
        finally:
            child.terminate()
            child.join()
            self._save()

    def _run_in_child(self, number: int, tests: list[str], results: Connection) -> None:
        """Activate mutant `number`, run each test with a time limit, and send back its result."""
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        self._switch.active = number
        for test in tests:
            item, self._switch.reached = self._tests[test], set()
            usual_s = self._journal.seconds.get(item.nodeid)
            limit_s = UNTIMED_S if usual_s is None else HANG_TIMES * usual_s + HANG_S
            limit_s = limit_s if number else BASELINE_S
            signal.setitimer(signal.ITIMER_PROF, limit_s)  # SIGPROF kills the process
            item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
            seconds = max(0, limit_s - signal.setitimer(signal.ITIMER_PROF, 0)[0])
            results.send((not self._has_failed, seconds, sorted(self._switch.reached)))
            if self._has_failed:
                return

    def _save(self) -> None:
        """Write the journal to its file, atomically."""
        (new := self._file.with_suffix(".new")).write_text(json.dumps(vars(self._journal)))
        new.replace(self._file)


def _hash(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()[:8]


@functools.cache
def _files_imported_by(test_file: Path) -> set[Path]:
    """Return the project files imported by a test file or its conftest.py files.

    Its tests cannot reach a mutant in any other file.
    """
    fixtures = (folder / "conftest.py" for folder in test_file.parents)
    return imported_by(test_file, *(f for f in fixtures if f.is_relative_to(ROOT) and f.exists()))

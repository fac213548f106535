"""A pytest plugin that runs the tests against several mutants at a time.

The tests run in forked processes, which each stop at the first failure. A failure counts only if
the test then passes without a mutant, uses the mutated hardware, and fails again with the mutant.
Time limits count only the test's own CPU time, so a busy machine does not make a test fail.
"""

import contextlib
import functools
import hashlib
import math
import multiprocessing
import os
import signal
import sys
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable
from multiprocessing.connection import Connection, wait
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

from amaranth_ws2812.shared.support.errors import Error, warn

from ...virtual.import_graph import imported_by
from .journal import Journal
from .mutants import ROOT, Mutant
from .switch import MutantSwitch

#: CPU time limits in seconds: for a test without a mutant, and for a test that was never timed.
#: A slower test is left out, because it would run again for every mutant that survives.
BASELINE_S, UNTIMED_S = 40, 10
#: A test counts as hung after HANG_TIMES times its usual duration, plus HANG_S seconds.
HANG_TIMES, HANG_S = 4, 2
#: Each round's time budget for one mutant. Few mutants survive until the third round.
ROUNDS_S: tuple[float, ...] = (10, 30, math.inf)
#: After this many seconds of tests, the rest are sorted again, by what has been learnt since.
BATCH_S = 5

T = TypeVar("T")
#: A coroutine that yields a child process's pipe whenever it must wait for a result from it.
Task = Generator[Connection, None, T]


class MutationRunner:
    """A pytest plugin that searches for a test that fails for each of `mutants`.

    `jobs` mutants are tested at a time. `report` is called with each mutant and the test that
    caught it, or None if no test did.
    """

    def __init__(
        self,
        switch: MutantSwitch,
        mutants: list[Mutant],
        journal: Journal,
        jobs: int,
        report: Callable[[Mutant, str | None], None],
    ) -> None:
        self._switch, self._mutants, self._journal = switch, mutants, journal
        self._jobs, self._report = jobs, report
        self._tests: dict[str, Any] = {}
        self._has_failed = False

    def pytest_runtestloop(self, session: Any) -> bool:
        """Replace pytest's main loop: try each mutant in rounds, with growing time budgets."""
        if session.testsfailed:  # a test file could not be imported
            return True
        for item in session.items:
            self._tests[f"{item.nodeid} {_hash(item.path)}"] = item
        queue = deque((mutant, ROUNDS_S) for mutant in self._mutants)
        _run_together(self._work_through(queue) for _ in range(self._jobs))
        return True

    def pytest_runtest_logreport(self, report: Any) -> None:
        """Record whether a test has failed in this process."""
        self._has_failed |= report.failed

    def _work_through(self, queue: deque[tuple[Mutant, tuple[float, ...]]]) -> Task[None]:
        """Test the mutants in `queue`. A survivor goes to the back, with its remaining budgets."""
        while queue:
            mutant, budgets_s = queue.popleft()
            test = yield from self._find_catching_test(mutant, budgets_s[0])
            if test or len(budgets_s) == 1:
                self._report(mutant, test)
            else:
                print(f"{'for later':<10}{mutant}", file=sys.stderr, flush=True)
                queue.append((mutant, budgets_s[1:]))

    def _find_catching_test(self, mutant: Mutant, budget_s: float) -> Task[str | None]:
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
                journal.save()
                return journal.catchers[mutant.name]
            untried = [test for test in tests if test not in results and may_catch(test)]
            if not untried or budget_s <= 0:
                return None
            passed, suspect = yield from self._run(
                number, self._likeliest_first(mutant, number, untried), min(budget_s, BATCH_S)
            )
            results |= dict.fromkeys(passed, True)
            budget_s -= sum(passed.values())
            if suspect:
                baseline[suspect] = yield from self._passes(0, suspect)
                if not baseline[suspect]:
                    warn(
                        f"{self._tests[suspect].nodeid} is left out: with no mutant, it fails or "
                        f"takes over {BASELINE_S} s"
                    )
                if may_catch(suspect):
                    results[suspect] = yield from self._passes(number, suspect)
            journal.save()

    def _likeliest_first(self, mutant: Mutant, number: int, tests: list[str]) -> list[str]:
        """Sort `tests` so that those most likely to catch `mutant` quickly come first."""
        catchers, file = self._journal.catchers, mutant.name.partition(":")[0]
        catches = Counter(catchers.values())
        nearby = {test for name, test in catchers.items() if name.startswith(file)}
        nearby_files = {test.partition("::")[0] for test in nearby}
        folder = ROOT / "tests" / mutant.file.parent.relative_to(ROOT)
        # By test file, whether any of its tests that have run so far reaches this mutant.
        reaches: dict[str, bool] = {}
        for test, numbers in self._journal.reach.items():
            test_file = test.partition("::")[0]
            reaches[test_file] = reaches.get(test_file, False) or number in numbers
        # A test that was never timed is taken to be as slow as the slowest in its file.
        seconds = self._journal.seconds
        slowest = {
            test.partition("::")[0]: s for test, s in sorted(seconds.items(), key=itemgetter(1))
        }

        def cost(test: str) -> float:
            """Return the test's run time, divided by its estimated chance of a catch."""
            item, test_file = self._tests[test], test.partition("::")[0]
            if item.nodeid == catchers.get(mutant.name):
                return 0
            likelihood = 1 + 2 * catches[item.nodeid] + 20 * (item.nodeid in nearby)
            likelihood += 5 * (item.path.parent == folder) + 10 * (mutant.file.stem in item.nodeid)
            likelihood += 3 * (test_file in nearby_files)
            # A file beside the block's own tests may cover several blocks, one in each test.
            likelihood *= 1 if reaches.get(test_file, True) or item.path.parent == folder else 0.001
            # The cases of one test tend to pass or fail together.
            siblings = cases[item.nodeid.partition("[")[0]] ** 0.5
            usual_s = seconds.get(item.nodeid, slowest.get(test_file, 1))
            return (usual_s + 0.05) * siblings / likelihood

        cases = Counter(test.partition(" ")[0].partition("[")[0] for test in tests)
        return sorted(tests, key=cost)

    def _passes(self, number: int, test: str) -> Task[bool]:
        """Run one test with mutant `number` (0 for none), and return True if it passes."""
        passed, _ = yield from self._run(number, [test], math.inf)
        return bool(passed)

    def _run(
        self, number: int, tests: list[str], budget_s: float
    ) -> Task[tuple[dict[str, float], str | None]]:
        """Run `tests` in a child process with mutant `number`, until one fails or `budget_s` is up.

        Return the CPU seconds of each test that passed, and the test that failed or hung, if any.
        """
        receiver, sender = multiprocessing.Pipe(duplex=False)
        context = multiprocessing.get_context("fork")
        child = context.Process(target=self._run_in_child, args=(number, tests, budget_s, sender))
        child.start()
        sender.close()
        passed: dict[str, float] = {}
        try:
            for test in tests:
                yield receiver
                try:
                    has_passed, seconds, reach = receiver.recv()
                except EOFError:
                    child.join()
                    if child.exitcode not in (0, -signal.SIGPROF):
                        raise Error(f"the process that ran {test} died") from None
                    return passed, test if child.exitcode else None
                if not has_passed:
                    return passed, test
                passed[test], self._journal.reach[test] = seconds, reach
                # A test is quicker after others have run in its process. Only a run on its own,
                # with no mutant, may therefore shorten its time limit.
                nodeid = self._tests[test].nodeid
                if not number or nodeid not in self._journal.seconds:
                    self._journal.seconds[nodeid] = round(seconds, 2)
            return passed, None
        finally:
            child.terminate()
            child.join()

    def _run_in_child(
        self, number: int, tests: list[str], budget_s: float, results: Connection
    ) -> None:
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
            budget_s -= seconds
            if self._has_failed or budget_s <= 0:
                return


def _run_together(tasks: Iterable[Task[None]]) -> None:
    """Run `tasks` to their ends, resuming each when the pipe that it waits for can be read."""
    waiting: dict[Any, Task[None]] = {}
    ready = list(tasks)
    with contextlib.ExitStack() as stack:
        for task in ready:
            stack.enter_context(contextlib.closing(task))  # which ends its child process
        while ready:
            for task in ready:
                if pipe := next(task, None):
                    waiting[pipe] = task
            ready = [waiting.pop(pipe) for pipe in wait(waiting)] if waiting else []


def _hash(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()[:8]


@functools.cache
def _files_imported_by(test_file: Path) -> set[Path]:
    """Return the project files imported by a test file or its conftest.py files.

    Its tests cannot reach a mutant in any other file.
    """
    fixtures = (folder / "conftest.py" for folder in test_file.parents)
    return imported_by(test_file, *(f for f in fixtures if f.is_relative_to(ROOT) and f.exists()))

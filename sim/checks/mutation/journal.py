"""Saves the results of a mutation run, so that it can be stopped and resumed."""

import json
from pathlib import Path


class Journal:
    """The results of a mutation run so far, which are kept in `file` as JSON.

    `digest` identifies the gateware and the mutants. If it has changed, the saved `passed` and
    `reach` are dropped. In those two, a test is identified by its node ID and a hash of its file,
    so after a change to the tests only those in changed files are run again.

    `seconds` and `catchers` are hints for the order of the tests, and never decide a verdict. So
    they outlive a change to the gateware, and are also taken from other seeds' journals in the same
    folder.
    """

    def __init__(self, file: Path, digest: str) -> None:
        self._file, self._digest = file, digest
        #: By mutant name, whether each test passed. The empty name is the unmodified gateware.
        self.passed: dict[str, dict[str, bool]] = {}
        #: The numbers of the mutants that each test reaches.
        self.reach: dict[str, list[int]] = {}
        #: Each test's CPU time.
        self.seconds: dict[str, float] = {}
        #: By mutant name, the test that last caught it.
        self.catchers: dict[str, str] = {}
        for other in sorted(file.parent.glob("seed-*.json"), key=lambda path: path.stat().st_mtime):
            saved = json.loads(other.read_text())
            self.seconds |= saved["seconds"]
            self.catchers |= saved["catchers"]
            if other == file and saved["digest"] == digest:
                self.passed, self.reach = saved["passed"], saved["reach"]

    def save(self) -> None:
        """Write the journal to its file, atomically."""
        saved = {name: getattr(self, name) for name in ("passed", "reach", "seconds", "catchers")}
        (new := self._file.with_suffix(".new")).write_text(
            json.dumps({"digest": self._digest} | saved)
        )
        new.replace(self._file)

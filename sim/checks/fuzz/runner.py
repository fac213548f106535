"""The registry of fuzz targets, and the loop that runs one.

A parser may accept its input, or reject it with a short `Error`. Any other exception, a
RuntimeWarning or a hang is a finding. A target may also assert properties of the result.
"""

import contextlib
import logging
import signal
import tempfile
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random

from amaranth_ws2812.shared.support.errors import Error

from .corruption import corrupt

#: The CPU time allowed for one input, in seconds.
HANG_S = 10
LONGEST_ERROR = 1000

Feed = Callable[[bytes], object]
#: A fuzz target. Given an empty folder, it returns valid examples and a function that parses one.
Parser = Callable[[Path], tuple[Sequence[bytes], Feed]]
PARSERS: dict[str, Parser] = {}


def parser(start: Parser) -> Parser:
    """Register a fuzz target in `PARSERS`. `_reply_lines` gets the name `reply-lines`."""
    PARSERS[start.__name__.strip("_").replace("_", "-")] = start
    return start


@dataclass(frozen=True)
class Finding:
    """An input that made a parser fail, with a description of the failure."""

    problem: str
    data: bytes


class _Hang(BaseException):
    """Raised when a parser takes too long. It is not an `Exception`, so no parser catches it."""


@contextlib.contextmanager
def _fail_on_hang_or_warning() -> Iterator[None]:
    """Return a context that raises on a RuntimeWarning or after `HANG_S`, and mutes logging."""

    def raise_hang(*_: object) -> None:
        raise _Hang(f"no answer in {HANG_S} s")

    with contextlib.ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="error", category=RuntimeWarning))
        logging.disable(logging.WARNING)
        stack.callback(logging.disable, logging.NOTSET)
        if hasattr(signal, "setitimer"):  # Windows has none
            stack.callback(
                signal.signal, signal.SIGVTALRM, signal.signal(signal.SIGVTALRM, raise_hang)
            )
            signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
            stack.callback(signal.setitimer, signal.ITIMER_VIRTUAL, 0)
        yield


def fuzz(name: str, count: int, seed: int) -> tuple[int, list[Finding]]:
    """Run the target `name` on its examples and on `count` corrupted inputs.

    Return the number of inputs that were cleanly rejected, and the findings. Of the inputs that
    fail in the same way at the same line, only the shortest is kept.
    """
    rng, refused = Random(f"{name} {seed}"), 0
    findings: dict[str, Finding] = {}
    with tempfile.TemporaryDirectory() as folder:
        examples, feed = PARSERS[name](Path(folder))
        for trial in range(-len(examples), count):
            data = examples[trial] if trial < 0 else corrupt(rng, examples)
            try:
                with _fail_on_hang_or_warning():
                    feed(data)
            except (Exception, _Hang) as error:
                is_refusal = isinstance(error, Error) and len(str(error)) <= LONGEST_ERROR
                # A rejected example is a finding, since inputs derived from it would test little.
                if is_refusal and trial >= 0:
                    refused += 1
                    continue
                place = f"{type(error).__name__} at {_source_location(error)}"
                if place not in findings or len(data) < len(findings[place].data):
                    findings[place] = Finding(f"{place}: {str(error)[:200]}", data)
    return refused, list(findings.values())


def _source_location(error: BaseException) -> str:
    """Return the innermost `file:line` in the traceback that is in gateware/, host/ or sim/."""
    root = Path(__file__).parents[3]
    frames = [(Path(f.filename), f.lineno) for f in traceback.extract_tb(error.__traceback__)]
    places = [
        f"{file.relative_to(root).as_posix()}:{line}"
        for file, line in frames
        if any(file.is_relative_to(root / folder) for folder in ("gateware", "host", "sim"))
        and file != Path(__file__)
    ]
    return places[-1] if places else "an unknown place"

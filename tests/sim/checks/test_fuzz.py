import itertools

import pytest

from amaranth_ws2812.shared.support.errors import Error
from amaranth_ws2812.sim.__main__ import main
from amaranth_ws2812.sim.checks.fuzz import PARSERS, fuzz, runner


@pytest.mark.long
@pytest.mark.parametrize("name", PARSERS)
def test_a_short_run_finds_nothing(name):
    assert fuzz(name, 25 if name.startswith("board") else 150, seed=1)[1] == []


def refuse(text):
    """Reject any input with an `Error`, as a parser would."""
    raise Error(text)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda data: data[3], "IndexError"),
        (lambda data: refuse("long" * 300), "longlong"),
        (lambda data: any(False for _ in itertools.count()), "no answer"),
    ],
)
def test_a_failure_is_reported_with_its_input(mistake, words, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(runner, "HANG_S", 0.05)
    feed = lambda data: len(data) < 2 and mistake(data)  # noqa: E731
    monkeypatch.setitem(PARSERS, "weak", lambda folder: ([b"good"], feed))
    assert main(["fuzz", "weak", "--count", "30", "--out", str(tmp_path)]) == 1
    assert words in capsys.readouterr().out
    assert len((tmp_path / "weak-1-0").read_bytes()) < 2


def test_a_seed_decides_the_inputs(monkeypatch):
    def inputs(seed):
        """Return the inputs that the fuzzer generates for `seed`."""
        seen = []
        monkeypatch.setitem(PARSERS, "spy", lambda folder: ([b"leds = 30"], seen.append))
        fuzz("spy", 50, seed)
        return seen

    assert inputs(1) == inputs(1) != inputs(2)
    assert len(set(inputs(1))) > 30


def test_an_example_that_is_refused_is_a_failure(monkeypatch):
    monkeypatch.setitem(PARSERS, "stale", lambda folder: ([b"old"], refuse))
    refused, [finding] = fuzz("stale", 5, seed=1)
    assert (refused, finding.data) == (5, b"old")

"""Corrupts valid inputs slightly. Such inputs get further into a parser than random bytes do."""

import contextlib
import json
import re
from collections.abc import Sequence
from random import Random

_NUMBERS = [0, 1, 2, 127, 128, 255, 256, 4096, 65535, 65536, 2**24, 2**31 - 1, 2**32 - 1, 2**64]
_WORDS = [
    *map(str, _NUMBERS),
    *["-1", "0.0", ".5", "1e308", "1e999", "1e-999", "nan", "inf", "9" * 30, "9" * 5000, "0x10"],
    *["", " ", "\n", "\r", "\0", ",", "=", '"', "\\", "%", "#", "x", "a" * 5000, "[" * 5000],
    *["true", "null", "[]", "{}", "[[1]]", '"1"', "1979-05-27", "\u00b2", "\u0663", "\u0130"],
]
_ODD: list[object] = [-1, 0.5, 1e308, float("nan"), True, None, [], {}, [[1]], "\ud800"]
_VALUES = [*_NUMBERS, *_WORDS, *_ODD]
_TOKEN = re.compile(rb'"[^"]*"|[\w.]+')


def _change(rng: Random, data: bytes, others: Sequence[bytes]) -> bytes:
    """Return `data` with one random edit, such as a bit flip, a cut, a splice or an odd token.

    `others` are the examples from which bytes may be spliced in.
    """
    # Favour the first bytes, because headers have the most effect on a parser.
    at = rng.randint(0, rng.choice((min(len(data), 40), len(data))))
    before, after, size = data[:at], data[at:], rng.choice((1, 1, 2, 4, rng.randint(1, 64)))
    match rng.randrange(9):
        case 0 if after:
            return before + bytes([after[0] ^ 1 << rng.randrange(8)]) + after[1:]
        case 1:
            return before + rng.randbytes(size) + after[rng.choice((0, size)) :]
        case 2:
            return before + after[size:]
        case 3:
            return before
        case 4:
            return before + after[:size] * rng.choice((1, 2, 30)) + after
        case 5:
            other = rng.choice(others)
            return before + other[rng.choice((at, rng.randint(0, len(other)))) :]
        case 6 | 7 if data.isascii() and b"\0" not in data and _TOKEN.search(data):
            start, end = rng.choice([token.span() for token in _TOKEN.finditer(data)])
            return data[:start] + rng.choice(_WORDS).encode() + data[end:]
        case _:
            number = (rng.choice(_NUMBERS) % 256**size).to_bytes(size)
            return before + number[:: rng.choice((1, -1))] + after[size:]


def _replace_json_value(rng: Random, node: object) -> object:
    """Return a copy of a JSON value in which one randomly chosen part has an odd value."""
    if isinstance(node, dict) and node and rng.random() < 0.9:
        key = rng.choice([*node])
        return node | {key: _replace_json_value(rng, node[key])}
    if isinstance(node, list) and node and rng.random() < 0.8:
        at = rng.randrange(len(node))
        return [*node[:at], _replace_json_value(rng, node[at]), *node[at + 1 :]]
    return rng.choice((rng.choice(_VALUES), rng.choice(_VALUES), [node] * rng.choice((1, 3))))


def corrupt(rng: Random, examples: Sequence[bytes]) -> bytes:
    """Pick one of the examples at random, and return it with a few random changes."""
    data = rng.choice(examples)
    # Byte edits usually break JSON's syntax, so mostly change a value instead.
    if data.startswith((b"{", b"[")) and rng.random() < 0.6:
        with contextlib.suppress(ValueError):
            return json.dumps(_replace_json_value(rng, json.loads(data))).encode()
    for _ in range(rng.choice((1, 1, 1, 2, 3, 6))):
        data = _change(rng, data, examples)
    return data

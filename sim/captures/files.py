"""Reads logic analyser captures in sigrok (`.sr`) and VCD formats."""

import configparser
import itertools
import re
import zipfile
import zlib
from array import array
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, TextIO

import numpy as np

from amaranth_ws2812.shared.options import values
from amaranth_ws2812.shared.support.errors import Error, match_name
from amaranth_ws2812.shared.support.text_files import detect_encoding

from ..wires.uart import Times
from .vcd_names import Variable, all_bits, bits_named

PIECE_BYTES = 1 << 19
MAX_CHANNELS = 256
MAX_METADATA_BYTES = 1 << 16
#: Limits on a sigrok capture's decompressed samples and on a VCD file. Each takes seconds to read.
MAX_SAMPLE_BYTES = 1_000_000_000
MAX_VCD_BYTES = 64_000_000
MAX_VECTOR_BITS = 20_000_000
#: A VCD file is streamed, so its encoding is detected from its first bytes.
_ENCODING_SAMPLE_BYTES = 1024
#: zipfile reports a corrupted or encrypted archive in all these ways.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_NS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1, "ps": 1e-3, "fs": 1e-6}

#: Part of a capture: each channel's toggle times, and the time at which the part ends.
Piece = tuple[list[Times], float]


class Capture(Protocol):
    """The interface of an open capture file: its channels' names and toggle times."""

    path: Path
    names: list[str]
    #: The uncertainty of a measured time.
    resolution_ns: float

    def pieces(self) -> Iterator[Piece]:
        """Yield the capture in consecutive pieces, each with every channel's toggle times.

        Channels count as low before time zero, so one that starts high has a toggle at zero.
        """


def too_long_error(path: Path, limit: str) -> Error:
    return Error(f"{path} is over the limit of {limit}; save a shorter part, or fewer channels")


def _short_reason(error: Exception) -> str:
    """Return the start of an exception's message, for quoting in an error."""
    return str(error).partition("\n")[0][:80] or "it is truncated"


def open_capture(path: Path, channel: str | None = None) -> Capture:
    """Open a `.sr` or a `.vcd` file. With `channel`, the file's other channels are left out."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    return SigrokCapture(path, channel) if is_zip else VcdCapture(path, channel)


class SigrokCapture:
    """A `Capture` that reads a sigrok `.sr` file, which is a zip archive of raw samples."""

    def __init__(self, path: Path, channel: str | None = None) -> None:
        self.path = path
        try:
            with zipfile.ZipFile(path) as archive, archive.open("metadata") as file:
                metadata = configparser.ConfigParser(interpolation=None, strict=False)
                metadata.read_string(file.read(MAX_METADATA_BYTES).decode("utf-8-sig"))
                device = metadata["device 1"]
                # logic-1-10 comes after logic-1-9.
                parts = [n for n in archive.namelist() if n.startswith(device["capturefile"])]
                if sum(archive.getinfo(part).file_size for part in parts) > MAX_SAMPLE_BYTES:
                    raise too_long_error(path, f"{MAX_SAMPLE_BYTES // 10**6} MB of samples")
            self._parts = sorted(parts, key=lambda name: (len(name), name))
            self._sample_bytes = int(device["unitsize"])
            rate = values.quantity({"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}, "4 MHz")
            self.resolution_ns = 1e9 / rate(device["samplerate"])
            probes = {int(key[5:]) - 1: name for key, name in device.items() if key[:5] == "probe"}
            if not 0 < self._sample_bytes <= MAX_CHANNELS // 8:
                raise ValueError("its sample size is impossible")
        except (*_ZIP_ERRORS, configparser.Error, KeyError, ZeroDivisionError) as error:
            reason = _short_reason(error)
            raise Error(f"{path} is not a sigrok capture of logic channels ({reason})") from None
        self._bits = [bit for bit in probes if 0 <= bit < 8 * self._sample_bytes]
        if channel:
            name = match_name("channel", channel, [probes[bit] for bit in self._bits])
            self._bits = [bit for bit in self._bits if probes[bit] == name]
        self.names = [probes[bit] for bit in self._bits]

    def pieces(self) -> Iterator[Piece]:
        previous, position = np.zeros((1, self._sample_bytes), np.uint8), 0
        mask = sum({1 << bit for bit in self._bits}).to_bytes(self._sample_bytes, "little")
        probed = np.frombuffer(mask * (PIECE_BYTES // len(mask) + 1), np.uint8)
        for samples in self._samples():
            changes = (samples ^ np.concatenate([previous, samples[:-1]])).ravel()
            places = np.flatnonzero((changes & probed[: len(changes)]) != 0)
            ticks, byte = np.divmod(places, self._sample_bytes)
            times, changed = (position + ticks) * self.resolution_ns, changes[places]
            by_byte = [(times[byte == n], changed[byte == n]) for n in range(self._sample_bytes)]
            toggles = []
            for bit in self._bits:
                times, changed = by_byte[bit // 8]
                toggles.append(times[changed & (1 << bit % 8) != 0])
            previous, position = samples[-1:], position + len(samples)
            yield toggles, position * self.resolution_ns

    def _samples(self) -> Iterator[np.ndarray]:
        """Yield the archive's raw samples in chunks, as byte arrays with one row per sample."""
        size, rest = self._sample_bytes, b""
        try:
            with zipfile.ZipFile(self.path) as archive:
                for part in self._parts:
                    with archive.open(part) as file:
                        while data := file.read(PIECE_BYTES):
                            data = rest + data
                            complete = len(data) // size * size
                            rest = data[complete:]
                            if complete:
                                yield np.frombuffer(data, np.uint8, complete).reshape(-1, size)
        except _ZIP_ERRORS as error:
            raise Error(f"{self.path} is corrupted ({_short_reason(error)})") from None


class VcdCapture:
    """A `Capture` that reads a VCD file.

    Each bit of a vector is a separate channel. Unknown and floating levels count as low.
    """

    def __init__(self, path: Path, channel: str | None = None) -> None:
        self.path = path
        self._variables: list[Variable] = []
        self._unit_ns = 1.0
        self.resolution_ns = 0.0
        if path.stat().st_size > MAX_VCD_BYTES:
            raise too_long_error(path, f"{MAX_VCD_BYTES // 10**6} MB")
        with path.open("rb") as raw:
            self._encoding = detect_encoding(raw.read(_ENCODING_SAMPLE_BYTES))
        if self._encoding is None:
            raise Error(f"{path} is neither a sigrok .sr capture nor a .vcd file")
        with self._open() as file:
            self._read_header(_read_words(file), declare=True)
        self.resolution_ns = self.resolution_ns or self._unit_ns

        self._bits = list(itertools.islice(all_bits(self._variables), MAX_CHANNELS + 1))
        if channel:
            # A name exactly as the report prints it takes priority over any other match.
            printed = [bit for bit in self._bits if bit.name == channel]
            self._bits = printed[:1] or bits_named(channel, self._variables)
        if len(self._bits) > MAX_CHANNELS:
            raise Error(f"{path} has over {MAX_CHANNELS} channels; name one as --channel")
        self.names = [bit.name for bit in self._bits]

    def _open(self) -> TextIO:
        return self.path.open(encoding=self._encoding, errors="replace")

    def _read_header(self, words: Iterator[str], *, declare: bool) -> None:
        """Consume the header from `words`. With `declare`, record its signals and timescale."""
        scopes: list[str] = []
        # sigrok-cli writes a line of its own before the first keyword.
        while keyword := next((w for w in itertools.islice(words, 50) if w[0] == "$"), None):
            fields = list(
                itertools.takewhile(lambda word: word != "$end", itertools.islice(words, 10_000))
            )
            if keyword == "$enddefinitions":
                return
            if declare:
                self._declare(keyword, fields, scopes)
        raise Error(f"{self.path} is neither a sigrok .sr capture nor a complete .vcd file")

    def _declare(self, keyword: str, fields: list[str], scopes: list[str]) -> None:
        """Process one header section: a timescale, a comment, a scope or a variable."""
        if keyword == "$timescale":
            scale = re.fullmatch(r"([1-9]\d{0,8})([munpf]?s)", "".join(fields).lower())
            if not scale:
                raise Error(f"{self.path}: cannot read the timescale {' '.join(fields)[:40]!r}")
            self._unit_ns = int(scale[1]) * _NS[scale[2]]
        elif keyword == "$comment":
            # sigrok states its sample rate in a comment.
            if rate := re.search(r"channels at ([1-9][\d.]* [kM]?Hz)", " ".join(fields)):
                self.resolution_ns = 1e9 / values.hertz(rate[1])
        elif keyword == "$scope":
            scopes += fields[-1:]
        elif keyword == "$upscope":
            del scopes[-1:]
        elif keyword == "$var" and (variable := Variable.parse(fields, scopes)):
            self._variables.append(variable)

    def pieces(self) -> Iterator[Piece]:
        toggles = [array("q") for _ in self._bits]
        vectors: dict[str, list[tuple[array, int]]] = {}
        for bit, ticks in zip(self._bits, toggles, strict=True):
            vectors.setdefault(bit.identifier, []).append((ticks, bit.position))
        # A long file is mostly timestamps and one-bit changes, so look those changes up directly.
        scalars = {
            level + bit.identifier: (ticks, level == "1")
            for bit, ticks in zip(self._bits, toggles, strict=True)
            if bit.position == 0
            for level in "01xzXZ"
        }
        now = vector_bits = 0
        with self._open() as file:
            words = _read_words(file)
            self._read_header(words, declare=False)
            for word in words:
                if scalar := scalars.get(word):
                    if len(scalar[0]) % 2 != scalar[1]:
                        scalar[0].append(now)
                elif word[0] == "#":
                    # A file that was cut off may end in half a number.
                    if word[1:].isdecimal() and len(word) < 20 and (then := int(word[1:])) > now:
                        now = then
                elif word[0] in "bBrRsS":
                    vector = vectors.get(next(words, ""), ())
                    if (vector_bits := vector_bits + len(vector) + 1) > MAX_VECTOR_BITS:
                        raise too_long_error(self.path, f"{MAX_VECTOR_BITS:,} bits of vectors")
                    digits = word[:0:-1]  # least significant first; leading zeros may be omitted
                    for ticks, position in vector:
                        if len(ticks) % 2 != (digits[position : position + 1] == "1"):
                            ticks.append(now)
                elif word == "$comment":
                    next((word for word in words if word == "$end"), None)
        yield (
            [_drop_zero_width_pulses(ticks) * self._unit_ns for ticks in toggles],
            now * self._unit_ns,
        )


def _drop_zero_width_pulses(toggles: array) -> np.ndarray:
    """Return the toggle times without pulses of zero width, which are simulator artefacts."""
    ticks = np.frombuffer(toggles, np.int64)
    lasts = np.flatnonzero(np.diff(ticks, append=-1))
    return ticks[lasts[np.diff(lasts, prepend=-1) % 2 == 1]]


def _read_words(file: TextIO) -> Iterator[str]:
    """Return an iterator over a file's whitespace-separated words, reading it in chunks."""

    def batches() -> Iterator[list[str]]:
        """Yield the words of each chunk, carrying a split word over to the next chunk."""
        rest = ""
        while text := file.read(PIECE_BYTES):
            words = (rest + text).split()
            rest = "" if text[-1].isspace() else words.pop()[:1000]
            yield words
        yield rest.split()

    return itertools.chain.from_iterable(batches())

"""Writes value change dump (VCD) files from arrays of toggle times."""

from pathlib import Path

import numpy as np

from .uart import Times


class VcdWriter:
    """Writes one-bit signals to a VCD file, with a resolution of 1 ns.

    `levels` has each signal's name and initial level.
    """

    def __init__(self, path: Path, levels: dict[str, bool]) -> None:
        self._file = path.open("w", encoding="ascii", newline="\n")
        self._levels = [int(level) for level in levels.values()]
        self._written_ns = 0
        # Start at "%", because some readers reject "#" and "$" as identifiers. After "~", the
        # codes start again with two characters.
        rounds = (divmod(index, ord("~") + 1 - ord("%")) for index in range(len(levels)))
        codes = [chr(ord("%") + index) * (1 + repeats) for repeats, index in rounds]
        self._changes = np.array([[f"0{code}\n", f"1{code}\n"] for code in codes], object).ravel()
        self._file.write("$timescale 1 ns $end\n$scope module board $end\n")
        for code, name in zip(codes, levels, strict=True):
            self._file.write(f"$var wire 1 {code} {name} $end\n")
        self._file.write("$upscope $end\n$enddefinitions $end\n#0\n")
        self._file.writelines(
            self._changes[2 * index + level] for index, level in enumerate(self._levels)
        )

    def write(self, toggles: list[Times]) -> None:
        """Append the toggles since the last call, given as one array of times for each signal."""
        changes = []
        for index, times in enumerate(toggles):
            changes.append(2 * index + (self._levels[index] + 1 + np.arange(len(times))) % 2)
            self._levels[index] ^= len(times) % 2
        stamps = np.maximum(np.rint(np.concatenate(toggles)).astype(np.int64), self._written_ns)
        if not len(stamps):
            return
        order = np.argsort(stamps, kind="stable")
        stamps, lines = stamps[order], self._changes[np.concatenate(changes)[order]]
        new = np.flatnonzero(np.diff(stamps, prepend=self._written_ns))
        lines[new] = (
            np.array([f"#{stamp}\n" for stamp in stamps[new].tolist()], object) + lines[new]
        )
        self._file.write("".join(lines))
        self._file.flush()  # so that a viewer can follow the file as it grows
        self._written_ns = int(stamps[-1])

    def close(self, end_ns: float) -> None:
        """Write the final timestamp and close the file."""
        self._file.write(f"#{max(round(end_ns), self._written_ns + 1)}\n")
        self._file.close()

"""The programs that write a board's flash, and how each shows that it has failed."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import ClassVar

from amaranth_ws2812.boards import Board

PROBE_TIMEOUT_S = 20


class WriteFailed(Exception):
    """The flash may hold anything."""


class BoardUnreachable(Exception):
    """The programmer gave up, most likely for want of a board."""


class Programmer:
    """Any command that takes a bitstream as its last argument, judged by its exit status."""

    #: An argument with which it ends at once, without looking for a board.
    PROBE_ARGUMENT: ClassVar[str | None] = None
    #: The exit statuses that it gives itself. Any other comes from the system's loader.
    EXIT_STATUSES: ClassVar[tuple[int, ...]] = (0, 1)
    WRITES_SHOWS: ClassVar[bool] = False
    #: Bytes at the end of the flash that it will not write.
    RESERVED_BYTES: ClassVar[int] = 0

    def __init__(self, board: Board, path: str, arguments: list[str]) -> None:
        self.board, self.path, self.arguments = board, path, arguments
        self.name = Path(path).name

    def why_it_cannot_start(self) -> str | None:
        if self.PROBE_ARGUMENT is None:
            return None
        try:
            result = subprocess.run(
                [self.path, self.PROBE_ARGUMENT],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=PROBE_TIMEOUT_S,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return str(error)
        lines = result.stderr.strip().splitlines() or [f"exit status {result.returncode:#x}"]
        if "Traceback (most recent call last)" in result.stderr:
            return lines[-1]
        return None if result.returncode in self.EXIT_STATUSES else lines[0]

    def write(self, bitstream: Path | None, show: Path | None) -> None:
        """The bitstream goes first: without one, the FPGA would not start after the show."""
        if bitstream:
            self._write_at(0, bitstream)
        if show and self.board.flash:
            self._write_at(self.board.flash.free_from, show)

    def _write_at(self, offset: int, file: Path) -> None:
        if subprocess.run([self.path, *self.arguments, str(file)], check=False).returncode:
            raise BoardUnreachable

    def _run(self, *arguments: object) -> tuple[int, str]:
        """Gives the exit status and the output, which the user sees as it comes."""
        output = ""
        with subprocess.Popen(
            [self.path, *map(str, arguments)],
            stdin=subprocess.DEVNULL,  # tinyprog would ask whether to overwrite its bootloader
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
        ) as process:
            while process.stdout and (data := process.stdout.read(4096)):
                text = data.decode("ascii", "ignore")
                output += text
                print(text, end="", flush=True)
        return process.returncode, output


def _offset_arguments(offset: int) -> list[str]:
    return ["-o", str(offset)] if offset else []


class OpenFpgaLoader(Programmer):
    """For an iCE40 it exits with 0 whatever became of the write, so its words are what counts."""

    PROBE_ARGUMENT, WRITES_SHOWS = "-V", True
    _FAILURE = re.compile(r"Verification failed.*|.*\b(FAIL|Fail|Failed)\b.*|^\W*Error:.*", re.M)

    def _write_at(self, offset: int, file: Path) -> None:
        status, output = self._run("--verify", *_offset_arguments(offset), *self.arguments, file)
        if status:
            raise BoardUnreachable
        without_colours = re.sub(r"\x1b\[[\d;]*m", "", output)
        if failure := self._FAILURE.search(without_colours.replace("\r", "\n")):
            raise WriteFailed(failure[0].strip())


class Iceprog(Programmer):
    PROBE_ARGUMENT, EXIT_STATUSES, WRITES_SHOWS = "--help", (0, 1, 2, 3), True
    _VERIFY_FAILED = 3

    def _write_at(self, offset: int, file: Path) -> None:
        status, _ = self._run(*_offset_arguments(offset), *self.arguments, file)
        if status == self._VERIFY_FAILED:
            raise WriteFailed("the flash reads back differently")
        if status:
            raise BoardUnreachable


class Icesprog(Programmer):
    """It neither verifies nor minds a failed transfer, so the flash is read back."""

    PROBE_ARGUMENT, EXIT_STATUSES, WRITES_SHOWS = "-h", (0, 1, 0xFF, 0xFFFF_FFFF), True

    def _write_at(self, offset: int, file: Path) -> None:
        expected = file.read_bytes()
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "read.bin")
            if self._run(*_offset_arguments(offset), *self.arguments, file)[0]:
                raise BoardUnreachable
            if (
                self._run("-r", *_offset_arguments(offset), "-l", len(expected), copy)[0]
                or not copy.exists()
            ):
                raise WriteFailed("the flash cannot be read back")
            if copy.read_bytes() != expected:
                raise WriteFailed("the flash reads back differently")


class Tinyprog(Programmer):
    """It verifies, takes its addresses from the bootloader, and leaves that when it is done."""

    PROBE_ARGUMENT, EXIT_STATUSES, WRITES_SHOWS, RESERVED_BYTES = "-h", (0, 1, 2), True, 1

    def write(self, bitstream: Path | None, show: Path | None) -> None:
        options = [word for word in self.arguments if word not in ("-p", "--program")]
        files = [*(["-p", bitstream] if bitstream else []), *(["-u", show] if show else [])]
        status, output = self._run(*options, *files)
        if "Failure!" in output:
            raise WriteFailed("the flash reads back differently")
        if status:
            raise BoardUnreachable
        addresses = re.findall(r"Programming at addr ([0-9a-f]+)", output)
        flash = self.board.flash
        if show and flash and addresses and int(addresses[-1], 16) != flash.free_from:
            raise WriteFailed(
                f"the bootloader put the show at 0x{addresses[-1]}, not {flash.free_from:#x}"
            )


#: By the command's name, in lower case.
PROGRAMMERS_BY_NAME: dict[str, type[Programmer]] = {
    "openfpgaloader": OpenFpgaLoader,
    "openfpgaloader-cli": OpenFpgaLoader,
    "iceprog": Iceprog,
    "icesprog": Icesprog,
    "tinyprog": Tinyprog,
}

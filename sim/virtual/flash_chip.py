"""The virtual card's flash: a W25Q32JV, with its write times and block protection.

flash_chip.h simulates it at the SPI pins. It shares no code with the gateware.
"""

import ctypes
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from amaranth_ws2812.shared.support.errors import Error

SIZE, SECTOR_BYTES, PAGE_BYTES = 4 << 20, 4096, 256
BLANK, SECTOR_ERASE = 0xFF, 0x20
#: The datasheet's times for a sector erase and a page program, in seconds.
TYPICAL_TIMES, MAXIMUM_TIMES = (0.045, 0.0004), (0.4, 0.003)
#: An erase first programs every bit of the sector. That takes this part of its time here.
PREPROGRAM_FRACTION = 0.25

Memory = NDArray[np.uint8]


class _State(ctypes.Structure):
    """The fields of `FlashChip` in flash_chip.h."""

    _fields_ = (
        ("memory", ctypes.c_void_p),
        *((name, ctypes.c_uint32) for name in ("erase_cycles", "program_cycles")),
        *((name, ctypes.c_uint32) for name in ("erases", "programs", "unknown_commands")),
        *((name, ctypes.c_uint8 * 2) for name in ("status", "stored_status")),
        *((name, ctypes.c_uint32) for name in ("busy_cycles", "busy_address")),
        ("busy_command", ctypes.c_uint8),
        ("page", ctypes.c_uint8 * PAGE_BYTES),
        ("spi_words", ctypes.c_uint32 * 2),
        ("spi_bytes", ctypes.c_uint8 * 7),
    )


@dataclass(frozen=True)
class Write:
    """An erase of the sector at `address` or, if there is `page`, a program of that page."""

    address: int
    page: bytes | None

    def apply(self, memory: Memory, progress: float, random: np.random.Generator) -> None:
        """Change `memory` as this write does if the power fails at `progress`, from 0 to 1.

        Each bit changes at a random moment of its own.
        """
        size = SECTOR_BYTES if self.page is None else PAGE_BYTES
        cells = memory[self.address : self.address + size]

        def changed_bits(fraction: float) -> Memory:
            return np.packbits(random.random(8 * size) < fraction)

        if self.page is not None:
            cells &= np.frombuffer(self.page, np.uint8) | ~changed_bits(progress)
        else:
            cells &= ~changed_bits(progress / PREPROGRAM_FRACTION)
            cells |= changed_bits((progress - PREPROGRAM_FRACTION) / (1 - PREPROGRAM_FRACTION))


class FlashChip:
    """A flash that has just been powered up. It changes `memory` in place.

    `status` is the two status registers as the chip stores them, with their protection bits.
    `times` is how long an erase and a program take, in seconds. With None, the card that has the
    chip speeds up the typical times as it does its timers.
    """

    def __init__(
        self,
        memory: Memory | None = None,
        status: tuple[int, int] = (0, 0),
        times: tuple[float, float] | None = None,
    ) -> None:
        self.memory = np.full(SIZE, BLANK, np.uint8) if memory is None else memory
        self._times = times
        #: Its `erases` and `programs` count the writes that began. `unknown_commands` counts those
        #: that the model lacks, or that came while the chip was busy.
        self.state = _State(memory=self.memory.ctypes.data, status=status, stored_status=status)

    def set_clock(self, clock_hz: float, timer_scale: int) -> None:
        """Convert the write times to cycles of the card's clock."""
        times = self._times or [seconds / timer_scale for seconds in TYPICAL_TIMES]
        cycles = (max(round(seconds * clock_hz), 1) for seconds in times)
        self.state.erase_cycles, self.state.program_cycles = cycles

    @property
    def write_in_progress(self) -> Write | None:
        """The erase or program that the chip is busy with, if any."""
        state = self.state
        page = None if state.busy_command == SECTOR_ERASE else bytes(state.page)
        return Write(state.busy_address, page) if state.busy_cycles else None


def map_image(path: Path) -> Memory:
    """Return a flash's memory that is kept in the file at `path`, even if the program is killed.

    A missing or short file is filled up with blank bytes.
    """
    if path.exists() and (not path.is_file() or path.stat().st_size > SIZE):
        raise Error(f"{path} is not a flash image, which is a file of up to {SIZE >> 20} MiB")
    with path.open("ab") as file:
        file.write(bytes([BLANK]) * (SIZE - file.tell()))
    return np.memmap(path, np.uint8, "r+")

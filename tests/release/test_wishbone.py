"""A program for release 0.2's register map. A step is a byte offset, a value and byte selects."""

import pytest

from ..gateware.test_wishbone import frames_from
from .support import V0_2, recorded

READ_ALL = [(offset,) for offset in range(0, 0x34, 4)]
COMMIT = "commit"
PROGRAM = [
    *READ_ALL,
    *[(0x20 + 4 * pixel, 0x80FF4001 + 0x01000713 * pixel) for pixel in range(5)],
    COMMIT,
    (0x24, 0x11223344, 0b0101),
    (0x04, 100),
    *[(offset, 7) for offset in range(0x08, 0x20, 4)],
    *READ_ALL,
    COMMIT,
]


def outcome(order):
    reads = []

    async def program(cpu):
        for step in PROGRAM:
            if step == COMMIT:
                await cpu.access(0, 1)
                reads.append(await cpu.access(0))
                while await cpu.access(0):
                    pass
            elif len(step) == 1:
                reads.append(await cpu.access(step[0] // 4))
            else:
                await cpu.access(step[0] // 4, *step[1:])

    frames = frames_from(program, "3,2", order=order)
    return {"reads": reads, "frames": [frame.hex() for frame in frames]}


@pytest.mark.parametrize("order", ["GRB", "GRBW"])
def test_a_program_reads_and_lights_the_same(order):
    assert outcome(order) == recorded(V0_2, "wishbone")[order]

"""Reads and explains the result of the test that a card runs on its SDRAM at power-up."""

from typing import Any

from amaranth_ws2812.shared.protocol.messages import Feature, ReplyKind, SdramReply

from .link import Link

#: Up to this many wrong data bits suggest faulty pins. More suggest the clock's phase.
FEW_BITS = 4
#: The phases to suggest, in degrees, most promising first.
PHASES_TO_TRY = (180, 90, 135, 45)


def read_test(link: Link) -> SdramReply | None:
    """Return the result of a card's SDRAM test, or None if its frames are in block RAM."""
    if not link.info.features & Feature.SDRAM:
        return None
    return SdramReply.unpack(link.read(ReplyKind.SDRAM))


def describe_test(test: SdramReply | None) -> dict[str, Any] | None:
    """Return the value of `sdram` in `info --json`."""
    if test is None:
        return None
    return {
        "phase_degrees": test.phase_degrees,
        "passed": not test.wrong_bits,
        "wrong_bits": _wrong_bits(test),
        "advice": explain_failure(test) if test.wrong_bits else None,
    }


def explain_failure(test: SdramReply) -> str:
    """Say which bits failed the test, what the likely cause is, and what to try."""
    bits = _wrong_bits(test)
    if len(bits) <= FEW_BITS:
        which = f"bit {bits[0]} is" if len(bits) == 1 else f"bits {', '.join(map(str, bits))} are"
        return (
            f"data {which} wrong, which suggests a faulty pin or chip; use another card, or build "
            "with --leds that fit block RAM"
        )
    first, *others = (str(phase) for phase in PHASES_TO_TRY if phase != test.phase_degrees)
    return (
        f"{len(bits)} data bits are wrong, which suggests the clock's phase; build with "
        f"--sdram-phase {first}, or else {' or '.join(others)}"
    )


def _wrong_bits(test: SdramReply) -> list[int]:
    """Return the numbers of the data bits that read back wrong."""
    return [bit for bit in range(test.wrong_bits.bit_length()) if test.wrong_bits >> bit & 1]

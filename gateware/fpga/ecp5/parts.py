"""The supported ECP5 devices, keyed by an Amaranth platform's `device`."""

from ..family import FpgaPart

PARTS = {
    "LFE5U-25F": FpgaPart(
        block_rams=56,
        logic_cells=24_288,
        block_ram_bytes=2048,
        family_class=f"{__package__}.family:Ecp5",
        ticks_per_cycle=1,
    )
}

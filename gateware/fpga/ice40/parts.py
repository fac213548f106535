"""The supported iCE40 devices, keyed by an Amaranth platform's `device`."""

from functools import partial

from ..family import FpgaPart

_part = partial(FpgaPart, block_ram_bytes=512, family_class=f"{__package__}.family:Ice40")

PARTS = {
    "iCE40UP5K": _part(30, 5280, spram_bytes=256 * 1024 // 8),
    "iCE40HX8K": _part(32, 7680),
    "iCE40LP8K": _part(32, 7680),
    # The 4K parts have the same die as the 8K, and nextpnr can use all of its logic cells.
    "iCE40HX4K": _part(20, 7680),
    "iCE40LP4K": _part(20, 7680),
    "iCE40HX1K": _part(16, 1280),
    "iCE40LP1K": _part(16, 1280),
}

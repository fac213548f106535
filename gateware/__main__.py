"""The entry point of `python -m gateware`."""

import sys

from amaranth_ws2812.shared.launch import launch


def main(argv: list[str] | None = None) -> int:
    """Run the `build`, `timing` or `verilog` command in `argv`, and return its exit status."""
    return launch("python -m gateware", "gateware.commands", argv)


if __name__ == "__main__":
    sys.exit(main())

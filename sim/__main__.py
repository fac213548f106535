"""The entry point of `python -m sim`."""

import sys

from amaranth_ws2812.shared.launch import launch


def main(argv: list[str] | None = None) -> int:
    return launch("python -m sim", "sim.commands", argv)


if __name__ == "__main__":
    sys.exit(main())

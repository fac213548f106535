"""`python -m gateware`"""

import sys

from amaranth_ws2812.shared.launch import launch


def main(argv: list[str] | None = None) -> int:
    return launch("python -m gateware", "gateware.commands", argv)


if __name__ == "__main__":
    sys.exit(main())

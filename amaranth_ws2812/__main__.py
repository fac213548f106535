"""Runs the `ws2812` program as `python -m amaranth_ws2812`."""

import sys

from amaranth_ws2812.host.cli import main

if __name__ == "__main__":
    sys.exit(main())

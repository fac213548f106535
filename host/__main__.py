"""Runs the `ws2812` program as `python -m host`."""

import sys

from amaranth_ws2812.host.cli import main

if __name__ == "__main__":
    sys.exit(main())

"""`python -m amaranth_ws2812`, which is the `ws2812` program."""

import sys

from amaranth_ws2812.host.cli import main

if __name__ == "__main__":
    sys.exit(main())

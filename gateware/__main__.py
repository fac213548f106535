"""`python -m gateware`"""

import sys
from pathlib import Path


def main(argv: list[str] | None = None) -> int:
    from ws2812_shared.launch import launch

    return launch("python -m gateware", "gateware.commands", argv)


if __name__ == "__main__":
    # Python looks in the current folder first, where a user's files may have our packages' names.
    sys.path.insert(0, str(Path(__file__).parents[1]))
    sys.exit(main())

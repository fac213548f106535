"""The entry point of the `ws2812` program and of `python -m host`."""

from amaranth_ws2812.shared.launch import launch


def main(argv: list[str] | None = None) -> int:
    """Run a `ws2812` command line, by default `sys.argv`, and return its exit status."""
    return launch("ws2812", "host.commands", argv)

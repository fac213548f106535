"""`ws2812`, which is also `python -m host`."""

from amaranth_ws2812.shared.launch import launch


def main(argv: list[str] | None = None) -> int:
    return launch("ws2812", "host.commands", argv)

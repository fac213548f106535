"""`ws2812`, which is also `python -m host`."""

from ws2812_shared.launch import launch


def main(argv: list[str] | None = None) -> int:
    return launch("ws2812", "host.commands", argv)

"""An installation as users describe it. Plain Python: it does not load Amaranth."""

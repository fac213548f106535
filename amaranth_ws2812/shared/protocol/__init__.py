"""The bytes on the wire, for host and gateware. Plain Python: it does not load Amaranth."""

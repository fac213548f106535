"""The native protocol's wire formats, for both host and gateware. It does not import Amaranth."""

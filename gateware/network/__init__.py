"""Ethernet up to UDP, with no processor."""
